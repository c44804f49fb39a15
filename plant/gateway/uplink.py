"""Asks Tankline for transfers, and reports to it. Each has a thread, so the loop waits for neither."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from plant import clock
from plant.gateway.clocks import RemoteClock
from plant.gateway.dispatch import Answer
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.events import Event
from plant.gateway.handshake import UNNUMBERED, Kind
from plant.gateway.tag_map import TagMap
from plant.gateway.tankline import Call, ask, line_problems, to_ms

logger = logging.getLogger(__name__)
# Far enough ahead to send a hoist along any rail.
WITHIN_S = 300
MOST_EVENTS, MOST_MOVES, MOVES_EVERY_MS = 200, 500, 5000


@dataclass(frozen=True)
class Picture:
    """The PLC's tags as they were just after `events`, or the `problem` that hides them."""

    connection: int
    values: Mapping[str, int]
    events: Sequence[Event] = ()
    problem: str = ""

    def has_news_over(self, earlier: "Picture") -> bool:
        """Whether it must be reported at once."""
        signals = (name for name in self.values if name.endswith(("automatic", ".fault")))
        changed = any(self.values[name] != earlier.values.get(name) for name in signals)
        return changed or any(event not in earlier.events for event in self.events)


@dataclass(frozen=True)
class Verdict:
    """How the PLC's loads, as seen on one connection, compare with Tankline's."""

    connection: int
    hold: bool
    set_loads: Sequence[Mapping[str, Any]]


class Uplink:
    """The loop sets `picture` and adds to `moves`. It reads `answer` and `verdict`, each of which is replaced whole."""

    def __init__(self, tag_map: TagMap, call: Call, now_ms: Callable[[], int], *, watch_only: bool) -> None:
        self._map, self._call, self._now_ms, self._watch_only = tag_map, call, now_ms, watch_only
        self._path, self._clock = f"lines/{tag_map.line}/", RemoteClock(drift=0.0002, stale_ms=0)
        self._moves_sent_ms, self._differences = float("-inf"), list[str]()
        self.is_checked = False
        self.picture: Picture | None = None
        self.moves: deque[dict[str, Any]] = deque(maxlen=MOST_MOVES)
        self.answer: Answer | None = None
        self.verdict: Verdict | None = None
        self.ask_soon, self.report_soon, self.news = threading.Event(), threading.Event(), threading.Event()

    def ask(self) -> None:
        """Fetches the next transfers. Watching, it only reads Tankline's clock from them."""
        try:
            if not self.is_checked and (problems := line_problems(self._call, self._map, watch_only=self._watch_only)):
                raise SetupError("\n".join(problems))
            asked_ms = self._now_ms()
            found = ask(self._call, "GET", f"{self._path}next-transfers/?within_s={WITHIN_S}")
        except (LinkDown, SetupError):
            self.verdict = None
            raise
        self._clock.note(to_ms(found["now"]), asked_ms, self._now_ms())
        self.answer, self.is_checked = Answer(found["results"], asked_ms, self._clock.least_ms), True
        self.news.set()

    def report(self) -> None:
        """Tells Tankline what the PLC shows, and marks the events that it has stored."""
        if (picture := self.picture) is None or not self.is_checked:
            return
        waiting = [event for event in picture.events if event.stored_ms is None]
        events, body = waiting[:MOST_EVENTS], {"watch_only": self._watch_only, "plc_reachable": not picture.problem}
        if picture.problem:
            ask(self._call, "POST", f"{self._path}link/", body | {"problem": picture.problem.splitlines()[0]})
            return
        loads = self._loads(picture.values) if events == waiting else None
        shown = {"events": [self._event(event) for event in events], "loads": loads, **self._state(picture.values)}
        try:
            found = ask(self._call, "POST", f"{self._path}link/", body | shown)
        except (LinkDown, SetupError):
            # Tankline may come back with other records, as from a backup.
            self.verdict = None
            raise
        for event in events:
            event.stored_ms = self._now_ms()
        self._log(found, events)
        if loads is not None:
            self.verdict = Verdict(picture.connection, found["hold"], found["set_loads"])
        if events:
            self.ask_soon.set()
        self.news.set()
        self._send_moves()

    def _state(self, values: Mapping[str, int]) -> dict[str, Any]:
        hoists = [
            {
                "hoist": code,
                "position_m": values[f"hoists[{number}].position_mm"] / 1000,
                "fault": values[f"hoists[{number}].fault"] % 2**16,
            }
            for code, number in self._map.hoists.items()
        ]
        return {"automatic": bool(values["automatic"]), "hoists": hoists}

    def _loads(self, values: Mapping[str, int]) -> list[dict[str, Any]]:
        places = [{"hoist": code, "load": values[f"hoists[{n}].load"]} for code, n in self._map.hoists.items()]
        for code, number in self._map.tanks.items():
            rack = UNNUMBERED if values.get(f"tanks[{number}].rack") else 0
            places.append({"tank": code, "load": values[f"tanks[{number}].load"] or rack})
        return [place for place in places if place["load"]]

    def _event(self, event: Event) -> dict[str, Any]:
        return {
            "order": event.load,
            "kind": "exit" if event.kind == Kind.LIFTED else "entry",
            "step": event.step_no if event.step_no > 0 else None,
            "tank": self._map.tank_codes[event.tank],
            "at": clock.iso(event.steady_ms + self._clock.most_ms),
        }

    def _log(self, found: Mapping[str, Any], events: Sequence[Event]) -> None:
        for each in found["refused"]:
            logger.warning("Tankline does not record event %s: %r", events[each["event"]].number, each["message"])
        differences = [each["message"] for each in found["differences"]]
        for text in differences:
            if text not in self._differences:
                logger.warning("Nothing moves until a supervisor has settled this difference: %r", text)
        if self._differences and not differences:
            logger.info("The PLC and Tankline agree again.")
        self._differences = differences

    def _send_moves(self) -> None:
        """They only serve to measure the line, so a batch that fails is not sent again."""
        if self.moves and self._now_ms() >= self._moves_sent_ms + MOVES_EVERY_MS:
            self._moves_sent_ms, offset_ms = self._now_ms(), self._clock.most_ms
            moves = [self.moves.popleft() for _ in range(len(self.moves))]
            for move in moves:
                move |= {name: clock.iso(ms + offset_ms) for name, ms in move.pop("moments").items()}
            ask(self._call, "POST", f"{self._path}observed-moves/", {"moves": moves})
