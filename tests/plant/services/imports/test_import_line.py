import io
import json

import pytest
from django.core.management import CommandError, call_command

from plant.files import FileRefused, Options, Source
from plant.files.line.json_format import line_json
from plant.files.line.to_sheets import line_workbook
from plant.models import Change, Gamme, Line, Outage, Tank
from plant.services import imports, reports, setup
from plant.services.errors import Conflict, NeedsConfirmation
from tests.support.plant import at, book, reload
from tests.support.reference import EXAMPLE_1983, HOIST_LINES, reference_line
from tests.support.sheets import TWO_RAILS, ZINC_LINE, json_file, line_in, small_line, text_file

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
MORNING = {"tank": "A1", "start": "2030-01-07T06:00Z", "end": "2030-01-07T09:00Z", "reason": "Bath change"}


def bring(document, **options):
    return imports.import_line(source=line_in(json_file(document)), actor="supervisor", **options)


def live_outages():
    return list(Outage.objects.live().order_by("id").values_list("tank__code", "start", "end"))


@pytest.mark.parametrize("name", [*HOIST_LINES, "twin-rail", "1983", "zinc", "two rails"])
def test_a_line_exports_as_it_was_imported_and_neither_export_changes_it(name):
    source = line_in(
        {"1983": EXAMPLE_1983, "zinc": ZINC_LINE, "two rails": TWO_RAILS}.get(name) or reference_line(name)
    )
    first = imports.import_line(source=source, actor="supervisor")
    assert first.created and reports.line_file(first.line) == source
    for data in (line_json(source), line_workbook(source)):
        again = imports.import_line(source=line_in(Source("export", data)), actor="supervisor")
        assert (again.created, again.changes, again.notices) == (False, [], ())


def test_only_what_differs_is_changed_and_a_changed_gamme_is_a_new_revision(clock):
    document = small_line()
    order = book(bring(document).line)
    clock.shift(60)
    document["gammes"][0]["steps"][1]["min_s"] = 1300
    document["tanks"].append({"code": "B3", "bath": "B"})
    done = bring(document)
    assert {(change.action, change.subject) for change in done.changes} == {
        ("changed", "Gamme G"),
        ("added", "Tank B3"),
    }
    assert done.unchanged == 5  # Two baths and three tanks.
    assert list(Tank.objects.filter(updated_at__gt=at("06:00")).values_list("code", flat=True)) == ["B3"]
    assert (Gamme.objects.get().revision.number, reload(order).revision.number) == (2, 1)


def test_what_is_no_longer_listed_is_archived_and_can_come_back():
    bring(small_line())
    b2 = Tank.objects.get(code="B2")
    bring(small_line(tanks=small_line()["tanks"][:2], gammes=[]))
    assert Tank.objects.get(archived=True) == b2 and Gamme.objects.get().archived
    bring(small_line())
    assert not Tank.objects.get(pk=b2.pk).archived and Gamme.objects.get().revision.number == 1


def test_a_travel_table_exports_without_a_tank_archived_in_the_browser():
    table = {start: {end: 5 * (start != end) for end in ("A1", "B1", "B2")} for start in ("A1", "B1", "B2")}
    line = bring(small_line(transport={"lift_s": 5, "lower_s": 5, "hoists": [{"code": "H"}], "travel_s": table})).line
    line.tanks.filter(code="B2").update(archived=True)
    exported = line_in(Source("export", line_json(reports.line_file(line))))
    assert exported.line.transport.travel_ms == {"A1": {"A1": 0, "B1": 5000}, "B1": {"A1": 5000, "B1": 0}}


def test_codes_in_another_letter_case_are_the_same_things():
    bring(small_line(outages=[MORNING]))
    text = json.dumps(small_line(outages=[MORNING]))
    for code in ("A1", "B", "G"):
        text = text.replace(f'"{code}"', f'"{code.lower()}"')
    assert bring(json.loads(text.replace('"code": "small"', '"code": "SMALL", "name": "small"'))).changes == []


