"""Estimates the memory that an .xls workbook needs, before xlrd loads a whole sheet of it at once."""

import io
from collections.abc import Iterator
from struct import unpack_from

from plant import limits
from plant.files.problems import refusal
from plant.files.reading.sources import Source

# Kinds of record, as [MS-XLS] numbers them.
_CELL = {0x006, 0x0D6, 0x0FD, 0x201, 0x203, 0x204, 0x205, 0x206, 0x27E, 0x406}
_RUN_OF_CELLS = {0x0BD, 0x0BE}
_SMALL = {0x03C, 0x0D7, 0x207, 0x208, 0x4BC}
_BEGIN, _END, _PASSWORD, _TEXTS, _MERGED = 0x809, 0x00A, 0x02F, 0x0FC, 0x0E5


def check_xls_size(source: Source) -> None:
    total = 0
    for size in _sizes(source.data):
        if (total := total + size) > limits.XLS_BYTES:
            raise refusal("This workbook is too large to be read as .xls. Save it as .xlsx or as CSV.")


def _sizes(data: bytes) -> Iterator[int]:
    """The approximate bytes of memory that xlrd takes for each record. xlrd stores a row up to its last cell."""
    widths: list[int] = []
    for kind, body in _records(data):
        if kind in _CELL or kind in _RUN_OF_CELLS:
            row, last = unpack_from("<HH", body)
            if kind in _RUN_OF_CELLS:
                (last,) = unpack_from("<H", body, len(body) - 2)
            if (more := row + 1 - len(widths)) > 0:
                widths += [0] * more
                yield 200 * more
            yield 45 * max(1, last + 1 - widths[row])
            widths[row] = max(widths[row], last + 1)
        elif kind == _TEXTS:
            yield 60 * unpack_from("<I", body, 4)[0]
        else:
            widths = [] if kind == _BEGIN else widths
            yield (100 if kind in _SMALL else 1500) + len(body) * (16 if kind == _MERGED else 2)


def _records(data: bytes) -> Iterator[tuple[int, memoryview]]:
    from xlrd.compdoc import CompDoc

    document = CompDoc(data, logfile=io.StringIO())
    found, start, length = document.locate_named_stream("Workbook")
    if not found:
        found, start, length = document.locate_named_stream("Book")
    stream, at, depth = memoryview(found)[start : start + length], 0, 0
    while at + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, at)
        if kind == _PASSWORD:  # The rest is encrypted, and xlrd stops here too.
            return
        # What lies between or after the sheets is padding.
        if depth := max(0, depth + (kind == _BEGIN) - (kind == _END)):
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
