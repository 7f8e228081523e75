"""The outbreaks of each path: how large, how soon, how many and how far apart."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulation.ensemble import Ensemble, Floats

# By default a peak counts from this share of the median path's highest.
_LEAST_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Outbreaks:
    """Figures of the finite paths. The first three use every step; the last two, the kept frames."""

    peak: Floats
    peak_time: Floats
    # None where the model names no incidence.
    cumulative: Floats | None
    count: NDArray[np.int64]
    # Between successive peaks of a path, pooled over the paths.
    spacing: Floats


def least_peak(ensemble: Ensemble, infection: int) -> float:
    """A size under which a rise is no outbreak, to two figures."""
    peaks = ensemble.peak[ensemble.finite, infection]
    return float(f"{_LEAST_SHARE * max(np.median(peaks), 0):.2g}") if len(peaks) else 0.0


def outbreaks(ensemble: Ensemble, infection: int, factor: float, least: float) -> Outbreaks:
    """An outbreak rises by `factor` from the last trough to at least `least`; it ends on falling as much."""
    finite = ensemble.finite
    sizes = ensemble.log_frames[finite[: len(ensemble.log_frames)], :, infection]
    peaks = _peaks(sizes, math.log(factor), math.log(least) if least > 0 else -math.inf)
    # An outbreak that is still rising at the horizon counts, but the time of its peak is unknown.
    path, frame = np.nonzero(peaks[:, :-1])
    spacing = np.diff(ensemble.times[frame])[np.diff(path) == 0]
    cumulative = ensemble.cumulative[finite, infection]
    return Outbreaks(
        ensemble.peak[finite, infection],
        ensemble.peak_time[finite, infection],
        None if np.isnan(cumulative).all() else cumulative,
        peaks.sum(axis=1),
        spacing,
    )


def _peaks(sizes: NDArray[np.float32], swing: float, least: float) -> NDArray[np.bool_]:
    """The frames at which outbreaks peak, from (paths, frames) of ln size. Smaller swings are ignored."""
    peaks = np.zeros(sizes.shape, bool)
    raging = np.zeros(len(sizes), bool)
    # The highest point of the present outbreak, or between outbreaks the lowest since the last.
    extreme, when = sizes[:, 0], np.zeros(len(sizes), int)
    for frame, size in enumerate(sizes.T):
        ends = raging & (size <= extreme - swing)
        begins = ~raging & (size >= extreme + swing) & (size > least)
        peaks[ends, when[ends]] = True
        moves = ends | begins | np.where(raging, size > extreme, size < extreme)
        extreme, when = np.where(moves, size, extreme), np.where(moves, frame, when)
        raging ^= ends | begins
    peaks[raging, when[raging]] = True
    return peaks
