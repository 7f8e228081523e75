"""A page without a browser: it sends what assets/page/requests.js sends. The benchmarks use this too."""

import copy
import http.client
import json
import time

from tests.hosting.servers import JSON, Answer

# The page waits this long after the hand stops before it asks for the full ensemble.
REST = 0.07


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


class Student:
    def __init__(self, site):
        self.site, self.connection = site, site.connect()
        self.view, self.have, self.stages = None, {}, []

    def open(self, link=""):
        return self._first({"link": link})

    def move(self, **values):
        """Set some parameters, and get the first picture."""
        view = copy.deepcopy(self.view)
        view["scenario"]["parameters"] |= values
        return self._first({"view": view, "asked": None})

    def next_stage(self, seconds=150):
        """The name and reply of the next stage. Raises TimeoutError, having hung up, after `seconds`."""
        stage, *self.stages = self.stages
        carry = {"carry": stage["carry"]} if "carry" in stage else {}
        reply = self._post(stage["stage"], {"view": self.view, "asked": None, **carry}, seconds)
        self.stages = reply["next"] + self.stages
        return stage["stage"], reply

    def close(self):
        self.connection.close()

    def _first(self, body):
        reply = self._post("first", body, 150)
        self.view, self.stages = reply["view"], reply["next"]
        return reply

    def _post(self, stage, body, seconds):
        self.asked = body
        data = json.dumps({**body, "have": self.have}).encode()
        reused = self.connection.sock is not None
        try:
            answer = self._exchange(stage, data, seconds)
        except (ConnectionError, http.client.BadStatusLine):
            if not reused:
                raise
            # Like any browser, send again if a connection that was kept open turns out to be closed.
            answer = self._exchange(stage, data, seconds)
        if answer.status != 200:
            raise ConnectionError(f"{stage}: {answer.status} {answer.body[:200]!r}")
        reply = answer.json
        self.have |= {name: region["hash"] for name, region in reply["regions"].items()}
        return reply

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


def timed(work):
    """The seconds that `work()` takes, and its result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result
