import pytest

from plant.models import Actual
from tests.plant.views.orders.test_actions import post
from tests.support.plant import at, book


def test_the_buttons_record_now_once(line, clock, signed_in):
    order, operator = book(line), signed_in("operator")
    for _repeat in range(2):
        back = post(operator, order, "actual", press="1 entry", back="board")
        clock.shift(5)
    assert back.redirect_chain == [("/lines/small/", 302)]
    assert list(Actual.objects.values_list("at", "recorded_by")) == [(at("06:00"), "operator")]


@pytest.mark.parametrize("press", ["", "1", "x entry", "1 sideways", "3 entry", "99999999999 exit"])
def test_a_bad_press_records_nothing(line, supervisor, press):
    assert post(supervisor, book(line), "actual", press=press).context["form"].errors
    assert not Actual.objects.exists()
