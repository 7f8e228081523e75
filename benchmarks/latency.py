"""From a key press on a noise slider to the painted plots, in Chromium, against a bare Dash app.

Both apps run under gunicorn on loopback, and take turns press by press, so that they share the machine's
moods. Every press gives a value that the server has not seen. Run: python -m benchmarks.latency [--quick]
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from models import catalogue
from simulation.scenario import Scenario
from tests.browser.driver import Dashboard, launch
from tests.hosting.servers import Site, free_port, running, until

_WARM_UP = 3
# A frame has been painted once a task queued from its animation callback runs.
_WATCH = """() => {
  const graphs = [...document.querySelectorAll(".js-plotly-plot")];
  let pressed, drawn;
  addEventListener("keydown", (event) => ([pressed, drawn] = [event.timeStamp, 0]), true);
  graphs.forEach((graph) => graph.on("plotly_afterplot", () => {
    if (++drawn % graphs.length) return;
    requestAnimationFrame(() => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = () => painted.push(performance.now() - pressed);
      port2.postMessage(null);
    });
  }));
}"""
_LARGEST_REPLY = """Math.max(...performance.getEntriesByType("resource")
  .filter((entry) => entry.name.includes("/_page/")).map((entry) => entry.decodedBodySize))"""


@contextmanager
def _bare(model: str) -> Iterator[str]:
    port = free_port()
    # An empty configuration, or gunicorn would take up the dashboard's.
    command = [
        sys.executable,
        "-m",
        "gunicorn",
        "-c",
        "python:benchmarks",
        "-b",
        f"127.0.0.1:{port}",
        "--threads",
        "4",
    ]
    with subprocess.Popen(
        [*command, f"benchmarks.bare_dash:server('{model}')"], stderr=subprocess.DEVNULL
    ) as process:
        try:
            until(Site(port).is_up)
            yield Site(port).url
        finally:
            process.terminate()


def _press(page: Page, pictures: int) -> list[float]:
    page.bring_to_front()
    page.evaluate("window.painted = []")
    page.keyboard.press("ArrowRight")
    page.wait_for_function(f"() => painted.length >= {pictures}", polling=200)
    return page.evaluate("painted")[:pictures]


def _measure(browser: Browser, model: str, url: str, bare_url: str, presses: int) -> str:
    scenario = Scenario.create(model)
    ours, bare = (browser.new_page(viewport={"width": 1440, "height": 900}) for _ in range(2))
    board = Dashboard(ours, url).open(scenario)
    board.field(scenario.model.intensities[0]).get_by_role("slider").focus()
    bare.goto(bare_url)
    bare.wait_for_function(
        f"document.querySelectorAll('.scatterlayer:has(.trace)').length == {len(scenario.start)}"
    )
    bare.get_by_role("slider").focus()
    for page in ours, bare:
        page.evaluate(_WATCH)
    samples = []
    for _ in range(_WARM_UP + presses):
        samples.append(_press(bare, 1) + _press(ours, 2))
        board.settle()
    size = ours.evaluate(_LARGEST_REPLY)
    for page in ours, bare:
        page.close()
    median, tail = np.percentile(samples[_WARM_UP:], [50, 95], axis=0)
    times = [f"{middle:.0f} / {high:.0f}" for middle, high in zip(median, tail, strict=True)]
    ratios = [f"{median[at] / median[0]:.2f} / {tail[at] / tail[0]:.2f}" for at in (1, 2)]
    return f"| {model} | {' | '.join(times + ratios)} | {size / 1000:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one model and few presses")
    quick = parser.parse_args().quick
    print("Median / 95th percentile, in ms.\n")
    print("| model | bare Dash | first picture | full ensemble | first ÷ bare | full ÷ bare | reply, kB |")
    print("|---|---|---|---|---|---|---|")
    with running() as server, sync_playwright() as playwright:
        browser = launch(playwright)
        for model in catalogue.published()[: 1 if quick else None]:
            with _bare(model) as bare_url:
                print(_measure(browser, model, server.url, bare_url, 10 if quick else 30), flush=True)
        browser.close()


if __name__ == "__main__":
    main()
