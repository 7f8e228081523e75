"""Where a branch of a profile ends its interval, and whether that place is known."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.estimation.space import Space
from simulation.inference.maximiser.profile import Ending, ProfileBranch
from simulation.inference.maximiser.records import IMPOSSIBLE, ScoredPoint

# A jump is located if the points around it are no further apart than this share of the way from the maximum.
_LOCATED = 0.25
# A point with a larger standard error may be high by luck, and does not show that a profile is flat.
_LARGEST_ERROR = 1.0


class Unknown(Enum):
    """Why an end is not known. The values go into a sentence."""

    JUMP = "the profile falls too steeply to follow"
    TOO_NOISY = "the particles can no longer follow the data"
    FAILED = "the profile could not be followed"


class End(NamedTuple):
    # None if nothing is ruled out on this side. If the end is not known, it is a cautious guess.
    point: Floats | None
    # The last point of the profile that is inside the interval.
    inner: Floats
    unknown: Unknown | None = None

    @property
    def known(self) -> bool:
        return self.unknown is None

    @property
    def unlimited(self) -> bool:
        """Whether the profile stays high as far as the search went."""
        return self.known and self.point is None


def end_of(branch: ProfileBranch, drop: float, space: Space, ruled_out: ScoredPoint | None = None) -> End:
    """`ruled_out` is a point of the same profile, at its bound, that is known to lie under the cutoff."""
    assert branch.ending is not None
    inner, outer = branch.bracket(drop)
    if branch.ending == Ending.FLAT and branch.points[-1].error > _LARGEST_ERROR:
        return _unfinished_end(Ending.TOO_NOISY, inner, ruled_out)
    if branch.ending not in (Ending.CROSSED, Ending.AT_BOUND):
        return _unfinished_end(branch.ending, inner, ruled_out)
    if outer is None:
        return End(inner.point, inner.point)
    peak, last = branch.points[0], branch.points[-1]
    if branch.ending == Ending.AT_BOUND and last.value + 2 * last.error >= peak.value - drop:
        # At the bound the profile is under the cutoff by less than its error.
        return End(last.point, inner.point)
    crossing, interpolated = branch.crossing(drop)
    if interpolated:
        return End(crossing, inner.point)
    return _end_at_jump(branch, inner, outer, space)


def _unfinished_end(ending: Ending, inner: ScoredPoint, ruled_out: ScoredPoint | None) -> End:
    """Of a branch that stopped before it crossed the cutoff or reached a bound."""
    if ending == Ending.FLAT and ruled_out is None:
        return End(None, inner.point)
    guess = None if ruled_out is None else (inner.point + ruled_out.point) / 2
    return End(guess, inner.point, Unknown.TOO_NOISY if ending == Ending.TOO_NOISY else Unknown.FAILED)


def _end_at_jump(branch: ProfileBranch, inner: ScoredPoint, outer: ScoredPoint, space: Space) -> End:
    """The profile jumps somewhere between the two points. The outer is the cautious choice."""
    points = np.array([branch.points[0].point, inner.point, outer.point])
    at_peak, at_inner, at_outer = space.evaluate(points)[branch.quantity]
    point = outer.point
    if branch.is_coordinate:
        column = space.names.index(branch.quantity)
        if at_outer in (space.box.low[column], space.box.high[column]):
            point = (inner.point + outer.point) / 2  # the bound itself is ruled out
    elif outer.value <= IMPOSSIBLE:
        point = inner.point  # the model may have no exponent at impossible values
    if abs(at_outer - at_inner) > _LOCATED * abs(at_outer - at_peak):
        return End(point, inner.point, Unknown.JUMP)
    return End(point, inner.point)
