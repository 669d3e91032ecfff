import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("install Debian's package chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[f"--{flag}" for flag in QUIET])


@pytest.fixture
def tab(browser):
    """A page on which no script fails or opens a dialog. `asked` has the URL of each request."""
    page, errors = browser.new_page(), []
    page.asked = []
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
    yield page
    page.close()
    assert not errors
