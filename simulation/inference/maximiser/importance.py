"""Draws in proportion to the likelihood L times a prior π, by adaptive importance sampling.

adapt   Points from the proposal q get the weights w ∝ (L π / q)^τ, and q is fitted to them again (Cappé,
        Douc, Guillin, Marin and Robert 2008). The tempering τ ≤ 1 keeps a fifth of the points effective. q is
        a mixture of Student laws, each fitted to one slice of the points, so it can follow a curved ridge.
weigh   A larger sample gets the weights w ∝ L π / q, and the draws are taken by systematic resampling.
move    If few points carried the weight, Metropolis steps spread the duplicates. They propose differences
        between draws, which have the shape of the whole sample (ter Braak 2006).

An unbiased estimate of L leaves the weights unbiased, and the law of the Metropolis steps exact (Andrieu and
Roberts 2009).
"""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import logsumexp, softmax

from simulation.inference.maximiser.geometry import scale_of
from simulation.inference.maximiser.records import (
    IMPOSSIBLE,
    Box,
    Count,
    Floats,
    Matrix,
    Record,
    Request,
    Scale,
    Score,
    Size,
    Vector,
)

_DRAWS = 128
_METROPOLIS_STEPS = 5
_SAMPLE_SIZES = {"adapt": 256, "weigh": 1280}
_EFFECTIVE_SHARE = 0.2
# The rounds of adaptation, if little tempering was needed and otherwise.
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 6
_DEGREES_OF_FREEDOM = 5
# The quantiles between which each slice lies. The first is the whole sample.
_SLICES = ((0.0, 1.0), (0.0, 0.3), (0.2, 0.8), (0.7, 1.0))


