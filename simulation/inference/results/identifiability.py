"""Warnings on what the data leave open: confounded values, unknown or unlimited ends, and other peaks."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from models.numbers import figure
from simulation.inference.estimation.axes import Axis
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress
from simulation.inference.estimation.tails import LEAST_EFFECTIVE
from simulation.inference.filtering.observed import listed
from simulation.inference.results.consistency import SIDES, not_known
from simulation.inference.results.fit import Estimate
from simulation.inference.results.region import Region


def identifiability_warnings(problem: Problem, progress: Progress, region: Region) -> Iterator[str]:
    confounded = _confounded_groups(region)
    for group in confounded:
        yield (
            f"The data cannot tell {listed(group, 8)} apart: a change in one is made up for by "
            f"{'the other' if len(group) == 2 else 'the others'}. Fix one at a value known from elsewhere."
        )
    for axis in region.space.axes:
        estimate = region.estimates[axis.name]
        yield from (_unknown_end(region, axis.name, side) for side in (0, 1) if not estimate.known[side])
        if not any(axis.name in group for group in confounded):
            yield from _bounds_reached(axis, estimate)
    for (quantity, side), end in region.ends.items():
        if end.unlimited and quantity in region.space.derived:
            yield _no_limit(region.space.derived[quantity].words, side)
    sampler = progress.sampler
    if problem.noises and sampler and sampler.effective < LEAST_EFFECTIVE and not confounded:
        yield (
            "Few of the drawn values carry any weight, so the intervals may be too narrow. Free fewer "
            "values, bound them, or use more particles."
        )
    yield from _distant_peaks(region)


@np.errstate(all="ignore")
def _confounded_groups(region: Region) -> list[list[str]]:
    """Groups of values that are each well determined while the others are fixed, and poorly otherwise."""
    names, scale = region.space.names, region.peak.scale
    # For the covariance C: the standard errors 1/√(C⁻¹)ᵢᵢ with the others fixed, and √Cᵢᵢ with them free.
    conditional = 1 / np.linalg.norm(np.linalg.pinv(scale), axis=0)
    marginal = np.linalg.norm(scale, axis=1)
    wide = [any(x.at_bound) or 0 < 10 * x.interval[0] < x.interval[1] for x in region.estimates.values()]
    inflated = np.array(wide) & (marginal > 3 * conditional)
    # follows[i, j]: along the profile of value i, value j moves with it, and moves far.
    follows = np.zeros((len(names), len(names)), bool)
    for column in np.flatnonzero(inflated).tolist():
        branches = [branch for branch in region.branches if branch.quantity == names[column]]
        path = np.array([each.point for branch in branches for each in branch.within(region.drop)])
        correlations = np.nan_to_num(np.corrcoef(path.T).reshape(len(names), -1)[column])
        follows[column] = inflated & (np.abs(correlations) > 0.9) & (np.ptp(path, axis=0) > 15 * conditional)
    count, labels = connected_components(follows & follows.T)
    groups = ([names[index] for index in np.flatnonzero(labels == label)] for label in range(count))
    return [group for group in groups if len(group) > 1]


def _unknown_end(region: Region, name: str, side: int) -> str:
    end, guess = region.ends[name, side], region.estimates[name].interval[side]
    assert end.unknown is not None
    inner = figure(region.space.named(end.inner)[name])
    if region.ruled_out(name, side):
        place = f"It lies above 0 and under {inner}"
    elif end.point is None:
        place = f"Nothing is ruled out from there to its bound, {guess:g}"
    else:
        place = f"It lies between there and about {figure(guess)}"
    return f"{not_known(name, side)}: past {inner} {end.unknown.value}. {place}."


def _bounds_reached(axis: Axis, estimate: Estimate) -> Iterator[str]:
    allowed = [estimate.at_bound[side] and estimate.known[side] for side in (0, 1)]
    if all(allowed):
        yield f"The data say nothing of {axis.name}: it fits anywhere from {axis.low:g} to {axis.high:g}."
        return
    for side, bound in enumerate((axis.low, axis.high)):
        # A noise that fits at zero is an ordinary result, which the test for noise reports.
        zero_noise = axis.is_noise and bound == 0
        if allowed[side] and axis.open_ends[side]:
            yield _no_limit(axis.name, side)
        elif estimate.value == bound and not zero_noise:
            yield f"{axis.name} is at its {SIDES[side]} bound, {bound:g}. The data would take it further."


def _no_limit(what: str, side: int) -> str:
    return f"The data set no {SIDES[side]} limit on {what}. Its interval ends where the search did."


def _distant_peaks(region: Region) -> Iterator[str]:
    """Other maxima above the cutoff that lie outside the profiles' range, in a value that the data limit."""
    traced = np.array([each.point for each in region.traced])
    limited = np.array([not any(each.at_bound) for each in region.estimates.values()])
    for peak in region.other_peaks:
        outside = (peak.point < traced.min(0)) | (peak.point > traced.max(0))
        if (outside & limited).any():
            place = ", ".join(f"{name} = {figure(x)}" for name, x in region.space.named(peak.point).items())
            yield f"Another peak fits about as well, at {place}. The intervals are stretched to hold it."
