"""One side of a profile likelihood, traced by predictor-corrector continuation.

The profile of a quantity ψ(x), a coordinate or any smooth function of them, is

    l(v) = max {ln L(x) : ψ(x) = v},

and its 95% interval holds the v at which the *drop* from the maximum is at most χ²₁(0.95)/2 (Venzon and
Moolgavkar 1988). Steps are measured in the *root deviance* √(2 drop): on a parabola, that is the distance
from the maximum in standard errors.

The predictor extends the line through the last two points. The corrector is a Newton ascent in the plane that
is tangent to the level set of ψ. Every point is thus a real value of ln L, and the profile is never
overstated. Once it has crossed the cutoff, the crossing is refined between the two points around it.

It may be understated: the logarithm of an unbiased likelihood with standard deviation s is low by about s²/2,
and an ascent on such scores stops short. A point whose drop this could explain is *unclear*. It is maximised
again with more particles. If it stays unclear it is left out, and the branch goes on until a drop is clear.
"""

import math
from collections.abc import Callable
from enum import StrEnum, auto
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field
from scipy.linalg import null_space

from simulation.inference.maximiser.geometry import project_onto_box, zero_negligible_rows
from simulation.inference.maximiser.newton import NewtonAscent
from simulation.inference.maximiser.records import (
    Box,
    Count,
    Floats,
    Record,
    Request,
    ScoredPoint,
    Size,
)

# Half the 95% and 99% points of χ² with one degree of freedom.
DROP_95 = 1.920729410347062
DROP_99 = 3.317448300510607
_ROOT_95 = math.sqrt(2 * DROP_95)
_MOST_POINTS = 40
# The branch is given up after this many unclear points in a row.
_MOST_UNCLEAR = 4
# Gaps in root deviance between neighbours: one that is worth refining again, and one that is too wide to
# interpolate across.
_WIDE_GAP, _JUMP = 2.0, 3.0
# In units of the coordinates: the longest step, how far a flat profile is followed, and the standard error
# from which a direction counts as flat.
_LONGEST_STEP, _FARTHEST, _FLAT = 3.0, 5.0, 0.8
# ψ and its gradient at a point.
Linearisation = Callable[[Floats], tuple[float, Floats]]


class _Accuracy(NamedTuple):
    target_noise: float
    tolerance: float


# Of the ascents on the way out, and of those that refine the crossing.
_COARSE, _FINE = _Accuracy(0.4, 0.25), _Accuracy(0.2, 0.07)


class Ending(StrEnum):
    """Why a branch stopped."""

    # The profile is clearly under the cutoff.
    CROSSED = auto()
    # The quantity can go no further.
    AT_BOUND = auto()
    # The profile stays high, far from the maximum.
    FLAT = auto()
    # It ran out of rounds, or the quantity ceased to be defined.
    FAILED = auto()
    # The last points are unclear.
    TOO_NOISY = auto()


