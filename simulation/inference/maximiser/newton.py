"""Local maximisation of a noisy function, by a trust-region Newton method on fitted quadratics.

Each round scores the current point x several times, and mirrored points x ± r L z on a sphere around it. A
quadratic c + g·z - zᵀH z/2 is fitted to these scores, as in response surface methods (Box and Wilson 1951),
and

    x ← x + L (H + λI)⁻¹ g
    L ← L H^(-1/2)

The damping λ ≥ 0 grows until the step is within the trust radius (Nocedal and Wright 2006, Numerical
Optimization, chapter 4), and the step is projected onto the bounds. At the maximum, L Lᵀ is the inverse of
the observed information.

x moves only along the columns of L. With fewer columns than coordinates the maximum is a constrained one, and
with none the method just measures the log-likelihood at x.
"""

import math
from typing import Literal, Self

import numpy as np

from simulation.inference.maximiser.geometry import (
    clip_eigenvalues,
    fit_quadratic,
    project_onto_box,
    reflect_into_box,
)
from simulation.inference.maximiser.records import (
    IMPOSSIBLE,
    LOWEST,
    Box,
    Count,
    Floats,
    Record,
    Request,
    Scale,
    Score,
    ScoredPoint,
    Size,
    Vector,
    log_mean_exp,
)

# A round's scores begin with this many at the point itself, which give its value and the noise.
_REPEATS = 8
# They end with this many repeats of points on the sphere: there may be noise there and none at the centre.
_DUPLICATES = 2
# Less noise than this is rounding error.
_ROUNDING = 1e-7
# With more noise than this the maximum is hard to locate at all.
_EXCESSIVE_NOISE = 0.8
_NOISE_CAP = 5.0


