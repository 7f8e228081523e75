"""The 95% region that the profiles have traced, and each free value's interval in it."""

import math
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from models.numbers import figure
from simulation.ensemble import Floats
from simulation.inference.bands import short
from simulation.inference.fit import Estimate
from simulation.inference.maximiser.walk import FALL, Walk
from simulation.inference.observed import listed
from simulation.inference.problem import Problem
from simulation.inference.progress import Progress
from simulation.inference.tails import ENOUGH


class Region:
    """Its points are the peak, every station and rival that is high enough, the walks' crossings, and the
    starts of the tails."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.space, self.peak, self.walks = progress.space(problem), progress.summit, progress.walks
        errors = [walk.stations[-1].error for walk in self.walks if walk.ending == "fell"]
        # The fall is known to about this error. Adding it keeps the intervals' coverage.
        self.error = math.hypot(self.peak.error, float(np.median(errors or [0.0])))
        self.fall = FALL + self.error
        peaks = [*progress.rivals, progress.calm_peak and progress.calm_peak.best]
        self.rivals = [each for each in peaks if each and each.value > self.peak.value - self.fall]
        traced = [point for walk in self.walks for point in walk.inside(self.fall)[1:]]
        self._traced = np.array([self.peak.point, *traced])
        common = [*self._traced, *(each.point for each in self.rivals)]
        self.points = np.vstack([common, *(each.points for each in progress.tails)])
        self._owners = np.array([""] * len(common) + [x.figure for x in progress.tails for _ in x.points])
        self._tails_unseen = bool(problem.noises and progress.draws and progress.draws.effective < ENOUGH)

    def among(self, figure: str) -> NDArray[np.intp]:
        """The points that count for a figure. Where one figure's tail begins says nothing of another."""
        return np.flatnonzero(np.isin(self._owners, ["", figure]))

    def walks_of(self, name: str) -> list[Walk]:
        return [walk for walk in self.walks if walk.figure == name]

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        values, found = self.space.values(self.points), {}
        for column, axis in enumerate(self.space.axes):
            walks = self.walks_of(axis.name)
            ends = [*values[self.among(axis.name), column]]
            ends += [axis.value(walk.crossing(self.fall)[0][column]) for walk in walks]
            # A walk that stopped short has ruled nothing out.
            ends += [
                axis.low if x.side < 0 else axis.high for x in walks if x.ending in ("level", "lost", "blind")
            ]
            low, high = float(min(ends)), float(max(ends))
            # A later walk on the same side found a higher ridge.
            latest = {walk.side: walk for walk in walks}.values()
            stations = {
                float(axis.value(x.point[column])): x.value
                for walk in latest
                for x in walk.stations
                if x.value > self.peak.value - 20
            }
            found[axis.name] = Estimate(
                value=values[0, column],
                interval=(low, high),
                at_bound=(low <= axis.low, high >= axis.high),
                profile=tuple((short(x) or 0.0, round(height, 3)) for x, height in sorted(stations.items())),
            )
        return found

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
            if any(axis.name in group for group in tied):
                continue
            if all(estimate.at_bound):
                yield (
                    f"The data say nothing of {axis.name}: it fits anywhere from {axis.low:g} to "
                    f"{axis.high:g}."
                )
                continue
            for side, end, word in ((0, axis.low, "lower"), (1, axis.high, "upper")):
                if any(x.ending == "blind" and (x.side > 0) == side for x in self.walks_of(axis.name)):
                    yield (
                        f"Towards the {word} end of {axis.name} the particles can no longer follow the data, "
                        "so nothing is ruled out there, and its interval runs to its bound."
                    )
                elif estimate.at_bound[side] and axis.open[side]:
                    yield _no_limit(axis.name, side == 1)
                elif estimate.value == end and (end or axis.power == 1):
                    yield f"{axis.name} is at its {word} bound, {end:g}. The data would take it further."
        for walk in self.walks:
            if walk.ending == "level" and not walk.is_coordinate:
                what = re.sub("^the r0", "R0", f"the {walk.figure}").replace("deciding_", "deciding ", 1)
                yield _no_limit(what, walk.side > 0)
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
            path = np.array([x for walk in self.walks_of(names[column]) for x in walk.inside(self.fall)])
            in_step = np.abs(np.nan_to_num(np.corrcoef(path.T).reshape(len(names), -1)[column])) > 0.9
            follows[column] = loose & in_step & (np.ptp(path, axis=0) > 15 * alone)
        count, groups = connected_components(follows & follows.T)
        members = (
            [name for name, x in zip(names, groups, strict=True) if x == group] for group in range(count)
        )
        return [each for each in members if len(each) > 1]


def _no_limit(what: str, upper: bool) -> str:
    side = "upper" if upper else "lower"
    return f"The data set no {side} limit on {what}. Its interval ends where the search did."
