"""Every setting in the table agrees with the model, and passes through each file format, form and answer."""

import pytest
from django.core.validators import MaxValueValidator

from plant.files import Source
from plant.files.line.json_format import line_json
from plant.files.line.to_sheets import line_sheets, line_workbook
from plant.files.writers import csv_chunks
from plant.models import Line
from plant.services import imports
from plant.services.reports import exports
from plant.values.line_settings import DURATION, SETTINGS, TRANSPORT
from scheduling import InvalidInput
from tests.support.sheets import json_file, line_in, small_line, workbook

NOT_SETTINGS = {"id", "code", "name", "time_zone", "travel_ms", "archived"}
each_setting = pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.key)


def unusual(setting):
    """A value that is not the default: as a file gives it, and as it is stored."""
    value = next((choice for choice in setting.kind.choices if choice != setting.default), 7)
    return value, 1000 * value if setting.kind is DURATION else value


def line_with(*settings):
    document = small_line(
        line={"code": "small", "time_zone": "UTC"},
        tanks=[{"code": bath + "1", "bath": bath, "position_m": n} for n, bath in enumerate("AB")],
        transport={"lift_s": 5, "lower_s": 5, "speed_m_s": 1, "hoists": [{"code": "H"}]},
    )
    for setting in settings:
        document["transport" if setting.section == TRANSPORT else "line"][setting.key] = unusual(setting)[0]
    return line_in(json_file(document))


def test_the_model_and_the_table_have_the_same_settings():
    editable = {field.name for field in Line._meta.fields if field.editable}
    assert sorted(editable - NOT_SETTINGS) == sorted(setting.field for setting in SETTINGS)


@each_setting
def test_the_model_has_the_same_default_choices_and_limit(setting):
    field = Line._meta.get_field(setting.field)
    assert field.get_default() == setting.default
    assert [code for code, _label in field.choices or ()] == list(setting.kind.choices)
    for validator in field.deconstruct()[3].get("validators", ()):
        assert setting.kind.parse(validator.limit_value, unit="") == validator.limit_value
        with pytest.raises(InvalidInput):
            setting.kind.parse(validator.limit_value + (1 if isinstance(validator, MaxValueValidator) else -1), unit="")


def test_every_setting_passes_through_each_format():
    source = line_with(*SETTINGS)
    assert source.settings == {setting.field: unusual(setting)[1] for setting in SETTINGS}
    tables = [Source(f"{sheet.name}.csv", b"".join(csv_chunks(sheet))) for sheet in line_sheets(source)]
    for files in ([Source("a.json", line_json(source))], [Source("a.xlsx", line_workbook(source))], tables):
        assert line_in(*files, accept=["speed"]) == source


def test_every_heading_names_its_own_setting():
    source = line_with(*SETTINGS)
    sheets = {sheet.name: [sheet.header, *sheet.rows] for sheet in line_sheets(source)}
    headings = {setting: setting.headings.split(",") for setting in SETTINGS}
    for n in range(max(map(len, headings.values()))):
        rows = [(names[n % len(names)], unusual(setting)[0]) for setting, names in headings.items()]
        assert line_in(workbook(sheets | {"Line": sheets["Line"][:4] + rows}), accept=["speed"]) == source


def test_every_setting_is_stored_logged_exported_and_shown(db, api, signed_in):
    line = imports.import_line(source=line_with(), actor="test").line
    for count, setting in enumerate(SETTINGS, 1):
        (change,) = imports.import_line(source=line_with(*SETTINGS[:count]), actor="test").changes
        assert change.subject == setting.subject
        assert setting.kind.show(unusual(setting)[1]) in change.after
    assert exports.line_file(line) == line_with(*SETTINGS)
    answer = api().get("/api/v1/lines/small/").json()
    form = signed_in().get(f"/admin/plant/line/{line.pk}/change/").context["adminform"].form
    for setting in SETTINGS:
        given = (answer["transport"] if setting.section == TRANSPORT else answer)[setting.key]
        assert (given, form[setting.field].initial) == unusual(setting)
    assert "7000" not in signed_in("viewer").get(f"/admin/plant/line/{line.pk}/change/").text
