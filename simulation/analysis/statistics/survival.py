"""The time until an infection first falls under the extinction level."""

import math
from dataclasses import dataclass

import numpy as np

from simulation.analysis.numerics.tolerances import ROUNDING
from simulation.analysis.statistics.summaries import wilson_bounds
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario


@dataclass(frozen=True)
class Quantile:
    """A time with its 95% interval. Infinity stands for some time past the horizon."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Survival:
    """The Kaplan–Meier curve: `alive` holds from each of `times` to the next, within `low` and `high`.

    A path that is alive at the horizon is censored there. As none is censored earlier, the curve is a
    binomial share at every time, and takes Wilson's 95% interval.
    """

    times: Floats
    alive: Floats
    low: Floats
    high: Floats
    paths: int
    censored: int
    # Paths that fell under the level, yet are above it at the horizon.
    returned: int
    # Paths that overflowed before they fell under the level. They have no time, and are not in `paths`.
    overflowed: int

    def quantile(self, share: float) -> Quantile:
        """The time by which this share has ended. Its interval is where the curve's interval holds it."""

        def reached(curve: Floats) -> float:
            under = np.flatnonzero(curve <= 1 - share + ROUNDING)
            return float(self.times[under[0]]) if len(under) else math.inf

        return Quantile(reached(self.alive), reached(self.low), reached(self.high))

    @property
    def restricted_mean(self) -> float:
        """The mean time alive before the horizon. It is the mean time to extinction if none is censored."""
        return float(self.alive[:-1] @ np.diff(self.times))


def survival(scenario: Scenario, ensemble: Ensemble, infection: int) -> Survival:
    """The curve of one infection, by its index. It is NaN if every path overflowed."""
    ends = ensemble.extinction_time[:, infection]
    ended = np.isfinite(ends)
    paths = int((ended | ensemble.finite).sum())
    events = np.sort(np.minimum(ends[ended], scenario.horizon))
    times = np.unique(np.concatenate([[0.0], events, [scenario.horizon]]))
    survivors = paths - np.searchsorted(events, times, side="right")
    alive = survivors / paths if paths else np.full(len(times), np.nan)
    above = ensemble.finite & (ensemble.log_final[:, infection] >= math.log(scenario.extinction_level))
    returned = int((ended & above).sum())
    low, high = wilson_bounds(survivors, paths)
    return Survival(times, alive, low, high, paths, paths - len(events), returned, ensemble.paths - paths)
