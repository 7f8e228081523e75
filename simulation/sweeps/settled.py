"""A store of settled points: the verdicts that `assess` gives there, with its simulations.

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
    """The points of one scenario that are settled so far.

    `seconds` is the processor time for new points, and `carry` the `carry` of an earlier request.
    """

    def __init__(self, scenario: Scenario, seconds: float = math.inf, carry: object = None) -> None:
        self.scenario = scenario
        # Whether a point was asked for that there was no time to settle.
        self.ran_out = False
        self._seconds_left = seconds
        self._values = scenario.values
        self._row_type = np.dtype([("key", "<u8"), ("samples", SAMPLE, (len(scenario.model.infections),))])
        self._points = {int(row["key"]): row["samples"] for row in self._decode(carry)}

    def __len__(self) -> int:
        return len(self._points)

    def at(self, values: Mapping[str, float]) -> Samples:
        """A sample for each infection, at the scenario with these values in the place of its own."""
        key = self._key(values)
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
        """The points as text, for the next request."""
        rows = np.array(list(self._points.items()), self._row_type)
        return base64.b64encode(rows.tobytes()).decode()

    def _key(self, values: Mapping[str, float]) -> int:
        """A 64-bit hash of all the values, so that points carried from other values are never matched."""
        all_values = [float(value) for value in {**self._values, **values}.values()]
        return int.from_bytes(hashlib.blake2b(repr(all_values).encode(), digest_size=8).digest())

    def _decode(self, carry: object) -> np.ndarray:
        """The rows in a `carry`. Anything unreadable counts as nothing done."""
        try:
            rows = np.frombuffer(base64.b64decode(carry), self._row_type)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return np.empty(0, self._row_type)
        return rows[np.isin(rows["samples"]["verdict"], range(len(VERDICTS))).all(1)]
