"""The gateway's loop: read the PLC, hand its events on, and command what is due."""

import logging
import threading
from collections.abc import Callable, Mapping

from plant.gateway.clocks import steady_ms
from plant.gateway.commands import HEARTBEAT_MS, Commands
from plant.gateway.dispatch import next_transfers
from plant.gateway.drivers import Driver
from plant.gateway.errors import LinkDown, SetupError, abridged
from plant.gateway.events import EventLog, Observer, PlcClock
from plant.gateway.handshake import magic_problem
from plant.gateway.tag_map import TagMap
from plant.gateway.tankline import Call
from plant.gateway.uplink import Picture, Uplink

logger = logging.getLogger(__name__)
# How often the PLC is read: as a rule, and while a transfer waits only for one of its signals.
CYCLE_MS, QUICK_MS = 200, 40
ASK_EVERY_MS = RECONNECT_MS = 1000
# After connecting, the gateway only listens for this long: for the PLC's heartbeat, and for another gateway's.
LISTEN_MS = 2 * HEARTBEAT_MS
# A command needs this much of its answer's life to reach the PLC.
LEAST_LIFE_MS = 100
RIVAL = "Tag heartbeat is changing, so another gateway is running this PLC. Stop that one first."
STOPPED = "Tag clock_ms stands still, so the PLC's program is not running."
_ALWAYS_CHANGING = ("clock_ms", "heartbeat", "stored_event", "position_mm")


