"""Settled points: the verdicts that the page's cards give there, simulated and cross-examined.

A search asks `SettledPoints` for each point that it needs, and is stopped by `OutOfTimeError` when its
request has had its time. The points travel to the browser and back, and the next request runs the same search
from its beginning, which costs little as far as the first new point. So the server keeps nothing, and the
result does not depend on how the work was divided.
"""

import base64
import hashlib
import math
import time
from collections.abc import Mapping

import numpy as np

from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.assess import assess_at
from simulation.scenario import Scenario
from simulation.sweeps.samples import SAMPLE, Samples, samples_of_assessment

# The processor time after which a request of the page starts no further point.
REQUEST_SECONDS = 0.5


class OutOfTimeError(Exception):
    """A search needs a point that there is no time to settle."""


class SettledPoints:
    """The points of one scenario that are settled so far. `carry` is that of an earlier request."""

    def __init__(self, scenario: Scenario, seconds: float = math.inf, carry: object = None) -> None:
        self.scenario, self._seconds_left = scenario, seconds
        self._row = np.dtype([("key", "<u8"), ("samples", SAMPLE, (len(scenario.model.infections),))])
        self._values = scenario.values
        # Whether a point was asked for that there was no time to settle.
        self.ran_out = False
        self._points = {int(row["key"]): row["samples"] for row in self._decoded(carry)}

    def __len__(self) -> int:
        return len(self._points)

    def at(self, values: Mapping[str, float]) -> Samples:
        """A sample for each infection, at the scenario with these values in the place of its own."""
        every = [float(value) for value in {**self._values, **values}.values()]
        key = int.from_bytes(hashlib.blake2b(repr(every).encode(), digest_size=8).digest())
        if key not in self._points:
            if self._seconds_left <= 0:
                self.ran_out = True
                raise OutOfTimeError
            started = time.process_time()
            self._points[key] = samples_of_assessment(assess_at(self.scenario, values))
            self._seconds_left -= time.process_time() - started
        return self._points[key]

    @property
    def carry(self) -> str:
        return base64.b64encode(np.array(list(self._points.items()), self._row).tobytes()).decode()

    def _decoded(self, carry: object) -> np.ndarray:
        """Anything unreadable counts as nothing done."""
        try:
            rows = np.frombuffer(base64.b64decode(carry), self._row)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return np.empty(0, self._row)
        return rows[np.isin(rows["samples"]["verdict"], range(len(VERDICTS))).all(1)]