class NewtonAscent(Record):
    # x and L.
    point: Vector
    scale: Scale
    particles: Count
    # Particles are added until `noise` is near `target_noise`. Past the soft limit they are added only
    # against excessive noise.
    soft_limit: Count
    hard_limit: Count
    target_noise: Size
    # If true, none are added past the soft limit.
    economical: bool = False
    # It has converged when the next step's predicted gain, beyond what noise alone would predict, is under
    # this. Exact scores must meet a twentieth of it.
    tolerance: Size
    # How many times the usual number of points lie on the sphere, if the scores are noisy.
    oversampling: Literal[1, 3] = 1
    # The standard deviation of one score; None until it is measured.
    noise: Size | None = None
    # In standard errors.
    trust_radius: Size = 4.0
    best: ScoredPoint | None = None
    # 1 if the last step ended clearly lower than `best`.
    failed_steps: Count = 0
    value_at_last_gain: Score = LOWEST
    stalled_rounds: Count = 0
    rounds: Count = 0
    done: bool = False
    converged: bool = False

    @property
    def value(self) -> float:
        return LOWEST if self.best is None else self.best.value

    @property
    def error(self) -> float:
        return 0.0 if self.best is None else self.best.error

    @property
    def exact(self) -> bool:
        """Whether the scores are known to have no noise."""
        return self.noise is not None and self.noise < _ROUNDING

    def restarted(self, point: Floats, scale: Floats, **changes: float) -> Self:
        """A new ascent from there, with this one's particles, settings and estimate of the noise."""
        kept = self.model_dump(
            include={"particles", "soft_limit", "hard_limit", "target_noise", "tolerance", "noise"}
        )
        return type(self)(point=point, scale=scale, **(kept | changes))

    def set_particles(self, wanted: float, least: int) -> None:
        """As near to `wanted` as `least` and the soft limit allow. A count past that limit may stay."""
        most = max(self.soft_limit, self.particles)
        self._change_particles(int(max(min(wanted, most), least)))

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        rank = self.scale.shape[1]
        z = np.zeros((_REPEATS, rank))
        if rank:
            # The directions are the vectors of several random orthonormal bases.
            gaussian = random.standard_normal((self._basis_count(), rank, rank))
            directions = np.linalg.qr(gaussian).Q.reshape(-1, rank)
            sphere = self._sphere_radius() * np.vstack([directions, -directions])
            sphere = reflect_into_box(self.point, self.scale, sphere, box)
            z = np.vstack([z, sphere, sphere[:_DUPLICATES]])
        return Request(box.clip(self.point + z @ self.scale.T), self.particles)

    def tell(self, box: Box, points: Floats, scores: Floats) -> None:
        self.rounds += 1
        value = log_mean_exp(scores[:_REPEATS])
        if self.best is not None and self._must_backtrack(value):
            self._backtrack(self.best)
        elif value <= IMPOSSIBLE:
            self._retry_impossible(value)
        else:
            self._advance(box, points, scores, value)
        if self.rounds >= (60 if self.exact else 16):
            self.done = True
        if self.done and self.best is not None:
            self.point = self.best.point

    def _basis_count(self) -> int:
        rank = self.scale.shape[1]
        if self.exact:
            return rank // 2 + 3
        return self.oversampling * min(max((rank + 3) // 2, 3), 4)

    def _sphere_radius(self) -> float:
        """r, in standard errors: large enough that the drop r²/2 on the sphere stands out from the noise."""
        if self.exact:
            return min(self.trust_radius, 0.15)
        noise = 0.2 if self.noise is None else self.noise
        return min(max(math.sqrt(3 * noise * math.sqrt(self.scale.shape[1])), 0.6), 3.0)

    def _step_failed(self, value: float) -> bool:
        """Whether this value is lower than the best so far, by more than its error."""
        if self.best is None:
            return False
        margin = 1e-9 if self.exact else 0.03 + 4 * self.best.error
        return value < self.best.value - margin

    def _must_backtrack(self, value: float) -> bool:
        """One mild failure is tolerated, since on a curved ridge the next step often recovers from it."""
        severe = value < max(self.value - 50, IMPOSSIBLE)
        return self._step_failed(value) and (self.failed_steps > 0 or severe)

    def _backtrack(self, best: ScoredPoint) -> None:
        """Return to the best point, with a quarter of the trust radius."""
        distance = np.linalg.norm(np.linalg.lstsq(self.scale, self.point - best.point)[0])
        self.point = best.point
        self.failed_steps = 0
        self.trust_radius = min(self.trust_radius, float(distance)) / 4
        # If no step gains, however short, the maximum is at a kink or a discontinuity.
        self.done = self.converged = self.trust_radius < (0.003 if self.exact else 0.1)
        if not (self.done or self.exact):
            # The best value may have been a lucky one.
            self.best = best.model_copy(update={"error": 2 * best.error})

    def _retry_impossible(self, value: float) -> None:
        """No particle could give the data. More of them may."""
        self.best = ScoredPoint(point=self.point, value=value)
        self.done = self.exact or self.particles >= self._particle_limit or self.rounds >= 3
        if not self.done:
            self.particles = min(4 * self.particles, self._particle_limit)

    def _advance(self, box: Box, points: Floats, scores: Floats, value: float) -> None:
        """Record the point's value, take a step, and test for convergence."""
        # Both depend on the estimate of the noise, as it was when the points were chosen.
        radius = self._sphere_radius()
        failed = self._step_failed(value)
        error = self._update_noise(scores)
        here = ScoredPoint(point=self.point, value=value, error=error, score_sd=self._score_sd(scores))
        if failed:
            self.failed_steps = 1
        else:
            self.best = here
            self.failed_steps = 0
        remaining_gain = self._newton_step(box, points, scores - value, radius) if self.scale.size else 0.0
        if not failed:
            self._test_convergence(here, remaining_gain)

    def _update_noise(self, scores: Floats) -> float:
        """Pool this round's variance with the last one's. Returns the standard error of the point's value."""
        repeats, sphere = scores[:_REPEATS], scores[_REPEATS:]
        # A score that is only sometimes possible is as noisy as can be.
        at_centre = min(float(repeats.std(ddof=1)), _NOISE_CAP) if repeats.min() > IMPOSSIBLE else _NOISE_CAP
        on_sphere = np.abs(sphere[:_DUPLICATES] - sphere[-_DUPLICATES:]).max(initial=0)
        noise = max(at_centre, min(float(on_sphere), 0.1))
        if self.noise is not None and not self.exact and noise >= _ROUNDING:
            noise = math.hypot(noise, self.noise) / math.sqrt(2)
        self.noise = noise
        return noise / math.sqrt(_REPEATS) if at_centre >= _ROUNDING else 0.0

    def _score_sd(self, scores: Floats) -> float:
        """The standard deviation of a score at the point. The cap on `noise` would hide the worst cases."""
        sd = min(float(scores[:_REPEATS].std(ddof=1)), 1e3)
        return max(sd, self.noise or 0) if sd >= _ROUNDING else 0.0

    def _newton_step(self, box: Box, points: Floats, scores: Floats, radius: float) -> float | None:
        """Update x and L. Returns the step's predicted gain if that is within the tolerance, or else None."""
        scale, noise = self.scale, self.noise or 0.0
        rank = scale.shape[1]
        possible = scores > IMPOSSIBLE / 2
        if possible[_REPEATS:].mean() < 0.6:
            self.scale = scale / 3
            return None

        z: Floats = np.asarray(np.linalg.lstsq(scale, (points - self.point).T)[0].T, np.float64)
        # A weak prior keeps the standard error in a flat direction to a unit coordinate, or half the box.
        relative = scale / np.minimum((box.high - box.low) / 2, 1.0)[:, None]
        prior_precision = relative.T @ relative
        gradient, fitted = fit_quadratic(z[possible], scores[possible], noise, np.eye(rank) - prior_precision)
        least_curvature = 1e-4 if self.exact else min(max(noise, 0.1), 0.3)
        curvature = clip_eigenvalues(fitted, least_curvature)

        step, multipliers, damped = self._trust_region_step(box, gradient, curvature)
        self.point = box.clip(self.point + scale @ step)
        if damped and not self.failed_steps:
            self.trust_radius = min(2 * self.trust_radius, 64.0)
        # At an active bound it is the slope, not the curvature, that says how far the score stays high.
        slopes = scale * multipliers[:, None]
        precision = clip_eigenvalues(fitted, 0) + prior_precision + slopes.T @ slopes
        self.scale = scale @ clip_eigenvalues(precision, 0.1 if self.exact else 0.4, 1e3, power=-0.5)

        gain = float(gradient @ step - step @ curvature @ step / 2)
        # Noise alone, with variance v in each entry of g, would predict a gain of v tr(H⁻¹)/2.
        gradient_variance = noise**2 * rank / (radius**2 * (len(z) - _REPEATS))
        spurious_gain = float(gradient_variance * np.trace(np.linalg.inv(curvature)) / 2)
        allowed = self.tolerance / 20 if self.exact else self.tolerance + min(3 * spurious_gain, noise)
        well_scaled = np.abs(np.linalg.eigvalsh(fitted)).max() < 5
        cut_short = damped and self.trust_radius > 1
        if well_scaled and not cut_short and gain < allowed:
            return min(max(gain - spurious_gain, 0.0), self.tolerance)
        return None

    def _trust_region_step(
        self, box: Box, gradient: Floats, curvature: Floats
    ) -> tuple[Floats, Floats, bool]:
        """The step in z, the Lagrange multipliers of the bounds, and whether the step had to be damped."""
        damping = 0.0
        while True:
            root = clip_eigenvalues(curvature + damping * np.eye(len(gradient)), 0, power=-0.5)
            unbounded = root @ root @ gradient
            back, multipliers = project_onto_box(self.point + self.scale @ unbounded, self.scale @ root, box)
            step = unbounded + root @ back
            if np.linalg.norm(step) <= self.trust_radius or damping > 1e30:
                return step, multipliers, damping > 0
            damping = max(3 * damping, 0.01)

    def _test_convergence(self, here: ScoredPoint, remaining_gain: float | None) -> None:
        """Stop when little gain is predicted, or when several steps that predicted more have brought none."""
        least_gain = self.tolerance / 40 if self.exact else self.tolerance / 2 + here.error
        if here.value > self.value_at_last_gain + least_gain:
            self.value_at_last_gain = here.value
            self.stalled_rounds = 0
        else:
            self.stalled_rounds += 1
        if remaining_gain is None and self.stalled_rounds < (6 if self.exact else 3):
            return
        if self._add_particles():
            self.stalled_rounds = 0
            return
        if remaining_gain is not None and not self.exact:
            self.best = here.model_copy(update={"point": self.point, "value": here.value + remaining_gain})
        self.done = self.converged = True

    @property
    def _particle_limit(self) -> int:
        return self.soft_limit if self.economical else self.hard_limit

    def _add_particles(self) -> bool:
        """Add some if the noise is over its target. True if it was so far over that another round is due."""
        if self.particles < self.soft_limit:
            target, limit = self.target_noise, self.soft_limit
        else:
            target, limit = _EXCESSIVE_NOISE, self.hard_limit
        excess = (self.noise or 0) / max(target, _ROUNDING)
        if excess < 1.25 or self.particles >= self._particle_limit:
            return False
        self._change_particles(min(self.particles * (4 if excess > 2 else 2), limit))
        return excess > 1.7

    def _change_particles(self, particles: int) -> None:
        """The noise goes as 1/√particles."""
        if self.noise:
            self.noise *= math.sqrt(self.particles / particles)
        self.particles = particles
