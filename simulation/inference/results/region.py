"""The 95% region that the profiles have traced, and each free value's interval in it."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from models.numbers import figure
from simulation.ensemble import Floats
from simulation.inference.estimation.axes import Axis
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress
from simulation.inference.estimation.tails import ENOUGH
from simulation.inference.filtering.observed import listed
from simulation.inference.maximiser.newton import ScoredPoint
from simulation.inference.maximiser.profile import FALL, ProfileBranch
from simulation.inference.results.bands import short
from simulation.inference.results.consistency import SIDES, not_known
from simulation.inference.results.ends import WHY_UNKNOWN, end_of
from simulation.inference.results.fit import Estimate
from simulation.inference.results.significance import null_fit

_WORDS = {
    "exponent": "the exponent of {}",
    "deciding_exponent": "the deciding exponent of {}",
    "r0": "R0 of {}",
    "r_after": "the reproduction number of {} after the change",
}


class Region:
    """Its points are the peak, every station and rival that is high enough, and the walks' crossings.

    Some more count for one figure only: the ends of its profile, the starts of its tails, and a noise's zero.
    """

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.space, self.peak, self.walks = progress.space(problem), progress.summit, progress.walks
        errors = [walk.stations[-1].error for walk in self.walks if walk.ending == "fell"]
        # The fall is known to about this error. Adding it keeps the intervals' coverage.
        self.error = math.hypot(self.peak.error, float(np.median(errors or [0.0])))
        self.fall = FALL + self.error
        self.cutoff = self.peak.value - self.fall
        self.null, self._noises = null_fit(problem, progress, self.cutoff), problem.noises
        peaks = [*progress.rivals, progress.calm_peak and progress.calm_peak.best]
        self.rivals = [each for each in peaks if each and each.value > self.cutoff]
        traced = [each for walk in self.walks for each in walk.inside(self.fall)[1:]]
        self._traced = np.array([self.peak.point, *(each.point for each in traced)])
        self._high = [ScoredPoint(point=self.peak.point, value=self.peak.value), *traced, *self.rivals]
        # By figure and side, 0 for the lower. A later walk on the same side found a higher ridge.
        self._latest = {(walk.figure, int(walk.side > 0)): walk for walk in self.walks}
        self.ends = {
            key: end_of(walk, self.fall, self.space, self._ruled_out(*key))
            for key, walk in self._latest.items()
        }
        owned = [("", each.point) for each in self._high]
        owned += [(name, end.point) for (name, _), end in self.ends.items() if end.point is not None]
        owned += [(each.figure, point) for each in progress.tails for point in each.points]
        if self.null and not self.null.rejected:
            owned += [(name, self.null.best.point) for name in problem.noises]
        self._owners = np.array([owner for owner, _ in owned])
        self.points = np.array([point for _, point in owned])
        self._tails_unseen = bool(problem.noises and progress.draws and progress.draws.effective < ENOUGH)

    def _ruled_out(self, name: str, side: int) -> ScoredPoint | None:
        """If there is one free noise, the fit without it is the last point of its profile's lower side."""
        if self.null and self.null.rejected and (name,) == self._noises and side == 0:
            return self.null.best
        return None

    def among(self, figure: str) -> NDArray[np.intp]:
        """The points that count for a figure. Where one figure's tail begins says nothing of another."""
        return np.flatnonzero(np.isin(self._owners, ["", figure]))

    def walks_of(self, name: str) -> list[ProfileBranch]:
        return [walk for walk in self.walks if walk.figure == name]

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        values, found = self.space.values(self.points), {}
        for column, axis in enumerate(self.space.axes):
            own = values[self.among(axis.name), column]
            reached, bounds = (float(own.min()), float(own.max())), (axis.low, axis.high)
            lower, upper = self.ends[axis.name, 0], self.ends[axis.name, 1]
            low = axis.low if lower.point is None else reached[0]
            high = axis.high if upper.point is None else reached[1]
            found[axis.name] = Estimate(
                value=values[0, column],
                interval=(low, high),
                at_bound=(low <= axis.low, high >= axis.high),
                # Another figure's walk may have reached the bound that this one's could not.
                known=(lower.known or reached[0] == bounds[0], upper.known or reached[1] == bounds[1]),
                profile=self._profile(column),
            )
        return found

    def _profile(self, column: int) -> tuple[tuple[float, float], ...]:
        """The stations of a free value's own walks, and the other points that decide an end."""
        axis, shown = self.space.axes[column], []
        for side, sign in enumerate((-1, 1)):
            stations = self._latest[axis.name, side].stations
            shown += stations
            # A rival, or another figure's walk, may stand high where this walk had already fallen.
            farthest = max(self._high, key=lambda each: sign * each.point[column])
            outer = self._latest[axis.name, side].bracket(self.fall)[1]
            if outer and sign * (farthest.point[column] - outer.point[column]) >= 0:
                shown.append(farthest)
        if self.null and (axis.name,) == self._noises:
            shown.append(self.null.best)
        heights: dict[float, float] = {}
        for each in sorted(shown, key=lambda each: each.value):
            if each.value > self.peak.value - 20:
                heights[short(float(axis.value(each.point[column]))) or 0.0] = round(each.value, 3)
        return tuple(sorted(heights.items()))

    def warnings(self) -> Iterator[str]:
        """What the data leave open."""
        tied = self._tied()
        for group in tied:
            yield (
                f"The data cannot tell {listed(group, 8)} apart: a change in one is made up for by "
                f"{'the other' if len(group) == 2 else 'the others'}. Fix one at a value known from "
                "elsewhere."
            )
        for axis in self.space.axes:
            estimate = self.estimates[axis.name]
            yield from (self._unknown_end(axis, side) for side in (0, 1) if not estimate.known[side])
            if any(axis.name in group for group in tied):
                continue
            if all(_unlimited(estimate)):
                yield (
                    f"The data say nothing of {axis.name}: it fits anywhere from {axis.low:g} to "
                    f"{axis.high:g}."
                )
                continue
            for side, end in enumerate((axis.low, axis.high)):
                if _unlimited(estimate)[side] and axis.open[side]:
                    yield _no_limit(axis.name, side)
                elif estimate.value == end and (end or axis.power == 1):
                    word = SIDES[side]
                    yield f"{axis.name} is at its {word} bound, {end:g}. The data would take it further."
        for (name, side), reached in self.ends.items():
            if reached.kind == "level" and name not in self.space.names:
                yield _no_limit(in_words(name), side)
        if self._tails_unseen and not tied:
            yield (
                "Few of the drawn values carry any weight, so the intervals may be too narrow. Free fewer "
                "values, bound them, or use more particles."
            )
        low, high = self._traced.min(0), self._traced.max(0)
        for rival in self.rivals:
            if ((rival.point < low) | (rival.point > high))[self._limited].any():
                place = ", ".join(
                    f"{name} = {figure(x)}" for name, x in self.space.named(rival.point).items()
                )
                yield f"Another peak fits about as well, at {place}. The intervals are stretched to hold it."

    def _unknown_end(self, axis: Axis, side: int) -> str:
        end, estimate = self.ends[axis.name, side], self.estimates[axis.name]
        inner = figure(self.space.named(end.inner)[axis.name])
        if self._ruled_out(axis.name, side):
            place = f"It lies above 0 and under {inner}"
        elif end.point is None:
            place = f"Nothing is ruled out from there to its bound, {estimate.interval[side]:g}"
        else:
            place = f"It lies between there and about {figure(estimate.interval[side])}"
        return f"{not_known(axis.name, side)}: past {inner} {WHY_UNKNOWN[end.kind]}. {place}."

    @property
    def _limited(self) -> Floats:
        return np.array([not any(each.at_bound) for each in self.estimates.values()])

    @np.errstate(all="ignore")
    def _tied(self) -> list[list[str]]:
        """Groups of values that are each pinned down while the others are fixed, and else are loose."""
        names, shape = self.space.names, self.peak.shape
        alone = 1 / np.linalg.norm(np.linalg.pinv(shape), axis=0)
        vague = [any(x.at_bound) or 0 < 10 * x.interval[0] < x.interval[1] for x in self.estimates.values()]
        loose = np.array(vague) & (np.linalg.norm(shape, axis=1) > 3 * alone)
        # Which values keep in step with each, over a long way, along its profile.
        follows = np.zeros((len(names), len(names)), bool)
        for column in np.flatnonzero(loose).tolist():
            path = np.array(
                [x.point for walk in self.walks_of(names[column]) for x in walk.inside(self.fall)]
            )
            in_step = np.abs(np.nan_to_num(np.corrcoef(path.T).reshape(len(names), -1)[column])) > 0.9
            follows[column] = loose & in_step & (np.ptp(path, axis=0) > 15 * alone)
        count, groups = connected_components(follows & follows.T)
        members = (
            [name for name, x in zip(names, groups, strict=True) if x == group] for group in range(count)
        )
        return [each for each in members if len(each) > 1]


def in_words(name: str) -> str:
    """A figure that is not a free value: "r0 of I" is "R0 of I"."""
    field, _, infection = name.partition(" of ")
    return _WORDS[field].format(infection)


def _unlimited(estimate: Estimate) -> list[bool]:
    """For each side, whether the data are known to allow its bound."""
    return [bound and known for bound, known in zip(estimate.at_bound, estimate.known, strict=True)]


def _no_limit(what: str, side: int) -> str:
    return f"The data set no {SIDES[side]} limit on {what}. Its interval ends where the search did."
