"""Climb a peak by Newton's method, on quadratics fitted to the scores around the point.

The point moves only along the columns of its shape, so a shape of fewer columns holds something fixed, and
one of none just measures the score.
"""

import math
from typing import Literal, Self

import numpy as np

from simulation.inference.maximiser.geometry import nearest, quadratic, reflected, spectrum_within
from simulation.inference.maximiser.records import (
    IMPOSSIBLE,
    LOWEST,
    Box,
    Count,
    Floats,
    Matrix,
    Record,
    Request,
    Score,
    Size,
    Vector,
    log_mean_exp,
)

# Scores at the point itself in each round. They give its value, and the noise.
REPEATS = 8
# Points around it that are scored twice, since there may be noise there and none at the point itself.
_TWINS = 2
# Less noise than this is rounding.
_EXACT = 1e-7
_DROWNING = 0.8


class ScoredPoint(Record):
    """A point with its measured value, that value's standard error, and the `spread` of one score there."""

    point: Vector
    value: Score
    error: Size = 0.0
    spread: Size = 0.0


class NewtonAscent(Record):
    point: Vector
    shape: Matrix
    effort: Count
    # The effort rises until a score's standard deviation is near `wanted`. Past `ample` it rises only to keep
    # the noise from drowning the peak, and it never passes `most`.
    ample: Count
    most: Count
    wanted: Size
    # If so, it stays at the ample effort unless it started with more.
    sparing: bool = False
    # It has arrived when the next step promises less than this, beyond what the noise alone would promise.
    # Without noise, a twentieth of it.
    tolerance: Size
    # How many times the usual number of noisy points a round takes.
    thoroughness: Literal[1, 3] = 1
    noise: Size | None = None
    # The longest step, in standard errors.
    reach: Size = 4.0
    best: ScoredPoint | None = None
    slips: Count = 0
    # The value at the last clear gain, and the rounds since.
    record: Score = LOWEST
    idle: Count = 0
    rounds: Count = 0
    done: bool = False
    arrived: bool = False

    @property
    def value(self) -> float:
        return LOWEST if self.best is None else self.best.value

    @property
    def error(self) -> float:
        return 0.0 if self.best is None else self.best.error

    @property
    def exact(self) -> bool:
        return self.noise is not None and self.noise < _EXACT

    def moved(self, point: Floats, shape: Floats, **changes: float) -> Self:
        """A new climb from there, which knows what this one learnt of the noise."""
        kept = self.model_dump(include={"effort", "ample", "most", "wanted", "tolerance", "noise"})
        return type(self)(point=point, shape=shape, **(kept | changes))

    def set_effort(self, effort: float, least: int) -> None:
        """As near to this as `least` and the ample effort allow, or the present one if that is more."""
        effort = int(max(min(effort, max(self.ample, self.effort)), least))
        self.noise = self.noise and self.noise * math.sqrt(self.effort / effort)
        self.effort = effort

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        rank = self.shape.shape[1]
        z = np.zeros((REPEATS, rank))
        if rank:
            count = rank // 2 + 3 if self.exact else min(max((rank + 3) // 2, 3), 4)
            count *= 1 if self.exact else self.thoroughness
            frames = np.linalg.qr(random.standard_normal((count, rank, rank))).Q.reshape(-1, rank)
            around = self._radius() * np.vstack([frames, -frames])
            around = reflected(self.point, self.shape, around, box)
            z = np.vstack([z, around, around[:_TWINS]])
        return Request(box.clip(self.point + z @ self.shape.T), self.effort)

    def _radius(self) -> float:
        """Far enough out for the fall of the score to stand clear of its noise."""
        if self.exact:
            return min(self.reach, 0.15)
        noise = 0.2 if self.noise is None else self.noise
        return min(max(math.sqrt(3 * noise * math.sqrt(self.shape.shape[1])), 0.6), 3.0)

    def _learn_noise(self, scores: Floats) -> float:
        """Pool this round's noise with the last one's. It gives the standard error of the point's value."""
        repeats = scores[:REPEATS]
        # A score that is only sometimes possible is as noisy as can be.
        spread = min(float(repeats.std(ddof=1)), 5.0) if repeats.min() > IMPOSSIBLE else 5.0
        twins = np.abs(scores[REPEATS:][:_TWINS] - scores[REPEATS:][-_TWINS:]).max(initial=0)
        noise = max(spread, min(float(twins), 0.1))
        pooled = self.noise is not None and not self.exact and noise >= _EXACT
        self.noise = math.hypot(noise, self.noise or 0) / math.sqrt(2) if pooled else noise
        return self.noise / math.sqrt(REPEATS) if spread >= _EXACT else 0.0

    def _spread(self, repeats: Floats) -> float:
        """The standard deviation of a score here. The pooled noise has a cap, which would hide the worst."""
        spread = min(float(repeats.std(ddof=1)), 1e3)
        return max(spread, self.noise or 0) if spread >= _EXACT else 0.0

    def tell(self, box: Box, points: Floats, scores: Floats) -> None:
        self.rounds += 1
        radius, value = self._radius(), log_mean_exp(scores[:REPEATS])
        best = self.best
        slipped = best is not None and value < best.value - (1e-9 if self.exact else 0.03 + 4 * best.error)
        if best is not None and slipped and (self.slips or value < max(best.value - 50, IMPOSSIBLE)):
            self._return_to(best)
        elif value <= IMPOSSIBLE:
            self.best = ScoredPoint(point=self.point, value=value)
            limit = self.ample if self.sparing else self.most
            self.done = self.exact or self.effort >= limit or self.rounds >= 3
            self.effort = self.effort if self.done else min(4 * self.effort, limit)
        else:
            error = self._learn_noise(scores)
            here = ScoredPoint(
                point=self.point, value=value, error=error, spread=self._spread(scores[:REPEATS])
            )
            # After one slip it goes on, since on a curved ridge the next step regains the crest.
            self.best, self.slips = (best, 1) if slipped else (here, 0)
            gain = self._step(box, points, scores - value, radius) if self.shape.size else 0.0
            if not slipped:
                self._consider_ending(here, gain)
        self.done = self.done or self.rounds >= (60 if self.exact else 16)
        if self.done and self.best is not None:
            self.point = self.best.point

    def _consider_ending(self, here: ScoredPoint, gain: float | None) -> None:
        """It ends when the next step promises little, or when steps that promised more brought nothing."""
        gained = here.value > self.record + (
            self.tolerance / 40 if self.exact else self.tolerance / 2 + here.error
        )
        self.record, self.idle = (here.value, 0) if gained else (self.record, self.idle + 1)
        if gain is None and self.idle < (6 if self.exact else 3):
            return
        if self._work_harder():
            self.idle = 0
            return
        if gain is not None and not self.exact:
            self.best = here.model_copy(update={"point": self.point, "value": here.value + gain})
        self.done = self.arrived = True

    def _return_to(self, best: ScoredPoint) -> None:
        length = np.linalg.norm(np.linalg.lstsq(self.shape, self.point - best.point)[0])
        self.point, self.slips, self.reach = best.point, 0, min(self.reach, float(length)) / 4
        # No step, however short, gains: the peak is a kink or the edge of a cliff.
        self.done = self.arrived = self.reach < (0.003 if self.exact else 0.1)
        self.best = best if self.done or self.exact else best.model_copy(update={"error": 2 * best.error})

    def _work_harder(self) -> bool:
        """Whether the last scores were too noisy to end on, and more effort is allowed."""
        wanted, limit = (self.wanted, self.ample) if self.effort < self.ample else (_DROWNING, self.most)
        excess = (self.noise or 0) / max(wanted, _EXACT)
        if excess < 1.25 or self.effort >= (self.ample if self.sparing else self.most):
            return False
        effort = min(self.effort * (4 if excess > 2 else 2), limit)
        self.noise, self.effort = (self.noise or 0) * math.sqrt(self.effort / effort), effort
        return excess > 1.7

    def _step(self, box: Box, points: Floats, scores: Floats, radius: float) -> float | None:
        """Move, and reshape. If the peak was already within the tolerance, the little that was gained."""
        shape, noise, rank = self.shape, self.noise or 0.0, self.shape.shape[1]
        usable = scores > IMPOSSIBLE / 2
        if usable[REPEATS:].mean() < 0.6:
            self.shape = shape / 3
            return None
        z: Floats = np.asarray(np.linalg.lstsq(shape, (points - self.point).T)[0].T, np.float64)
        # Where the score is flat, a standard error counts as a unit of the coordinate, or half the box.
        scaled = shape / np.minimum((box.high - box.low) / 2, 1.0)[:, None]
        flat = scaled.T @ scaled
        gradient, fitted = quadratic(z[usable], scores[usable], noise, np.eye(rank) - flat)
        curvature = spectrum_within(fitted, 1e-4 if self.exact else min(max(noise, 0.1), 0.3))
        damping = 0.0
        while True:
            root = spectrum_within(curvature + damping * np.eye(rank), 0, power=-0.5)
            free = root @ root @ gradient
            back, push = nearest(self.point + shape @ free, shape @ root, box)
            step = free + root @ back
            if np.linalg.norm(step) <= self.reach or damping > 1e30:
                break
            damping = max(3 * damping, 0.01)
        gain = float(gradient @ step - step @ curvature @ step / 2)
        chance = noise**2 * rank / (radius**2 * (len(z) - REPEATS)) * np.trace(np.linalg.inv(curvature)) / 2
        self.point = box.clip(self.point + shape @ step)
        self.reach = min(2 * self.reach, 64.0) if damping and not self.slips else self.reach
        # Against a wall it is the slope, not the curvature, that says how far the score stays high.
        pressed = shape * push[:, None]
        precision = spectrum_within(fitted, 0) + flat + pressed.T @ pressed
        self.shape = shape @ spectrum_within(precision, 0.1 if self.exact else 0.4, 1e3, power=-0.5)
        trusted = np.abs(np.linalg.eigvalsh(fitted)).max() < 5 and not (damping and self.reach > 1)
        allowed = self.tolerance / 20 if self.exact else self.tolerance + min(3 * chance, noise)
        return min(max(gain - float(chance), 0.0), self.tolerance) if trusted and gain < allowed else None
