"""Different pictures a second through a continuous drag in Chromium, against a bare Dash app.

Both apps run under gunicorn on loopback and take turns, so that other load affects both alike. The page's
pictures are its `epinoise:painted` marks.
Run: python -m benchmarks.dragging [--quick] [--delay MS] [MODEL...]
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

from models import catalogue
from simulation.scenario import Scenario
from tests.browser.driver import Dashboard, launch
from tests.hosting.servers import Site, free_port, running, until

TABS = ("trajectories", "histograms", "phase")
_SCREEN = {"width": 1366, "height": 768}
# The bare app's pictures are marked like the page's.
_MARK_BARE = """() => document.querySelector(".js-plotly-plot").on("plotly_afterplot", () =>
  performance.mark("epinoise:painted", { detail: { parameters: performance.now() } }))"""
# The pointer goes 80 pixels towards the middle of the track and back, each way in a second. It moves once in
# every frame, as a mouse does: moves sent through Playwright come only about 29 times a second.
_DRAG = """async (thumb, duration) => {
  const { x, y, width, height } = thumb.getBoundingClientRect();
  const [first, reach] = [performance.now(), x < 145 ? 80 : -80];
  while (performance.now() - first < duration) {
    await new Promise(requestAnimationFrame);
    const share = 1 - Math.abs(1 - (((performance.now() - first) / 1000) % 2));
    const place = { clientX: x + width / 2 + reach * share, clientY: y + height / 2 };
    const mouse = { bubbles: true, pointerId: 1, pointerType: "mouse", buttons: 1 };
    thumb.dispatchEvent(new PointerEvent("pointermove", { ...mouse, ...place }));
  }
  return [first, performance.now()];
}"""
_PICTURES = """([from, to]) => performance.getEntriesByName("epinoise:painted")
  .filter(({ startTime }) => startTime >= from && startTime <= to)
  .map(({ detail }) => JSON.stringify(detail.parameters))
  .filter((values, at, all) => values !== all[at - 1]).length"""


@contextmanager
def _bare() -> Iterator[str]:
    port = free_port()
    # An empty configuration, or gunicorn would take up the dashboard's.
    options = (
        f"-m gunicorn -c python:benchmarks -b 127.0.0.1:{port} --threads 4 benchmarks.bare_dash:server()"
    )
    with subprocess.Popen([sys.executable, *options.split()], stderr=subprocess.DEVNULL) as process:
        try:
            until(Site(port).is_up)
            yield Site(port).url
        finally:
            process.terminate()


def _rate(page: Page, slider: str, seconds: float) -> float:
    page.bring_to_front()
    thumb = page.locator(slider).first
    thumb.hover()
    page.mouse.down()
    first, last = thumb.evaluate(_DRAG, 1000 * seconds)
    page.mouse.up()
    return 1000 * page.evaluate(_PICTURES, [first, last]) / (last - first)


def _page(browser: Browser, delay: float) -> Page:
    page = browser.new_page(viewport=_SCREEN)  # type: ignore[arg-type]
    link = {"offline": False, "latency": delay, "downloadThroughput": -1, "uploadThroughput": -1}
    if delay:
        session = page.context.new_cdp_session(page)
        session.send("Network.enable")
        session.send("Network.emulateNetworkConditions", link)
    return page


def _cell(
    board: Dashboard, bare: Page, bare_url: str, model: str, tab: str, seconds: float
) -> tuple[float, float]:
    scenario = Scenario.create(model)
    name = (scenario.model.intensities or tuple(scenario.parameters))[0]
    board.open(scenario, tab=tab)
    ours = _rate(board.page, f'[data-field="{name}"] [role="slider"]', seconds)
    board.settle()
    bare.goto(f"{bare_url}?{model}&{tab}")
    bare.wait_for_function("document.querySelector('.scatterlayer .trace')")
    bare.evaluate(_MARK_BARE)
    return ours, _rate(bare, '[role="slider"]', seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=catalogue.names(), help="by default, all")
    parser.add_argument("--quick", action="store_true", help="drags of 2 seconds, not 6")
    parser.add_argument("--delay", type=float, default=0, help="ms added to every round trip")
    given = parser.parse_args()
    print(f"Pictures a second: the page / bare Dash.\n\n| model | {' | '.join(TABS)} |\n|---|---|---|---|")
    rates = []
    with running() as server, _bare() as bare_url, sync_playwright() as playwright:
        browser = launch(playwright)
        board, bare = Dashboard(_page(browser, given.delay), server.url), _page(browser, given.delay)
        for model in given.models:
            row = [_cell(board, bare, bare_url, model, tab, 2 if given.quick else 6) for tab in TABS]
            print(f"| {model} | {' | '.join(f'{a:.0f} / {b:.1f}' for a, b in row)} |", flush=True)
            rates += row
        browser.close()
    ratio = min(ours / max(theirs, 1e-9) for ours, theirs in rates)
    print(f"\nAt least {min(rates)[0]:.0f} a second, and {ratio:.1f} times bare Dash.")


if __name__ == "__main__":
    main()
