"""Linear delay equations with constant rates, x' = A x + Σ A_τ x(t - τ), and their rightmost root.

A solution exp(λ t) v needs det(λ - A - Σ A_τ exp(-λ τ)) = 0 (Hale and Verduyn Lunel 1993).

A *window* is a compartment that everyone leaves a fixed time after they came, as with a fixed infectious
period. Its equation, x' = u(t) - exp(-m τ) u(t - τ) - m x, is the derivative of x = ∫ exp(-m s) u(t - s) ds
over the last τ. Differentiating adds the root -m, which stands for people whom the history never removes, and
is no growth rate of the infection. A window's row of the equation is therefore replaced by the integral.
"""

from dataclasses import dataclass

import numpy as np
from sympy import Add

from models.language.evaluate import evaluate
from models.language.functions import TIME
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    EXACT,
    Array,
    Estimate,
    Values,
    leading_axes,
    shape_of,
    stack,
)
from simulation.analysis.numerics.quadrature import gauss_legendre
from simulation.analysis.numerics.roots import find_root
from simulation.analysis.numerics.spectra import abscissa, characteristic_roots
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED, TINY
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation
from simulation.analysis.structure.roles import NO_INFECTIONS

# The largest argument of an exponential, which keeps it a float.
_MOST_EXPONENT = 200
# Collocation takes about a millisecond a point.
_MOST_COLLOCATIONS = 256
_MOST_DOUBLINGS = 60
# Gauss-Legendre panels between two successive delays, for integrals over the history.
_PANELS, _NODES = 8, 12


def _capped_exp(exponent: Array) -> Array:
    return np.exp(np.minimum(exponent, _MOST_EXPONENT))


@dataclass(frozen=True, eq=False)
class DelayEquation:
    """A is `present`, and `pasts` has each τ with its A_τ. The matrices are (*points, n, n)."""

    present: Array
    pasts: list[tuple[Array, Array]]
    # (*points, n): each compartment's own rate of loss m, and whether it is a window.
    loss: Array
    window: Array

    def at(self, rate: Array) -> Array:
        """A + Σ A_τ exp(-λ τ), for the growth rate λ."""
        pasts = (matrix * _capped_exp(-rate * delay)[..., None, None] for delay, matrix in self.pasts)
        return np.asarray(self.present + sum(pasts))

    def window_sizes(self, rate: Array) -> Array:
        """In a window's row: its size for a unit of each compartment, while all grow at the rate λ.

        That is Σ A_τ exp(m τ) (exp(-(λ + m) τ) - 1)/(λ + m).
        """
        decay = rate[..., None] + self.loss
        terms = []
        for delay, matrix in self.pasts:
            span = delay[..., None]
            exponent = np.minimum(-decay * span, _MOST_EXPONENT)
            integral = np.where(np.abs(exponent) > TINY, np.expm1(exponent) / decay, -span)
            terms.append(matrix * (_capped_exp(self.loss * span) * integral)[..., None])
        return np.asarray(sum(terms))

    @property
    def as_rates(self) -> Array:
        """The matrix of the undelayed equation with the same inflows, and mean stay in each window."""
        undelayed = self.at(np.zeros(()))
        if not self.window.any():
            return undelayed
        identity = np.eye(self.present.shape[-1])
        inflows = np.maximum(self.present + identity * self.loss[..., None], 0)
        inflows = inflows + sum(np.maximum(matrix, 0) for _, matrix in self.pasts)
        leaving = inflows.sum(-1) / self.window_sizes(np.zeros(())).sum(-1)
        return np.where(self.window[..., None], inflows - identity * leaving[..., None], undelayed)


def delay_equation(linear: Linearisation, law: Law) -> DelayEquation:
    """With each rate at its mean. A window is a row with a delayed loss, and A + m + Σ A_τ exp(m τ) = 0."""
    present = law.matrix(linear.smoothed)
    pasts = [(np.asarray(law.mean(delay)), law.matrix(matrix)) for delay, matrix in linear.delayed.items()]
    removes = np.asarray(sum((matrix < 0).any(-1) for _, matrix in pasts)) > 0
    if not removes.any():
        return DelayEquation(present, pasts, np.zeros(linear.size), np.zeros(linear.size, bool))
    diagonal = (Add.make_args(linear.smoothed[k, k]) for k in range(linear.size))
    losses = (-sum(np.minimum(law.mean(term), 0) for term in terms) for terms in diagonal)
    loss = np.moveaxis(stack(losses), 0, -1)
    parts = [present, np.eye(linear.size) * loss[..., None]]
    parts += [matrix * _capped_exp(loss * delay[..., None])[..., None] for delay, matrix in pasts]
    cancels = (np.abs(sum(parts)) <= CONVERGED * sum(map(np.abs, parts))).all(-1)
    return DelayEquation(present, pasts, loss, removes & cancels)


