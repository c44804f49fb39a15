from collections import Counter
from typing import Any

from django.core.management.base import CommandError, CommandParser

from plant import limits
from plant.files import options_from
from plant.management.file_command import FileCommand, actor
from plant.services import imports
from plant.values.codes import printable
from plant.values.text import parse_text
from scheduling import InvalidInput


class Command(FileCommand):
    help = "Creates or updates a line, wholly or not at all, from JSON, a workbook or CSV tables."
    reads_orders = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="or a folder or ZIP archive of CSV tables")
        parser.add_argument("--code", help="the line's code, in place of the file's")
        parser.add_argument("--time-zone", help="the line's time zone, in place of the file's")
        for name in ("--lift", "--lower", "--speed"):
            parser.add_argument(name, help=f"the hoists' {name[2:]} setting, in place of the file's")
        parser.add_argument("--preview", action="store_true", help="say what would change, and change nothing")
        parser.add_argument("--reason", default="", help="why the line changes; a gamme's new revision keeps it")
        super().add_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        source = imports.read_line(*options["files"], options=options_from(options))
        try:
            reason = parse_text(options["reason"], limits.REASON)
        except InvalidInput as error:
            raise CommandError(f"--reason: {error}") from None
        done = imports.import_line(source=source, actor=actor(), preview=options["preview"], reason=reason)
        self.print_notices(done.notices)
        self.print_notices(map(printable, done.warnings), "Warning")
        if options["preview"] or not done.created:
            for change in done.changes:
                states = " -> ".join(state for state in (change.before, change.after) if state)
                self.stdout.write(printable(f"{change.get_action_display()}: {change.subject}: {states}"))
        if done.hit:
            names = ", ".join(printable(order.reference) for order in done.hit)
            self.stdout.write(f"In the way of booked orders, which keep their plans and are flagged: {names}")
        if done.created:
            outcome = f"created, with {len(source.line.tanks)} tank(s) and {len(source.gammes)} gamme(s)"
        elif counts := Counter(change.action for change in done.changes):
            outcome = "updated: " + ", ".join(f"{count} {action}" for action, count in counts.items())
        else:
            outcome = "unchanged"
        self.stdout.write(f"Line {done.line.code} {'would be ' if options['preview'] else ''}{outcome}.")
