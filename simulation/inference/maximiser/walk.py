"""One side of a profile: walk away from the peak along some figure, climbing in every other direction.

The figure may be a coordinate or any smooth function of them. Each climb stays in the plane that touches the
figure's level set, so every station is a true point of the function, and the profile is never overstated.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.linalg import null_space

from simulation.inference.maximiser.climb import Climb, Foothold
from simulation.inference.maximiser.geometry import nearest, without_dust
from simulation.inference.maximiser.records import Box, Count, Floats, Record, Request

# Half the 95% point of χ² with one degree of freedom.
FALL = 1.920729410347062
MOST_STATIONS = 40
_LONGEST = 2.5
# The figure and its gradient at a point.
Slope = Callable[[Floats], tuple[float, Floats]]


class Walk(Record):
    figure: str = Field(max_length=400)
    side: Literal[-1, 1]
    # From the peak outwards.
    stations: list[Foothold] = Field(min_length=1, max_length=MOST_STATIONS)
    climb: Climb
    retreats: Count = 0
    # Once it has fallen far enough, one more climb is made where the interval ends: before this station.
    closing: Count | None = None
    # It fell far enough; or the figure can go no further; or it was given up.
    ending: Literal["fell", "bound", "lost"] | None = None
    # False if the climb at the last station did not arrive, so that the fall may be overstated.
    sure: bool = True

    @classmethod
    def leave(cls, peak: Climb, figure: str, side: Literal[-1, 1], box: Box, slope: Slope) -> "Walk":
        start = Foothold(point=peak.point, value=peak.value, error=peak.error)
        walk = cls(figure=figure, side=side, stations=[start], climb=peak)
        normal = side * slope(peak.point)[1]
        if walk._may_go(normal, box):
            across = normal @ peak.shape
            move = peak.shape @ across * (walk._pace / np.linalg.norm(across))
            walk._go(move, peak.shape @ null_space(across[None]), normal, box)
        return walk

    def detour(
        self, others: list[Foothold], levels: Floats, peak: Climb, box: Box, slope: Slope
    ) -> "Walk | None":
        """A new walk, if another walk's station stands well over this one: this followed a lower ridge.

        `levels` has the figure at this walk's stations, and then at the others.
        """
        own, theirs = np.split(self.side * levels, [len(self.stations)])
        heights, errors = np.array([(each.value, each.error) for each in others]).T
        depths = np.interp(theirs, own, [self.depth(each) for each in self.stations])
        excess = heights - (peak.value - depths**2 / 2) - 3 * np.hypot(errors, self.stations[-1].error)
        better = (excess > 0.1) & (theirs > own[0]) & (heights > peak.value - FALL - 0.5)
        if self.ending != "fell" or not better.any():
            return None
        chosen = int(np.where(better, theirs, -np.inf).argmax())
        station = others[chosen]
        kept = [x for x, level in zip(self.stations, own, strict=True) if level < theirs[chosen]]
        kept = [kept[0], *(x for x in kept[1:] if x.value > station.value)]
        walk = Walk(figure=self.figure, side=self.side, stations=kept, climb=self.climb)
        normal = self.side * slope(station.point)[1]
        if not np.isfinite(normal).all() or not normal.any():
            return None
        shape = without_dust(peak.shape @ null_space((normal @ peak.shape)[None]))
        walk.climb = self.climb.moved(station.point, shape)
        return walk

    @property
    def done(self) -> bool:
        return self.ending is not None

    @property
    def _pace(self) -> float:
        """The standard errors between two stations."""
        return 0.6 if self.climb.exact else 0.85

    def depth(self, station: Foothold) -> float:
        """The root of twice the fall: on a parabola, the distance from the peak in standard errors."""
        return math.sqrt(2 * max(self.stations[0].value - station.value, 0))

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        return self.climb.ask(box, random)

    def tell(self, box: Box, points: Floats, scores: Floats, slope: Slope) -> None:
        self.climb.tell(box, points, scores)
        reached, last = self.climb.best, self.stations[-1]
        if not self.climb.done or reached is None:
            return
        if self.closing is not None:
            if self.climb.arrived and reached.value > self.stations[self.closing].value:
                self.stations.insert(self.closing, reached)
            self.ending = "fell"
            return
        move, rise = reached.point - last.point, self.depth(reached) - self.depth(last)
        (before, old_normal), (after, normal) = slope(last.point), slope(reached.point)
        onward = self.side * (after - before) > 0
        margin = 0.3 + 2 * math.hypot(reached.error, self.stations[0].error)
        fell = self.stations[0].value - reached.value > FALL + margin
        # A sudden fall may only mean that the stride lost the ridge.
        doubtful = fell and (rise > 1.8 * self._pace + 2 * reached.error or not self.climb.arrived)
        if (doubtful or not onward) and self.retreats < (12 if self.climb.exact else 5):
            self.retreats += 1
            share = min(max(self._pace / max(rise, 1e-9), 0.1), 0.5)
            self._go(move * share, self.climb.shape, self.side * old_normal, box)
            return
        if not onward:
            self.ending = "bound" if math.isfinite(after) else "lost"
            return
        self.stations.append(reached)
        if fell:
            self.sure = self.climb.arrived
            self._close(box, slope)
        elif self._may_go(self.side * normal, box):
            stride = min(max(self._pace / max(rise, 1e-9), 0.4), 2.5)
            self._go(move * stride, self.climb.shape, self.side * normal, box)

    def _close(self, box: Box, slope: Slope) -> None:
        limit, depths = math.sqrt(2 * FALL), [self.depth(each) for each in self.stations]
        outer = max(index for index, depth in enumerate(depths) if depth <= limit) + 1
        below, above = limit - depths[outer - 1], depths[outer] - limit
        if min(below, above) < 0.1 or len(self.stations) >= MOST_STATIONS:
            self.ending = "fell"
            return
        inner = self.stations[outer - 1].point
        self.closing, move = outer, (self.stations[outer].point - inner) * below / (below + above)
        normal = self.side * slope(inner)[1]
        self._go(move, self.climb.shape, normal, box, inner)

    def _may_go(self, normal: Floats, box: Box) -> bool:
        if not np.isfinite(normal).all() or len(self.stations) >= MOST_STATIONS:
            self.ending = "lost"
        elif normal @ (np.where(normal > 0, box.high, box.low) - self.stations[-1].point) <= 0:
            self.ending = "bound"
        return not self.done

    def _go(self, move: Floats, shape: Floats, normal: Floats, box: Box, last: Floats | None = None) -> None:
        """Start the next climb, in the plane across the normal. `last` is by default the last station."""
        last = self.stations[-1].point if last is None else last
        if normal @ move <= 0:
            move = normal * (np.linalg.norm(move) / np.linalg.norm(normal) / 4 + 1e-9)
        move = move / max(np.abs(move).max() / _LONGEST, 1)
        shape = without_dust(shape - np.outer(move, normal @ shape) / (normal @ move))
        corner = np.where(normal > 0, box.high, box.low)
        share = (normal @ (corner - last)) / (normal @ move)
        point = np.where(normal == 0, last + share * move, corner) if share <= 1 else last + move
        point = box.clip(point + shape @ nearest(point, shape, box)[0])
        self.climb = self.climb.moved(point, shape)

    def inside(self, fall: float) -> list[Floats]:
        """The stations within this fall of the peak, and the point between two at which it is reached."""
        limit, depths = math.sqrt(2 * fall), [self.depth(each) for each in self.stations]
        within = [index for index, depth in enumerate(depths) if depth <= limit]
        points, last = [self.stations[index].point for index in within], within[-1]
        if last + 1 < len(depths):
            gap, move = depths[last + 1] - depths[last], self.stations[last + 1].point - points[-1]
            # Nothing says where between two stations a cliff stands, so the interval takes it all.
            points.append(points[-1] + move * (1.0 if gap > 3 else (limit - depths[last]) / gap))
        return points
