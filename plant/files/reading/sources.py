"""Loads a file's bytes, decodes them as text, and holds the options for reading them."""

import codecs
import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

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
    (b"MIME-Version:", "a web archive (MHTML)"),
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
    """The reading options: what the user tells about a file.

    `sheet` is for orders; `code`, `time_zone`, `lift`, `lower` and `speed` are for a line. `column` maps HEADING or
    TABLE/HEADING to FIELD, FIELD:UNIT or ignore. `table` maps a table to its kind, and `value` maps VALUE or
    HEADING/VALUE to enter, skip or a priority. `accept` lists the doubts whose values are right. `remembered` takes a
    line's code and returns its earlier answers by layout. `progress` is called with (done, total).
    """

    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    code: str | None = None
    time_zone: str | None = None
    lift: str | None = None
    lower: str | None = None
    speed: str | None = None
    column: Mapping[str, str] = field(default_factory=dict)
    table: Mapping[str, str] = field(default_factory=dict)
    value: Mapping[str, str] = field(default_factory=dict)
    first_row: int = 0
    hidden_rows: str = ""
    accept: Collection[str] = ()
    remembered: Callable[[str], Mapping[str, Mapping[str, Any]]] | None = None
    progress: Callable[[int, int], object] | None = None

    def accepts(self, doubt: str) -> bool:
        return doubt in self.accept or "all" in self.accept


def options_from(values: Mapping[str, Any]) -> Options:
    """Makes options from a command's arguments or a request's fields, in which answers are lists of NAME=ANSWER."""
    said = {option.name: values[option.name] for option in fields(Options) if values.get(option.name)}
    for name in said.keys() & (examples := {"column": "Pos=position", "table": "Sheet2=hoists", "value": "Sold=skip"}):
        if wrong := [text for text in said[name] if "=" not in text]:
            raise FileRefused([Problem(f"{shown(wrong[0])} is not of the form {shown(examples[name])}.", option=name)])
        said[name] = {text.rpartition("=")[0].strip(): text.rpartition("=")[2].strip() for text in said[name]}
    return Options(**said)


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


@dataclass(frozen=True)
class Text:
    """A file that is known to decode. It is read in pieces, since as one str it could take four times its size."""

    data: bytes
    encoding: str

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline="")

    def head(self, size: int = 2000) -> str:
        return self.open().read(size).lstrip("\ufeff")


def decode(source: Source, options: Options, findings: Findings, table: str = "") -> Text:
    data = source.data
    for start, kind in _OTHER_KINDS:
        if data.startswith(start):
            raise refusal(f"This file is {kind}. Save it as .xlsx without a password, or as CSV.", table)
    encoding = (
        next((name for mark, name in _MARKS if data.startswith(mark)), None)
        or options.encoding
        or detect_encoding(data)
    )
    word, filled, done = None, False, 0
    try:
        Text(b"", encoding).open()
        for piece in _pieces(data, encoding, "strict"):
            if encoding == "cp1252" and not word and (odd := re.search(r"[^\x00-\x7f]", piece)):
                word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", piece[max(0, odd.start() - 20) :])
            # Old programs end a text file with Ctrl-Z.
            filled, done = filled or bool(piece.strip().strip("\ufeff\x1a").strip()), done + limits.MB
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, done + error.start) + 1
        message = f"The byte 0x{error.object[error.start]:02X} is not {encoding} text. Save the file as UTF-8."
        raise FileRefused([Problem(message, table, row, option="encoding")]) from None
    except (LookupError, ValueError):
        raise refusal(f"There is no text encoding {shown(encoding)}. Try utf-8, cp1252, cp1250 or cp850.") from None
    if encoding == "cp1252" and not options.encoding:
        findings.notice(
            f"{printable(source.name)} is not UTF-8 and was read as Windows-1252. "
            f"If {shown(word[0] if word else '')} is misspelt, name the file's encoding.",
            option="encoding",
        )
    if not filled:
        raise refusal("The file is empty.", table)
    return Text(data, encoding)


def _pieces(data: bytes, encoding: str, errors: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    for at in range(0, len(data), limits.MB):
        yield decoder.decode(data[at : at + limits.MB], at + limits.MB >= len(data))


def detect_encoding(data: bytes) -> str:
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii():
        return "utf-8"
    # Mostly valid UTF-8 is damaged UTF-8. Reading it as Windows-1252 would garble every accent.
    stray, beyond_ascii = -data.count("\ufffd".encode()), 0
    for piece in _pieces(data, "utf-8", "replace"):
        stray += piece.count("\ufffd")
        beyond_ascii += len(piece) - len(piece.encode("ascii", "ignore"))
    return "utf-8" if beyond_ascii >= 2 * stray else "cp1252"
