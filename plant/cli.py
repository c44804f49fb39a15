"""The entry point behind both `manage.py` and `tankline`."""

import os
import secrets
import sys

from django.core.management import execute_from_command_line

STATELESS_COMMANDS = {"simulate", "help", "--help", "-h", "version", "--version"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "plant.settings")
    if len(sys.argv) < 2 or sys.argv[1] in STATELESS_COMMANDS:
        # With a key given, the settings have no reason to create the data directory.
        os.environ.setdefault("TANKLINE_SECRET_KEY", secrets.token_urlsafe(50))
    execute_from_command_line(sys.argv)
