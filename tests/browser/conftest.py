import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driver import Dashboard, launch, serving

# A busy machine is no failure.
expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def site():
    from app import server

    with serving(server) as url:
        yield url


@pytest.fixture(scope="session")
def profile(browser):
    """One profile for all tests, so that scripts are fetched and compiled once."""
    return browser.new_context(viewport={"width": 1440, "height": 900}, reduced_motion="reduce")


@pytest.fixture
def dashboard(profile, site):
    """A new tab, which fails its test on any console error or request to another host."""
    board = Dashboard(profile.new_page(), site)
    yield board
    if board.page.url.startswith("http"):
        board.page.evaluate("localStorage.clear()")
    board.page.close()
    assert not board.problems
