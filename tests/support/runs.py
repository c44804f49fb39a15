"""A pytest plugin for the three runs: the everyday one, `--system` and `--postgresql`. CI makes them all."""

import os

import pytest

URL = "TANKLINE_TEST_DATABASE_URL"
DATABASE_FIXTURES = {"db", "transactional_db", "live_server"}


def pytest_addoption(parser):
    parser.addoption("--system", action="store_true", help="run only the tests that start a browser or servers")
    parser.addoption("--postgresql", action="store_true", help="run only the database tests, on a new PostgreSQL")


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(early_config):
    """Before pytest-django reads the settings. xdist's workers inherit the URL, and each makes its own database."""
    if early_config.known_args_namespace.postgresql and URL not in os.environ:
        from tests.support.servers import PostgreSQL

        try:
            server = PostgreSQL(durable=False).start()
        except pytest.skip.Exception as missing:
            raise pytest.UsageError(f"--postgresql: {missing}") from None
        early_config.add_cleanup(server.close)
        os.environ[URL] = server.url("tankline")
    return (yield)


def _is_system(item):
    return bool(item.get_closest_marker("browser") or item.get_closest_marker("processes"))


def _uses_the_database(item):
    return not _is_system(item) and (item.get_closest_marker("django_db") or DATABASE_FIXTURES & set(item.fixturenames))


def _is_everyday(config):
    """Tests that are asked for by path, name or mark always run."""
    asked = (config.option.system, config.option.postgresql, config.option.keyword, config.option.markexpr)
    return config.args_source != pytest.Config.ArgsSource.ARGS and not any(asked)


def pytest_collection_modifyitems(config, items):
    def keep(wanted):
        config.hook.pytest_deselected(items=[item for item in items if not wanted(item)])
        items[:] = filter(wanted, items)

    if config.option.postgresql:
        keep(_uses_the_database)
    elif config.option.system:
        keep(_is_system)
    elif _is_everyday(config):
        keep(lambda item: not _is_system(item))


def pytest_terminal_summary(terminalreporter, config):
    if _is_everyday(config):
        terminalreporter.line("The tests that start a browser or servers were not run: scripts/test --system")
