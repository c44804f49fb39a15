"""The entry point behind both `manage.py` and `tankline`."""

import gc
import os
import secrets
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import django
from django.core.management import CommandError, execute_from_command_line

from plant.runtime.environment import BadSetting

# What `tankline --help` lists. Django's other commands can be called all the same.
COMMANDS = {
    "serve": "Run everything in one process; --demo adds sample lines",
    "web": "Run the pages and the API only",
    "worker": "Book orders, for a separate `web`",
    "import_line": "Create or update a line from JSON, a workbook or CSV tables",
    "import_orders": "Enter the orders of a CSV file or a workbook",
    "import_profiles": "Show, rename or delete a line's import profiles",
    "simulate": "Book a file's orders on a file's line, with no database",
    "plc_map": "Print a line's tag map, or the tag list for its PLC",
    "gateway": "Run a line through its PLC, by OPC UA or Modbus TCP",
    "plc_simulator": "Serve a simulated PLC, for trying the gateway",
    "create_token": "Make an API token",
    "changepassword": "Set an account's password",
    "audit": "Check every stored plan against the rules",
    "backup": "Save the whole database to a file",
    "restore": "Fill an empty database from a backup",
    "migrate": "Bring the database up to this version",
}
STATELESS_COMMANDS = {"simulate", "help", "gateway", "plc_map", "plc_simulator"}
DATABASE_COMMANDS = {"audit", "changepassword", "create_token", "createsuperuser", "import_line", "import_orders"}
DATABASE_COMMANDS |= {"import_profiles"}


def main() -> None:
    arguments = sys.argv[1:]
    if arguments[:1] == ["version"] or "--version" in arguments:
        print(version())
    elif arguments in ([], ["help"]) or arguments[0] in ("--help", "-h"):
        print(_usage())
    else:
        collect_seldom()
        _run()


def collect_seldom() -> None:
    """Has the garbage collector run less often. By default it takes a tenth of the start-up time."""
    gc.set_threshold(20_000)


def version() -> str:
    """A checkout runs without being installed."""
    project = Path(__file__).resolve().parents[1] / "pyproject.toml"
    if project.with_name("manage.py").exists():
        return tomllib.loads(project.read_text(encoding="utf-8"))["project"]["version"]
    return metadata.version("tankline")


def _usage() -> str:
    program = Path(sys.argv[0]).name
    return "\n".join(
        [
            f"Tankline {version()} schedules surface-treatment lines.\n\nusage: {program} COMMAND [OPTIONS]\n",
            *(f"  {name:<16}{text}" for name, text in COMMANDS.items()),
            f"\n`{program} COMMAND --help` lists a command's options.",
        ]
    )


def _run() -> None:
    # Not a default: a shell that is set up for another Django project must not redirect this one.
    os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
    if sys.argv[1] in STATELESS_COMMANDS:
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
