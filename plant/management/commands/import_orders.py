from dataclasses import replace
from typing import Any

from django.core.management.base import CommandParser
from tqdm import tqdm

from plant.files import options_from
from plant.management.file_command import FileCommand, actor
from plant.models import Line
from plant.services import imports
from plant.values.codes import Codes


class Command(FileCommand):
    help = "Enters the orders of a workbook or CSV file, wholly or not at all. The worker then books them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("line", metavar="LINE_CODE")
        parser.add_argument("file", metavar="FILE")
        parser.add_argument("--sheet", help="the sheet to read, if several hold orders")
        parser.add_argument("--preview", action="store_true", help="check the file, and enter nothing")
        super().add_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        code = Codes("line", Line.objects.values_list("code", flat=True)).find(options["line"])
        with tqdm(desc="Reading", total=100, bar_format="{l_bar}{bar}|", delay=1, leave=False, disable=None) as bar:

            def advance(done: int, total: int) -> None:
                bar.update(100 * done // max(total, 1) - bar.n)

            done = imports.import_orders(
                line=Line.objects.get(code=code),
                file=options["file"],
                actor=actor(),
                options=replace(options_from(options), progress=advance),
                preview=options["preview"],
            )
        self.print_notices(done.notices)
        entered = "would be entered" if options["preview"] else "entered"
        self.stdout.write(f"Line {code}: {len(done.created)} order(s) {entered}, {len(done.skipped)} already there.")
