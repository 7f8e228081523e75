"""Compartments that everyone leaves a fixed time after they came, as with a fixed infectious period.

Such an equation, x' = u(t) - exp(-m τ) u(t - τ) - m x, is the derivative of x = ∫ exp(-m s) u(t - s) ds over
the last τ. Differentiating adds the root -m, which stands for people whom the history never removes, and is
no growth rate of the infection. The exponent and R₀ therefore come from the integral.
"""

from dataclasses import dataclass

import numpy as np
from sympy import Add

from models.language.evaluate import evaluate
from models.language.functions import TIME
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, leading_axes, stack
from simulation.analysis.numerics.quadrature import gauss_legendre
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED, TINY
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation
from simulation.analysis.structure.roles import NO_INFECTIONS

# Keeps an exponential a float.
_MOST_FOLDS = 200


@dataclass(frozen=True, eq=False)
class DelayEquation:
    """The mean matrices of a linear delay equation. The last axis of `loss` and `window` is the row."""

    present: Array
    pasts: list[tuple[Array, Array]]
    # Each compartment's own rate of loss m, and whether it is the integral of its inflow over a window.
    loss: Array
    window: Array

    def at(self, rate: Array) -> Array:
        """The matrix that multiplies a solution which grows at this rate."""
        pasts = (
            m * np.exp(np.minimum(-rate * delay, _MOST_FOLDS))[..., None, None] for delay, m in self.pasts
        )
        return np.asarray(self.present + sum(pasts))

    def held(self, rate: Array) -> Array:
        """In a window's row: its size for a unit of each compartment, while all grow at this rate."""
        speed, rows = rate[..., None] + self.loss, []
        for delay, matrix in self.pasts:
            span = delay[..., None]
            folds = np.minimum(-speed * span, _MOST_FOLDS)
            kept = np.where(np.abs(folds) > TINY, np.expm1(folds) / speed, -span)
            rows.append(matrix * (np.exp(np.minimum(self.loss * span, _MOST_FOLDS)) * kept)[..., None])
        return np.asarray(sum(rows))

    @property
    def as_rates(self) -> Array:
        """The equation without delays that has the same inflows, and the same mean stay in each window."""
        whole, identity = self.at(np.zeros(())), np.eye(self.present.shape[-1])
        if not self.window.any():
            return whole
        inflows = np.maximum(self.present + identity * self.loss[..., None], 0)
        inflows = inflows + sum(np.maximum(matrix, 0) for _, matrix in self.pasts)
        leaving = inflows.sum(-1) / self.held(np.zeros(())).sum(-1)
        return np.where(self.window[..., None], inflows - identity * leaving[..., None], whole)


def delay_equation(linear: Linearisation, law: Law) -> DelayEquation:
    present = law.matrix(linear.smoothed)
    pasts = [(np.asarray(law.mean(delay)), law.matrix(matrix)) for delay, matrix in linear.delayed.items()]
    removes = np.asarray(sum((matrix < 0).any(-1) for _, matrix in pasts)) > 0
    if not removes.any():
        return DelayEquation(present, pasts, np.zeros(linear.size), np.zeros(linear.size, bool))
    own = (Add.make_args(linear.smoothed[k][k]) for k in range(linear.size))
    loss = np.moveaxis(stack(-sum(np.minimum(law.mean(term), 0) for term in terms) for terms in own), 0, -1)
    parts = [present, np.eye(linear.size) * loss[..., None]]
    parts += [m * np.exp(np.minimum(loss * delay[..., None], _MOST_FOLDS))[..., None] for delay, m in pasts]
    cancels = (np.abs(sum(parts)) <= CONVERGED * sum(map(np.abs, parts))).all(-1)
    return DelayEquation(present, pasts, loss, removes & cancels)


def never_removed(system: System, index: int) -> Array:
    """How many of the first cases no delayed removal is due for; negative if it removes too many."""
    model, structure, given = system.model, system.structure, system.given
    own, linear = (
        model.infections[index].compartments,
        structure.linearisation(index, system.absent(NO_INFECTIONS)),
    )
    found = delay_equation(linear, system.law_at(system.disease_free().point))
    left, rule = np.zeros((1,) * system.axes), gauss_legendre(12)
    if not found.window.any():
        return left
    ends = np.sort(stack([0.0, *(evaluate(lag.delay, given) for lag in model.lags)], left.shape), 0)
    shares = leading_axes(((np.arange(8)[:, None] + rule.nodes) / 8).ravel(), system.axes + 1)
    times = ends[:-1] + np.diff(ends, axis=0) * shares
    weights = np.diff(ends, axis=0) * leading_axes(np.tile(rule.weights, 8) / 8, system.axes + 1)
    values = {**system.environment.law.values, **given, **dict.fromkeys(own, TINY), TIME.name: times}
    for lag in model.lags:
        then = times - evaluate(lag.delay, given)
        before = given[lag.state] * (lag.state not in model.infected)
        if lag.state in model.history:
            before = evaluate(model.history[lag.state], {**given, TIME.name: then})
        values[lag.symbol.name] = np.where(then < 0, before, TINY if lag.state in own else given[lag.state])
    for k, state in enumerate(own):
        due = evaluate(model.drift[state], values) * np.exp(found.loss[..., k] * times)
        excess = given[state] + (weights * due).sum((0, 1))
        left = left + np.where(
            found.window[..., k] & (np.abs(excess) > 10 * RESOLVED * given[state] + TINY**0.5), excess, 0.0
        )
    return left
