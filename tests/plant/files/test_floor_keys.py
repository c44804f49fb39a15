"""Tracking, repair and hoist outages, as files give them."""

import json

import pytest

from plant.files import read_line_file
from plant.files.line.to_sheets import line_workbook
from plant.files.problems import FileRefused
from plant.services import imports
from plant.services.reports import exports
from tests.support.sheets import two_rails

OUTAGE = {"hoist": "H1", "parked_m": 1.5, "start": "2031-01-01T08:00Z", "end": "2031-01-01T09:00Z"}


def read(tmp_path, outage=OUTAGE, **settings):
    data = two_rails()
    data["line"] |= settings
    (path := tmp_path / "line.json").write_text(json.dumps(data | {"outages": [outage]}))
    return read_line_file(path)


def test_they_survive_a_workbook_and_the_database(db, tmp_path):
    source = read(tmp_path, tracking="recorded", repair="auto")
    assert (source.settings["tracking"], source.settings["repair"], source.outages[0].parked_m) == (
        "recorded",
        "auto",
        1.5,
    )
    (path := tmp_path / "line.xlsx").write_bytes(line_workbook(source))
    assert read_line_file(path) == source
    for _repeat in range(2):
        line = imports.import_line(source=source, actor="test").line
    stored = exports.line_file(line)
    assert (stored.settings, stored.outages) == (source.settings, source.outages)


@pytest.mark.parametrize(
    ("outage", "settings", "named"),
    [
        ({"hoist": "H9"}, {}, "H9"),
        ({"tank": "A1"}, {}, "not of both"),
        ({"hoist": None, "tank": "A1"}, {}, "Only a hoist can be parked"),
        ({"parked_m": 500}, {}, "can stand only from"),
        ({}, {"tracking": "gps"}, "gps"),
        ({}, {"repair": "never"}, "never"),
    ],
)
def test_a_bad_value_is_refused_by_name(tmp_path, outage, settings, named):
    with pytest.raises(FileRefused, match=named):
        read(tmp_path, OUTAGE | outage, **settings)
