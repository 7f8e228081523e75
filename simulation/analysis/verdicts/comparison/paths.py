"""What simulated paths show of one infection: how fast it grows, and whether it stays or comes back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulation.analysis.numerics.points import Array
from simulation.ensemble import Ensemble

# The 99.5% point of Student's t with 15 degrees of freedom, for the 16 paths of a check.
_STUDENT_99 = 2.95
# A change in the logarithm that is no ordinary swing: a factor of e⁹, about 8,000.
LARGE_LOG_CHANGE = 9.0


@dataclass(frozen=True)
class Growth:
    """An exponential growth rate, and the half-width of its 99% interval."""

    value: float
    error: float

    @property
    def sign(self) -> int:
        """0 if the interval holds zero, or the rate is undefined."""
        if self.value > self.error:
            return 1
        if self.value < -self.error:
            return -1
        return 0


class LogPaths:
    """The logarithm of a size along each path of a run: `logs` is (paths, frames), at `times` (frames,).

    "Late" is the last quarter of the frames. A size that is zero or negative has the logarithm -inf or NaN.
    """

    def __init__(self, times: Array, logs: Array) -> None:
        self._times, self._logs = times, logs
        self._quarter = len(times) // 4

    @classmethod
    def of_infection(cls, ensemble: Ensemble, index: int) -> "LogPaths":
        return cls(ensemble.times, ensemble.log_frames[:, :, index].astype(float))

    @cached_property
    def _ordered(self) -> Array:
        """The logarithms with -inf for NaN, so that all can be compared."""
        return np.nan_to_num(self._logs, nan=-np.inf, neginf=-np.inf)

    def _quarter_means(self, series: Array) -> Array:
        """(paths, 3): the means over the second, third and last quarter."""
        return series[:, -3 * self._quarter :].reshape(len(series), 3, self._quarter).mean(-1)

    def growth(self) -> Growth:
        """The slope of the mean logarithm, from the third quarter to the last.

        Its error is the sum of three terms: the scatter between paths, the change in the slope since the
        quarter before, and what an unfinished cycle leaves in a quarter's mean.
        """
        logs, quarter = self._logs, self._quarter
        if not len(logs) or not np.isfinite(logs[:, -1]).all():
            return Growth(np.nan, np.inf)
        earlier, later = np.diff(self._quarter_means(logs)).T / (self._times[quarter] - self._times[0])
        scatter = _STUDENT_99 * later.std() / np.sqrt(max(len(later) - 1, 1))
        trend = abs((later - earlier).mean())

        # A cycle leaves at most its range over the number of cycles. Each crosses the fitted line twice.
        mean = logs[:, -2 * quarter :].mean(0)
        frames = np.arange(len(mean))
        residual = mean - np.polyval(np.polyfit(frames, mean, 1), frames)
        cycles = 1 + np.count_nonzero(np.diff(np.sign(residual))) / 4
        unfinished_cycle = np.ptp(residual) / cycles / self._times[quarter]
        return Growth(float(later.mean()), float(scatter + trend + unfinished_cycle))

    def variance_rate(self) -> float:
        """The variance that the logarithm gains in a unit of time."""
        return float(np.nan_to_num(self._logs[:, -1].var() / self._times[-1]))

    def late_size(self) -> float:
        """The median over paths of the mean size late in the run."""
        return float(np.median(self._quarter_means(np.exp(self._logs))[:, -1]))

    def late_fall(self) -> Array:
        """(paths,): how far the highest late logarithm lies under the highest of the whole path."""
        return np.asarray(self._ordered.max(1) - self._ordered[:, -self._quarter :].max(1))

    @cached_property
    def _survives(self) -> Array:
        return self.late_fall() < LARGE_LOG_CHANGE

    def surviving_share(self) -> float:
        """The share of paths that, late in the run, still come near the most that they have been."""
        return float(self._survives.mean())

    def survivors(self) -> "LogPaths":
        """Those paths alone."""
        return LogPaths(self._times, self._logs[self._survives])

    def rises_far(self) -> bool:
        """Whether most paths get far above their start."""
        return bool(np.median(self._ordered.max(1) - self._ordered[:, 0]) > LARGE_LOG_CHANGE)

    def reaches_zero(self) -> bool:
        """Whether most paths end at exactly zero, or under it."""
        return bool((~np.isfinite(self._logs[:, -1])).mean() > 0.5)

    def always_zero(self) -> bool:
        return bool(np.isneginf(self._ordered).all())

    def median_path(self) -> int:
        """The index of the path that ends in the middle."""
        return int(np.argsort(self._logs[:, -1])[len(self._logs) // 2])

    def come_back(self, log_level: float, first: float, last: float) -> bool:
        """Whether most of the paths that are under a level between two times come back after that.

        A path is back once it is halfway, in logarithms, from the level to its highest. One that only hovers
        at the level is not.
        """
        logs = self._ordered
        under = logs < log_level
        back = (logs > (log_level + logs.max(1, keepdims=True)) / 2) & ~under
        fallen = under & (self._times >= first) & (self._times <= last)
        returned = (np.maximum.accumulate(fallen, axis=1) & back).any(1)
        return bool(2 * returned.sum() > fallen.any(1).sum())

    def under_since(self, log_level: float, time: float) -> bool:
        """Whether most of the paths that end under a level have been under it ever since `time`."""
        under = self._ordered < log_level
        since = self._times >= min(time, self._times[-1])
        return bool(2 * under[:, since].all(1).sum() > under[:, -1].sum())
