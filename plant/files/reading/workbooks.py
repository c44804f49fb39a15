"""Opens a file as a workbook or as text. The format is detected from the content, never from the name."""

import re

from plant.files.problems import Findings, refusal
from plant.files.reading import other_formats
from plant.files.reading.archives import Archive
from plant.files.reading.sources import Options, Source, Text, decode
from plant.files.reading.xlsx_reader import Workbook

Book = Workbook | other_formats.Grids


def is_workbook(archive: Archive) -> bool:
    return not archive.parts.keys().isdisjoint(("[content_types].xml", "xl/workbook.xml", "content.xml"))


def open_source(source: Source, options: Options, findings: Findings, name: str = "") -> Book | Text:
    if source.is_zip:
        archive = Archive(source)
        return (
            other_formats.read_ods(archive, findings) if "content.xml" in archive.parts else Workbook(archive, findings)
        )
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        return other_formats.read_xls(source, findings)
    text = decode(source, options, findings, name)
    start = text.head().lstrip().lower()
    if not re.match(r"<(\?xml|!doctype|!--|html|head|meta|style|body|div|table|workbook)", start):
        return text
    if re.search(r"<(\w+:)?workbook\b", start):
        return other_formats.read_xml_2003(source, findings)
    if start.startswith("<?xml") and "<html" not in start:
        raise refusal("This file is XML, but not a spreadsheet. Export it as .xlsx or as CSV.", name)
    return other_formats.read_html(text, findings)
