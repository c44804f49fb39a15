"""A list that is sent again is compared with what is stored."""

import io
from random import Random

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from plant.models import Change, Listing, Lot, Order, Profile
from plant.services import orders, reports, setup
from plant.services.errors import Conflict
from tests.support.imports import send
from tests.support.plant import at, enter, make_line, minute_steps, work
from tests.support.sheets import refused

HEAD = "Order,Recipe,Qty,Per rack,Delivery date,Start,Deadline\n"


@pytest.fixture
def line(db, clock):
    return make_line(lead_ms=60_000)


def sent(line, *rows, **said):
    return send(line, HEAD + "\n".join(rows), **said)


def differences(done):
    return {each.row.reference: [(d.field, d.old, d.new) for d in each.differences] for each in done.changed}


def live():
    return list(Order.objects.exclude(status="cancelled").order_by("id").values_list("reference", "quantity"))


def test_new_rows_go_in_and_a_change_waits_until_it_is_taken(line):
    sent(line, "A,G,40,,2030-01-14", "B,G,50", "GONE,G,1")
    enter(line, "by hand")
    tuesday = ("A,G,40,,2030-01-18", "B,G,55", "C,G,60")
    done = sent(line, *tuesday)
    assert differences(done) == {
        "A": [("wanted_by", at("2030-01-15T00:00"), at("2030-01-19T00:00"))],
        "B": [("quantity", 50, 55)],
    }
    assert ([row.reference for row in done.created], [name for _pk, name in done.missing]) == (["C"], ["GONE"])
    assert not Change.objects.filter(order__isnull=False).exists() and "stay as they were: A, B" in done.notices[0]
    assert sent(line, *tuesday, take=["B"], preview=True).taken == {"B"} and ("B", 50) in live()
    assert sent(line, *tuesday, take=["B"]).taken == {"B"} and ("B", 55) in live()
    assert sent(line, *tuesday, changes="take").taken == {"A"}
    assert Order.objects.get(reference="A").changes.get().reason == "From the file orders.csv"
    assert (len(sent(line, *tuesday).skipped), len(live())) == (3, 5)
    assert list(differences(sent(line, "A,G,40,,2030-01-14"))) == ["A"]


def test_a_correction_made_here_outlasts_a_change_to_another_cell(line):
    sent(line, "A,G,40,,2030-01-14")
    orders.correct(line=line, ids=[Order.objects.get().pk], actor="x", quantity=38, customer="Acme")
    assert not sent(line, "A,G,40,,2030-01-14").changed
    sent(line, "A,G,40,,2030-01-18", changes="take")
    order = Order.objects.get()
    assert (order.quantity, order.customer, order.wanted_by) == (38, "Acme", at("2030-01-19T00:00"))


@pytest.mark.parametrize("listed", [True, False])
def test_a_lot_that_was_corrected_here_is_already_there(line, listed):
    sent(line, "L,G,120,50,2030-01-14")
    if not listed:
        Listing.objects.all().delete()
    orders.correct_lot(lot=Lot.objects.get(), actor="x", wanted_by=at("2030-01-19T00:00"))
    done = sent(line, "L,G,120,50,2030-01-18", "M,G,10,50")
    assert (len(done.skipped), done.changed, [row.reference for row in done.created]) == (3, [], ["M"])


def test_another_gamme_or_another_sources_reference_is_asked_about(line):
    with setup.editing(line=line, actor="x") as edit:
        edit.set_steps(edit.line.gammes.create(code="H"), minute_steps([("A", 5, 6)]))
    sent(line, "A,G,40")
    enter(line, "B", quantity=3)
    problems = refused(sent, line, "A,H,40", "B,G,4", "C,G,1").problems
    assert [(p.option, p.column, p.message.rpartition(": ")[2]) for p in problems] == [
        ("changes", "Recipe", "gamme G -> H."),
        ("changes", "Order", "quantity 3 -> 4."),
    ]
    assert len(sent(line, "A,H,40", "B,G,4", "C,G,1", changes="leave").created) == 1
    assert refused(sent, line, "C,G,2", changes="refuse").problems[0].column == "Qty"
    assert sent(line, "A,H,40", "B,G,4", changes="take", supervisor=False).taken == {"B"}
    assert "needs a supervisor" in str(refused(sent, line, "A,H,40", take=["A"], supervisor=False))
    sent(line, "A,H,40", changes="take")
    assert Order.objects.get(reference="A").revision.gamme.code == "H"


