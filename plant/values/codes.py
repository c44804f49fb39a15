"""Matches typed codes to known ones, and quotes typed values safely in messages."""

import difflib
import unicodedata
from collections.abc import Iterable

from plant import limits
from scheduling import InvalidInput


def shown(value: object) -> str:
    """The value in quotes for a message: shortened, and with control characters escaped."""
    try:
        text = str(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        text = "a very long number"
    text = text if len(text) <= 60 else text[:57] + "..."
    return '"' + printable(text) + '"'


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def plain(text: str) -> str:
    """The text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def fold(text: str) -> str:
    """The text with case and spacing normalised, for comparing codes."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    spellings = {fold(name): name for name in known}
    close = difflib.get_close_matches(fold(word[: limits.NAME]), spellings, n=1, cutoff=cutoff)
    return spellings[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message: the closest known name, or else a list of them. It starts with a space."""
    names = list(known)
    if close := nearest(word, names):
        return f" Did you mean {shown(close)}?"
    if not names:
        return ""
    return f" Known: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


class Codes:
    """A set of known codes of one kind, matched in any letter case."""

    # The most hints to compute. Each is slow among thousands of codes, and a wrong column needs one for every row.
    SUGGESTIONS = 100

    def __init__(self, kind: str, codes: Iterable[str]) -> None:
        self._kind = kind
        self._exact = dict.fromkeys(codes)
        self._folded: dict[str, list[str]] = {}
        self._hints: dict[str, str] = {}
        for code in self._exact:
            self._folded.setdefault(fold(code), []).append(code)

    def get(self, code: str) -> str | None:
        if code in self._exact:
            return code
        matches = self._folded.get(fold(code), [])
        return matches[0] if len(matches) == 1 else None

    def find(self, code: str) -> str:
        if found := self.get(code):
            return found
        if matches := self._folded.get(fold(code)):
            raise InvalidInput(f"{shown(code)} could be {self._kind} {' or '.join(map(shown, matches))}.")
        if code not in self._hints and len(self._hints) < self.SUGGESTIONS:
            self._hints[code] = suggestion(code, self._exact)
        raise InvalidInput(f"There is no {self._kind} {shown(code)}.{self._hints.get(code, '')}")
