"""A pytest plugin: `--postgresql` runs the tests that use Django's database on a throw-away PostgreSQL."""

import os

import pytest

URL = "TANKLINE_TEST_DATABASE_URL"
DATABASE_FIXTURES = {"db", "transactional_db", "live_server"}


def pytest_addoption(parser):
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


def _uses_the_database(item):
    if item.get_closest_marker("browser") or item.get_closest_marker("processes"):
        return False
    return bool(item.get_closest_marker("django_db") or DATABASE_FIXTURES & set(item.fixturenames))


def pytest_collection_modifyitems(config, items):
    if config.getoption("postgresql"):
        config.hook.pytest_deselected(items=[item for item in items if not _uses_the_database(item)])
        items[:] = filter(_uses_the_database, items)
