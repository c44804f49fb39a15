"""What holds for all pages alike."""

import re
from html.parser import HTMLParser

import pytest
from django.db import connection
from django.template.loader import render_to_string
from django.test import Client
from django.test.utils import CaptureQueriesContext

from plant.models import Booking, Change, Line, Move, Order, Plan
from plant.services import setup
from tests.support.pages import busy_line, form_pages, readable_pages, words
from tests.support.plant import book, make_line

pytestmark = pytest.mark.usefixtures("db", "clock")
MARKUP = """"'><x-bad onclick=1>&amp;"""


class Parsed(HTMLParser):
    def __init__(self, response):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(response.content.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data)


def fragments(line):
    order = line.orders.order_by("id")[1]
    return [f"/orders/{order.pk}/why/", f"/lines/{line.code}/orders/quote/?gamme={line.gammes.get().code}"]


def test_markup_stays_text_on_every_page(supervisor):
    line = busy_line(name=MARKUP)
    answers = {url: supervisor.get(url) for url in readable_pages(line) + form_pages(line) + fragments(line)[:1]}
    for url in ("/find/", "/lines/busy/orders/", "/lines/busy/calendar/", "/lines/busy/report/"):
        answers[url, "typed"] = supervisor.get(url, dict.fromkeys(("q", "status", "start", "from", "span"), MARKUP))
    answers["confirm"] = supervisor.post("/lines/busy/outages/new/", {"tank": line.tanks.first().pk, "reason": MARKUP})
    order = {"reference": MARKUP, "gamme": f"{MARKUP}G"}
    answers["message"] = supervisor.post("/lines/busy/orders/new/", order, follow=True)
    for url, response in answers.items():
        page = Parsed(response)
        assert response.status_code == 200, url
        assert "x-bad" not in page.tags, url
        assert not {"onclick", "style"} & {name for name, _value in page.attributes}, url
        # Escaped once, not twice, and not dropped.
        assert url == "/password/" or MARKUP in "".join(page.texts), url


def test_the_number_of_queries_does_not_depend_on_the_data(supervisor):
    def counts(line):
        found = []
        for url in readable_pages(line) + form_pages(line) + fragments(line):
            # Once to fill the caches of plans and layouts.
            supervisor.get(url)
            with CaptureQueriesContext(connection) as queries:
                assert supervisor.get(url).status_code == 200
            found.append(len(queries))
        return found

    # A page of all lines makes one forecast for each line that is run by records, and nothing for the others.
    small, large = busy_line("few", loads=2), busy_line("many", loads=12)
    few = counts(small)
    book(make_line("quiet"))
    assert counts(large) == few
    assert max(few) <= 53


@pytest.mark.skipif(connection.vendor != "sqlite", reason="counts the steps of SQLite's virtual machine")
@pytest.mark.processes
def test_no_page_works_harder_behind_a_long_history(supervisor):
    line = busy_line()
    urls = [url for url in readable_pages(line) if "q=" not in url] + fragments(line)[:1]
    urls += [f"/lines/busy/orders/?{query}" for query in ("status=booked", "status=flagged", "status=unfinished")]
    urls += ["/lines/busy/orders/?from=2030-01-07&to=2030-01-07", "/lines/busy/orders/?status=booked&from=2030-01-07"]

    def work(url):
        steps = []
        connection.connection.set_progress_handler(lambda: steps.append(1), 50)
        assert supervisor.get(url).status_code == 200
        connection.connection.set_progress_handler(None, 0)
        return len(steps)

    add_history(line, range(60))
    before = {url: work(url) for url in urls}
    add_history(line, range(60, 1500))
    assert {url: (steps, after) for url, steps in before.items() if (after := work(url)) > 1.2 * steps + 5} == {}


def add_history(line, numbers):
    """Copies of the first order, an hour apart in the year before."""
    model = Order.objects.with_plan().filter(line=line).earliest("id")

    times = ("start_ms", "end_ms", "ran_from_ms", "ran_until_ms")

    def copy(row, back_ms=0, **changes):
        values = {field.attname: getattr(row, field.attname) for field in row._meta.fields if field.name != "id"}
        earlier = {name: value - back_ms for name, value in values.items() if value and name.endswith(times)}
        return type(row)(**values | earlier | changes)

    backs = [(8000 - number) * 3_600_000 for number in numbers]
    over = {"flags": None, "last_actual_id": None, "progress": "finished", "following_until_ms": None}
    over |= {"quality": "conforming", "has_quality_rows": False}
    orders = Order.objects.bulk_create(copy(model, back_ms, reference=f"OLD-{back_ms}", **over) for back_ms in backs)
    plans = Plan.objects.bulk_create(copy(model.plan, b, order_id=o.pk) for b, o in zip(backs, orders, strict=True))
    for kind, rows in ((Booking, model.live_bookings), (Move, model.live_moves)):
        kind.objects.bulk_create(copy(r, b, plan_id=p.pk) for b, p in zip(backs, plans, strict=True) for r in rows)
    for order, plan in zip(orders, plans, strict=True):
        order.plan = plan
    Order.objects.bulk_update(orders, ["plan"], batch_size=200)
    Change.objects.bulk_create(Change(line=line, order=order, action="cleared") for order in orders)


