from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from plant.models import Line
from plant.services import imports
from plant.services.errors import Refused
from plant.values.codes import Codes, printable
from scheduling import InvalidInput


class Command(BaseCommand):
    help = "Shows a line's import profiles, or renames or deletes one. import_orders changes a profile's answers."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("line", metavar="LINE_CODE")
        parser.add_argument("name", metavar="NAME", nargs="?", help="(default: all)")
        action = parser.add_mutually_exclusive_group()
        action.add_argument("--rename", metavar="NEW_NAME")
        action.add_argument("--delete", action="store_true", help="its orders stay as they are")

    def handle(self, *args: Any, **options: Any) -> None:
        if (options["delete"] or options["rename"]) and not options["name"]:
            raise CommandError("Name the profile.")
        try:
            code = Codes("line", Line.objects.values_list("code", flat=True)).find(options["line"])
            found = {profile.name: profile for profile in Line.objects.get(code=code).profiles.order_by("name")}
            chosen = [found[Codes("profile", found).find(options["name"])]] if options["name"] else [*found.values()]
            if options["rename"]:
                imports.edit_profile(profile=chosen[0], name=options["rename"])
        except (InvalidInput, Refused) as error:
            raise CommandError(printable(str(error))) from None
        if options["delete"]:
            imports.delete_profile(profile=chosen[0])
            self.stdout.write(printable(f"The profile {chosen[0].name} is deleted."))
            return
        for profile in chosen:
            answers = [f"column {heading} = {answer}" for heading, answer in profile.columns.items()]
            answers += [f"{key} {text} = {said}" for key, each in profile.values.items() for text, said in each.items()]
            answers += [f"dates {profile.date_order}"] * bool(profile.date_order)
            self.stdout.write("\n  ".join(map(printable, [profile.name, *(answers or ["no answers"])])))
        if not chosen:
            self.stdout.write(f"Line {code} has no import profile.")
