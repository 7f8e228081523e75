"""Drive the page as a user does. The benchmarks use this too."""

import json
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from werkzeug.serving import WSGIRequestHandler, make_server

from components.contents import DEFAULT_MODEL, GROUPS
from simulation import links
from simulation.scenario import Scenario

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]
# The headless shell has no browser interface to draw, and takes half the processor time of the others.
_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
_SETTLED = """() => window.epinoise?.mounted && epinoise.state.stage === null
  && !document.querySelector("[data-dragging]")"""
_LIMIT_MARKS = """addEventListener("DOMContentLoaded", () => {
  if (!window.epinoise) return;
  const wanted = epinoise.marksWanted;
  epinoise.marksWanted = (crowded) => wanted(crowded).filter((name) => %s.includes(name));
})"""
_UNFOLD = "(fields) => fields.forEach((field) => field.closest('.group')?.setAttribute('open', ''))"


def launch(playwright):
    """The machine's Chromium, or else Playwright's own, installed if need be."""
    found = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if found is None and not Path(playwright.chromium.executable_path).exists():
        installed = subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)
        if installed.returncode:
            raise RuntimeError(
                "BROWSER TESTS CANNOT RUN: Chromium is not on PATH and could not be installed."
            )
    return playwright.chromium.launch(executable_path=found, args=_FLAGS)


class _Quiet(WSGIRequestHandler):
    def log_request(self, *args):
        pass


@contextmanager
def serving(wsgi, port=0):
    """The address of a WSGI app, served on loopback from a thread."""
    server = make_server("127.0.0.1", port, wsgi, threaded=True, request_handler=_Quiet)
    thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.05}, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.port}/"
    finally:
        server.shutdown()
        thread.join()


class Dashboard:
    """The page in one tab. `problems` collects console errors and requests to other hosts."""

    def __init__(self, page, url):
        self.page, self.url = page, url
        self.problems, self._attached = [], ExitStack()
        # Chromium logs every failed request. The page's own refusals are answers, not faults.
        self.expected = ["status of 400", "status of 413"]
        page.set_default_timeout(120_000)
        self.on("pageerror", lambda error: self.problems.append(error.stack or str(error)))
        self.on("console", self._logged)
        self.on("request", self._requested)

    def on(self, event, listener):
        """Like `page.on`, until `detach`."""
        self.page.on(event, listener)
        self._attached.callback(self.page.remove_listener, event, listener)

    def limit_marks(self, *sliders):
        """From the next load until `detach`, have the page ask only for these sliders' marks, if any.

        Where infections compete, each mark is found by simulation, and all of them take many seconds.
        """
        self._attached.enter_context(self.page.add_init_script(_LIMIT_MARKS % json.dumps(sliders)))
        return self

    def detach(self):
        self._attached.close()

    def _logged(self, message):
        ours = "/_page/" in message.location["url"] and any(text in message.text for text in self.expected)
        if message.type == "error" and not ours:
            self.problems.append(f"{message.text} ({message.location['url']})")

    def _requested(self, request):
        if (
            not request.url.startswith(("data:", "blob:"))
            and urlsplit(request.url).netloc != urlsplit(self.url).netloc
        ):
            self.problems.append(f"request to another host: {request.url}")

    def open(self, scenario=None, **view):
        if scenario is None and view:
            scenario = Scenario.create(DEFAULT_MODEL)
        return self.visit("" if scenario is None else "#" + links.encode(scenario, view))

    def visit(self, fragment):
        self.page.goto(self.url + fragment)
        return self.settle()

    def settle(self):
        """Wait until every stage has been drawn, the sliders' marks included."""
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.page.wait_for_function(_SETTLED, polling=20)  # by default it would render a frame at each poll
        self.page.evaluate("new Promise(requestAnimationFrame)")
        return self

    def tab(self, name):
        group = next(title for title, panels in GROUPS.items() if any(each.name == name for each in panels))
        self.page.click(f'.major [data-tab="{group}"]')
        if self.page.locator(".minor").count():
            self.page.click(f'.minor [data-tab="{name}"]')
        return self.settle()

    def field(self, name):
        """A panel's control, or else a field of the rail, which is unfolded."""
        selector = ", ".join(f'[data-field="{kind}{name}"]' for kind in ("", "run:", "option:"))
        found = self.page.locator(selector)
        found.evaluate_all(_UNFOLD)
        return found.first

    def type(self, name, text):
        box = self.field(name).locator(".box input")
        box.fill(str(text))
        box.press("Enter")
        return self.settle()

    def slide(self, name, fraction):
        """Drag a slider's thumb to a fraction of its track."""
        self.hold(name)(fraction, steps=4)
        self.page.mouse.up()
        return self.settle()

    def hold(self, name):
        """Press a slider's thumb. The function that is returned moves it to a fraction of its track."""
        self.field(name).get_by_role("slider").hover()
        track = self.field(name).locator(".groove").bounding_box()
        self.page.mouse.down()

        def move(fraction, steps=1):
            x, y = track["x"] + fraction * track["width"], track["y"] + track["height"] / 2
            self.page.mouse.move(x, y, steps=steps)

        return move

    def painted(self):
        """The parameters of every picture so far."""
        marks = "performance.getEntriesByName('epinoise:painted').map((mark) => mark.detail.parameters)"
        return self.page.evaluate(marks)

    def choose(self, label, option):
        """Pick from a select or a segmented control, by their visible words."""
        segments = self.page.get_by_role("radiogroup", name=label, exact=True)
        if label == "Model":
            self.page.click(".model-button")
            self.page.locator(".model", has=self.page.get_by_text(option, exact=True)).click()
            self.page.locator(".models").first.wait_for(state="detached")
        elif segments.count():
            segments.get_by_text(option, exact=True).click()
        else:
            self.page.locator(f'input[aria-label="{label}"]').click()
            self.page.get_by_role("option", name=option).first.click()
        return self.settle()

    def toggle(self, name):
        self.field(name).locator("label").first.click()
        return self.settle()

    def click(self, label):
        self.page.get_by_role("button", name=label).first.click()
        return self.settle()

    def traces(self, plot):
        """The numbers that Plotly has drawn."""
        return self.page.evaluate("(name) => epinoise.traces(name)", plot)

    def trace(self, plot, name):
        return next(trace for trace in self.traces(plot) if trace["name"] == name)

    def verdicts(self):
        cards = self.page.locator("[data-verdict]").all()
        return {card.get_attribute("data-infection"): card.get_attribute("data-verdict") for card in cards}

    def view(self):
        return self.page.evaluate("epinoise.view()")
