"""Converts a rhythm to and from JSON, and makes the key under which it is stored."""

import hashlib
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import scheduling
from scheduling.rhythm.pattern import Mix, bare


def key_of(line: scheduling.Line, mix: Mix) -> str:
    """A digest of everything that the rhythm depends on."""
    # Keys are stored. Leaving out the default of a newer field keeps the keys that were made without it.
    text = repr((bare(line), mix)).replace(", critical=True)", ")")
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def pace_json(rhythm: scheduling.Rhythm) -> dict[str, Any]:
    paces = {
        "best_s": rhythm.pace_ms / 1000,
        "earliest_s": rhythm.earliest_ms / 1000,
        "bound_s": rhythm.bound_ms / 1000,
    }
    return paces | {"limit": dict(zip(("kind", "code"), rhythm.limit, strict=True)), "proved": rhythm.proved}


def to_json(rhythm: scheduling.Rhythm) -> dict[str, Any]:
    slots = [(rhythm.mix.index(gamme), *astuple(plan)) for gamme, plan in rhythm.slots]
    return {"pace": pace_json(rhythm), "period_ms": rhythm.period_ms, "slots": slots}


def plan_from_json(data: Sequence[Any]) -> scheduling.Plan:
    """The plan of which `astuple` made this."""
    bookings, moves = data
    return scheduling.Plan(tuple(scheduling.Booking(*b) for b in bookings), tuple(scheduling.Move(*m) for m in moves))


def from_json(data: dict[str, Any], mix: Mix) -> scheduling.Rhythm:
    pace = data["pace"]
    slots = tuple((mix[at], plan_from_json(plan)) for at, *plan in data["slots"])
    best, earliest, bound = (round(1000 * pace[name]) for name in ("best_s", "earliest_s", "bound_s"))
    limit = pace["limit"]["kind"], pace["limit"]["code"]
    return scheduling.Rhythm(mix, best, earliest, bound, limit, pace["proved"], data["period_ms"], slots)
