"""A simulated user, who sends the requests that assets/page/ would. The benchmarks use this too."""

import copy
import http.client
import json
import time

from simulation import links
from simulation.scenario import Scenario
from tests.hosting.servers import JSON, Answer

# Seconds that the page waits after a drag pauses, before it asks for the full ensemble.
REST = 0.07
_TWO_DISEASES = links.encode(Scenario.create("cross-infection"))


def typed_model(number):
    """A model file whose equations, and so whose kernel, differ with `number`."""
    return f"""format = 1
infections = ["I"]
[parameters]
beta = 0.5
gamma = 0.2
sigma = 0.3
[start]
S = 0.99
I = 0.01
[equations]
dS = "(0.1 - 0.1*S - beta*S*I/(1 + {number + 2}*I)) dt"
dI = "(beta*S*I/(1 + {number + 2}*I) - gamma*I) dt + sigma*I dB1"
"""


def heavy_model(number, length=20_000):
    """A model file with a series, by default the longest allowed. Every `number` has the same kernel."""
    days = list(range(length))
    contacts = [1 + (day * number) % 97 / 100 for day in days]
    text = typed_model(0).replace("beta*", "beta*contact*")
    return f"{text}[series.contact]\nt = {days}\nvalues = {[round(each, 2) for each in contacts]}\n"


class Student:
    def __init__(self, site):
        self.site, self.connection = site, site.connect()
        self.view, self.have, self.stages = None, {}, []
        # The sliders whose marks are asked for; None stands for all.
        self.sliders = None
        self.regions, self._kept, self.pause = {}, [], 0.0
        self._quick = self.crowded = False

    def open(self, link=_TWO_DISEASES):
        return self._first({"link": link})

    def move(self, **values):
        """Set some parameters, and get the first picture."""
        return self._first({"view": self._with(values), "asked": None})

    def frame(self, plots, **values):
        """The header of one frame of a drag, or None from a busy server. Sets `pause` as frames.mjs does."""
        answer = self._send("frame", {"view": self._with(values), "plots": plots, "kept": self._kept}, 150)
        if answer.status == 503:
            self.pause = 0.35
            return None
        _check("frame", answer)
        load = float(answer.headers["Epinoise-Load"])
        due = 1.0 if load > 16 else min(0.35, 0.017 + 0.2 * max(0, load - 0.5))
        self.pause = max(due, (due + self.pause) / 2)
        head = json.loads(answer.body[4 : 4 + int.from_bytes(answer.body[:4], "little")])
        traces = (trace for plot in head["plots"].values() for trace in plot["data"])
        self._kept = list(
            {x["array"] for trace in traces for x in trace.values() if isinstance(x, dict) and "array" in x}
        )
        return head

    def rest(self, seconds=150, **values):
        """End a drag at these values."""
        self._kept, self.pause = [], 0.0
        return self._first({"view": self._with(values), "settled": self._quick}, "rest", seconds)

    def _with(self, values):
        view = copy.deepcopy(self.view)
        view["scenario"]["parameters"] |= values
        return view

    def next_stage(self, seconds=150):
        """The name and reply of the next stage. Raises TimeoutError, having hung up, after `seconds`."""
        stage, *self.stages = self.stages
        carry = {"carry": stage["carry"]} if "carry" in stage else {}
        carry |= {"sliders": self.sliders} if stage["stage"] == "critical" else {}
        reply = self._post(stage["stage"], {"view": self.view, "asked": None, **carry}, seconds)
        self.stages = reply["next"] + self.stages
        return stage["stage"], reply

    def close(self):
        self.connection.close()

    def _first(self, body, stage="first", seconds=150):
        reply = self._post(stage, body, seconds)
        self.view, self.stages = reply["view"], reply["next"]
        return reply

    def _post(self, stage, body, seconds):
        self.asked = body
        answer = self._send(stage, {**body, "have": self.have}, seconds)
        _check(stage, answer)
        reply = answer.json
        if stage != "critical":
            self.crowded = float(answer.headers.get("Epinoise-Load", 0)) > 1
        if stage == "slow" or body.get("settled"):
            self._quick = float(answer.headers["Server-Timing"].partition("dur=")[2]) < 400
        self.have |= {name: region["hash"] for name, region in reply["regions"].items()}
        self.regions |= {name: region["content"] for name, region in reply["regions"].items()}
        return reply

    def _send(self, stage, body, seconds):
        data, reused = json.dumps(body).encode(), self.connection.sock is not None
        try:
            return self._exchange(stage, data, seconds)
        except (ConnectionError, http.client.BadStatusLine):
            if not reused:
                raise
            # Like any browser, send again if a connection that was kept open turns out to be closed.
            return self._exchange(stage, data, seconds)

    def _exchange(self, stage, data, seconds):
        try:
            if self.connection.sock is None:
                self.connection.connect()
            self.connection.sock.settimeout(seconds)
            headers = JSON | {"Accept-Encoding": "gzip, deflate"}
            self.connection.request("POST", f"{self.site.prefix}_page/{stage}", data, headers)
            return Answer.read(self.connection)
        except (OSError, http.client.HTTPException):
            self.connection.close()
            raise


class BusyError(ConnectionError):
    """The server asked to be tried again, which the page does."""


def _check(stage, answer):
    if answer.status != 200:
        kind = BusyError if answer.status == 503 else ConnectionError
        raise kind(f"{stage}: {answer.status} {answer.body[:200]!r}")


def timed(work):
    """The seconds that `work()` takes, and its result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result
