"""The 2.5% and 97.5% quantiles of each quantity, under the importance weights.

A profile takes the best of the other values. With a free noise that misleads: the rates absorb the drift of
the one path that was seen, so the noise fits too low, often at zero, and everything seems better known than
it is. The quantiles average over the other values instead, and an interval holds both answers.
"""

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.estimation.space import Space
from simulation.inference.maximiser.profile import DROP_99, Ending, ProfileBranch
from simulation.inference.maximiser.records import Matrix, Record

# With a smaller effective sample than this, the quantiles are unreliable.
LEAST_EFFECTIVE = 40
_OUTSIDE = 0.05
Branches = dict[tuple[str, int], ProfileBranch]


class Tails(Record):
    quantity: str
    # (2, coordinates): the points at the lower and the upper quantile.
    points: Matrix


def tail_points(space: Space, branches: list[ProfileBranch], points: Floats, weights: Floats) -> list[Tails]:
    """For each quantity that is defined at all the weighted (points, coordinates)."""
    counted = weights > 1e-4 * weights.mean()
    points, weights = points[counted], weights[counted]
    evaluated = space.evaluate(points)
    latest: Branches = {(branch.quantity, branch.side): branch for branch in branches}
    limits = _limits(space, latest)
    found: list[Tails] = []
    for quantity, values in evaluated.items():
        if not np.isfinite(values).all():
            continue
        # R0 may be a multiple of a free rate, and their intervals must then end at the same points.
        if quantity in space.derived:
            twin = next((each for each in found if same_order(values, evaluated[each.quantity])), None)
            if twin is not None:
                found.append(Tails(quantity=quantity, points=twin.points))
                continue
        # If the profile stays high up to a bound, the other tail takes the whole 5%.
        one_sided = any(latest[quantity, side].ending == Ending.AT_BOUND for side in (-1, 1))
        outside = _OUTSIDE if one_sided else _OUTSIDE / 2
        order = np.argsort(values)
        cumulative = np.cumsum(weights[order]) / weights.sum()
        ends = []
        for side, index in zip(
            (-1, 1), order[np.searchsorted(cumulative, [outside, 1 - outside])], strict=True
        ):
            end = points[index]
            if (quantity, side) in limits:
                limit, value_at_limit = limits[quantity, side]
                if side * value_at_limit < side * values[index]:
                    end = limit
            ends.append(end)
        found.append(Tails(quantity=quantity, points=np.array(ends)))
    return found


def same_order(one: Floats, other: Floats) -> bool:
    """Whether two quantities rank some points nearly alike, or in reverse: Spearman's |ρ| is over 0.999."""
    if not (np.isfinite([one, other]).all() and np.ptp(one) and np.ptp(other)):
        return False
    ranks = np.argsort(np.argsort([one, other], kind="stable"))
    return bool(np.abs(np.corrcoef(ranks)).min() > 0.999)


def _limits(space: Space, branches: Branches) -> dict[tuple[str, int], tuple[Floats, float]]:
    """The point at which each branch leaves its 99% range, and its quantity there.

    No quantile may go further: it would lie on a low, wide plateau, whose weight comes from the prior.
    """
    points = {
        key: space.box.clip(branch.extrapolated_crossing(DROP_99))
        for key, branch in branches.items()
        if branch.ending == Ending.CROSSED
    }
    if not points:
        return {}
    evaluated = space.evaluate(np.array(list(points.values())))
    return {
        (quantity, side): (point, float(evaluated[quantity][row]))
        for row, ((quantity, side), point) in enumerate(points.items())
    }
