"""The entry point behind both `manage.py` and `tankline`."""

import os
import secrets
import sys

import django
from django.core.management import CommandError, execute_from_command_line

from plant.runtime.environment import BadSetting

STATELESS_COMMANDS = {"simulate", "help", "--help", "-h", "version", "--version"}
DATABASE_COMMANDS = {"audit", "changepassword", "create_token", "createsuperuser", "import_line", "import_orders"}


def main() -> None:
    # Not a default: a shell that is set up for another Django project must not redirect this one.
    os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
    if len(sys.argv) < 2 or sys.argv[1] in STATELESS_COMMANDS:
        # With a key given, the settings have no reason to create the data directory.
        os.environ.setdefault("TANKLINE_SECRET_KEY", secrets.token_urlsafe(50))
    try:
        if DATABASE_COMMANDS.intersection(sys.argv[1:2]) and not {"-h", "--help"}.intersection(sys.argv):
            _run_on_database()
        else:
            execute_from_command_line(sys.argv)
    except BadSetting as error:
        sys.exit(str(error))
    except CommandError as error:
        sys.exit(f"CommandError: {error}")


def _run_on_database() -> None:
    django.setup()
    from plant.runtime import startup

    with startup.explaining_database_errors():
        startup.create_if_new()
        execute_from_command_line(sys.argv)