@pytest.mark.parametrize(
    "role", ["viewer", *(pytest.param(role, marks=pytest.mark.processes) for role in ("operator", "supervisor"))]
)
def test_a_role_is_offered_only_what_it_may_do_and_no_link_is_dead(signed_in, role):
    line, client = busy_line(), signed_in(role)
    links, actions = set(), set()
    for url in readable_pages(line):
        for name, value in Parsed(client.get(url)).attributes:
            if name == "href" and re.match(r"/(?!static/)", value):
                links.add(re.sub(r"\?.*", "", value))
            elif name == "formaction" and not value.endswith(("/travellers/", "/records/")):
                actions.add(value)
    assert {link: status for link in links if (status := client.head(link).status_code) not in (200, 302)} == {}
    assert {client.get(action).status_code for action in actions} <= {200, 405}
    assert bool(actions) == ("/lines/busy/orders/new/" in links) == (role != "viewer")
    assert ("/lines/busy/outages/new/" in links) == (role == "supervisor")


def test_a_line_with_nothing_in_it_has_every_page(supervisor):
    with setup.editing(line=Line(code="bare"), actor="test"):
        pass
    pages = [
        "",
        "calendar/",
        "hoists/",
        "orders/",
        "orders/new/",
        "availability/",
        "report/",
        "history/",
        "outages/new/",
    ]
    said = " ".join(words(supervisor.get(f"/lines/bare/{page}")) for page in pages)
    for hint in ("no tanks yet", "no gamme yet", "No orders yet", "Nothing is booked on this line yet"):
        assert hint in said


@pytest.mark.parametrize("bad", ["\0", "-1", "9" * 30, "9999-12-31", "0001-01-01", "NaN", "2030-02-30", "x" * 3000])
def test_a_bad_value_in_an_address_is_named(supervisor, bad):
    make_line(hoists=[(0, 20)])
    names = {"calendar": "start date span order show", "orders": "status from to before", "history": "before"}
    for page, parameters in names.items():
        for name in parameters.split():
            assert f"left out. {name}:" in words(supervisor.get(f"/lines/small/{page}/", {name: bad}))
    assert supervisor.get("/lines/small/report/", {"start": bad, "end": bad}).context["form"].errors
    for url in ("/find/", "/lines/small/outages/new/", "/lines/small/orders/new/", "/lines/small/orders/quote/"):
        assert supervisor.get(url, dict.fromkeys(("q", "tank", "gamme", "deadline"), bad)).status_code == 200


@pytest.mark.parametrize("url", ["/lines/none/", "/orders/99/", f"/orders/{'9' * 30}/", "/lines/small/tanks/999999/"])
def test_what_does_not_exist_has_the_404_page(line, supervisor, url):
    response = supervisor.get(url)
    assert (response.status_code, b"There is no such page" in response.content) == (404, True)


def test_a_refusal_names_the_role_needed(line, signed_in):
    response = signed_in("operator").get("/lines/small/hours/")
    assert (response.status_code, b"needs the supervisor role" in response.content) == (403, True)


@pytest.mark.parametrize("name", ["403", "403_csrf", "404", "500"])
def test_an_error_page_needs_no_request_and_no_database(name, django_assert_num_queries):
    with django_assert_num_queries(0):
        assert "<h1>" in render_to_string(f"{name}.html")


def test_a_form_without_its_token_changes_nothing(line, supervisor):
    strict = Client(enforce_csrf_checks=True)
    strict.cookies = supervisor.cookies
    response = strict.post("/lines/small/orders/new/", {"reference": "WO-1", "gamme": "G"})
    assert (response.status_code, b"This form has expired" in response.content) == (403, True)
    assert not Order.objects.exists()


def test_home_says_how_to_begin(supervisor, signed_in):
    assert "Import a line from a workbook" in words(supervisor.get("/"))
    assert "Ask a supervisor" in words(signed_in("viewer").get("/"))


def test_home_sums_up_each_line(supervisor):
    busy_line()
    make_line("idle")
    busy, idle = supervisor.get("/").context["lines"]
    assert (busy.in_line, busy.to_start, busy.pending, busy.tanks, busy.hoists, busy.out_of_service) == (
        1,
        3,
        3,
        5,
        1,
        4,
    )
    assert busy.flagged == Order.objects.flagged().count() > 0
    assert (idle.in_line, idle.booked_until_ms) == (0, None)


def test_the_admin_has_the_same_navigation(line, supervisor):
    links = Parsed(supervisor.get(f"/admin/plant/line/{line.pk}/change/")).attributes
    assert {("href", "/lines/small/calendar/"), ("action", "/logout/")} <= set(links)