def rightmost_root(equation: DelayEquation) -> Estimate:
    """The largest real part of a root. Without delays, that of an eigenvalue.

    If every term off the diagonal of A only adds, or closes a window, the root is real and is bracketed.
    Otherwise it may be complex, and is found by collocation.
    """
    rates = equation.as_rates
    undelayed = abscissa(rates)
    scale = _largest_diagonal(rates) + _largest_diagonal(equation.present)
    if not equation.pasts:
        return Estimate(undelayed, CONVERGED * scale, np.array(EXACT))
    shape = shape_of([undelayed, *(delay for delay, _ in equation.pasts)])
    value = _real_root(equation, np.broadcast_to(undelayed, shape), scale)

    off_diagonal = equation.present * (1 - np.eye(rates.shape[-1]))
    may_oscillate = np.broadcast_to((off_diagonal < 0).any((-2, -1)), shape)
    for _, matrix in equation.pasts:
        may_oscillate = may_oscillate | ((matrix < 0).any(-1) & ~equation.window).any(-1)
    if may_oscillate.sum() > _MOST_COLLOCATIONS:
        return Estimate(value, CONVERGED * scale, np.where(may_oscillate, APPROXIMATION, EXACT))
    exact, scales = np.ones(shape, bool), np.broadcast_to(scale, shape)
    for point in zip(*np.nonzero(may_oscillate), strict=True):
        root, residual = _collocated_root(equation, shape, point)
        value[point] = root.real
        exact[point] = residual < 10 * CONVERGED * (scales[point] + abs(root))
    return Estimate(value, 10 * CONVERGED * scale, np.where(exact, EXACT, APPROXIMATION))


def _largest_diagonal(matrices: Array) -> Array:
    return np.abs(np.diagonal(matrices, 0, -2, -1)).max(-1)


def _real_root(equation: DelayEquation, undelayed: Array, scale: Array) -> Array:
    """The λ at which the spectral abscissa of A + Σ A_τ exp(-λ τ) - λ is zero."""
    identity, has_windows = np.eye(equation.present.shape[-1]), equation.window.any()

    def excess(rate: Array) -> Array:
        matrix = equation.at(rate) - rate[..., None, None] * identity
        if has_windows:
            integral_form = (equation.window_sizes(rate) - identity) * scale[..., None, None]
            matrix = np.where(equation.window[..., None], integral_form, matrix)
        return abscissa(matrix)

    # Without a window the root lies between 0 and the undelayed one.
    far = undelayed
    if has_windows:
        for _ in range(_MOST_DOUBLINGS):
            short = excess(far) * far > TINY
            if not short.any():
                break
            far = np.where(short, 2 * far, far)
    return find_root(excess, np.zeros(far.shape), far)


def _collocated_root(
    equation: DelayEquation, shape: tuple[int, ...], point: tuple[int, ...]
) -> tuple[complex, float]:
    """The rightmost root at one point, and how far it is from solving the characteristic equation.

    Collocation misses roots that oscillate too fast for its nodes, so the one it gives must be checked.
    """
    size = equation.present.shape[-1]
    present = np.broadcast_to(equation.present, (*shape, size, size))[point]
    pasts = [
        (np.broadcast_to(delay, shape)[point], np.broadcast_to(matrix, (*shape, size, size))[point])
        for delay, matrix in equation.pasts
    ]
    root = characteristic_roots(present, pasts)[0]
    matrix = root * np.eye(size) - present - sum(past * np.exp(-root * delay) for delay, past in pasts)
    if not np.isfinite(matrix).all():
        return root, 0.0
    return root, np.abs(np.linalg.eigvals(matrix)).min()


def never_removed(system: System, index: int) -> Array:
    """How many of the first cases no delayed removal is due for; negative if it removes too many.

    For each window that is x(0) + ∫ exp(m t) drift dt up to the longest delay, with no new cases after time
    0.
    """
    model, given = system.model, system.given
    own = model.infections[index].compartments
    linear = system.structure.linearisation(index, system.absent(NO_INFECTIONS))
    equation = delay_equation(linear, system.law_at(system.disease_free().point))
    total = np.zeros((1,) * system.axes)
    if not equation.window.any():
        return total
    # Times and weights are (nodes, intervals between delays, *points).
    rule = gauss_legendre(_NODES)
    ends = np.sort(stack([0.0, *(evaluate(lag.delay, given) for lag in model.lags)], total.shape), 0)
    shares = ((np.arange(_PANELS)[:, None] + rule.nodes) / _PANELS).ravel()
    times = ends[:-1] + np.diff(ends, axis=0) * leading_axes(shares, system.axes + 1)
    weights = np.diff(ends, axis=0) * leading_axes(np.tile(rule.weights, _PANELS) / _PANELS, system.axes + 1)
    values = _values_without_new_cases(system, own, times)
    for k, state in enumerate(own):
        removals = evaluate(model.drift[state], values) * np.exp(equation.loss[..., k] * times)
        excess = given[state] + (weights * removals).sum((0, 1))
        noticeable = np.abs(excess) > 10 * RESOLVED * given[state] + TINY**0.5
        total = total + np.where(equation.window[..., k] & noticeable, excess, 0.0)
    return total


def _values_without_new_cases(system: System, own: tuple[str, ...], times: Array) -> Values:
    """The history before time 0, and after it the start without the compartments `own`."""
    model, given = system.model, system.given
    values = {**system.environment.law.values, **given, **dict.fromkeys(own, TINY), TIME.name: times}
    for lag in model.lags:
        then = times - evaluate(lag.delay, given)
        if lag.state in model.history:
            before = evaluate(model.history[lag.state], {**given, TIME.name: then})
        elif lag.state in model.infected:
            before = np.zeros_like(given[lag.state])
        else:
            before = given[lag.state]
        values[lag.symbol.name] = np.where(then < 0, before, values[lag.state])
    return values