def test_new_dates_rebook_only_the_orders_whose_plans_they_touch(line):
    sent(line, "FITS,G,,,,,2030-01-08", "LATER,G", "REJECTED,G,,,,,2030-01-07 06:05", "SOONER,G,,,,2030-01-09")
    work(line)
    rows = ("FITS,G,,,,,2030-01-09", "LATER,G,,,,2030-01-08", "REJECTED,G,,,,,2030-01-09", "SOONER,G,,,,2030-01-08")
    sent(line, *rows, changes="take")
    assert list(Order.objects.order_by("id").values_list("status", flat=True)) == ["booked", *["pending"] * 3]
    work(line)
    assert set(Order.objects.values_list("status", flat=True)) == {"booked"} and reports.audit().faults == []
    assert "must be after" in sent(line, "LATER,G,,,,2030-01-08,2030-01-07 12:00").changed[0].obstacle


def test_a_started_load_is_corrected_only_if_it_is_named(line, clock):
    sent(line, "A,G,40")
    work(line)
    clock.move_to(at("06:05"))
    assert (sent(line, "A,G,45", changes="take").taken, live()) == (set(), [("A", 40)])
    assert (sent(line, "A,G,45", take=["A"]).taken, live()) == ({"A"}, [("A", 45)])
    for row in ("A,G,45,,,2030-01-08", "A,G,90,45"):
        assert "has started" in str(refused(sent, line, row, take=["A"]))
    assert 'no order "a"' in str(refused(sent, line, "A,G,45", take=["a"]))


def test_a_lots_total_is_split_again_among_the_loads_not_started(line, clock):
    sent(line, "L,G,120,50")
    work(line)
    clock.move_to(at("06:05"))
    done = sent(line, "L,G,170,40,2030-01-18", changes="take")
    assert differences(done)["L"][1:] == [("quantity", 120, 170), ("loads", "2 × 50 + 20", "50 + 3 × 40")]
    assert live() == [("L-01", 50), ("L-02", 40), ("L-03", 40), ("L-04", 40)]
    assert [bool(order.wanted_by) for order in Order.objects.order_by("id")] == [False, True, True, True]
    assert not sent(line, "L,G,170,40,2030-01-18").changed
    assert "have started" in sent(line, "L,G,30,40,2030-01-18", changes="take").changed[0].obstacle
    assert not sent(line, "L,G,60,40,2030-01-18", changes="take", supervisor=False).taken
    sent(line, "L,G,60,40,2030-01-18", changes="take")
    work(line)
    assert live() == [("L-01", 50), ("L-02", 10)] and reports.audit().faults == []


def test_an_order_that_outgrows_its_load_becomes_a_lot_and_may_shrink_again(line):
    sent(line, "A,G,40,50")
    sent(line, "A,G,120,50", changes="take")
    assert (live(), Lot.objects.get().reference) == ([("A-01", 50), ("A-02", 50), ("A-03", 20)], "A")
    sent(line, "A,G,120,200", changes="take")
    assert live() == [("A-01", 120)] and not sent(line, "A,G,120,200").changed


def test_an_open_quantity_does_not_shrink_a_lot_that_is_being_run(line, clock):
    send(line, "Order,Recipe,Open qty,Per rack\nL,G,150,50", column={"Open qty": "quantity"})
    work(line)
    clock.move_to(at("06:05"))
    assert not send(line, "Order,Recipe,Open qty,Per rack\nL,G,100,50", changes="take").taken and len(live()) == 3


def test_an_import_that_fails_at_its_last_change_writes_nothing(line):
    sent(line, "A,G,40", "L,G,100,50")
    enter(line, "L-03")
    before = (live(), list(Listing.objects.values()), list(Profile.objects.values()))
    with pytest.raises(Conflict, match="L-03"):
        sent(line, "A,G,41", "L,G,150,50", "NEW,G", changes="take", column={"Start": "ignore"})
    assert (live(), list(Listing.objects.values()), list(Profile.objects.values())) == before


