"""Reads a line from JSON, a workbook or CSV tables."""

from os import PathLike

from plant.files.line_builder import build_line
from plant.files.line_file import LineFile
from plant.files.line_json import draft_from_json
from plant.files.problems import Findings
from plant.files.sources import Options, Source, decode, load


def read_line_file(*files: Source | str | PathLike[str], options: Options | None = None) -> LineFile:
    options, findings = options or Options(), Findings()
    draft = draft_from_json(decode(load(files[0]), options, findings), findings)
    return build_line(draft, findings, options.date_order)
