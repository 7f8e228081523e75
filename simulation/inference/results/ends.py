"""Where one side of a profile ends its interval, and whether that place is known."""

from typing import Literal, NamedTuple

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.estimation.space import Space
from simulation.inference.maximiser.newton import ScoredPoint
from simulation.inference.maximiser.profile import ProfileBranch
from simulation.inference.maximiser.records import IMPOSSIBLE

# The end is not known if the two stations around a cliff are further apart than this share of the way there.
_LOOSE = 0.25
WHY_UNKNOWN = {
    "cliff": "the profile falls too steeply to follow",
    "blind": "the particles can no longer follow the data",
    "lost": "the profile could not be followed",
}


class End(NamedTuple):
    """`point` is the end, or None if nothing is ruled out on this side. `inner` is the last station inside.

    fell    the profile has fallen for good at the point
    bound   it stays high as far as the figure can go
    level   it stays high as far as the search went
    cliff   it falls somewhere in a wide gap between two stations
    blind   the particles could not follow the data
    lost    the walk was given up
    """

    kind: Literal["fell", "bound", "level", "cliff", "blind", "lost"]
    point: Floats | None
    inner: Floats

    @property
    def known(self) -> bool:
        return self.kind not in WHY_UNKNOWN


def end_of(walk: ProfileBranch, fall: float, space: Space, beyond: ScoredPoint | None = None) -> End:
    """`beyond` is a point of the same profile, at its bound, that is known to lie under the cutoff."""
    assert walk.ending is not None
    peak, last = walk.stations[0], walk.stations[-1]
    inner, outer = walk.bracket(fall)
    if walk.ending in ("level", "blind", "lost"):
        point = None if beyond is None else (inner.point + beyond.point) / 2
        return End("lost" if beyond and walk.ending == "level" else walk.ending, point, inner.point)
    if outer is None:
        return End(walk.ending, inner.point, inner.point)
    if walk.ending == "bound" and last.value + 2 * last.error >= peak.value - fall:
        # At the bound it is under the cutoff by less than its error.
        return End("bound", last.point, inner.point)
    point, on_slope = walk.crossing(fall)
    if on_slope:
        return End("fell", point, inner.point)
    start, near, far = space.levels(np.array([peak.point, inner.point, outer.point]))[walk.figure]
    if walk.is_coordinate:
        column = space.names.index(walk.figure)
        if far in (space.box.low[column], space.box.high[column]):
            point = (inner.point + outer.point) / 2  # the bound itself is ruled out
    elif outer.value <= IMPOSSIBLE:
        point = inner.point  # the model may have no exponent at impossible values
    return End("cliff" if abs(far - near) > _LOOSE * abs(far - start) else "fell", point, inner.point)
