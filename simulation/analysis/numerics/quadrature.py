"""Quadrature rules that know their error, and Richardson's extrapolation.

Beside its weights a rule has a `check`: other weights on the same nodes, of a lower order. The two sums
differ by about the part of the integrand that the nodes cannot resolve.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import hermite_e, legendre

from simulation.analysis.numerics.points import Array


@dataclass(frozen=True, eq=False)
class Rule:
    """Each array is (nodes,). The weights sum to 1, and so do those of the check."""

    nodes: Array
    weights: Array
    check: Array


def _checked(nodes: Array, weights: Array, orthonormal: Array) -> Rule:
    """The check adds the integrand's two highest coefficients in `orthonormal`, (nodes, degrees)."""
    weights = weights / weights.sum()
    return Rule(nodes, weights, weights * (1 + orthonormal[:, -2:].sum(1)))


@cache
def gauss_legendre(order: int) -> Rule:
    """For a smooth function on (0, 1)."""
    roots, weights = legendre.leggauss(order)
    orthonormal = legendre.legvander(roots, order - 1) * np.sqrt(2 * np.arange(order) + 1)
    return _checked((roots + 1) / 2, weights, orthonormal)


def hermite_basis(nodes: Array) -> Array:
    """(nodes, degrees): the polynomials that are orthonormal under the standard normal law."""
    norms = np.sqrt([float(factorial(degree)) for degree in range(len(nodes))])
    return hermite_e.hermevander(nodes, len(nodes) - 1) / norms


@cache
def gauss_hermite(order: int) -> Rule:
    """For the mean under the standard normal law."""
    roots, weights = hermite_e.hermegauss(order)
    return _checked(roots, weights, hermite_basis(roots))


@cache
def tanh_sinh() -> Rule:
    """For a function on (0, 1) that may be singular at the ends. The check has every other node.

    It is the trapezoidal rule in s, with x = 1/(1 + exp(-π sinh s)) (Takahasi and Mori 1974).
    """
    steps = np.arange(-24, 25) / 8
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = np.cosh(steps) * nodes * nodes[::-1]
    check = weights * (np.arange(len(steps)) % 2 == 0)
    return Rule(nodes, weights / weights.sum(), check / check.sum())


def richardson(
    at: Callable[[int], Array], first: int, most: int, tolerance: Array | float
) -> tuple[Array, Array]:
    """The limit of a second-order method as its count of steps doubles from `first`, and the error.

    `at(n)` is the result with n steps, and the limit is at(2n) + (at(2n) - at(n))/3. It stops at the
    tolerance, or at `most` steps. The extrapolation's own error is trusted only where the differences fall
    fourfold, as they do once the steps are short enough.
    """
    coarse, middle = at(first), at(2 * first)
    count = 4 * first
    while True:
        fine = at(count)
        previous_change, change = middle - coarse, fine - middle
        misfit = np.abs(previous_change - 4 * change)
        error = np.where(misfit < np.abs(change), misfit / 3, np.abs(change) + np.abs(previous_change) / 2)
        if 2 * count > most or not (error > tolerance).any():
            infinite = np.isinf(fine) & (fine == middle)
            return np.where(infinite, fine, fine + change / 3), np.where(infinite, 0.0, error)
        coarse, middle = middle, fine
        count *= 2


def refinement_errors(results: Sequence[Array], rounding: Array, tolerance: Array) -> tuple[Array, Array]:
    """The error of the last of three or more ever finer results: a safe one, and a likely one.

    Two resolutions can cross by accident, as the coarse ones do along a curve of a map. So the safe error
    also looks at a third, unless two fine ones agree to the tolerance.
    """
    against_one = 2 * np.abs(results[-1] - results[-2]) + rounding
    against_two = np.maximum(against_one, np.abs(results[-1] - results[-3]) / 2 + rounding)
    if len(results) == 3:
        return against_two, against_two
    return np.where(against_one < tolerance, against_one, against_two), against_one
