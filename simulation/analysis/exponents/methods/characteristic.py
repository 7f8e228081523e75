"""Delays with constant rates and no noise: the rightmost root of the characteristic equation."""

import numpy as np

from simulation.analysis.exponents.delay_equations import DelayEquation, delay_equation
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import APPROXIMATION, EXACT, Array, Estimate, find_root, shape_of
from simulation.analysis.numerics.spectra import abscissa, characteristic_roots
from simulation.analysis.numerics.tolerances import CONVERGED, TINY
from simulation.analysis.structure.expressions import entries

# Collocation takes about a millisecond a point.
_MOST_COLLOCATIONS = 256


def characteristic_root(problem: ExponentProblem) -> Estimate | None:
    linear, law = problem.linear, problem.law
    if not linear.delayed:
        return None
    impulses = (
        k.rate * (e - int(i == j))
        for k in linear.impulses
        for i, row in enumerate(k.map)
        for j, e in enumerate(row)
    )
    applies = problem.vanishes([*entries(*linear.noise.values()), *impulses])
    applies = applies & ~law.varies(*entries(linear.growth, *linear.delayed.values()))
    if not (applies.any() and (applies := applies & problem.hosts_at_equilibrium).any()):
        return None
    root = rightmost_root(delay_equation(linear, law))
    return Estimate(
        np.where(applies, root.value, np.nan), root.error, np.where(applies, root.method, APPROXIMATION)
    )


def rightmost_root(equation: DelayEquation) -> Estimate:
    """With delayed terms that only add, or that close a window, the root is real and is bracketed."""
    size, instant = equation.present.shape[-1], abscissa(equation.as_rates)
    scale = np.abs(np.diagonal(equation.as_rates, 0, -2, -1)).max(-1) + np.abs(
        np.diagonal(equation.present, 0, -2, -1)
    ).max(-1)
    if not equation.pasts:
        return Estimate(instant, CONVERGED * scale, np.array(EXACT))
    identity, windows = np.eye(size), equation.window.any()

    def excess(rate: Array) -> Array:
        matrix = equation.at(rate) - rate[..., None, None] * identity
        if windows:
            matrix = np.where(
                equation.window[..., None], (equation.held(rate) - identity) * scale[..., None, None], matrix
            )
        return abscissa(matrix)

    shape = shape_of([instant, *(delay for delay, _ in equation.pasts)])
    far = np.broadcast_to(instant, shape)
    # Without a window the root lies between 0 and the undelayed one.
    for _ in range(60 * int(windows)):
        if not (short := excess(far) * far > TINY).any():
            break
        far = np.where(short, 2 * far, far)
    value = find_root(excess, np.zeros(shape), far)
    removes = sum(((matrix < 0).any(-1) & ~equation.window).any(-1) for _, matrix in equation.pasts)
    mixed = np.broadcast_to((removes > 0) | (equation.present * (1 - identity) < 0).any((-2, -1)), shape)
    if mixed.sum() > _MOST_COLLOCATIONS:
        return Estimate(value, CONVERGED * scale, np.where(mixed, APPROXIMATION, EXACT))
    square, exact = (*shape, size, size), np.ones(shape, bool)
    for at in zip(*np.nonzero(mixed), strict=True):
        pasts = [(np.broadcast_to(d, shape)[at], np.broadcast_to(m, square)[at]) for d, m in equation.pasts]
        present = np.broadcast_to(equation.present, square)[at]
        root = characteristic_roots(present, pasts)[0]
        # Collocation misses roots that swing too fast for its nodes, so the one it gives must be a root.
        residue = root * identity - present - sum(matrix * np.exp(-root * delay) for delay, matrix in pasts)
        near = np.isfinite(residue).all() and np.abs(np.linalg.eigvals(residue)).min()
        value[at], exact[at] = (
            root.real,
            near < 10 * CONVERGED * (np.broadcast_to(scale, shape)[at] + abs(root)),
        )
    return Estimate(value, 10 * CONVERGED * scale, np.where(exact, EXACT, APPROXIMATION))
