"""Whether paths that are under the extinction level are in a trough: they must be seen to come back."""

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario


def last_change(scenario: Scenario) -> float:
    """About when the last intervention, series or event that comes once is over; 0 if there is none."""
    return System(scenario.model, scenario.values).environment.settled_at


class Troughs:
    """One infection in the frames of a run. `level` is the logarithm of the extinction level."""

    def __init__(self, ensemble: Ensemble, index: int, level: float) -> None:
        # (paths, frames)
        self._logs = np.nan_to_num(ensemble.log_frames[:, :, index], nan=-np.inf, neginf=-np.inf)
        self._times, self._under = ensemble.times, self._logs < level
        # Halfway, in logarithms, to the path's highest. A path that only hovers at the level is not back.
        self._back = (self._logs > (level + self._logs.max(1, keepdims=True)) / 2) & ~self._under

    def come_back(self, first: float, last: float) -> bool:
        """Whether most of the paths that are under the level between these times are back after that."""
        fallen = self._under & (self._times >= first) & (self._times <= last)
        returned = (np.maximum.accumulate(fallen, axis=1) & self._back).any(1)
        return bool(2 * returned.sum() > fallen.any(1).sum())

    def under_since(self, time: float) -> bool:
        """Whether most of the paths that end under the level have been there since a time after the start."""
        since = self._times >= min(time, self._times[-1])
        return bool(time > 0 and 2 * self._under[:, since].all(1).sum() > self._under[:, -1].sum())
