import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError, CommandParser
from tqdm import tqdm

import scheduling
from plant import clock
from plant.drawing.standalone import calendar_html
from plant.files import options_from, read_line_file, read_orders
from plant.files.orders import long_past
from plant.management.file_command import FileCommand
from plant.simulation import output
from plant.simulation.scenarios import Scenario, varied
from plant.simulation.summary import summarise
from plant.values.codes import printable
from plant.values.durations import parse_duration, parse_lateness
from plant.values.times import parse_time
from scheduling.repair import through_stops


class Command(FileCommand):
    help = "Books a file's orders on a file's line, in memory, by priority and in file order. Needs no database."
    on_refusal = "Nothing was simulated."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("line_file", metavar="LINE_FILE", help="JSON, a workbook, or a folder of CSV tables")
        parser.add_argument("orders_file", metavar="ORDERS_FILE", help="CSV or XLSX")
        parser.add_argument("--start", metavar="TIME", help="no load starts sooner (default: now)")
        parser.add_argument("--policy", choices=scheduling.POLICIES, help="(default: the line's)")
        parser.add_argument("--one-at-a-time", action="store_true", help="hide the later orders from the policy")
        parser.add_argument("--optimise", metavar="SECONDS", help="book in the best order found in this time")
        parser.add_argument("--tolerance", metavar="SECONDS", help="(default: the line's)")
        parser.add_argument("--lateness", metavar="SECONDS", help="run the plans with each move up to this late")
        parser.add_argument("--seed", metavar="N", type=int, default=0, help="seed of the lateness and of the search")
        parser.add_argument(
            "--stop", metavar="START/END", action="append", default=[], help="stop the line, then repair; repeatable"
        )
        parser.add_argument("--json", action="store_true", help="print every order with its plan, as JSON")
        parser.add_argument("--html", metavar="FILE", type=Path, help="also write the calendar, as one HTML file")
        parser.add_argument("--sheet", help="the sheet to read, if several hold orders")
        super().add_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        reading, page = options_from(options), options["html"]
        # A --column that names its table applies to the line file, and any other to the orders file.
        of_line = {name: said for name, said in reading.column.items() if "/" in name}
        source = read_line_file(options["line_file"], options=replace(reading, column=of_line))
        reading = replace(reading, table={}, column={k: v for k, v in reading.column.items() if k not in of_line})
        tolerance_ms, lateness_ms = _lateness(options, "tolerance"), _lateness(options, "lateness")
        line = varied(source.line, Scenario(policy=options["policy"] or "", tolerance_ms=tolerance_ms))
        source = replace(source, line=line)
        start_ms = _start_ms(options["start"], line.time_zone, reading.date_order)
        stops = _stops(options["stop"], line.time_zone, reading.date_order)
        if stops and lateness_ms is not None:
            raise CommandError("--stop and --lateness cannot be combined. Run one at a time.")
        seconds = _seconds(options["optimise"])
        if seconds is not None and options["one_at_a_time"]:
            raise CommandError("--optimise and --one-at-a-time cannot be combined: the search must see all the orders.")
        found = read_orders(
            options["orders_file"], gammes=source.gamme_names, zone=line.time_zone, options=reading, line=source.code
        )
        if page and (page.is_dir() or not page.parent.is_dir()):
            raise CommandError(f"--html: {page} must be a file in a folder that exists.")
        self.print_notices([*source.notices, *found.notices])
        if doubt := long_past(found, found.orders, clock.from_ms(start_ms)):
            self.print_notices([str(doubt)], "Warning")

        loads = [load for row in found.orders for load in row.loads()]
        gammes = {gamme.code: gamme for gamme in source.gammes}
        requests = [
            scheduling.Request(
                gammes[order.gamme],
                max(start_ms, clock.to_ms(order.not_before)) if order.not_before else start_ms,
                clock.to_ms(order.deadline) if order.deadline else None,
                wanted_by_ms=clock.to_ms(order.wanted_by) if order.wanted_by else None,
                priority=order.priority,
            )
            for order in loads
        ]
        singly, rhythms, best = options["one_at_a_time"], partial(_rhythm, line), None
        # None shows a bar on a terminal only.
        hidden = True if options["json"] else None
        if seconds is None:
            placing = scheduling.replay(line, requests, outages=source.outages, one_at_a_time=singly, rhythms=rhythms)
            results = list(tqdm(placing, "Booking", len(requests), leave=False, unit=" orders", disable=hidden))
        else:
            with _ticking("Seeking the best order; Ctrl-C takes the best so far"), _interrupted() as stop:
                best = scheduling.best_order(
                    line, requests, seconds, outages=source.outages, seed=options["seed"], stop=stop, rhythms=rhythms
                )
            results = list(best.results)
        results = through_stops(line, requests, results, stops, source.outages)
        summary = summarise(line, requests, results, lateness_ms, options["seed"], stopped=bool(stops))
        outcomes = list(zip(loads, results, strict=True))

        if options["json"]:
            # Order by order, since the whole document of a long run would take gigabytes.
            self.stdout.write('{"orders": [', ending="")
            for n, (order, result) in enumerate(outcomes):
                late = {"breaches": output.breaches_json(summary.breaches[n])} if summary.breaches else {}
                text = json.dumps(output.order_json(source.code, order, result) | late)
                self.stdout.write(f"{',' if n else ''}\n{text}", ending="")
            totals = (
                output.summary_json(summary) | {"warnings": source.warnings} | (output.gain_json(best) if best else {})
            )
            self.stdout.write(f'\n], "summary": {json.dumps(totals)}}}')
        else:
            rejections = {order.reference: r.reason for order, r in outcomes if isinstance(r, scheduling.NoPlan)}
            self.stdout.write("\n".join(output.summary_text(source, line.policy, summary, rejections, best)))
        if page:
            html = calendar_html(
                title=source.name,
                line=line,
                loads={order.reference: r for order, r in outcomes if isinstance(r, scheduling.Plan)},
                outages=source.outages,
                bath_names=source.baths,
                summary=output.headlines(source, summary),
            )
            try:
                page.write_text(html, encoding="utf-8")
            except OSError as error:
                raise CommandError(f"--html: {page} cannot be written: {error.strerror}.") from None


