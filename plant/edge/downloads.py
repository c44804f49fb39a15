"""Exports as HTTP responses, for the pages and the API alike."""

import tempfile
from collections.abc import Iterable

from django.http import FileResponse, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header

from plant.files import LineFile
from plant.files.line.json_format import line_json
from plant.files.line.to_sheets import line_template, line_workbook, orders_template
from plant.files.writers import CSV_TYPE, XLSX_TYPE, Sheet, csv_chunks, write_workbook

TABLE_FORMATS = ("csv", "xlsx")
LINE_FORMATS = ("json", "xlsx")
TEMPLATES = ("line", "orders")
DELIMITERS = {"comma": ",", "semicolon": ";"}


def table_download(sheet: Sheet, stem: str, format: str, delimiter: str = "comma") -> HttpResponseBase:
    if format == "csv":
        chunks: Iterable[bytes] = csv_chunks(sheet, DELIMITERS[delimiter])
        return _named(StreamingHttpResponse(chunks, content_type=f"{CSV_TYPE}; charset=utf-8"), f"{stem}.csv")
    # A workbook is an archive, whole only at its end, so it passes through the disk. The response closes the file.
    stream = tempfile.TemporaryFile()  # noqa: SIM115
    write_workbook([sheet], stream)
    stream.seek(0)
    return FileResponse(stream, as_attachment=True, filename=f"{stem}.xlsx", content_type=XLSX_TYPE)


def line_download(source: LineFile, format: str) -> HttpResponseBase:
    if format == "json":
        return _named(HttpResponse(line_json(source), content_type="application/json"), f"{source.code}.json")
    return _named(HttpResponse(line_workbook(source), content_type=XLSX_TYPE), f"{source.code}.xlsx")


def template_download(name: str) -> HttpResponseBase:
    return line_download(line_template(), "xlsx") if name == "line" else table_download(orders_template(), name, "xlsx")


def _named(response: HttpResponseBase, filename: str) -> HttpResponseBase:
    response["Content-Disposition"] = content_disposition_header(True, filename) or ""
    return response
