"""A file's bytes, what kind of file they are, and their text."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from plant import limits
from plant.files.problems import FileRefused, Findings, Problem, refusal
from plant.values.codes import printable, shown

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_KINDS = (
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password"),
    (b"%PDF-", "a PDF document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"\x89PNG", "a picture"),
    (b"\xff\xd8\xff", "a picture"),
)


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes

    def __post_init__(self) -> None:
        if len(self.data) > limits.FILE_BYTES:
            raise too_large(self.name)

    @property
    def is_zip(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@dataclass(frozen=True)
class Options:
    """What a file does not say about itself.

    `sheet` is for orders, `code` and `time_zone` are for a line. `progress` hears (done, total) while orders are read.
    """

    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    code: str | None = None
    time_zone: str | None = None
    progress: Callable[[int, int], object] | None = None


def too_large(name: str) -> FileRefused:
    return refusal(f"The file is larger than {limits.FILE_BYTES // limits.MB} MB. Split it.", printable(name))


def load(file: Source | str | PathLike[str]) -> Source:
    if isinstance(file, Source):
        return file
    path = Path(file)
    try:
        with path.open("rb") as stream:
            return Source(path.name, stream.read(limits.FILE_BYTES + 1))
    except OSError as error:
        raise refusal(f"The file cannot be read: {error.strerror}.", printable(str(path))) from None


def decode(source: Source, options: Options, findings: Findings, table: str = "") -> str:
    data = source.data
    for start, kind in _OTHER_KINDS:
        if data.startswith(start):
            raise refusal(f"This file is {kind}. Save it as .xlsx without a password, or as CSV.", table)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or options.encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        message = f"The byte 0x{data[error.start]:02X} is not {encoding} text. Save the file as UTF-8."
        raise FileRefused([Problem(message, table, row, option="encoding")]) from None
    except (LookupError, ValueError):
        raise refusal(f"There is no text encoding {shown(encoding)}. Try utf-8, cp1252, cp1250 or cp850.") from None
    if encoding == "cp1252" and not options.encoding:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        findings.notice(
            f"{printable(source.name)} is not UTF-8 and was read as Windows-1252. "
            f"If {shown(word[0] if word else '')} is misspelt, name the file's encoding."
        )
    # Old programs end a text file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise refusal("The file is empty.", table)
    return text


def _detect(data: bytes) -> str:
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii():
        return "utf-8"
    # A file with more sound UTF-8 than stray bytes is damaged UTF-8, and Windows-1252 would garble all of it.
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd") - data.count("\ufffd".encode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - stray
    return "utf-8" if sound >= stray else "cp1252"
