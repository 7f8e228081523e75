"""Global search, by an evolution strategy with covariance matrix adaptation (a simplified CMA-ES).

Each generation draws mirrored pairs m ± L z, with z standard normal, and takes the best quarter as parents.
With their μ steps yᵢ from the mean m, the steps' average ȳ, and the learning rate c:

    m ← m + ȳ
    p ← p/2 + ȳ
    C ← (1 - c) C + (c/μ) Σ yᵢyᵢᵀ + (c/3) p pᵀ,      C = L Lᵀ

These are the rank-μ and rank-one updates of Hansen (2016), The CMA Evolution Strategy: A Tutorial, with equal
weights and no separate step size. Only the order of the scores is used, so discontinuities, impossible points
and heavy noise do not mislead it.
"""

import numpy as np

from simulation.inference.maximiser.geometry import reflect_into_box, scale_of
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
    Vector,
)

# Generations without a gain, after which only noise or a plateau is left.
_PATIENCE = 6
# The least rise of the log-likelihood that counts as a gain.
_GAIN = 0.3
# The largest standard deviation along any axis of the covariance.
_WIDEST = 3.0


class EvolutionStrategy(Record):
    # m, L and the evolution path p.
    point: Vector
    scale: Scale
    particles: Count
    path: Vector
    # The mean score of the last generation's parents, and what it was at the last gain.
    value: Score = LOWEST
    value_at_last_gain: Score = LOWEST
    stalled_rounds: Count = 0
    rounds: Count = 0
    done: bool = False

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        rank = self.scale.shape[1]
        half = random.standard_normal((8 + 4 * rank, rank))
        z = reflect_into_box(self.point, self.scale, np.vstack([half, -half]), box)
        return Request(box.clip(self.point + z @ self.scale.T), self.particles)

    def tell(self, box: Box, points: Floats, scores: Floats) -> None:
        parents = np.argsort(-scores, kind="stable")[: len(points) // 4]
        self._adapt(box, points[parents] - self.point)
        self.value = max(float(scores[parents].mean()), LOWEST)
        if self.value > self.value_at_last_gain + _GAIN:
            self.value_at_last_gain = self.value
            self.stalled_rounds = 0
        else:
            self.stalled_rounds += 1
        self.rounds += 1
        self.done = self._should_stop(scores)

    def _adapt(self, box: Box, steps: Floats) -> None:
        """Update m, p and L from the (parents, coordinates) steps."""
        rank, count = self.scale.shape[1], len(steps)
        rate = min(0.6, count / (count + rank**2 / 2))
        covariance = (1 - rate) * self.scale @ self.scale.T + rate * steps.T @ steps / count
        self.path = self.path / 2 + steps.mean(0)
        self.scale = scale_of(covariance + rate / 3 * np.outer(self.path, self.path), rank)
        self.scale /= np.maximum(np.linalg.norm(self.scale, axis=0) / _WIDEST, 1)
        self.point = box.clip(self.point + steps.mean(0))

    def _should_stop(self, scores: Floats) -> bool:
        rank = self.scale.shape[1]
        if self.stalled_rounds >= _PATIENCE + rank // 2 or self.rounds >= 40 + 10 * rank:
            return True
        # Within a standard error or so of a maximum, the scores hardly differ.
        flat = bool(self.value - np.median(scores) < 0.4)
        return flat and self.stalled_rounds > 0 and self.value > IMPOSSIBLE


def best_separated(points: Floats, scores: Floats, count: int, distance: float) -> list[int]:
    """The indices of up to `count` of the best points, all over `distance` apart in the max norm."""
    chosen: list[int] = []
    for index in np.argsort(-scores, kind="stable"):
        if all(np.abs(points[index] - points[other]).max() > distance for other in chosen):
            chosen.append(int(index))
        if len(chosen) == count:
            break
    return chosen
