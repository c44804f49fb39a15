import io
import re
import sys
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import connection

from plant.files import LineFile, options_from, read_line_file
from plant.gateway import map_text
from plant.gateway.tag_map import read_map
from plant.management.file_command import FileCommand
from plant.management.plc_command import PlcCommand
from plant.models import Line
from plant.runtime import startup
from plant.services.reports import exports
from plant.values.codes import shown, suggestion

FORMS = {"csv": map_text.as_csv, "st": map_text.as_structured_text}


class Command(PlcCommand, FileCommand):
    help = "Prints a line's tag map, for `gateway` and `plc_simulator`, or its tags for a PLC's programming tool."
    on_refusal = "No map was made."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "line", metavar="LINE", help="a line's code or file; with no URL, a map to list the tags of"
        )
        parser.add_argument("url", metavar="URL", nargs="?", help="opc.tcp://HOST:4840 or modbus://HOST:502")
        parser.add_argument(
            "--tags", choices=FORMS, help="print the tag list, as CSV or as IEC 61131-3 structured text"
        )
        super().add_arguments(parser)

    def handle(self, *args: Any, line: str, url: str | None, tags: str | None, **options: Any) -> None:
        if url:
            is_code = re.fullmatch("[-a-zA-Z0-9_]+", line)
            source = _stored(line) if is_code else read_line_file(line, options=options_from(options))
            tag_map = map_text.new_map(source.code, source.line, source.gammes, url)
        elif tags:
            tag_map = read_map(Path(line))
        else:
            raise CommandError("Give the PLC's URL after the line, such as opc.tcp://127.0.0.1:4840.")
        if isinstance(sys.stdout, io.TextIOWrapper):
            # TOML is UTF-8, whatever the terminal is.
            sys.stdout.reconfigure(encoding="utf-8")
        self.stdout.write((FORMS[tags] if tags else map_text.as_toml)(tag_map))


def _stored(code: str) -> LineFile:
    sqlite_file = connection.vendor == "sqlite" and not connection.is_in_memory_db()  # type: ignore[attr-defined]
    if sqlite_file and not Path(connection.settings_dict["NAME"]).exists():
        raise CommandError("This machine has no Tankline database. Run plc_map beside Tankline, or give a line's file.")
    with startup.explaining_database_errors():
        startup.create_if_new()
        lines = {line.code: line for line in Line.objects.all()}
        if code not in lines:
            raise CommandError(f"There is no line {shown(code)}.{suggestion(code, lines)}")
        return exports.line_file(lines[code])
