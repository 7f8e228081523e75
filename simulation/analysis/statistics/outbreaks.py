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

# By default a peak counts if it reaches this share of the median of the paths' highest peaks.
_MIN_PEAK_SHARE = 0.05
# So many cases can double and halve by chance alone.
_CHANCE_CASES = 20
# The people at risk, at least, in a model that does not count them.
_MIN_AT_RISK = 1000


@dataclass(frozen=True, eq=False)
class Outbreaks:
    """The outbreaks of one infection in the finite paths."""

    # (paths,), from every step. `cumulative` is None where the model names no incidence.
    peak: Floats
    peak_time: Floats
    cumulative: Floats | None
    # (kept paths,), from their frames.
    count: NDArray[np.int64]
    # The times between successive peaks of a path, pooled over the kept paths.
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
        """The share at the last frame up to a time."""
        frame = max(int(np.searchsorted(self.times, np.nextafter(time, math.inf), side="right")) - 1, 0)
        return Share(float(self.share[frame]), float(self.low[frame]), float(self.high[frame]), self.paths)


def running_maximum(model: Model, ensemble: Ensemble, name: str) -> NDArray[np.float32]:
    """(paths, frames): the most that a state, an output or new cases has been so far."""
    source, column = column_of(model, ensemble, name)
    frames = source.frames[ensemble.finite[: len(source.frames)], :, column]
    return np.fmax.accumulate(frames, axis=1)


def exceedance(model: Model, ensemble: Ensemble, name: str, level: float) -> Exceedance:
    so_far = running_maximum(model, ensemble, name)
    # In the frames' own precision, so that a path which only reaches the level does not exceed it.
    with np.errstate(all="ignore"):
        above = (so_far > np.float32(level)).sum(axis=0)
        return Exceedance(
            ensemble.times, above / len(so_far), *wilson_bounds(above, len(so_far)), len(so_far)
        )


def major_size(scenario: Scenario, ensemble: Ensemble, infection: int) -> float:
    """The new cases, in people, from which an outbreak is major: N^(2/3), with N people at risk.

    That is the size of an outbreak at R₀ = 1 (Martin-Löf 1998), so it lies between minor and major ones.
    """
    model = scenario.model
    scale = people_per_unit(model, scenario.parameters)
    at_risk = sum(scenario.start[state] for state in _susceptible_states(model, infection)) * scale
    if not at_risk:
        at_risk = max(_MIN_AT_RISK, ensemble.peak[ensemble.finite, infection].max(initial=0) * scale)
    return float(math.ceil(at_risk ** (2 / 3)))


def _susceptible_states(model: Model, infection: int) -> set[str]:
    """The states from which flows lead into the first compartment that takes new cases."""
    compartments = model.infections[infection].compartments
    inflows = [
        flow.changes for flow in model.flows if sum(flow.changes.get(state, 0) for state in compartments) > 0
    ]
    entered = [state for state in compartments if any(changes.get(state, 0) > 0 for changes in inflows)]
    if not entered:
        return set()
    sources: set[str] = set()
    for changes in inflows:
        if entered[0] in changes:
            sources.update(state for state, change in changes.items() if change < 0)
    return sources - set(compartments)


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


def default_min_peak(ensemble: Ensemble, infection: int, person: float = 0.0) -> float:
    """A size under which a rise is no outbreak, to two digits. `person` is one case, if counted."""
    peaks = ensemble.peak[ensemble.finite, infection]
    typical = max(np.median(peaks), 0) if len(peaks) else 0.0
    return float(f"{max(_MIN_PEAK_SHARE * typical, min(_CHANCE_CASES * person, typical / 2)):.2g}")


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


def _peaks(log_sizes: NDArray[np.float32], log_factor: float, log_least: float) -> NDArray[np.bool_]:
    """A (paths, frames) mask of the outbreaks' peaks, by detection with hysteresis."""
    peaks = np.zeros(log_sizes.shape, bool)
    in_outbreak = np.zeros(len(log_sizes), bool)
    # The highest point of the present outbreak, or between outbreaks the lowest since the last.
    extreme = log_sizes[:, 0]
    extreme_frame = np.zeros(len(log_sizes), int)
    for frame, size in enumerate(log_sizes.T):
        ends = in_outbreak & (size <= extreme - log_factor)
        begins = ~in_outbreak & (size >= extreme + log_factor) & (size > log_least)
        peaks[ends, extreme_frame[ends]] = True
        new_extreme = ends | begins | np.where(in_outbreak, size > extreme, size < extreme)
        extreme = np.where(new_extreme, size, extreme)
        extreme_frame = np.where(new_extreme, frame, extreme_frame)
        in_outbreak = (in_outbreak & ~ends) | begins
    peaks[in_outbreak, extreme_frame[in_outbreak]] = True
    return peaks