@pytest.mark.parametrize(
    ("stored", "respelt"),
    [("004211", "4211"), ("WO-007", "wo-7"), ("4211", "4211.0"), ("7.10", "7.1"), ("OF 12/03", "OF12-3")],
)
def test_another_spelling_of_a_reference_is_asked_about_once(line, stored, respelt):
    sent(line, f"{stored},G,100,50")
    (problem,) = refused(sent, line, f"{respelt},G,100,50", accept=["all"]).problems
    assert (problem.option, stored in problem.message) == ("respelt", True)
    assert not sent(line, f"{respelt},G,100,50", respelt={"": "same"}).created
    done = sent(line, f"{respelt},G,90,50")
    assert (list(differences(done)), done.missing, Order.objects.count()) == ([stored], [], 2)


def test_a_reference_that_only_looks_alike_can_be_a_new_order(line):
    sent(line, "007,G", "1-11,G", "100,G")
    assert len(sent(line, "11-1,G", "10,G", "70,G").created) == 3
    assert "in the file too" in str(refused(sent, line, "007,G", "7,G", respelt={"": "same"}))
    assert len(sent(line, "7,G", "0100,G", respelt={"": "same", "7": "new"}).created) == 1
    assert len(sent(line, "7,G").skipped) == 1


def test_nothing_is_cancelled_and_a_finished_order_is_not_missed(line, clock):
    send(line, "Order,Recipe,Loads,Status\nDONE,G,,Open\nL,G,2,Open\nM,G,2,Open")
    work(line)
    clock.move_to(at("06:35"))
    done = send(line, "Order,Recipe,Loads,Status\nL,G,2,Cancelled")
    assert [name for _pk, name in done.missing] == ["M-01", "M-02"] and "here: L-01, L-02." in done.notices[-1]
    assert len(live()) == 5


def test_a_long_list_is_listed_whole(line, monkeypatch):
    monkeypatch.setattr("plant.services.imports.order_files.LISTED_AT_ONCE", 2)
    sent(line, *(f"A{n},G" for n in range(5)))
    assert len(sent(line, "B,G").missing) == 5


def test_the_command_and_the_api_show_old_and_new(line, api, tmp_path):
    sent(line, "A,G,40,,2030-01-14", "B,G")
    (path := tmp_path / "tuesday.csv").write_text(HEAD + "A,G,40,,2030-01-18")
    call_command("import_orders", "small", path, stdout=(out := io.StringIO()), stderr=io.StringIO())
    assert "A: wanted by 2030-01-14 24:00 -> 2030-01-18 24:00. Left as it was." in out.getvalue()
    assert "no longer listed, and not cancelled: B." in out.getvalue()
    fields = {"line": "small", "file": SimpleUploadedFile("t.csv", path.read_bytes()), "changes": "take"}
    body = api("operator").post("/api/v1/imports/orders/", fields, format="multipart").json()
    (change,) = body["changed"]
    assert change["differences"] == [
        {"field": "wanted_by", "old": "2030-01-15T00:00:00.000Z", "new": "2030-01-19T00:00:00.000Z"}
    ]
    assert (change["taken"], [order["reference"] for order in body["missing"]]) == (True, ["B"])


@pytest.mark.parametrize("seed", range(2))
def test_whatever_a_list_becomes_taking_its_changes_makes_the_orders_match_it(line, clock, seed):
    random = Random(seed)
    for minute in range(0, 48, 8):
        clock.move_to(at(f"06:{minute:02}"))
        totals = {name: random.randint(1, 130) for name in "ABC"}
        splits = {
            name: random.choice([",", "50,", "40,", ",2" if total > 1 else ","]) for name, total in totals.items()
        }
        text = "Order,Recipe,Qty,Per rack,Racks\n" + "\n".join(f"{n},G,{totals[n]},{splits[n]}" for n in totals)
        started = {order.pk: order.quantity for order in Order.objects.all() if order.stage not in (None, "waiting")}
        done = send(line, text, changes="take")
        left = {each.row.reference for each in done.changed} - done.taken
        assert {each.row.reference for each in send(line, text).changed} == left
        assert all(each.started for each in done.changed if each.row.reference in left)
        for name in totals.keys() - left:
            assert sum(quantity for reference, quantity in live() if reference[0] == name) == totals[name]
        assert dict(Order.objects.filter(pk__in=started).values_list("pk", "quantity")) == started
        work(line)
    assert reports.audit().faults == []
