from dataclasses import replace
from typing import Any

from django.core.management.base import CommandParser
from tqdm import tqdm

from plant.files import options_from
from plant.management.file_command import FileCommand, actor
from plant.models import Line
from plant.services import imports
from plant.services.errors import name_orders
from plant.services.imports import order_files
from plant.values.codes import Codes, printable


class Command(FileCommand):
    help = "Enters the orders of a workbook or CSV file, wholly or not at all. The worker then books them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("line", metavar="LINE_CODE")
        parser.add_argument("file", metavar="FILE")
        parser.add_argument("--sheet", help="the sheet to read, if several hold orders")
        parser.add_argument("--preview", action="store_true", help="check the file, and enter nothing")
        parser.add_argument("--profile", metavar="NAME", help="the source's profile (default: found by its headings)")
        parser.add_argument("--strict", action="store_true", help="ask about every unknown column and value")
        parser.add_argument("--changes", choices=imports.ON_CHANGES, help="what to do with all the rows that changed")
        parser.add_argument("--take", metavar="REFERENCE", action="append", help="take one row's change; repeatable")
        parser.add_argument(
            "--respelt",
            metavar="[REFERENCE=]same|new",
            action="append",
            help="whether a reference is the stored one that differs only in zeros or case; repeatable",
        )
        super().add_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        code = Codes("line", Line.objects.values_list("code", flat=True)).find(options["line"])
        line = Line.objects.get(code=code)
        with tqdm(desc="Reading", total=100, bar_format="{l_bar}{bar}|", delay=1, leave=False, disable=None) as bar:

            def advance(done: int, total: int) -> None:
                bar.update(100 * done // max(total, 1) - bar.n)

            done = imports.import_orders(
                line=line,
                file=options["file"],
                actor=actor(),
                options=replace(options_from(options), progress=advance),
                choices=imports.choices_from(options),
                preview=options["preview"],
            )
        self.print_notices(done.notices)
        entered, corrected = (
            ("would be entered", "would be corrected") if options["preview"] else ("entered", "corrected")
        )
        summary = f"Line {code}: {len(done.created)} order(s) {entered}, {len(done.skipped)} already there"
        changed = f", {len(done.changed)} changed, of which {len(done.taken)} {corrected}" if done.changed else ""
        self.stdout.write(f"{summary}{changed}.")
        for change in done.changed:
            why = order_files.why_left(change, supervisor=True) or "Add --changes take, or --take REFERENCE."
            outcome = corrected.capitalize() + "." if change.row.reference in done.taken else f"Left as it was. {why}"
            self.stdout.write(printable(f"Row {change.row.row}, {order_files.describe(line, change)}. {outcome}"))
        if done.missing:
            names = printable(name_orders([name for _pk, name in done.missing], most=100))
            self.stdout.write(f"Open, but no longer listed, and not cancelled: {names}.")