def test_a_preview_and_a_refused_import_write_nothing():
    assert bring(small_line(), preview=True).created and not Line.objects.exists()
    order, logged = book(bring(small_line()).line), Change.objects.count()
    without_its_tank = small_line(tanks=[{"code": "A9", "bath": "A"}, *small_line()["tanks"][1:]])
    with pytest.raises(Conflict, match=order.reference):
        bring(without_its_tank)
    with pytest.raises(NeedsConfirmation):
        bring(small_line(outages=[MORNING]), confirm=False)
    assert bring(small_line(outages=[MORNING]), preview=True).hit == [order]
    assert (Tank.objects.count(), live_outages(), Change.objects.count(), reload(order).conflict) == (3, [], logged, "")


def test_outages_and_closures_from_the_browser_survive_even_a_trip_through_an_export():
    line = bring(small_line()).line
    setup.add_outage(tank=Tank.objects.get(code="B1"), actor="supervisor")
    setup.add_closure(line=line, start=at("20:00"), end=at("22:00"), actor="supervisor")
    imports.import_line(source=reports.line_file(line), actor="supervisor")
    done = bring(small_line())
    assert (live_outages(), line.closures.count()) == ([("B1", at("06:00"), None)], 1)
    assert "stay as they are: 2" in done.notices[0]


def test_a_file_can_move_and_take_back_its_own_periods():
    holiday = {"start": "2030-05-01", "end": "2030-05-02"}
    line = bring(small_line(outages=[MORNING], closures=[holiday])).line
    bring(small_line(outages=[MORNING | {"end": "2030-01-07T10:00Z"}], closures=[holiday]))
    assert (live_outages(), Outage.objects.count()) == ([("A1", at("06:00"), at("10:00"))], 1)
    bring(small_line())
    assert (live_outages(), Outage.objects.count(), line.closures.count()) == ([], 1, 0)


def test_an_old_file_does_not_take_a_repaired_tank_out_again(clock):
    bring(small_line(outages=[MORNING]))
    clock.move_to(at("07:00"))
    setup.end_outage(outage=Outage.objects.get(), actor="supervisor")
    assert bring(small_line(outages=[MORNING])).changes == []
    assert live_outages() == [("A1", at("06:00"), at("07:00"))]


def test_the_command_names_the_orders_hit_and_every_fault(tmp_path):
    def run(document, *options):
        (tmp_path / "line.json").write_text(json.dumps(document))
        call_command("import_line", tmp_path / "line.json", *options, stdout=(out := io.StringIO()))
        return out.getvalue()

    assert "would be created" in run(small_line(), "--preview")
    assert run(small_line()) == "Line small created, with 3 tank(s) and 1 gamme(s).\n"
    assert run(small_line()) == "Line small unchanged.\n"
    order = book(Line.objects.get())
    assert "flagged: WO-1" in run(small_line(outages=[MORNING]))
    assert "Bath change" in reload(order).conflict
    with pytest.raises(
        CommandError, match=r"(?s)Nothing was imported.*outages\[0\].tank.*outages\[1\].start.*--date-order"
    ):
        run(small_line(outages=[MORNING | {"tank": "Z"}, MORNING | {"start": "01/02/2030"}]))
    with pytest.raises(CommandError, match="No such file"):
        call_command("import_line", tmp_path / "missing.json")


def test_an_accepted_value_is_not_asked_about_again_but_a_changed_one_is():
    def read(nickel, clean="200,400", **options):
        tanks = text_file("Tank,Bath\nK1,clean\nK2,nickel", "tanks.csv")
        gammes = text_file(f"Gamme,Bath,Min,Max\nn,clean,{clean}\nn,nickel,{nickel}", "gammes.csv")
        return imports.read_line(tanks, gammes, options=Options(code="works", time_zone="UTC", **options))

    imports.import_line(source=read("12,14", accept=["soak:nickel"]), actor="supervisor")
    assert read("12,14", clean="200,500").gammes[0].steps[0].max_ms == 500_000
    with pytest.raises(FileRefused) as refusal:
        read("13,14")
    assert [problem.doubt for problem in refusal.value.problems] == ["soak:nickel"]
