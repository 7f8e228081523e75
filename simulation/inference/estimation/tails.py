"""Where the draws put each figure's 95% interval.

A profile takes the best of the other values. With a free noise that misleads: the rates absorb the drift of
the one path that was seen, so the noise fits too low, often at zero, and everything seems better known than
it is. The draws average over the other values instead, and an interval holds both answers.
"""

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.estimation.space import Space
from simulation.inference.maximiser.profile import FALL_99, ProfileBranch
from simulation.inference.maximiser.records import Matrix, Record

# With fewer effective points than this, the tails are not seen.
ENOUGH = 40
_OUTSIDE = 0.05


class Tails(Record):
    """The points at which a figure's two tails begin."""

    figure: str
    points: Matrix


def tails(space: Space, walks: list[ProfileBranch], points: Floats, weights: Floats) -> list[Tails]:
    """If a profile stays high up to a bound, the other tail takes all that is outside."""
    counted = weights > 1e-4 * weights.mean()
    points, weights = points[counted], weights[counted]
    found: list[Tails] = []
    every = space.levels(points)
    for figure, levels in every.items():
        if not np.isfinite(levels).all():
            continue
        # R0 may be a multiple of a free rate, and their intervals must then end at the same points.
        alike = [each for each in found if figure not in space.names and in_step(levels, every[each.figure])]
        if alike:
            found.append(Tails(figure=figure, points=alike[0].points))
            continue
        latest = {walk.side: walk for walk in walks if walk.figure == figure}
        outside = _OUTSIDE if any(walk.ending == "bound" for walk in latest.values()) else _OUTSIDE / 2
        order = np.argsort(levels)
        shares = np.cumsum(weights[order]) / weights.sum()
        ends = points[order[np.searchsorted(shares, [outside, 1 - outside])]]
        held = [_held_back(space, walk, end) for walk, end in zip((latest[-1], latest[1]), ends, strict=True)]
        found.append(Tails(figure=figure, points=np.array(held)))
    return found


def in_step(one: Floats, other: Floats) -> bool:
    """Whether two figures put these points in nearly the same order, or its reverse (Spearman)."""
    if not (np.isfinite([one, other]).all() and np.ptp(one) and np.ptp(other)):
        return False
    ranks = np.argsort(np.argsort([one, other], kind="stable"))
    return bool(np.abs(np.corrcoef(ranks)).min() > 0.999)


def _held_back(space: Space, walk: ProfileBranch, point: Floats) -> Floats:
    """A tail past the 99% range lies on a low, wide plateau, whose weight comes from the prior."""
    if walk.ending != "fell":
        return point
    limit = space.box.clip(walk.onward(FALL_99))
    levels = walk.side * space.levels(np.array([limit, point]))[walk.figure]
    return limit if levels[0] < levels[1] else point
