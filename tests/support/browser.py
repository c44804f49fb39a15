"""Real Chromium on a live test server. In a conftest: `from tests.support.browser import chromium, visit`."""

import os
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.conf import settings
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import find_program

DESKTOP = {"width": 1440, "height": 900}
TABLET = {"width": 820, "height": 1180}
PHONE = {"width": 390, "height": 844}
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 20_000
# Preloading would copy the style sheets into the page, which its content security policy forbids.
AXE_OPTIONS = {"resultTypes": ["violations"], "preload": False}


def launch(playwright):
    return playwright.chromium.launch(executable_path=find_program("chromium", "chromium-browser"), args=QUIET)


@pytest.fixture(scope="module")
def chromium():
    # Playwright keeps an event loop running in this thread, which Django takes for async code.
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setitem(os.environ, "DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        expect.set_options(timeout=PATIENCE_MS)
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium, live_server, signed_in):
    """`visit("/path", role="operator")` is a Playwright page; `role=None` is signed out.

    The test fails on any script error, breach of the content security policy, or request to another host.
    """
    contexts, faults = [], []

    def note_console(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def note_request(request):
        if urlsplit(request.url).netloc not in ("", urlsplit(live_server.url).netloc):
            faults.append(f"not local: {request.url}")

    def open_page(path, role="supervisor", **options):
        context = chromium.new_context(base_url=live_server.url, **{"viewport": DESKTOP} | options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        if role:
            name = settings.SESSION_COOKIE_NAME
            context.add_cookies([{"name": name, "value": signed_in(role).cookies[name].value, "url": live_server.url}])
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", note_console)
        page.on("request", note_request)
        page.goto(path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


def assert_accessible(page):
    """Fails on what axe calls serious or critical."""
    found = [
        f"{violation['id']}: {node['html'][:200]} {node['failureSummary']}"
        for violation in Axe().run(page, options=AXE_OPTIONS).response["violations"]
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"][:3]
    ]
    assert not found, f"{page.url}\n" + "\n".join(found)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()
