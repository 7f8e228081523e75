"""The outbreaks of each path: how large, how soon, how many and how far apart."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.model import Model
from models.rewrites.whole import people_per_unit
from simulation.analysis.statistics.summaries import Share, column_of, wilson, wilson_bounds
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# By default a peak counts from this share of the median path's highest.
_LEAST_SHARE = 0.05
# So many cases can double and halve by chance alone.
_CHANCE_CASES = 20
# The people at risk, at least, in a model that does not count them.
_UNCOUNTED = 1000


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


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The share of `paths` that have been above a level by each time, with its 95% interval."""

    times: Floats
    share: Floats
    low: Floats
    high: Floats
    paths: int

    def by(self, time: float) -> Share:
        frame = max(int(np.searchsorted(self.times, np.nextafter(time, math.inf), side="right")) - 1, 0)
        return Share(float(self.share[frame]), float(self.low[frame]), float(self.high[frame]), self.paths)


def highest(model: Model, ensemble: Ensemble, name: str) -> NDArray[np.float32]:
    """(paths, frames): the most that a state, an output or new cases has been so far."""
    source, column = column_of(model, ensemble, name)
    frames = source.frames[ensemble.finite[: len(source.frames)], :, column]
    return np.fmax.accumulate(frames, axis=1)


def exceedance(model: Model, ensemble: Ensemble, name: str, level: float) -> Exceedance:
    so_far = highest(model, ensemble, name)
    # In the frames' own precision, so that a path which only reaches the level does not exceed it.
    with np.errstate(all="ignore"):
        above = (so_far > np.float32(level)).sum(axis=0)
        return Exceedance(
            ensemble.times, above / len(so_far), *wilson_bounds(above, len(so_far)), len(so_far)
        )


def major_size(scenario: Scenario, ensemble: Ensemble, infection: int) -> float:
    """The new cases, in people, from which an outbreak is major: those at risk, to the power 2/3.

    That is the size of an outbreak on the very threshold (Martin-Löf 1998), so it lies between the two kinds.
    """
    model = scenario.model
    own, scale = model.infections[infection].compartments, people_per_unit(model, scenario.parameters)
    entries = [flow.changes for flow in model.flows if sum(flow.changes.get(x, 0) for x in own) > 0]
    first = next((x for x in own if any(changes.get(x, 0) > 0 for changes in entries)), own[0])
    pools = {x for each in entries if first in each for x, change in each.items() if change < 0} - set(own)
    at_risk = sum(scenario.start[state] for state in pools) * scale
    if not at_risk:
        at_risk = max(_UNCOUNTED, ensemble.peak[ensemble.finite, infection].max(initial=0) * scale)
    return float(math.ceil(at_risk ** (2 / 3)))


def minor_share(scenario: Scenario, ensemble: Ensemble, infection: int) -> Share | None:
    """Of the paths that have ended or become major by the horizon, the share that ended first.

    None if the model names no incidence, or if more than a twentieth of the paths have done neither.
    """
    finite = ensemble.finite
    cases = ensemble.cumulative[finite, infection] * people_per_unit(scenario.model, scenario.parameters)
    major = cases >= major_size(scenario, ensemble, infection)
    minor = ~major & np.isfinite(ensemble.extinction_time[finite, infection])
    decided = int(major.sum() + minor.sum())
    if np.isnan(cases).all() or decided < 0.95 * len(cases):
        return None
    return wilson(int(minor.sum()), decided)


def least_peak(ensemble: Ensemble, infection: int, person: float = 0.0) -> float:
    """A size under which a rise is no outbreak, to two figures. `person` is one case, if counted."""
    peaks = ensemble.peak[ensemble.finite, infection]
    typical = max(np.median(peaks), 0) if len(peaks) else 0.0
    return float(f"{max(_LEAST_SHARE * typical, min(_CHANCE_CASES * person, typical / 2)):.2g}")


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