class Student(Record):
    """A multivariate t law."""

    centre: Vector
    scale: Scale

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant that is the same for every centre and scale."""
        squares = (np.linalg.solve(self.scale, (points - self.centre).T) ** 2).sum(0)
        tail = (_DEGREES_OF_FREEDOM + len(self.centre)) / 2 * np.log1p(squares / _DEGREES_OF_FREEDOM)
        return -np.linalg.slogdet(self.scale).logabsdet - tail


class ImportanceSampler(Record):
    # (draws, coordinates). Until the weighing is over it holds only the maximum.
    points: Matrix
    # That of the maximum.
    scale: Scale
    particles: Count
    # ln π(x) = prior_gradient · x
    prior_gradient: Vector
    phase: Literal["adapt", "weigh", "move", "done"] = "adapt"
    rounds: Count = 0
    proposal: list[Student] = Field(default_factory=list, max_length=len(_SLICES))
    # The effective size 1/Σw² of the weighed sample.
    effective: Size = 0.0
    # Of the draws.
    scores: list[Score] = Field(default_factory=list, max_length=_DRAWS)

    @classmethod
    def around(cls, points: Floats, scale: Floats, particles: int, prior_gradient: Floats) -> Self:
        """With a first proposal fitted to points along the profiles, of which the maximum is first."""
        sampler = cls(points=points[:1], scale=scale, particles=particles, prior_gradient=prior_gradient)
        sampler._fit_proposal(points, np.full(len(points), 1 / len(points)), padding=0.5)
        return sampler

    @property
    def done(self) -> bool:
        return self.phase == "done"

    def ask(self, box: Box, random: np.random.Generator) -> Request:
        if self.phase == "move":
            return Request(self._propose_moves(box, random), self.particles)
        return Request(self._sample_proposal(box, random), self.particles)

    def tell(self, points: Floats, scores: Floats, random: np.random.Generator) -> Floats | None:
        """Returns the points' importance weights in the round that weighs them, and None in the others."""
        self.rounds += 1
        if self.phase == "move":
            self._accept_moves(points, scores, random)
        elif scores.max() <= IMPOSSIBLE:
            self.phase = "done"
        elif self.phase == "adapt":
            self._adapt(points, scores)
        else:
            weights = softmax(self._log_weights(points, scores))
            self._resample(points, scores, weights, random)
            return weights
        return None

    def _sample_proposal(self, box: Box, random: np.random.Generator) -> Floats:
        """From each component in turn. Points outside the box are rejected."""
        size, count = len(self.scale), _SAMPLE_SIZES[self.phase]
        z = random.standard_normal((len(self.proposal), 4 * count, size))
        z /= np.sqrt(random.chisquare(_DEGREES_OF_FREEDOM, (*z.shape[:2], 1)) / _DEGREES_OF_FREEDOM)
        by_component = [law.centre + each @ law.scale.T for law, each in zip(self.proposal, z, strict=True)]
        points = np.stack(by_component, axis=1).reshape(-1, size)
        inside = points[_within(points, box)][:count]
        return inside if len(inside) else self.points

    def _log_weights(self, points: Floats, scores: Floats) -> Floats:
        """ln(L π / q), up to a constant."""
        log_proposal = logsumexp([law.log_density(points) for law in self.proposal], axis=0)
        return scores + points @ self.prior_gradient - log_proposal

    def _adapt(self, points: Floats, scores: Floats) -> None:
        log_weights = self._log_weights(points, scores)
        tempering = 1.0
        weights = softmax(log_weights)
        while tempering > 1e-3 and _effective_size(weights) < _EFFECTIVE_SHARE * len(points):
            tempering *= 0.8
            weights = softmax(tempering * log_weights)
        self._fit_proposal(points, weights, padding=0.05)
        if self.rounds >= (_FEWEST_ROUNDS if tempering > 0.7 else _MOST_ROUNDS):
            self.phase = "weigh"

    def _fit_proposal(self, points: Floats, weights: Floats, padding: float) -> None:
        """Match the moments of each slice. `padding` times the maximum's covariance widens the whole's."""
        size = len(self.scale)
        whole = _moments(points, weights)[1] + padding * self.scale @ self.scale.T
        # The slices lie across the prior's gradient, or else across the sample's longest axis.
        direction = self.prior_gradient if self.prior_gradient.any() else np.linalg.eigh(whole)[1][:, -1]
        order = np.argsort(points @ direction)
        points, weights = points[order], weights[order]
        cumulative = np.cumsum(weights)
        self.proposal = []
        for low, high in _SLICES:
            overlap = np.maximum(np.minimum(cumulative, high) - np.maximum(cumulative - weights, low), 0)
            slice_weights = overlap / overlap.sum()
            centre, covariance = _moments(points, slice_weights)
            # The covariance of a few points is singular, so some of the whole's is added.
            shrinkage = size / (size + _effective_size(slice_weights))
            # A little too wide, so that many points fall in the tails.
            scale = scale_of(covariance + shrinkage * whole, size) * (1 + 0.5 / size)
            self.proposal.append(Student(centre=centre, scale=scale))

    def _resample(self, points: Floats, scores: Floats, weights: Floats, random: np.random.Generator) -> None:
        positions = (np.arange(_DRAWS) + random.random()) / _DRAWS
        chosen = np.searchsorted(np.cumsum(weights)[:-1], positions)
        self.points = points[chosen]
        self.scores = scores[chosen].tolist()
        self.effective = _effective_size(weights)
        self.rounds = 0
        self.phase = "move" if self.effective < _DRAWS else "done"

    def _propose_moves(self, box: Box, random: np.random.Generator) -> Floats:
        """x + (1.2 (a - b) + L z)/√d, for two other draws a and b. A draw that would leave the box stays."""
        one = self.points[random.permutation(len(self.points))]
        other = self.points[random.permutation(len(self.points))]
        jitter = random.standard_normal(self.points.shape) @ self.scale.T
        points = self.points + (1.2 * (one - other) + jitter) / np.sqrt(len(self.scale))
        return np.where(_within(points, box)[:, None], points, self.points)

    def _accept_moves(self, points: Floats, scores: Floats, random: np.random.Generator) -> None:
        log_ratios = scores - np.array(self.scores) + (points - self.points) @ self.prior_gradient
        # ln of a uniform number is minus an exponential one.
        accepted = log_ratios > -random.standard_exponential(len(scores))
        self.points = np.where(accepted[:, None], points, self.points)
        self.scores = np.where(accepted, scores, self.scores).tolist()
        if self.rounds >= _METROPOLIS_STEPS:
            self.phase = "done"


def _within(points: Floats, box: Box) -> NDArray[np.bool_]:
    return np.asarray(((box.low <= points) & (points <= box.high)).all(1))


def _effective_size(weights: Floats) -> float:
    return float(1 / (weights @ weights))


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and covariance."""
    centre = weights @ points
    return centre, (points - centre).T * weights @ (points - centre)
