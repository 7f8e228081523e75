"""Draw points in proportion to the likelihood times a prior, by adaptive importance sampling.

The proposal is a mixture of Student laws, one for each slice of the last round's weighted points, so it can
follow a ridge that bends or widens. An unbiased estimate of the likelihood serves as well as the true value
would, here and in the Metropolis moves that spread the draws when few points carry the weight.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field
from scipy.special import logsumexp, softmax

from simulation.inference.maximiser.geometry import factor
from simulation.inference.maximiser.records import (
    IMPOSSIBLE,
    Box,
    Count,
    Floats,
    Matrix,
    Record,
    Request,
    Score,
    Size,
    Vector,
)

DRAWS, MOVES = 128, 5
_POINTS = {"adapt": 256, "weigh": 1280}
# The proposal adapts until this share of its points is effective, within so many rounds.
_EVEN, _FEWEST_ROUNDS, _MOST_ROUNDS = 0.2, 2, 6
_FREEDOM = 5
# The shares of the weight between which each slice lies. The first is the whole.
_SLICES = ((0.0, 1.0), (0.0, 0.3), (0.2, 0.8), (0.7, 1.0))


class Student(Record):
    centre: Vector
    shape: Matrix

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant that all share."""
        squares = (np.linalg.solve(self.shape, (points - self.centre).T) ** 2).sum(0)
        tail = (_FREEDOM + len(self.centre)) / 2 * np.log1p(squares / _FREEDOM)
        return -np.linalg.slogdet(self.shape).logabsdet - tail


class ImportanceSampler(Record):
    # The peak, until the points are weighed; then the draws.
    points: Matrix
    # The peak's.
    shape: Matrix
    effort: Count
    # The gradient of the prior's logarithm, which is linear.
    tilt: Vector
    phase: Literal["adapt", "weigh", "move", "done"] = "adapt"
    rounds: Count = 0
    proposal: list[Student] = Field(default_factory=list, max_length=len(_SLICES))
    # The effective number of the weighed points.
    effective: Size = 0.0
    scores: list[Score] = Field(default_factory=list, max_length=DRAWS)

    @classmethod
    def around(cls, places: Floats, shape: Floats, effort: int, tilt: Floats) -> Self:
        """`places` lie along the profiles, the peak first."""
        draws = cls(points=places[:1], shape=shape, effort=effort, tilt=tilt)
        draws._adapt(places, np.full(len(places), 1 / len(places)), 0.5)
        return draws

    @property
    def done(self) -> bool:
        return self.phase == "done"

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        size = len(self.shape)
        if self.phase == "move":
            # Differences between draws have the shape of the whole cloud (ter Braak).
            one, other = (self.points[random.permutation(len(self.points))] for _ in range(2))
            jitter = random.standard_normal(self.points.shape) @ self.shape.T
            points = self.points + (1.2 * (one - other) + jitter) / np.sqrt(size)
            return Request(np.where(_within(points, box)[:, None], points, self.points), self.effort)
        count = _POINTS[self.phase]
        z = random.standard_normal((len(self.proposal), 4 * count, size))
        z /= np.sqrt(random.chisquare(_FREEDOM, (*z.shape[:2], 1)) / _FREEDOM)
        laws = [law.centre + each @ law.shape.T for law, each in zip(self.proposal, z, strict=True)]
        points = np.stack(laws, axis=1).reshape(-1, size)
        inside = points[_within(points, box)][:count]
        return Request(inside if len(inside) else self.points, self.effort)

    def weights(self, points: Floats, scores: Floats, power: float = 1.0) -> Floats:
        """Of points from the proposal. A power under 1 evens them out."""
        proposed = logsumexp([law.log_density(points) for law in self.proposal], axis=0)
        return softmax(power * (scores + points @ self.tilt - proposed))

    def tell(self, points: Floats, scores: Floats, random: np.random.Generator) -> None:
        self.rounds += 1
        if self.phase == "move":
            gains = scores - np.array(self.scores) + (points - self.points) @ self.tilt
            taken = gains > -random.standard_exponential(len(scores))
            self.points = np.where(taken[:, None], points, self.points)
            self.scores = np.where(taken, scores, self.scores).tolist()
            self.phase = "done" if self.rounds >= MOVES else "move"
        elif scores.max() <= IMPOSSIBLE:
            self.phase = "done"
        elif self.phase == "weigh":
            weights = self.weights(points, scores)
            chosen = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(DRAWS) + random.random()) / DRAWS)
            self.points, self.scores = points[chosen], scores[chosen].tolist()
            self.effective, self.rounds = _effective(weights), 0
            self.phase = "move" if self.effective < DRAWS else "done"
        else:
            power = 1.0
            while power > 1e-3 and _effective(self.weights(points, scores, power)) < _EVEN * len(points):
                power *= 0.8
            self._adapt(points, self.weights(points, scores, power), 0.05)
            if self.rounds >= (_FEWEST_ROUNDS if power > 0.7 else _MOST_ROUNDS):
                self.phase = "weigh"

    def _adapt(self, points: Floats, weights: Floats, padding: float) -> None:
        """Slice along the prior's gradient, or else along the cloud. `padding` is in the peak's variances."""
        size = len(self.shape)
        whole = _moments(points, weights)[1] + padding * self.shape @ self.shape.T
        order = np.argsort(points @ (self.tilt if self.tilt.any() else np.linalg.eigh(whole)[1][:, -1]))
        points, weights = points[order], weights[order]
        above = np.cumsum(weights)
        self.proposal = []
        for low, high in _SLICES:
            part = np.maximum(np.minimum(above, high) - np.maximum(above - weights, low), 0)
            centre, spread = _moments(points, part / part.sum())
            # Few points leave a covariance flat in some direction, so it leans on the whole's.
            lean = size / (size + _effective(part / part.sum()))
            # A little too wide, so that many points fall in the tails.
            shape = factor(spread + lean * whole, size) * (1 + 0.5 / size)
            self.proposal.append(Student(centre=centre, shape=shape))


def _within(points: Floats, box: Box) -> np.ndarray:
    return np.asarray(((box.low <= points) & (points <= box.high)).all(1))


def _effective(weights: Floats) -> float:
    return float(1 / (weights @ weights))


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    centre = weights @ points
    return centre, (points - centre).T * weights @ (points - centre)