def _rhythm(line: scheduling.Line, mix: tuple[scheduling.Gamme, ...]) -> scheduling.Rhythm:
    with _ticking(printable(f"Seeking the best rhythm of {', '.join(gamme.code for gamme in mix)}")):
        return scheduling.best_rhythm(line, mix)


@contextmanager
def _ticking(title: str) -> Iterator[None]:
    """Shows the time that has passed, on a terminal only."""
    done = threading.Event()
    with tqdm(desc=title, bar_format="{desc}: {elapsed}", leave=False, disable=None) as bar:

        def tick() -> None:
            while not done.wait(1):
                bar.refresh()

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield
        finally:
            done.set()


@contextmanager
def _interrupted() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether Ctrl-C was pressed. A second Ctrl-C ends the command."""
    pressed: list[int] = []

    def note(number: int, _frame: object) -> None:
        pressed.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    # Only the main thread can catch a signal.
    former = signal.signal(signal.SIGINT, note) if threading.current_thread() is threading.main_thread() else None
    try:
        yield lambda: bool(pressed)
    finally:
        if former is not None:
            signal.signal(signal.SIGINT, former)


def _seconds(text: str | None) -> float | None:
    try:
        return None if text is None else parse_duration(text) / 1000
    except scheduling.InvalidInput as error:
        raise CommandError(f"--optimise: {error}") from None


def _start_ms(text: str | None, zone: str, date_order: str | None) -> int:
    try:
        return clock.now_ms() if text is None else clock.to_ms(parse_time(text, zone, date_order=date_order))
    except scheduling.InvalidInput as error:
        raise CommandError(f"--start: {error}") from None


def _stops(texts: list[str], zone: str, date_order: str | None) -> list[scheduling.Period]:
    stops = []
    for text in texts:
        # The start and the end hold equally many slashes, so the middle slash separates them.
        parts = text.split("/")
        if len(parts) % 2:
            raise CommandError("--stop: Give the start and end, like 2030-01-07T08:00/2030-01-07T08:10.")
        ends = ("/".join(half) for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]))
        try:
            stops.append(
                scheduling.Period(*(clock.to_ms(parse_time(end, zone, date_order=date_order)) for end in ends))
            )
        except scheduling.InvalidInput as error:
            raise CommandError(f"--stop: {error}") from None
    stops.sort(key=lambda stop: stop.start_ms)
    if any(later.start_ms < stop.end_ms for stop, later in pairwise(stops)):
        raise CommandError("--stop: Two stops overlap.")
    return stops


def _lateness(options: dict[str, Any], name: str) -> int | None:
    try:
        return None if options[name] is None else parse_lateness(options[name])
    except scheduling.InvalidInput as error:
        raise CommandError(f"--{name}: {error}") from None
