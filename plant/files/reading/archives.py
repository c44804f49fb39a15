"""Reads ZIP archives and the XML inside them in bounded memory, even if they declare false sizes."""

import io
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from plant import limits
from plant.files.problems import FileRefused, refusal
from plant.files.reading.sources import Source
from plant.values.codes import printable

PIECE = 65_536
DEEPEST = 64
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    ValueError,
    LookupError,
    EOFError,
    OverflowError,
    RuntimeError,
    OSError,
)


@contextmanager
def unpacking(source: Source) -> Iterator[None]:
    """Turns the errors of a damaged archive or of bad XML into a refusal."""
    try:
        yield
    except FileRefused:
        raise
    except _DAMAGE as error:
        message = "The file is damaged, or has a password. Open it and save it again as .xlsx."
        raise refusal(message, printable(source.name)) from error


class Archive:
    """A ZIP archive. The keys of `parts` are its file names in lower case, with forward slashes."""

    def __init__(self, source: Source) -> None:
        if source.data.count(b"PK\x01\x02") > 10 * limits.SHEETS:
            raise refusal(f"The file holds more than {10 * limits.SHEETS:,} parts.")
        self.source = source
        with unpacking(source):
            self._zip = zipfile.ZipFile(io.BytesIO(source.data))
        self.parts = {member.filename.replace("\\", "/").lstrip("/").lower(): member for member in self._zip.infolist()}
        self.size = sum(member.file_size for member in self._zip.infolist())
        check_unpacked(self.size)

    def pieces(self, name: str) -> Iterator[bytes]:
        member = self.parts[name.lower()]
        # Only for these two methods does zipfile unpack piece by piece, and stop at the declared size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refusal("The archive is packed in an unusual way. Make it again as a plain ZIP.")
        with self._zip.open(member) as stream:
            while piece := stream.read(PIECE):
                yield piece


def check_unpacked(size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise refusal(f"The file unpacks to more than {limits.UNPACKED_BYTES // limits.MB} MB. Split it.")


@lru_cache(maxsize=1024)
def local(name: str) -> str:
    """An XML name without its namespace, which differs between Excel's usual and Strict formats."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.attrib.items()}


def elements(pieces: Iterable[bytes], names: Collection[str]) -> Iterator[tuple[Element, list[Element]]]:
    """Streams each complete element with one of these names, with its ancestors. Other elements are freed at once."""
    builder = TreeBuilder()
    # An extra root element gives access to the tree while it is being parsed.
    root, parser, waiting, prologue = builder.start("", {}), XMLParser(target=builder), 0, b""
    for piece in pieces:
        if not len(root) and b"<!DOCTYPE" in (prologue := prologue[-20:] + piece).replace(b"\0", b""):
            raise ValueError("A document type can define entities that expand without end.")
        parser.feed(piece)
        waiting, path = waiting + len(piece), [root]
        while len(node := path[-1]) and local(node.tag) not in names:
            if len(path) > DEEPEST:
                raise ValueError("The XML is nested too deeply.")
            if complete := node[:-1]:
                del node[:-1]
                waiting = 0
                yield from _among(complete, names, path)
            path = [*path, node[-1]]
        if waiting > limits.ELEMENT_BYTES:
            raise refusal(f"A row or a cell unpacks to more than {limits.ELEMENT_BYTES // limits.MB} MB.")
    parser.close()
    yield from _among(root, names, [root])


def _among(
    nodes: Iterable[Element], names: Collection[str], path: list[Element]
) -> Iterator[tuple[Element, list[Element]]]:
    for node in nodes:
        if local(node.tag) in names:
            yield node, path
        elif len(node):
            yield from _among(node, names, [*path, node])
