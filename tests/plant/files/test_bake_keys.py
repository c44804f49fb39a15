import json

import pytest
from django.core.management import call_command

from plant.files import FileRefused, Options, Source, read_line_file
from plant.files.line.json_format import line_json
from plant.files.line.to_sheets import line_workbook
from plant.models import Line, Revision
from plant.services import imports, reports

STEPS = [{"bath": "a", "min_s": 600, "max_s": 700}, {"bath": "a", "min_s": 60, "max_s": 90}]
LINE = {"format": 1, "line": {"code": "t", "time_zone": "UTC"}, "baths": [{"code": "a"}]}
LINE["tanks"] = [{"code": "T1", "bath": "a"}, {"code": "T2", "bath": "a"}]


def document(**keys):
    return json.dumps(LINE | {"gammes": [{"code": "g", "steps": STEPS, **keys}]}).encode()


def test_a_change_of_the_bake_is_a_revision_with_its_reason_and_an_export_keeps_it(db, tmp_path):
    for keys, options in (({}, []), ({"bake_within_s": 14400, "bake_from_step": 2}, ["--reason", "Drawing 12"])):
        (tmp_path / "line.json").write_bytes(document(**keys))
        call_command("import_line", tmp_path / "line.json", *options)
    assert list(Revision.objects.values_list("bake_within_ms", "reason")) == [(None, ""), (14_400_000, "Drawing 12")]
    stored = reports.line_file(Line.objects.get())
    for name, data in (("t.json", line_json(stored)), ("t.xlsx", line_workbook(stored))):
        (tmp_path / name).write_bytes(data)
        assert imports.import_line(source=read_line_file(tmp_path / name), actor="test").changes == []


def test_the_step_that_is_taken_for_the_plating_is_named():
    assert "runs from step 1 (a)" in read_line_file(Source("t.json", document(bake_within_s=3600))).notices[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bake_within_s": 0}, "above zero"),
        ({"bake_within_s": -5}, "bake_within_s"),
        ({"bake_from_step": 1}, "no time for its bake"),
        ({"bake_within_s": 3600, "bake_from_step": 3}, "from 1 to 2"),
    ],
)
def test_a_wrong_bake_is_refused(keys, message):
    with pytest.raises(FileRefused, match=message):
        read_line_file(Source("t.json", document(**keys)))


@pytest.mark.parametrize(("cells", "message"), [(("4", ""), "Are these hours"), (("4 h", "2 h"), "another value")])
def test_a_sheet_is_asked_about_a_bare_number_and_refused_for_two_values(cells, message):
    gammes = "Gamme,Bath,Min,Max,Bake within\ng,a,600,700,{}\ng,a,60,90,{}\n".format(*cells)
    files = Source("gammes.csv", gammes.encode()), Source("tanks.csv", b"Tank,Bath\nT1,a\nT2,a\n")
    with pytest.raises(FileRefused, match=message):
        read_line_file(*files, options=Options(code="t", time_zone="UTC"))
