import io

import pytest
from django.core.management import CommandError, call_command

from plant.models import Order
from plant.services import imports
from tests.support.plant import at, enter, make_line
from tests.support.sheets import refused, text_file

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def bring(text, line, **options):
    return imports.import_orders(line=line, file=text_file(text), actor="erp", **options)


def test_orders_are_entered_in_file_order_on_the_lines_clock_and_a_repeat_is_skipped():
    line, text = make_line(time_zone="Asia/Bangkok"), "reference,gamme,not_before\nZ,g,2030-01-07 15:00\n007,G,\n"
    assert len(bring(text, line, preview=True).created) == 2 and not Order.objects.exists()
    bring(text, line)
    done = bring(text + "new,G,\n", line)
    assert ([row.reference for row in done.created], [row.row for row in done.skipped]) == (["new"], [2, 3])
    stored = Order.objects.order_by("id").values_list("reference", "not_before", "status", "created_by")
    assert list(stored[:2]) == [("Z", at("08:00"), "pending", "erp"), ("007", None, "pending", "erp")]


def test_faults_of_the_file_and_clashes_with_stored_orders_come_in_one_list_and_nothing_is_entered():
    line = make_line()
    enter(line, "taken")
    rows = ["good,G,,", "taken,G,2030-01-08,", "x,nope,,", "y,G,2030-01-09,2030-01-08"]
    problems = refused(bring, "\n".join(["Ref,Gamme,Start,Due", *rows]), line).problems
    assert [(problem.row, problem.column) for problem in problems] == [(3, "Ref"), (4, "Gamme"), (5, "Due")]
    assert Order.objects.count() == 1


def test_a_file_stays_safe_to_repeat_after_its_gamme_is_archived():
    line = make_line()
    bring("reference,gamme\nA,G", line)
    line.gammes.update(archived=True)
    assert len(bring("reference,gamme\nA,G", line).skipped) == 1
    assert "in service" in str(refused(bring, "reference,gamme\nB,G", line))


def test_the_command_offers_the_option_that_settles_a_date(tmp_path):
    make_line()
    (path := tmp_path / "orders.csv").write_text("reference,gamme,not_before\nA,G,07/01/2030 08:00\n")
    with pytest.raises(CommandError, match=r"(?s)row 2, column not_before.*--date-order day-first"):
        call_command("import_orders", "small", path)
    with pytest.raises(CommandError, match='Did you mean "small"'):
        call_command("import_orders", "smal", path)
    call_command("import_orders", "small", path, "--date-order", "day-first", stdout=(out := io.StringIO()))
    assert out.getvalue() == "Line small: 1 order(s) entered, 0 already there.\n"
    assert Order.objects.get().not_before == at("08:00")