class Gateway:
    """`run` runs it in real time. A simulated clock calls `cycle`, `uplink.report` and `uplink.ask` in turn."""

    def __init__(
        self,
        tag_map: TagMap,
        driver: Driver,
        call: Call,
        *,
        watch_only: bool = False,
        now_ms: Callable[[], int] = steady_ms,
    ) -> None:
        self._map, self._driver, self._watch_only, self._now_ms = tag_map, driver, watch_only, now_ms
        self.uplink = Uplink(tag_map, call, now_ms, watch_only=watch_only)
        self._clock, self._observer = PlcClock(), Observer(tag_map)
        self._log = EventLog(tag_map, driver, self._clock)
        self._names = [
            name
            for name, tag in tag_map.tags.items()
            if not name.startswith("events[") and (not tag.from_gateway or name.endswith(("seq", *_ALWAYS_CHANGING)))
        ]
        # Connections are counted, so that a comparison made on one is not taken for the next.
        self._connection, self._connected_ms = 0, 0
        self._first: Mapping[str, int] | None = None
        self._commands: Commands | None = None
        self._previous: Mapping[str, int] = {}
        self._failure: BaseException | None = None

    def run(self, stop: threading.Event) -> None:
        """Runs until `stop` is set. Raises `SetupError` if a side has never worked, and cannot as it is set up."""
        uplink = self.uplink

        def each_second(work: Callable[[], None]) -> Callable[[], int]:
            def timed() -> int:
                next_ms = self._now_ms() + ASK_EVERY_MS
                work()
                return next_ms

            return timed

        for name, work, wake in (("ask", uplink.ask, uplink.ask_soon), ("report", uplink.report, uplink.report_soon)):
            arguments = each_second(work), wake, stop, lambda: uplink.is_checked
            threading.Thread(target=self._repeat, args=arguments, name=name, daemon=True).start()
        try:
            self._repeat(self.cycle, uplink.news, stop, lambda: self._connection > 0)
        finally:
            self._driver.close()
        if self._failure:
            raise self._failure

    def _repeat(
        self, work: Callable[[], int], wake: threading.Event, stop: threading.Event, has_worked: Callable[[], bool]
    ) -> None:
        """Does `work` at each time that it names, or when woken. A failure that lasts is logged once."""
        said = ""
        try:
            while not stop.is_set():
                wake.clear()
                try:
                    next_ms = work()
                except (LinkDown, SetupError) as error:
                    if isinstance(error, SetupError) and not has_worked():
                        raise
                    if said != (said := abridged(error)):
                        logger.warning("%s", said)
                    stop.wait(RECONNECT_MS / 1000)
                    continue
                if said:
                    logger.info("It works again, after: %s", said.splitlines()[0])
                    said = ""
                wake.wait(max(0, next_ms - self._now_ms()) / 1000)
        # A gateway with a dead thread must not look alive.
        except Exception as error:
            self._failure = error
            stop.set()

    def cycle(self) -> int:
        """One pass. Returns the time by which the next is due."""
        try:
            if self._first is None:
                self._connect()
            return self._work() if self._commands else self._listen()
        except (LinkDown, SetupError) as error:
            self._first = self._commands = None
            self.uplink.picture = Picture(self._connection, {}, problem=str(error))
            self._driver.close()
            raise

    def _connect(self) -> None:
        self._driver.connect()
        if problem := magic_problem(self._driver.read(["magic"])["magic"]):
            raise SetupError(problem)
        self._first, self._connected_ms = self._driver.read(self._map.tags), self._now_ms()

    def _listen(self) -> int:
        assert self._first is not None
        if self._now_ms() < self._connected_ms + LISTEN_MS:
            return self._connected_ms + LISTEN_MS
        values = self._driver.read(self._names)
        if values["clock_ms"] == self._first["clock_ms"]:
            raise LinkDown(STOPPED)
        if values["heartbeat"] != self._first["heartbeat"] and not self._watch_only:
            raise SetupError(RIVAL)
        self._connection, self._previous = self._connection + 1, {}
        self._commands = Commands(self._map, self._driver, values, self._now_ms())
        self._log.begin(values["last_event" if self._watch_only else "stored_event"])
        logger.info("Connected to the PLC at %s", self._map.plc.url)
        return self._now_ms()

    def _work(self) -> int:
        assert self._commands
        asked_ms, values = self._now_ms(), self._driver.read(self._names)
        self._clock.note(values["clock_ms"], asked_ms, self._now_ms())
        if self._clock.stands_still:
            raise LinkDown(STOPPED)
        if not self._watch_only:
            self._commands.beat(values, asked_ms)
        self._take_events(self._commands, values["last_event"])
        if self._watch_only:
            self._log.skip()
        else:
            self._log.free()
        # Neither protocol reads many tags at one instant. Two readings that agree are a true picture.
        lasting = {name: value for name, value in values.items() if not name.endswith(_ALWAYS_CHANGING)}
        previous, self._previous = self._previous, lasting
        if lasting != previous:
            return asked_ms + 5
        before, self.uplink.picture = self.uplink.picture, Picture(self._connection, values, tuple(self._log.recent))
        if before is None or self.uplink.picture.has_news_over(before):
            self.uplink.report_soon.set()
        return asked_ms + CYCLE_MS if self._watch_only else self._command(self._commands, values)

    def _take_events(self, commands: Commands, last: int) -> None:
        for event in self._log.read(last):
            if move := self._observer.note(event):
                if own := commands.under_way(event.hoist, event.load):
                    move["moments"]["commanded"] = commands.first_sent_ms[event.hoist]
                self.uplink.moves.append(move | ({"order": own["order"], "drip_s": own["drip_s"]} if own else {}))
            if self._watch_only or not event.is_actual:
                continue
            if event.tank in self._map.tank_codes:
                self._log.recent.append(event)
            else:
                logger.warning("Event %s names tank %s, which is not in the map.", event.number, event.tank)
                event.stored_ms = self._now_ms()

    def _command(self, commands: Commands, values: Mapping[str, int]) -> int:
        answer, verdict, now_ms = self.uplink.answer, self.uplink.verdict, self._now_ms()
        commands.note_outcomes(values, now_ms)
        compared = verdict is not None and verdict.connection == self._connection
        if verdict and compared and commands.correct(verdict.set_loads, values):
            return now_ms + QUICK_MS
        agreed = verdict and compared and not verdict.hold
        if not (agreed and answer and now_ms < answer.expires_ms - LEAST_LIFE_MS and values["automatic"]):
            commands.wait_at([])
            return now_ms + CYCLE_MS
        self._log.forget_stored_before(answer.asked_ms)
        coming, wake_ms = list(next_transfers(answer, self._log.recent)), now_ms + CYCLE_MS
        for transfer, due_ms in coming:
            if due_ms is not None and due_ms > now_ms:
                wake_ms = min(wake_ms, due_ms)
            elif due_ms is not None:
                commands.send(transfer, values, now_ms, self._clock.reading_at(answer.expires_ms))
            if (due_ms is None or due_ms <= now_ms) and answer.earliest_ms(transfer) < now_ms + CYCLE_MS:
                wake_ms = min(wake_ms, now_ms + QUICK_MS)
        commands.wait_at([transfer for transfer, _ in coming if transfer["hoist"]])
        return wake_ms
