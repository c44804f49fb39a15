"""Opens a file as a workbook or as text. The format is detected from the content, never from the name."""

import codecs
import re
from contextlib import suppress
from dataclasses import replace

from plant.files.problems import Findings, refusal
from plant.files.reading import other_formats
from plant.files.reading.archives import Archive
from plant.files.reading.grids import Grids
from plant.files.reading.html_reader import read_html
from plant.files.reading.sources import Options, Source, Text, decode, detect_encoding
from plant.files.reading.xlsx_reader import Workbook

Book = Workbook | Grids
_CHARSET = re.compile(rb"""<(?:meta\b[^<>]*charset|\?xml[^<>]*encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)


def is_workbook(archive: Archive) -> bool:
    return not archive.parts.keys().isdisjoint(("[content_types].xml", "xl/workbook.xml", "content.xml"))


def _declared(data: bytes) -> str | None:
    """The encoding that a web page names. A page that is in fact Unicode is read as that, whatever it names."""
    if (found := _CHARSET.search(data[:8192])) and detect_encoding(data) == "cp1252":
        with suppress(LookupError, UnicodeError):
            "x".encode(name := codecs.lookup(found[1].decode()).name)  # Refuses codecs such as hex.
            # As in a browser, Latin-1 and ASCII stand for Windows-1252.
            return "cp1252" if name in ("iso8859-1", "ascii") else None if name.startswith("utf") else name
    return None


def open_source(source: Source, options: Options, findings: Findings, name: str = "") -> Book | Text:
    if source.is_zip:
        archive = Archive(source)
        return (
            other_formats.read_ods(archive, findings) if "content.xml" in archive.parts else Workbook(archive, findings)
        )
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        return other_formats.read_xls(source, findings)
    text = decode(source, replace(options, encoding=options.encoding or _declared(source.data)), findings, name)
    start = text.head().lstrip().lower()
    if not re.match(r"<(\?xml|!doctype|!--|html|head|meta|style|body|div|table|workbook)", start):
        return text
    if re.search(r"<(\w+:)?workbook\b", start):
        return other_formats.read_xml_2003(source, findings)
    if start.startswith("<?xml") and "<html" not in start:
        raise refusal("This file is XML, but not a spreadsheet. Export it as .xlsx or as CSV.", name)
    return read_html(text, findings)
