import re
import sys
import tomllib

import pytest
from django.core.management import get_commands

from plant import cli
from tests.support.reference import ROOT


@pytest.fixture
def run(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["tankline", *arguments])
        monkeypatch.setattr("os.environ", {})
        cli.main()
        return capsys.readouterr().out

    return call


@pytest.mark.parametrize("arguments", [["--version"], ["version"], ["serve", "--version"]])
def test_the_version_is_ours(run, arguments):
    assert run(*arguments).strip() == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


@pytest.mark.parametrize("arguments", [[], ["--help"], ["-h"], ["help"]])
def test_help_describes_our_commands_and_the_two_of_djangos_that_a_plant_needs(run, arguments):
    ours = {name for name, owner in get_commands().items() if owner == "plant"}
    assert set(re.findall(r"^  (\w+) +\w", run(*arguments), re.MULTILINE)) == ours | {"migrate", "changepassword"}


def test_djangos_commands_stay_callable(run):
    assert "flush" in run("help", "--commands").split()
    assert "ROOT_URLCONF = 'plant.urls'" in run("diffsettings")
