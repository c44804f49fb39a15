"""Scans as misconfigured scanners type them. The garbled texts are what X11's layouts make of a US scanner's keys."""

import pytest

from plant.models import Actual, Order
from plant.services import orders
from plant.services.errors import Refused
from plant.services.floor import scans
from plant.values.lots import Split
from tests.support.pages import words
from tests.support.plant import book, enter, make_line, work

REFERENCES = ("WO-900", "WO-9000", "1004211", "004212", "Ab-7x", "WO-Y1", "WO-Z1", "Y/5", "77", "077", "11", "1")


@pytest.fixture
def line(db, clock):
    """The traveller of WO-900 is TL000001, and that of 11 is TL000011."""
    line = make_line()
    model = enter(make_line("other"), "FAR-1")
    Order.objects.filter(pk=model.pk).update(id=500)
    for number, reference in enumerate(REFERENCES, 1):
        Order.objects.filter(pk=enter(line, reference).pk).update(id=number)
    enter(line, "LOT-5", split=Split(2))
    work(line)
    return line


def outcome(line, text, **more):
    """The reference of the load that would move, or else those offered with what is said."""
    try:
        return scans.find_load(line, text, **more).order.reference
    except Refused as refusal:
        return [order.reference for order in getattr(refusal, "orders", [])], str(refusal)


def test_a_scan_that_can_mean_one_load_finds_it(line):
    meant = {
        "WO-900": (
            *("TL000001", "tl000001", "TLààààà&", "tlÀÀÀÀÀ&", "ЕД000001", "ед000001", "TLééééé+", "tlÉÉÉÉÉ+"),
            *("tl=====!", "TL)))))!", "]C0TL000001", "]c0tl000001", "$CàTLààààà&", "+C0TL000001", "ъС0ЕД000001"),
            *("~TL000001", "jTL000001", "5TL000001", "*TL000001*", "TL000001;", "TL000001TL000001"),
            *("]C0TL000001]C0TL000001", "TLààààà&TLààààà&", "²TLààààà&"),
            *("wo-900", "]C0WO-900", "WOß900", "woẞ900", "ZO)çàà", "WO=íéé", "ЦЩ-900", "+C0WOß900"),
        ),
        "1004211": ("&àà'é&&", "+ééčě++", "]A01004211"),
        "Ab-7x": ("aB-7X", "Qb)èx"),
        "WO-Z1": ("WO-Z1", "WOßY1"),
        "077": ("077",),
    }
    assert {text: outcome(line, text) for texts in meant.values() for text in texts} == {
        text: reference for reference, texts in meant.items() for text in texts
    }


def test_any_other_scan_moves_nothing_and_names_the_cause(line):
    for text, offered, cause in (
        ("000001004211", ["1004211"], "leading zeros"),
        ("4212", ["004212"], "leading zeros"),
        ("]C0wo-0900", ["WO-900"], "leading zeros"),
        ("àà&àà'é&&", ["1004211"], "keyboard layout"),
        ("0077", ["77", "077"], "leading zeros"),
        ("AB-7X", ["Ab-7x"], "capitals"),
        ("TL0000011", ["WO-900", "11"], "extra characters"),
        ("HTL000001", ["WO-900"], "extra characters"),
        ("TL000001-2", ["WO-900"], "extra characters"),
        ("xWO-9000", ["WO-9000"], "extra characters"),
        ("WO-900WO-900", ["WO-900"], "extra characters"),
        ("TL000001TL000002", ["WO-900", "WO-9000"], "more than one order"),
        ("Z-5", ["Y/5"], "keyboard layout"),
        ("TL00001", [], "six digits"),
        ("WOß555", [], "keyboard layout"),
        ("WO-901", [], "no order"),
        ("TL000400", [], "no order"),
        ("TL" + "9" * 30, [], "no order"),
        ("]C0", [], "no order"),
        *((text, [], "another line: other") for text in ("FAR-1", "FARß1", "TLààà(àà", "~TL000500")),
        *((text, [], "whole lot") for text in ("lot-5", "LOT)(")),
    ):
        found = outcome(line, text)
        assert (found[0], cause in found[1]) == (offered, True), (text, found)


def test_the_keys_and_their_speed_show_a_text_that_is_right_by_accident(line):
    assert outcome(line, "WO-Z1", keys="WO-Z1") == "WO-Z1"
    assert outcome(line, "WO-Z1", keys="WO-Y1")[0] == ["WO-Y1", "WO-Z1"]
    assert outcome(line, "077", burst="77")[0] == ["77", "077"]
    assert outcome(line, "xyz1004211", burst="1004211") == "1004211"
    # Greek has no table.
    assert outcome(line, "ΤΛ000001", keys="TL000001") == "WO-900"


def test_a_lot_stands_for_its_load_if_it_has_only_one(db, clock):
    book(line := make_line(), "ONE", split=Split(1))
    orders.cancel(order=book(line, "TWO", split=Split(2)), actor="test", confirm=True)
    assert [outcome(line, text) for text in ("ONE", "two")] == ["ONE-01", "TWO-02"]


def test_an_offered_load_moves_only_when_it_is_chosen(db, clock, signed_in):
    order, operator, page = book(make_line(), "4212", part="<b>"), signed_in("operator"), "/lines/small/station/"
    asked = operator.post(page, {"scan": "004212"})
    assert ("It is 4212 · <b>" in words(asked), Actual.objects.count()) == (True, 0)
    assert operator.post(page, {"order": asked.context["offered"][0].pk}).context["moved"].task.order == order
