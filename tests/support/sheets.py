"""Small files for the readers, made in memory."""

import io
import json
import re
import zipfile

import openpyxl
import pytest

from plant.files import FileRefused, Options, Source, read_line_file, read_orders
from tests.support.reference import ROOT

ZINC_LINE = ROOT / "examples" / "zinc-line"
TWO_RAILS = ROOT / "examples" / "two-rails.json"
ZINC_ORDERS = ROOT / "examples" / "zinc-orders.csv"


def text_file(text, name="orders.csv", encoding="utf-8"):
    return Source(name, text.encode(encoding))


def json_file(document):
    return text_file(json.dumps(document), "line.json")


def workbook(sheets, edit=None):
    """`sheets` maps a name to its rows. A cell given as (value, format) gets that number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for number, row in enumerate(rows, 1):
            for column, cell in enumerate(row, 1):
                written = sheet.cell(number, column, cell[0] if isinstance(cell, tuple) else cell)
                if isinstance(cell, tuple):
                    written.number_format = cell[1]
    if edit:
        edit(book)
    stream = io.BytesIO()
    book.save(stream)
    return Source("book.xlsx", stream.getvalue())


def zipped(members, name="tables.zip"):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    return Source(name, stream.getvalue())


def ods_file(rows):
    """An OpenDocument workbook whose one sheet has this markup."""
    spaces = " ".join(f'xmlns:{prefix}="{prefix}"' for prefix in ("office", "table", "text"))
    content = f'<office:document {spaces}><table:table table:name="S">{rows}</table:table></office:document>'
    return zipped({"content.xml": content}, "book.ods")


def with_sheet_xml(source, pattern, replacement):
    """The workbook with its first sheet's XML rewritten, as only other programs would write it."""
    archive, part = zipfile.ZipFile(io.BytesIO(source.data)), "xl/worksheets/sheet1.xml"
    members = {name: archive.read(name) for name in archive.namelist()}
    members[part], count = re.subn(pattern, replacement, members[part])
    assert count
    return zipped(members, source.name)


def orders_in(source, **options):
    source = text_file(source) if isinstance(source, str) else source
    return read_orders(source, gammes=["zinc-8", "zinc-12", "G"], zone="Europe/Paris", options=Options(**options))


def line_in(*sources, **options):
    return read_line_file(*sources, options=Options(**options))


def refused(read, *sources, **options):
    with pytest.raises(FileRefused) as caught:
        read(*sources, **options)
    return caught.value


def two_rails():
    """The document of the example that uses every rule."""
    return json.loads(TWO_RAILS.read_text())


def small_line(**parts):
    """The document of the line that tests.support.plant.make_line makes."""
    steps = [{"bath": "A", "min_s": 600, "max_s": 720}, {"bath": "B", "min_s": 1200, "max_s": 1500}]
    return {
        "format": 1,
        "line": {"code": "small", "time_zone": "UTC", "lead_s": 0},
        "baths": [{"code": "A"}, {"code": "B"}],
        "tanks": [{"code": "A1", "bath": "A"}, {"code": "B1", "bath": "B"}, {"code": "B2", "bath": "B"}],
        "gammes": [{"code": "G", "steps": steps}],
    } | parts
