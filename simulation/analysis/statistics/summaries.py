"""Summaries of an ensemble: bands, histograms, shares and means. Paths that overflowed are left out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.model import Model
from simulation.analysis.numerics.tolerances import SAME
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# The half-width of a 95% interval, in standard errors.
Z95 = 1.959964
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# A size under this is too near the smallest float to take a share of.
_SMALLEST = 1e-290


@dataclass(frozen=True, eq=False)
class Bands:
    """Quantiles over `paths` paths at each time, as (frames, states) or (frames, infections)."""

    times: Floats
    low90: NDArray[np.float32]
    low50: NDArray[np.float32]
    median: NDArray[np.float32]
    high50: NDArray[np.float32]
    high90: NDArray[np.float32]
    paths: int


@dataclass(frozen=True, eq=False)
class Histogram:
    """Of `count` values, the share `below` is left out of the bars, whose area is the rest."""

    edges: Floats
    density: Floats
    below: float
    count: int


@dataclass(frozen=True)
class Share:
    """A proportion of `count`, with its 95% interval."""

    value: float
    low: float
    high: float
    count: int


@dataclass(frozen=True)
class Estimate:
    """A mean and its standard error. NaN stands for undefined."""

    value: float
    error: float


@dataclass(frozen=True)
class StateFigures:
    time_average: float
    time_average_error: float
    final_mean: float
    final_sd: float


@dataclass(frozen=True)
class InfectionFigures:
    extinct: Share
    growth: Estimate


def derived(ensemble: Ensemble) -> Ensemble:
    """The ensemble with outputs and new cases in the place of the states, for summaries to read."""
    return replace(
        ensemble,
        frames=ensemble.derived_frames,
        mean=ensemble.derived_mean,
        final=ensemble.derived_final,
        time_average=ensemble.derived_average,
    )


def column_of(model: Model, ensemble: Ensemble, name: str) -> tuple[Ensemble, int]:
    """The ensemble in which a state, an output or new cases stands as a state, and its column there."""
    if name in model.states:
        return ensemble, list(model.states).index(name)
    return derived(ensemble), list(model.derived).index(name)


def _finite_frames(ensemble: Ensemble, frames: NDArray[np.float32]) -> NDArray[np.float32]:
    finite = ensemble.finite[: len(frames)]
    return frames if finite.all() else frames[finite]


def bands(ensemble: Ensemble, log: bool = False) -> Bands:
    """The median and the 50% and 90% bands of the states, or with `log` of ln of the infections."""
    frames = _finite_frames(ensemble, ensemble.log_frames if log else ensemble.frames)
    paths = len(frames)
    # One sort along contiguous memory is several times faster than np.quantile's partitions.
    ordered = np.array(frames.transpose(1, 2, 0), order="C")
    ordered.sort(axis=-1)

    def quantile(share: float) -> NDArray[np.float32]:
        if paths == 0:
            return np.full(ordered.shape[:-1], np.nan, np.float32)
        index, part = divmod(share * (paths - 1), 1)
        low, high = ordered[..., int(index)], ordered[..., min(int(index) + 1, paths - 1)]
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(low) & (part > 0), low + part * (high - low), low)

    low90, low50, median, high50, high90 = map(quantile, _QUANTILES)
    return Bands(ensemble.times, low90, low50, median, high50, high90, paths)


def samples(ensemble: Ensemble, state: int, time: float | None = None) -> Floats:
    """A state's values at the frame nearest a time, or with no time over the horizon's second half."""
    times = ensemble.times
    frame = None if time is None else int(np.abs(times - time).argmin())
    if frame == len(times) - 1:
        final = ensemble.final[ensemble.finite, state]
        return final[np.isfinite(final)]
    second_half = slice(int(np.searchsorted(times, times[-1] / 2)), None)
    chosen = second_half if frame is None else frame
    values = _finite_frames(ensemble, ensemble.frames[:, chosen, state]).ravel(order="K")
    return values[np.isfinite(values)].astype(np.float64)


def histogram(
    ensemble: Ensemble,
    state: int,
    *,
    time: float | None = None,
    level: float | None = None,
    bins: int = 40,
    log: bool = False,
    tail: float = 0.0,
) -> Histogram:
    """Values under `level` are counted apart, and so with `log` (geometric bins) are those not above zero.

    Up to the share `tail` at each end is left off the bars, if it would more than double their range.
    """
    values = samples(ensemble, state, time)
    count = len(values)
    if level is not None:
        values = values[values >= level]
    if log:
        values = values[values > 0]
    below = 1 - len(values) / count if count else 0.0
    if not len(values):
        return Histogram(np.empty(0), np.empty(0), below, count)
    scaled = np.log(values) if log else values
    counts, edges = np.histogram(scaled, bins, _histogram_range(scaled, log, tail))
    if log:
        edges = np.exp(edges)
    with np.errstate(all="ignore"):
        return Histogram(edges, counts / count / np.diff(edges), below, count)


def _histogram_range(values: Floats, log: bool, tail: float) -> tuple[float, float]:
    """The range of the bars, which has some width even if the values, or their logarithms, are all equal."""
    low, high = float(values.min()), float(values.max())
    if tail:
        first, last = map(float, np.quantile(values, [tail, 1 - tail]))
        width = last - first
        if 0 < width < first - low:
            low = first
        if 0 < width < high - last:
            high = last
    magnitude = max(abs(low), abs(high), 1.0 if log else _SMALLEST)
    if high - low > SAME * magnitude:
        return low, high
    if log:
        margin = 0.05
    elif abs(low) > _SMALLEST:
        margin = 0.05 * abs(low)
    else:
        margin = 0.5
    return low - margin, high + margin


def wilson_bounds(successes: ArrayLike, count: ArrayLike) -> tuple[Floats, Floats]:
    """The 95% score interval of Wilson (1927), which holds at shares of 0 and 1 too. NaN for a count of zero.

    For a share p of n, and w = z²/n, it is (p + w/2 ± sqrt(w p (1 − p) + w²/4)) / (1 + w).
    """
    with np.errstate(all="ignore"):
        share, weight = np.divide(successes, count), np.divide(Z95**2, count)
        middle = (share + weight / 2) / (1 + weight)
        half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return np.where(share == 0, 0.0, middle - half), np.where(share == 1, 1.0, middle + half)


def wilson(successes: int, count: int) -> Share:
    if count == 0:
        return Share(math.nan, 0.0, 1.0, 0)
    low, high = wilson_bounds(successes, count)
    return Share(successes / count, float(low), float(high), count)


def extinct_share(scenario: Scenario, ensemble: Ensemble, infection: int) -> Share:
    """The share of paths that are under the extinction level at the horizon."""
    sizes = ensemble.log_final[ensemble.finite, infection]
    return wilson(int((sizes < math.log(scenario.extinction_level)).sum()), len(sizes))


def mean_of(values: ArrayLike) -> Estimate:
    """The mean and its standard error. Undefined if there is no value, or if one is not finite."""
    array: NDArray[Any] = np.asarray(values, np.float64)
    if not array.size or not np.isfinite(array).all():
        return Estimate(math.nan, math.nan)
    with np.errstate(all="ignore"):
        # Taken about the first value, the mean of identical paths is exact and their spread is zero.
        first = array.flat[0]
        offsets = array - first
        error = offsets.std(ddof=1) / math.sqrt(array.size) if array.size > 1 else math.nan
        return Estimate(float(first + offsets.mean()), float(error))


def growth_rate(scenario: Scenario, ensemble: Ensemble, infection: int) -> Estimate:
    """The mean of ln(I(T)/I(0))/T. It is undefined if I(0) is zero, or if a path ends at or under zero."""
    start = sum(scenario.start[state] for state in scenario.model.infections[infection].compartments)
    if start <= 0:
        return Estimate(math.nan, math.nan)
    return mean_of((ensemble.log_final[ensemble.finite, infection] - math.log(start)) / scenario.horizon)


def late_growth_rate(scenario: Scenario, ensemble: Ensemble, infection: int) -> Estimate:
    """The growth rate over the second half of the horizon, where the start matters less."""
    with np.errstate(invalid="ignore"):
        gain = (ensemble.log_final[:, infection] - ensemble.log_middle[:, infection])[ensemble.finite]
    return mean_of(gain / ((scenario.steps - scenario.steps // 2) * scenario.step))


def state_figures(scenario: Scenario, ensemble: Ensemble) -> dict[str, StateFigures]:
    return _figures(scenario.model.states, ensemble)


def output_figures(scenario: Scenario, ensemble: Ensemble) -> dict[str, StateFigures]:
    """`state_figures` for each output and for new cases."""
    return _figures(scenario.model.derived, derived(ensemble))


def _figures(names: Iterable[str], ensemble: Ensemble) -> dict[str, StateFigures]:
    figures = {}
    count = int(ensemble.finite.sum())
    for index, name in enumerate(names):
        average = mean_of(ensemble.time_average[ensemble.finite, index])
        final = mean_of(ensemble.final[ensemble.finite, index])
        figures[name] = StateFigures(
            average.value, average.error, final.value, final.error * math.sqrt(count)
        )
    return figures


def infection_figures(scenario: Scenario, ensemble: Ensemble) -> dict[str, InfectionFigures]:
    return {
        infection.name: InfectionFigures(
            extinct_share(scenario, ensemble, index), growth_rate(scenario, ensemble, index)
        )
        for index, infection in enumerate(scenario.model.infections)
    }
