"""One browser, one site and one tab, shared by all the browser tests of a process."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driver import Dashboard, launch, serving

DESKTOP = {"width": 1440, "height": 900}

# A busy machine is no failure.
expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def site():
    """The address of the site. Its assets may be cached, which saves sixty requests at each load."""
    from app import server

    def with_cached_assets(environ, start_response):
        def start(status, headers):
            if environ["PATH_INFO"].startswith("/assets/"):
                headers = [header for header in headers if header[0] != "Cache-Control"]
                headers.append(("Cache-Control", "max-age=3600"))
            return start_response(status, headers)

        return server(environ, start)

    with serving(with_cached_assets) as url:
        yield url


@pytest.fixture(scope="session")
def profile(browser):
    return browser.new_context(viewport=DESKTOP, reduced_motion="reduce")


@pytest.fixture
def dashboard(profile, site, request):
    """A blank tab, which fails its test on any console error or request to another host.

    The tab is reused: one that has compiled the scripts loads the page in half the time. Add listeners
    with `dashboard.on`, so that they are removed afterwards.
    """
    page = profile.pages[0] if profile.pages else profile.new_page()
    board, failed_before = Dashboard(page, site), request.session.testsfailed
    yield board
    failed = request.session.testsfailed > failed_before
    if not failed:
        page.evaluate("0")  # Playwright delivers the last errors and requests only during a call
    board.detach()
    if failed:  # it may have left a key pressed or a request held
        for tab in profile.pages:
            tab.close()
        page = profile.new_page()
    _reset(page, site)
    assert not board.problems


def _reset(page, site):
    page.goto(f"{site}healthz")  # a document of the same origin, without scripts
    page.unroute_all(behavior="ignoreErrors")
    page.evaluate("localStorage.clear(); sessionStorage.clear()")
    page.mouse.up()
    page.mouse.move(0, 0)
    page.set_viewport_size(DESKTOP)
    page.emulate_media(color_scheme="light")
