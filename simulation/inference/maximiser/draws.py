"""Draw points in proportion to the likelihood: importance sampling, and then a few Metropolis moves.

An unbiased estimate of the likelihood serves both as well as the true value would (Andrieu and Roberts).
"""

import numpy as np
from pydantic import Field
from scipy.special import logsumexp

from simulation.inference.maximiser.records import (
    Box,
    Count,
    Floats,
    Matrix,
    Record,
    Request,
    Score,
    Vector,
)

DRAWS, MOVES = 128, 5


class Draws(Record):
    """At first `points` are places along the profiles, the peak first; in the end they are the draws."""

    points: Matrix
    shape: Matrix
    effort: Count
    scores: list[Score] = Field(default_factory=list, max_length=DRAWS)
    rounds: Count = 0

    @property
    def done(self) -> bool:
        return self.rounds > MOVES

    @property
    def _shares(self) -> Vector:
        shares = np.ones(len(self.points))
        shares[0] = max(len(shares) - 1, 1)
        return shares / shares.sum()

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        size = len(self.shape)
        if self.rounds == 0:
            centres = self.points[random.choice(len(self.points), 64 * DRAWS, p=self._shares)]
            points = centres + random.standard_normal(centres.shape) @ self.shape.T
            inside = points[((box.low <= points) & (points <= box.high)).all(1)][: 3 * DRAWS]
            return Request(inside if len(inside) else self.points, self.effort)
        # Differences between draws have the shape of the whole cloud (ter Braak).
        one, other = (self.points[random.permutation(len(self.points))] for _ in range(2))
        jitter = random.standard_normal(self.points.shape) @ self.shape.T
        points = self.points + (1.2 * (one - other) + jitter) / np.sqrt(size)
        outside = ((points < box.low) | (points > box.high)).any(1)
        return Request(np.where(outside[:, None], self.points, points), self.effort)

    def tell(self, points: Floats, scores: Floats, random: np.random.Generator) -> None:
        if self.rounds == 0:
            inverse = np.linalg.pinv(self.shape).T
            gaps = (points @ inverse)[:, None] - self.points @ inverse
            logs = scores - logsumexp(-(gaps**2).sum(2) / 2, axis=1, b=self._shares)
            totals = np.cumsum(np.exp(logs - logs.max()))
            chosen = np.searchsorted(totals, (np.arange(DRAWS) + random.random()) / DRAWS * totals[-1])
            self.points, self.scores = points[chosen], scores[chosen].tolist()
        else:
            taken = scores - np.array(self.scores) > -random.standard_exponential(len(scores))
            self.points = np.where(taken[:, None], points, self.points)
            self.scores = np.where(taken, scores, self.scores).tolist()
        self.rounds += 1
