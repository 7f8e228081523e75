"""The 95% confidence region that the profiles have traced, and each free value's interval in it.

The region is {x : ln L(x) ≥ ln L(x̂) - 1.92 - e}, where e is the Monte Carlo error of that difference. It is
known by a finite set of points, and a quantity's interval is its range over the points that count for it.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simulation.ensemble import Floats
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress
from simulation.inference.maximiser.profile import DROP_95, Ending
from simulation.inference.maximiser.records import ScoredPoint
from simulation.inference.results.bands import significant
from simulation.inference.results.ends import end_of
from simulation.inference.results.fit import Estimate
from simulation.inference.results.significance import null_fit

# Marks a point that counts for every quantity.
_SHARED = ""
# A plotted profile leaves out the points that are further under the maximum than this.
_DEEPEST_SHOWN = 20


class Region:
    """`points` is (points, coordinates), with the maximum first. Side 0 is the lower, and 1 the upper."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.space = progress.space(problem)
        self.peak = progress.maximum
        self.branches = progress.branches
        self._noises = problem.noises

        errors = [branch.points[-1].error for branch in self.branches if branch.ending == Ending.CROSSED]
        self.error = math.hypot(self.peak.error, float(np.median(errors or [0.0])))
        self.drop = DROP_95 + self.error
        self.cutoff = self.peak.value - self.drop
        self.null = null_fit(problem, progress, self.cutoff)

        # The maximum and the profiles' points above the cutoff; and the other local maxima above it.
        self.traced = [ScoredPoint(point=self.peak.point, value=self.peak.value)]
        self.traced += [each for branch in self.branches for each in branch.within(self.drop)[1:]]
        others = list(progress.other_peaks)
        if progress.null_peak is not None and progress.null_peak.best is not None:
            others.append(progress.null_peak.best)
        self.other_peaks = [each for each in others if each.value > self.cutoff]

        # By quantity and side. A later branch on the same side found a higher ridge.
        self._latest = {(branch.quantity, 0 if branch.side < 0 else 1): branch for branch in self.branches}
        self.ends = {
            (quantity, side): end_of(branch, self.drop, self.space, self.ruled_out(quantity, side))
            for (quantity, side), branch in self._latest.items()
        }
        owners, points = zip(*self._points_with_owners(progress), strict=True)
        self._owners, self.points = np.array(owners), np.array(points)

    def _points_with_owners(self, progress: Progress) -> list[tuple[str, Floats]]:
        """Ends, tails and a noise's zero may lie outside the region, so they count for one quantity only."""
        owned = [(_SHARED, each.point) for each in (*self.traced, *self.other_peaks)]
        owned += [(quantity, end.point) for (quantity, _), end in self.ends.items() if end.point is not None]
        owned += [(each.quantity, point) for each in progress.tails for point in each.points]
        if self.null and not self.null.rejected:
            owned += [(name, self.null.best.point) for name in self._noises]
        return owned

    def ruled_out(self, name: str, side: int) -> ScoredPoint | None:
        """The rejected null fit, for the lower side of the only free noise, whose profile it ends."""
        if self.null and self.null.rejected and self._noises == (name,) and side == 0:
            return self.null.best
        return None

    def indices_for(self, quantity: str) -> NDArray[np.intp]:
        """Of the points that count for a quantity."""
        return np.flatnonzero(np.isin(self._owners, [_SHARED, quantity]))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        values = self.space.values(self.points)
        estimates = {}
        for column, axis in enumerate(self.space.axes):
            own = values[self.indices_for(axis.name), column]
            least, most = float(own.min()), float(own.max())
            lower, upper = self.ends[axis.name, 0], self.ends[axis.name, 1]
            low = axis.low if lower.point is None else least
            high = axis.high if upper.point is None else most
            estimates[axis.name] = Estimate(
                value=values[0, column],
                interval=(low, high),
                at_bound=(low <= axis.low, high >= axis.high),
                # Another quantity's branch may have reached the bound that this one's could not.
                known=(lower.known or least == axis.low, upper.known or most == axis.high),
                profile=self._profile(column),
            )
        return estimates

    def _profile(self, column: int) -> tuple[tuple[float, float], ...]:
        """Values with their log-likelihoods: of a free value's branches, and of points that decide an end."""
        axis = self.space.axes[column]
        shown: list[ScoredPoint] = []
        for side, sign in enumerate((-1, 1)):
            branch = self._latest[axis.name, side]
            shown += branch.points
            # Another peak, or another quantity's branch, may be high where this one had already dropped.
            farthest = max((*self.traced, *self.other_peaks), key=lambda each: sign * each.point[column])
            _, outer = branch.bracket(self.drop)
            if outer and sign * (farthest.point[column] - outer.point[column]) >= 0:
                shown.append(farthest)
        if self.null and self._noises == (axis.name,):
            shown.append(self.null.best)
        # Of two points at one value, the higher comes later and stays.
        heights: dict[float, float] = {}
        for each in sorted(shown, key=lambda each: each.value):
            if each.value > self.peak.value - _DEEPEST_SHOWN:
                heights[significant(float(axis.value(each.point[column]))) or 0.0] = round(each.value, 3)
        return tuple(sorted(heights.items()))
