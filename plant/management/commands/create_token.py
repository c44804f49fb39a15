from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from plant.roles import Role
from plant.services import accounts
from plant.services.errors import Refused


class Command(BaseCommand):
    help = "Makes an API token. The account is made if it is missing, and given the role if its own is lower."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--role", required=True, choices=Role.values)

    def handle(self, *args: Any, username: str, role: str, **options: Any) -> None:
        try:
            secret = accounts.create_token(username=username, role=Role(role))
        except Refused as error:
            raise CommandError(str(error)) from error
        self.stderr.write(f"Token for {username}, as {role}. It is shown only this once:", style_func=str)
        self.stdout.write(secret)
