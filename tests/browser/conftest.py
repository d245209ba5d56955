import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.site import Site

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """An empty installation, with its worker and scheduler. A module's tests share it."""
    with Site(tmp_path_factory.mktemp("site")) as own:
        own.account  # noqa: B018
        own.serve()
        yield own


@pytest.fixture
def page(browser, site):
    """Signed in. An error in the console, a dialog or a request to another host fails the test."""
    faults = []
    context = browser.new_context(base_url=site.url, viewport={"width": 1366, "height": 800})
    context.set_default_timeout(120_000)
    own = context.new_page()

    def check(route):
        if route.request.url.startswith(site.url):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    context.route("**/*", check)
    own.on("console", lambda message: message.type == "error" and faults.append(message.text))
    own.on("pageerror", faults.append)
    own.on("dialog", faults.append)
    own.goto("/")
    own.get_by_label("Username").fill("chief")
    own.get_by_label("Password").fill(site.account[0])
    own.keyboard.press("Enter")
    own.wait_for_selector("nav.side")
    yield own
    context.close()
    assert not faults