class ProfileBranch(Record):
    quantity: str = Field(max_length=400)
    is_coordinate: bool
    # Whether the quantity falls or rises along the branch.
    side: Literal[-1, 1]
    # From the maximum outwards.
    points: list[ScoredPoint] = Field(min_length=1, max_length=_MOST_POINTS)
    # The corrector that is under way, or the last one.
    ascent: NewtonAscent
    # The least that an ascent starts with, and those for an unclear point.
    particles: int = Field(ge=1)
    reserve_particles: int = Field(ge=1)
    # A point can be unclear only if the standard deviation of its scores is over this.
    noise_limit: Size
    rounds: Count = 0
    retries: Count = 0
    # While the crossing is refined: the index that the new point will have, and its share of the way between
    # its neighbours.
    refining_at: Count | None = None
    refining_share: Size = 0.0
    refinements: Count = 0
    ending: Ending | None = None
    # False if no ascent at the crossing converged, so that the drop there may be overstated.
    converged: bool = True

    @classmethod
    def start(
        cls,
        peak: NewtonAscent,
        quantity: str,
        side: Literal[-1, 1],
        box: Box,
        linearise: Linearisation,
        *,
        is_coordinate: bool,
        least_particles: int,
        reserve_particles: int,
    ) -> Self:
        """The first step is along C ∇ψ, the profile's path if ln L is a quadratic of covariance C."""
        ascent = peak.restarted(peak.point, peak.scale)
        enough = peak.particles * min((peak.noise or 0) / _COARSE.target_noise, 1) ** 2
        ascent.set_particles(enough, min(least_particles, peak.particles))
        branch = cls(
            quantity=quantity,
            is_coordinate=is_coordinate,
            side=side,
            points=[ScoredPoint(point=peak.point, value=peak.value, error=peak.error)],
            ascent=ascent,
            particles=ascent.particles,
            reserve_particles=reserve_particles,
            noise_limit=max(1.2, 1.5 * (peak.noise or 0)),
        )
        normal = side * linearise(peak.point)[1]
        branch.ending = branch._obstacle(normal, box)
        if not branch.done:
            standardised = normal @ peak.scale
            step = peak.scale @ standardised * (branch._spacing / np.linalg.norm(standardised))
            branch._predict(peak.point, step, normal, box, peak.scale @ null_space(standardised[None]))
        return branch

    def on_higher_ridge(
        self,
        own_values: Floats,
        others: list[ScoredPoint],
        other_values: Floats,
        peak: NewtonAscent,
        linearise: Linearisation,
    ) -> Self | None:
        """A new branch from the farthest of the `others` that lies clearly above this profile, if one does.

        Such a point shows that this branch followed a local maximum. The values are those of ψ, at this
        branch's points and at the others.
        """
        if self.ending != Ending.CROSSED:
            return None
        own, theirs = self.side * own_values, self.side * other_values
        heights, errors = np.array([(each.value, each.error) for each in others]).T
        roots = np.interp(theirs, own, [self.root_deviance(each) for each in self.points])
        excess = heights - (peak.value - roots**2 / 2) - 3 * np.hypot(errors, self.points[-1].error)
        higher = (excess > 0.1) & (theirs > own[0]) & (heights > peak.value - DROP_95)
        if not higher.any():
            return None
        index = int(np.where(higher, theirs, -np.inf).argmax())
        origin = others[index]
        normal = linearise(origin.point)[1]
        if not np.isfinite(normal).all() or not normal.any():
            return None
        before = [each for each, value in zip(self.points, own, strict=True) if value < theirs[index]]
        tangent = zero_negligible_rows(peak.scale @ null_space((normal @ peak.scale)[None]))
        return type(self)(
            quantity=self.quantity,
            is_coordinate=self.is_coordinate,
            side=self.side,
            points=[before[0], *(each for each in before[1:] if each.value > origin.value)],
            ascent=self._corrector(origin.point, tangent, refining=False),
            particles=self.particles,
            reserve_particles=self.reserve_particles,
            noise_limit=self.noise_limit,
            refining_share=self.refining_share,
        )

    @property
    def done(self) -> bool:
        return self.ending is not None

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        return self.ascent.ask(box, random)

    def tell(self, box: Box, points: Floats, scores: Floats, linearise: Linearisation) -> None:
        self.ascent.tell(box, points, scores)
        self.rounds += 1
        if not self.ascent.done or self.ascent.best is None:
            return
        if self.refining_at is None:
            self._after_step(self.ascent.best, box, linearise)
        else:
            self._after_refinement(self.ascent.best, self.refining_at, box, linearise)
        if self.done:
            if self._is_unclear(self.points[-1]):
                self.ending = Ending.TOO_NOISY
            self._drop_unclear()

    def root_deviance(self, point: ScoredPoint) -> float:
        return math.sqrt(2 * max(self.points[0].value - point.value, 0))

    def bracket(self, drop: float) -> tuple[ScoredPoint, ScoredPoint | None]:
        """The last point within this drop of the maximum, and the next one, if there is any."""
        limit = math.sqrt(2 * drop)
        last = max(index for index, each in enumerate(self.points) if self.root_deviance(each) <= limit)
        outer = self.points[last + 1] if last + 1 < len(self.points) else None
        return self.points[last], outer

    def crossing(self, drop: float) -> tuple[Floats, bool]:
        """Where the drop is last reached, and whether that was interpolated (linearly in root deviance).

        At a jump it is the outer point, since nothing says where between the two the jump lies.
        """
        inner, outer = self.bracket(drop)
        if outer is None:
            return inner.point, False
        gap = self.root_deviance(outer) - self.root_deviance(inner)
        if gap > _JUMP:
            return outer.point, False
        share = (math.sqrt(2 * drop) - self.root_deviance(inner)) / gap
        return inner.point + (outer.point - inner.point) * share, True

    def extrapolated_crossing(self, drop: float) -> Floats:
        """The crossing; or, if the branch ends before it, on the line through the branch's middle and end."""
        last, limit = self.points[-1], math.sqrt(2 * drop)
        reached = self.root_deviance(last)
        if reached >= limit:
            return self.crossing(drop)[0]
        halfway = self.crossing(reached**2 / 8)[0]
        return last.point + (last.point - halfway) * (limit - reached) / (reached / 2)

    def within(self, drop: float) -> list[ScoredPoint]:
        """The points within this drop of the maximum, and the crossing if it can be interpolated."""
        inside = [each for each in self.points if self.root_deviance(each) <= math.sqrt(2 * drop)]
        crossing, interpolated = self.crossing(drop)
        if interpolated:
            inside.append(ScoredPoint(point=crossing, value=self.points[0].value - drop))
        return inside

    @property
    def _spacing(self) -> float:
        """The rise in root deviance that a step aims at."""
        return 0.6 if self.ascent.exact else 0.85

    def _after_step(self, reached: ScoredPoint, box: Box, linearise: Linearisation) -> None:
        """An outward step has been corrected. Repeat it with another length, or accept its point."""
        last = self.points[-1]
        step = reached.point - last.point
        rise = self.root_deviance(reached) - self.root_deviance(last)
        # The multiple of this step that would have given the usual spacing.
        stretch = self._spacing / max(rise, 1e-9)
        value_before, normal_before = linearise(last.point)
        value = linearise(reached.point)[0]
        advanced = self.side * (value - value_before) > 0
        crossed = self._has_crossed(reached)
        # A sudden drop may only mean that the step lost the ridge.
        sudden = rise > 2.2 * self._spacing + 2 * min(reached.error, 0.5)
        suspect = crossed and (sudden or not self.ascent.converged)

        if (suspect or not advanced) and self._use_retry():
            if advanced or crossed or self.ascent.exact or not math.isfinite(value):
                stretch = min(max(stretch, 0.1), 0.5)
            else:
                # Where the level set of ψ bends, a noisy ascent may lose more than a short step gained.
                stretch = 2.0
            self._predict(last.point, step * stretch, self.side * normal_before, box)
        elif not advanced:
            self.ending = Ending.AT_BOUND if math.isfinite(value) else Ending.FAILED
        elif not self._repeat_with_reserve(reached):
            self.points.append(reached)
            self._continue(step, stretch, box, linearise)

    def _continue(self, step: Floats, stretch: float, box: Box, linearise: Linearisation) -> None:
        """From a point that was just accepted: refine the crossing, stop, or take the next step."""
        last = self.points[-1]
        if self._has_crossed(last) and not self._is_unclear(last):
            self.converged = self.ascent.converged
            self._drop_unclear()
            self._refine_crossing(box, linearise)
        elif all(self._is_unclear(each) for each in self.points[-_MOST_UNCLEAR:]):
            self.ending = Ending.TOO_NOISY
        else:
            normal = self.side * linearise(last.point)[1]
            self.ending = self._obstacle(normal, box) or self._plateau(linearise)
            if not self.done:
                least = 1.0 if self._is_unclear(last) else 0.4
                self._predict(last.point, step * min(max(stretch, least), 2.5), normal, box)

    def _after_refinement(self, reached: ScoredPoint, index: int, box: Box, linearise: Linearisation) -> None:
        if self._is_unclear(reached):
            if not self._repeat_with_reserve(reached):
                self._refine_crossing(box, linearise, (1 + self.refining_share) / 2)
        elif self.root_deviance(reached) < _ROOT_95 - 0.35 - reached.error and self._use_retry():
            # The fine ascent ended far higher than expected, so the coarse ones beyond it are discarded.
            self.points = self.points[:index]
            self.refining_at = None
            self.refinements = 0
            self._after_step(reached, box, linearise)
        else:
            self.points.insert(index, reached)
            self.converged = self.converged or self.ascent.converged
            self._refine_crossing(box, linearise)

    def _refine_crossing(self, box: Box, linearise: Linearisation, share: float | None = None) -> None:
        """Add a point between the two around the cutoff, by regula falsi, or by bisection at a jump."""
        roots = [self.root_deviance(each) for each in self.points]
        outer = max(index for index, root in enumerate(roots) if root <= _ROOT_95) + 1
        inside_by, outside_by = _ROOT_95 - roots[outer - 1], roots[outer] - _ROOT_95
        gap = inside_by + outside_by
        hit = self.ascent.exact and min(inside_by, outside_by) < 0.05
        narrow = self.refinements > 0 and gap < _WIDE_GAP
        exhausted = self.refinements >= (8 if self.ascent.exact else 3) or len(self.points) >= _MOST_POINTS
        if hit or narrow or exhausted:
            self.ending = Ending.CROSSED
            return
        if share is None:
            share = 0.5 if gap > _JUMP else max(inside_by / gap, 0.05)
        self.refining_at = outer
        self.refining_share = share
        self.refinements += 1
        inner = self.points[outer - 1].point
        self._predict(inner, (self.points[outer].point - inner) * share, self.side * linearise(inner)[1], box)

    def _has_crossed(self, point: ScoredPoint) -> bool:
        """Whether the point is under the cutoff by more than its Monte Carlo error."""
        peak = self.points[0]
        return peak.value - point.value > DROP_95 + 0.2 + 2 * math.hypot(point.error, peak.error)

    def _is_unclear(self, point: ScoredPoint) -> bool:
        """Whether the point is under the cutoff, by no more than its scores' noise could explain."""
        peak = self.points[0]
        drop = peak.value - point.value
        # s²/2 for the bias of the scores, and as much again for an ascent that stops short.
        allowance = 0.2 + 2 * math.hypot(point.error, peak.error) + point.score_sd**2
        return point.score_sd > self.noise_limit and DROP_95 < drop <= DROP_95 + allowance

    def _drop_unclear(self) -> None:
        self.points = [each for each in self.points if not self._is_unclear(each)]

    def _repeat_with_reserve(self, point: ScoredPoint) -> bool:
        """Maximise an unclear point again with more particles. False if it is clear, or has had them."""
        ascent, reserve = self.ascent, self.reserve_particles
        if not self._is_unclear(point) or ascent.particles >= reserve:
            return False
        noise = (ascent.noise or 0) * math.sqrt(ascent.particles / reserve)
        self.ascent = ascent.restarted(point.point, ascent.scale, particles=reserve, noise=noise)
        return True

    def _use_retry(self) -> bool:
        """Count a retry. False if none was left."""
        self.retries += 1
        return self.retries <= (8 if self.ascent.exact else 5)

    def _obstacle(self, normal: Floats, box: Box) -> Ending | None:
        """Why no step can be taken from the last point. `normal` is the gradient of ψ, turned outwards."""
        exhausted = len(self.points) >= _MOST_POINTS or self.rounds > (300 if self.ascent.exact else 80)
        if exhausted or not np.isfinite(normal).all():
            return Ending.FAILED
        if normal @ (box.corner(normal) - self.points[-1].point) <= 0:
            return Ending.AT_BOUND
        return None

    def _plateau(self, linearise: Linearisation) -> Ending | None:
        """An ending, if the branch has come far and no longer drops."""
        peak, previous, last = self.points[0], self.points[-2], self.points[-1]
        roots = [self.root_deviance(each) for each in self.points[-3:]]
        flat = roots[-1] < 1 or (roots[-1] < _ROOT_95 and roots[-1] < roots[0] + 0.05)
        if not flat or np.abs(last.point - peak.point).max() < _FARTHEST:
            return None
        first, before, value = (linearise(each.point)[0] for each in (peak, previous, last))
        if abs(value - first) > (_FARTHEST if self.is_coordinate else 100 * abs(first)):
            return Ending.FLAT
        if not self.is_coordinate and abs(value - before) < 1e-3 * abs(value - first):
            return Ending.AT_BOUND  # ψ approaches a limit
        return None

    def _predict(
        self, origin: Floats, step: Floats, normal: Floats, box: Box, scale: Floats | None = None
    ) -> None:
        """Start a corrector at about origin + step, inside the box, in the plane across `normal`."""
        if scale is None:
            scale = self.ascent.scale
        # In flat directions the ascents wander at random, and a step should not extrapolate that.
        axes, widths, _ = np.linalg.svd(scale, full_matrices=False)
        flat = axes[:, widths > _FLAT]
        step = step - flat @ (step @ flat)
        if normal @ step <= 0:
            step = normal * (np.linalg.norm(step) / np.linalg.norm(normal) / 4 + 1e-9)
        step = step / max(np.abs(step).max() / _LONGEST_STEP, 1)
        # Project the scale along the step, onto the plane.
        scale = zero_negligible_rows(scale - np.outer(step, normal @ scale) / (normal @ step))
        corner = box.corner(normal)
        share_to_corner = (normal @ (corner - origin)) / (normal @ step)
        if share_to_corner <= 1:
            point = np.where(normal == 0, origin + share_to_corner * step, corner)
        else:
            point = origin + step
        point = box.clip(point + scale @ project_onto_box(point, scale, box)[0])
        self.ascent = self._corrector(point, scale, refining=self.refining_at is not None)

    def _corrector(self, point: Floats, scale: Floats, refining: bool) -> NewtonAscent:
        accuracy = _FINE if refining else _COARSE
        ascent = self.ascent.restarted(point, scale, **accuracy._asdict())
        least = self.particles
        if refining:
            least = max(min(3 * least, ascent.soft_limit), least)
        ascent.set_particles(ascent.particles * ((ascent.noise or 0) / accuracy.target_noise) ** 2, least)
        ascent.economical = not refining
        return ascent
