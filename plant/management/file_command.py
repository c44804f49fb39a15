"""What the commands that read files have in common."""

import getpass
import io
import shlex
import sys
from collections.abc import Iterable
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from plant.files import FileRefused
from plant.services.errors import Refused
from plant.values.codes import printable
from plant.values.times import DATE_ORDERS
from scheduling import InvalidInput

_HINTS = {
    "date_order": "Say which is meant, with --date-order day-first or --date-order month-first.",
    "encoding": "Or name the file's encoding, as in --encoding cp1252.",
    "sheet": "Choose the sheet with --sheet NAME.",
    "code": "import_line also takes the line's code as --code CODE.",
    "time_zone": "import_line also takes the time zone as --time-zone Europe/Paris.",
    "lift": "import_line also takes the time to lift as --lift 8s.",
    "lower": "import_line also takes the time to lower as --lower 8s.",
    "speed": "import_line also takes the hoists' speed as --speed 30m/min.",
    "column": 'Say what a column is with --column "HEADING=FIELD", "HEADING=FIELD:UNIT" or "HEADING=ignore".',
    "table": 'Say what a table is with --table "NAME=KIND" or "NAME=ignore".',
    "value": 'Answer with --value "VALUE=enter", "VALUE=skip" or, for a priority, "VALUE=NUMBER".',
    "profile": "Name the profile with --profile NAME.",
    "changes": "Add --changes take to correct the stored orders, or --changes leave to enter only the new ones.",
    "respelt": "Answer for all with --respelt same or --respelt new, or for one with --respelt REFERENCE=same.",
    "hidden_rows": "The choices are --hidden-rows skip and --hidden-rows enter.",
}


class FileCommand(BaseCommand):
    # The system checks load every page and the API, which takes longer than most imports.
    requires_system_checks: list[str] = []
    on_refusal = "Nothing was imported."
    reads_orders = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--date-order", choices=DATE_ORDERS, help="how to read a date like 07/01/2030")
        parser.add_argument("--encoding", help="a CSV file's encoding, such as cp850, if not Unicode or Windows-1252")
        for name, form, text in (
            ("--column", "HEADING=FIELD[:UNIT]", "what a column is, such as Pos=position:ft, or Pos=ignore"),
            ("--table", "NAME=KIND", "what a line's table is, such as Sheet2=hoists, or Sheet2=ignore"),
            ("--accept", "DOUBT", "confirm a value that the import questioned; all confirms every one"),
        ):
            parser.add_argument(name, metavar=form, action="append", help=f"{text}; repeatable")
        if self.reads_orders:
            text = "what a status, line or priority means, such as Sold=skip or Rush=10; repeatable"
            parser.add_argument("--value", metavar="VALUE=ANSWER", action="append", help=text)
            parser.add_argument("--first-row", type=int, metavar="N", help="the row where the orders start")
            parser.add_argument("--hidden-rows", choices=("enter", "skip"), help="what to do with hidden orders")

    def execute(self, *args: Any, **options: Any) -> str | None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A name that the terminal cannot show must not fail a command whose work is done.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().execute(*args, **options)
        except FileRefused as error:
            hints = [hint for option, hint in _HINTS.items() if any(p.option == option for p in error.problems)]
            if doubts := dict.fromkeys(shlex.quote(p.doubt) for p in error.problems if p.option == "accept"):
                hints.append(printable(f"If the file is right, add --accept {' --accept '.join(doubts)}"))
            raise CommandError("\n".join([self.on_refusal, *map(str, error.problems), *hints])) from None
        except (InvalidInput, Refused) as error:
            raise CommandError(f"{self.on_refusal}\n{printable(str(error))}") from None

    def print_notices(self, notices: Iterable[str], kind: str = "Note") -> None:
        for notice in notices:
            hint = f" {_HINTS['hidden_rows']}" if getattr(notice, "option", "") == "hidden_rows" else ""
            self.stderr.write(f"{kind}: {notice}{hint}", style_func=self.style.WARNING)


def actor() -> str:
    try:
        return f"command line ({getpass.getuser()})"[:150]
    except (KeyError, OSError):  # A container's user may have no name.
        return "command line"
