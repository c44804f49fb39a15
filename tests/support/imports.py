"""Sending a list of orders, as a feed does."""

from dataclasses import fields

from plant.files import Options
from plant.services import imports
from tests.support.sheets import text_file


def send(line, source, *, preview=False, **said):
    """`said` are reading options and choices."""
    choices = {each.name: said.pop(each.name) for each in fields(imports.Choices) if each.name in said}
    return imports.import_orders(
        line=line,
        file=text_file(source) if isinstance(source, str) else source,
        actor="erp",
        options=Options(**said),
        choices=imports.Choices(**choices),
        preview=preview,
    )
