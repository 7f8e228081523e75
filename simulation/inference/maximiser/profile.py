"""One side of a profile: walk away from the peak along some figure, climbing in every other direction.

The figure may be a coordinate or any smooth function of them. Each climb stays in the plane that touches the
figure's level set, so every station is a true point of the function, and the profile is never overstated.

It may be understated: the logarithm of an unbiased likelihood with standard deviation s is low by about s²/2,
and a climb on such scores stops short of the ridge. A station whose fall that could explain is unclear. It is
climbed again with more effort; if it stays unclear it is left out, and the walk goes on until the profile has
fallen for good.
"""

import math
from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import Field
from scipy.linalg import null_space

from simulation.inference.maximiser.geometry import nearest, without_dust
from simulation.inference.maximiser.newton import NewtonAscent, ScoredPoint
from simulation.inference.maximiser.records import Box, Count, Floats, Record, Request, Size

# Half the 95% point of χ² with one degree of freedom, and the same fall as a depth.
FALL = 1.920729410347062
_LIMIT = math.sqrt(2 * FALL)
# Half the 99% point.
FALL_99 = 3.317448300510607
_MOST_STATIONS = 40
# The stations in a row that may be unclear before the walk is given up.
_MOST_UNCLEAR = 4
# Differences in depth between two stations: one that is worth another climb between them, and one across
# which the profile's course is not known.
_WIDE, _CLIFF = 2.0, 3.0
# In units of the coordinates: the longest stride, how far a level profile is followed, and the standard error
# of a direction that is flat.
_LONGEST, _FARTHEST, _FLAT = 3.0, 5.0, 0.8
# The noise and the tolerance of the climbs on the way, and of the one that closes the interval.
_ROUGH, _FINE = {"wanted": 0.4, "tolerance": 0.25}, {"wanted": 0.2, "tolerance": 0.07}
# The figure and its gradient at a point.
Slope = Callable[[Floats], tuple[float, Floats]]


