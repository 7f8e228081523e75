"""Where the draws put each figure's 95% interval.

A profile takes the best of the other values. With a free noise that misleads: the rates absorb the drift of
the one path that was seen, so the noise fits too low, often at zero, and everything seems better known than
it is. The draws average over the other values instead, and an interval holds both answers.
"""

import numpy as np

from simulation.ensemble import Floats
from simulation.inference.maximiser.records import Matrix, Record
from simulation.inference.maximiser.walk import Walk
from simulation.inference.space import Space

# The prior goes as exp(TILT × a noise's coordinate), which is 1/√σ above its floor. It lies between 1/σ,
# under which a weak noise's intervals hold the truth too seldom, and a flat one, under which too often.
TILT = 0.5
# With fewer effective points than this, the tails are not seen.
ENOUGH = 40
_OUTSIDE = 0.05


class Tails(Record):
    """The points at which a figure's two tails begin."""

    figure: str
    points: Matrix


def tails(space: Space, walks: list[Walk], points: Floats, weights: Floats) -> list[Tails]:
    """If a profile stays high up to a bound, the other tail takes all that is outside."""
    counted = weights > 1e-4 * weights.mean()
    points, weights, found = points[counted], weights[counted], []
    for figure, levels in space.levels(points).items():
        if not np.isfinite(levels).all():
            continue
        bounded = {walk.side for walk in walks if walk.figure == figure and walk.ending == "bound"}
        order = np.argsort(levels)
        shares = np.cumsum(weights[order]) / weights.sum()
        outside = _OUTSIDE if bounded else _OUTSIDE / 2
        found.append(
            Tails(figure=figure, points=points[order[np.searchsorted(shares, [outside, 1 - outside])]])
        )
    return found
