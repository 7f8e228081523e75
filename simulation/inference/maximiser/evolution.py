"""Find a peak from far away, with an evolution strategy that adapts its covariance (a plain CMA-ES).

It uses only the order of the scores, so cliffs, impossible points and heavy noise do not mislead it.
"""

import numpy as np

from simulation.inference.maximiser.geometry import factor, reflected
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
    Vector,
)

# Generations without a gain, after which noise or a plateau is all that is left.
_PATIENCE = 6
_WIDEST = 3.0


class EvolutionStrategy(Record):
    point: Vector
    shape: Matrix
    effort: Count
    # The recent moves of the point, which add up on a slope and cancel at a peak.
    path: Vector
    # The mean score of the last generation's parents, and the highest that it has been.
    value: Score = LOWEST
    record: Score = LOWEST
    idle: Count = 0
    rounds: Count = 0
    done: bool = False

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        rank = self.shape.shape[1]
        half = random.standard_normal((8 + 4 * rank, rank))
        z = reflected(self.point, self.shape, np.vstack([half, -half]), box)
        return Request(box.clip(self.point + z @ self.shape.T), self.effort)

    def tell(self, box: Box, points: Floats, scores: Floats) -> None:
        rank, count = self.shape.shape[1], len(points) // 4
        parents = np.argsort(-scores, kind="stable")[:count]
        moves = points[parents] - self.point
        rate = min(0.6, count / (count + rank**2 / 2))
        covariance = (1 - rate) * self.shape @ self.shape.T + rate * moves.T @ moves / count
        self.path = self.path / 2 + moves.mean(0)
        self.shape = factor(covariance + rate / 3 * np.outer(self.path, self.path), rank)
        self.shape /= np.maximum(np.linalg.norm(self.shape, axis=0) / _WIDEST, 1)
        self.point = box.clip(self.point + moves.mean(0))
        self.value = max(float(scores[parents].mean()), LOWEST)
        self.idle = 0 if self.value > self.record + 0.3 else self.idle + 1
        self.record = self.record if self.idle else self.value
        self.rounds += 1
        # Within a standard error or so of a peak, the scores hardly differ.
        level = self.value - np.median(scores) < 0.4 and self.idle > 0 and self.value > IMPOSSIBLE
        self.done = bool(level) or self.idle >= _PATIENCE + rank // 2 or self.rounds >= 40 + 10 * rank


def apart(points: Floats, scores: Floats, count: int, distance: float) -> list[int]:
    """The best points, up to `count`, of which no two are within the distance in every coordinate."""
    chosen: list[int] = []
    for index in np.argsort(-scores, kind="stable"):
        if all(np.abs(points[index] - points[other]).max() > distance for other in chosen):
            chosen.append(int(index))
        if len(chosen) == count:
            break
    return chosen