class ProfileBranch(Record):
    figure: str = Field(max_length=400)
    is_coordinate: bool
    side: Literal[-1, 1]
    # From the peak outwards.
    stations: list[ScoredPoint] = Field(min_length=1, max_length=_MOST_STATIONS)
    climb: NewtonAscent
    # The effort with which a climb starts.
    effort: int = Field(ge=1)
    # The effort with which an unclear station is climbed again.
    reserve: int = Field(ge=1)
    # A noisy score is biased low. With more noise than this, a fall may be that bias alone.
    blinding: Size
    rounds: Count = 0
    retreats: Count = 0
    # Once it has fallen far enough, careful climbs are made where the interval ends: before this station, and
    # this share of the way from the one before.
    closing: Count | None = None
    share: Size = 0.0
    closings: Count = 0
    # It fell far enough; the figure can go no further; it stays level; it was given up; noise hid the way.
    ending: Literal["fell", "bound", "level", "lost", "blind"] | None = None
    # False if the climb at the last station did not arrive, so that the fall may be overstated.
    sure: bool = True

    @classmethod
    def leave(
        cls,
        peak: NewtonAscent,
        least: int,
        reserve: int,
        figure: str,
        is_coordinate: bool,
        side: Literal[-1, 1],
        box: Box,
        slope: Slope,
    ) -> Self:
        climb = peak.moved(peak.point, peak.shape)
        climb.set_effort(
            peak.effort * min((peak.noise or 0) / _ROUGH["wanted"], 1) ** 2, min(least, peak.effort)
        )
        walk = cls(
            figure=figure,
            is_coordinate=is_coordinate,
            side=side,
            stations=[ScoredPoint(point=peak.point, value=peak.value, error=peak.error)],
            climb=climb,
            effort=climb.effort,
            reserve=reserve,
            blinding=max(1.2, 1.5 * (peak.noise or 0)),
        )
        normal = side * slope(peak.point)[1]
        if walk._may_go(normal, box):
            across = normal @ peak.shape
            move = peak.shape @ across * (walk._pace / np.linalg.norm(across))
            walk._go(peak.point, move, normal, box, peak.shape @ null_space(across[None]))
        return walk

    def detour(
        self, others: list[ScoredPoint], levels: Floats, peak: NewtonAscent, slope: Slope
    ) -> Self | None:
        """A new walk, if another walk's station stands well over this one: this followed a lower ridge.

        `levels` has the figure at this walk's stations, and then at the others.
        """
        own, theirs = np.split(self.side * levels, [len(self.stations)])
        heights, errors = np.array([(each.value, each.error) for each in others]).T
        depths = np.interp(theirs, own, [self.depth(each) for each in self.stations])
        excess = heights - (peak.value - depths**2 / 2) - 3 * np.hypot(errors, self.stations[-1].error)
        better = (excess > 0.1) & (theirs > own[0]) & (heights > peak.value - FALL)
        if self.ending != "fell" or not better.any():
            return None
        chosen = int(np.where(better, theirs, -np.inf).argmax())
        station, normal = others[chosen], slope(others[chosen].point)[1]
        if not np.isfinite(normal).all() or not normal.any():
            return None
        before = [x for x, level in zip(self.stations, own, strict=True) if level < theirs[chosen]]
        shape = without_dust(peak.shape @ null_space((normal @ peak.shape)[None]))
        afresh = {"rounds": 0, "retreats": 0, "closing": None, "closings": 0, "ending": None, "sure": True}
        stations = [before[0], *(each for each in before[1:] if each.value > station.value)]
        return self.model_copy(
            update={**afresh, "stations": stations, "climb": self._climb(station.point, shape)}
        )

    @property
    def done(self) -> bool:
        return self.ending is not None

    @property
    def _pace(self) -> float:
        """The standard errors between two stations."""
        return 0.6 if self.climb.exact else 0.85

    def depth(self, station: ScoredPoint) -> float:
        """The root of twice the fall: on a parabola, the distance from the peak in standard errors."""
        return math.sqrt(2 * max(self.stations[0].value - station.value, 0))

    def _unclear(self, station: ScoredPoint) -> bool:
        """Whether the station has fallen, but by no more than the noise of its scores could explain."""
        peak = self.stations[0]
        fall = peak.value - station.value
        # The bias of the scores, and as much again for the climb.
        doubt = 0.2 + 2 * math.hypot(station.error, peak.error) + station.spread**2
        return station.spread > self.blinding and FALL < fall <= FALL + doubt

    def _climb_again(self, station: ScoredPoint) -> bool:
        """With the reserve, if the station is unclear and that has not been tried."""
        climb = self.climb
        if not self._unclear(station) or climb.effort >= self.reserve:
            return False
        noise = (climb.noise or 0) * math.sqrt(climb.effort / self.reserve)
        self.climb = climb.moved(station.point, climb.shape, effort=self.reserve, noise=noise)
        return True

    def _drop_unclear(self) -> None:
        self.stations = [each for each in self.stations if not self._unclear(each)]

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        return self.climb.ask(box, random)

    def tell(self, box: Box, points: Floats, scores: Floats, slope: Slope) -> None:
        self.climb.tell(box, points, scores)
        self.rounds += 1
        if not self.climb.done or self.climb.best is None:
            return
        reached = self.climb.best
        if self.closing is None:
            self._arrive(reached, box, slope)
        elif self._unclear(reached):
            if not self._climb_again(reached):
                self._close(box, slope, (1 + self.share) / 2)
        elif self.depth(reached) < _LIMIT - 0.35 - reached.error and self._may_retreat():
            # The careful climb found much more than the hasty one beyond it, which is then not to be trusted.
            self.stations, self.closing, self.closings = self.stations[: self.closing], None, 0
            self._arrive(reached, box, slope)
        else:
            self.stations.insert(self.closing, reached)
            self.sure = self.sure or self.climb.arrived
            self._close(box, slope)
        if self.done:
            if self._unclear(self.stations[-1]):
                self.ending = "blind"
            self._drop_unclear()

    def _may_retreat(self) -> bool:
        self.retreats += 1
        return self.retreats <= (8 if self.climb.exact else 5)

    def _arrive(self, reached: ScoredPoint, box: Box, slope: Slope) -> None:
        peak, last = self.stations[0], self.stations[-1]
        move, rise = reached.point - last.point, self.depth(reached) - self.depth(last)
        (before, old_normal), (after, normal) = slope(last.point), slope(reached.point)
        onward, stride = self.side * (after - before) > 0, self._pace / max(rise, 1e-9)
        fell = peak.value - reached.value > FALL + 0.2 + 2 * math.hypot(reached.error, peak.error)
        # A sudden fall may only mean that the stride lost the ridge.
        sudden = rise > 2.2 * self._pace + 2 * min(reached.error, 0.5)
        doubtful = fell and (sudden or not self.climb.arrived)
        # Where the figure's level set bends, a noisy climb may lose more than a short stride gained.
        wandered = not (onward or fell or self.climb.exact) and math.isfinite(after)
        if (doubtful or not onward) and self._may_retreat():
            length = 2.0 if wandered else min(max(stride, 0.1), 0.5)
            self._go(last.point, move * length, self.side * old_normal, box)
            return
        if not onward:
            self.ending = "bound" if math.isfinite(after) else "lost"
            return
        if self._climb_again(reached):
            return
        self.stations.append(reached)
        if fell and not self._unclear(reached):
            self.sure = self.climb.arrived
            self._drop_unclear()
            self._close(box, slope)
        elif all(self._unclear(each) for each in self.stations[-_MOST_UNCLEAR:]):
            self.ending = "blind"
        elif self._may_go(self.side * normal, box):
            self.ending = self._levelled(slope(peak.point)[0], before, after)
            if not self.done:
                least = 1.0 if self._unclear(reached) else 0.4
                self._go(reached.point, move * min(max(stride, least), 2.5), self.side * normal, box)

    def _levelled(self, first: float, before: float, after: float) -> Literal["level", "bound"] | None:
        """Whether it has come far, and no longer falls. The arguments are the figure along the way."""
        peak, last = self.stations[0], self.stations[-1]
        depths = [self.depth(each) for each in self.stations[-3:]]
        level = depths[-1] < 1 or (depths[-1] < _LIMIT and depths[-1] < depths[0] + 0.05)
        if not level or np.abs(last.point - peak.point).max() < _FARTHEST:
            return None
        if abs(after - first) > (_FARTHEST if self.is_coordinate else 100 * abs(first)):
            return "level"
        return "bound" if not self.is_coordinate and abs(after - before) < 1e-3 * abs(after - first) else None

    def _close(self, box: Box, slope: Slope, share: float | None = None) -> None:
        """Climb between the two stations that the interval ends between: once, and again while far apart."""
        depths = [self.depth(each) for each in self.stations]
        outer = max(index for index, depth in enumerate(depths) if depth <= _LIMIT) + 1
        below, above = _LIMIT - depths[outer - 1], depths[outer] - _LIMIT
        gap, exact = below + above, self.climb.exact
        found = (exact and min(below, above) < 0.05) or (self.closings > 0 and gap < _WIDE)
        if found or self.closings >= (8 if exact else 3) or len(self.stations) >= _MOST_STATIONS:
            self.ending = "fell"
            return
        if share is None:
            share = 0.5 if gap > _CLIFF else max(below / gap, 0.05)
        inner = self.stations[outer - 1].point
        self.closing, self.share, self.closings = outer, share, self.closings + 1
        move = (self.stations[outer].point - inner) * share
        self._go(inner, move, self.side * slope(inner)[1], box)

    def _may_go(self, normal: Floats, box: Box) -> bool:
        weary = len(self.stations) >= _MOST_STATIONS or self.rounds > (300 if self.climb.exact else 80)
        if weary or not np.isfinite(normal).all():
            self.ending = "lost"
        elif normal @ (np.where(normal > 0, box.high, box.low) - self.stations[-1].point) <= 0:
            self.ending = "bound"
        return not self.done

    def _go(
        self, origin: Floats, move: Floats, normal: Floats, box: Box, shape: Floats | None = None
    ) -> None:
        """Start the next climb, in the plane across the normal, and inside the box."""
        shape = self.climb.shape if shape is None else shape
        # Where the score is flat the climbs wander, and a stride should not repeat that.
        axes, widths, _ = np.linalg.svd(shape, full_matrices=False)
        move = move - axes[:, widths > _FLAT] @ (move @ axes[:, widths > _FLAT])
        if normal @ move <= 0:
            move = normal * (np.linalg.norm(move) / np.linalg.norm(normal) / 4 + 1e-9)
        move = move / max(np.abs(move).max() / _LONGEST, 1)
        shape = without_dust(shape - np.outer(move, normal @ shape) / (normal @ move))
        corner = np.where(normal > 0, box.high, box.low)
        share = (normal @ (corner - origin)) / (normal @ move)
        point = np.where(normal == 0, origin + share * move, corner) if share <= 1 else origin + move
        self.climb = self._climb(box.clip(point + shape @ nearest(point, shape, box)[0]), shape, self.closing)

    def _climb(self, point: Floats, shape: Floats, closing: int | None = None) -> NewtonAscent:
        aims = _ROUGH if closing is None else _FINE
        climb = self.climb.moved(point, shape, **aims)
        least = self.effort if closing is None else max(min(3 * self.effort, climb.ample), self.effort)
        climb.set_effort(climb.effort * ((climb.noise or 0) / aims["wanted"]) ** 2, least)
        climb.sparing = closing is None
        return climb

    def bracket(self, fall: float) -> tuple[ScoredPoint, ScoredPoint | None]:
        """The last station within this fall of the peak, and the next, if there is one."""
        limit = math.sqrt(2 * fall)
        last = max(index for index, each in enumerate(self.stations) if self.depth(each) <= limit)
        return self.stations[last], self.stations[last + 1] if last + 1 < len(self.stations) else None

    def inside(self, fall: float) -> list[ScoredPoint]:
        """The stations within this fall of the peak, and the point between two at which it is reached."""
        found = [each for each in self.stations if self.depth(each) <= math.sqrt(2 * fall)]
        crossing, on_slope = self.crossing(fall)
        return (
            [*found, ScoredPoint(point=crossing, value=self.stations[0].value - fall)] if on_slope else found
        )

    def crossing(self, fall: float) -> tuple[Floats, bool]:
        """Where the fall is last reached, and whether that is on a slope.

        Nothing says where between two stations a cliff stands, so then it is the outer one.
        """
        inner, outer = self.bracket(fall)
        if outer is None:
            return inner.point, False
        gap = self.depth(outer) - self.depth(inner)
        if gap > _CLIFF:
            return outer.point, False
        share = (math.sqrt(2 * fall) - self.depth(inner)) / gap
        return inner.point + (outer.point - inner.point) * share, True

    def onward(self, fall: float) -> Floats:
        """Like the crossing. Past the last station, the walk goes on as it came from halfway down."""
        last, limit = self.stations[-1], math.sqrt(2 * fall)
        if (depth := self.depth(last)) >= limit:
            return self.crossing(fall)[0]
        halfway = self.crossing(depth**2 / 8)[0]
        return last.point + (last.point - halfway) * (limit - depth) / (depth / 2)
