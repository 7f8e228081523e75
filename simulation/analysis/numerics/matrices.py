"""Exponentials, products and solves of many small matrices, which are (..., n, n); and Chebyshev collocation.

SciPy's `expm` loops over the matrices one by one, which is too slow for a map.
"""

from contextlib import suppress

import numpy as np

from simulation.analysis.numerics.points import Array

# Taylor's series to this order is exact to rounding for a matrix of this norm.
_ORDER, _NORM = 8, 1 / 16
_MOST_SQUARINGS = 60


def zero_if_not_finite(matrices: Array) -> Array:
    """With zero for what is not finite, so that one such point does not stop a routine for all."""
    return np.nan_to_num(matrices, posinf=0, neginf=0)


def solve_linear(matrices: Array, right: Array) -> Array:
    """x with M x = `right`, both (..., n); by least squares if a matrix is singular."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    return (np.linalg.pinv(zero_if_not_finite(matrices)) @ right[..., None])[..., 0]


def inverse(matrices: Array) -> Array:
    """The inverses; the pseudo-inverses if a matrix is singular."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.inv(matrices)
    return np.linalg.pinv(zero_if_not_finite(matrices))


def _series(generators: Array) -> tuple[Array, int]:
    """exp(A/2ˢ) by Taylor's series in Horner's form, and the number s of squarings that then give exp(A)."""
    norm = np.abs(zero_if_not_finite(generators)).sum(-1).max(initial=_NORM)
    squarings = min(int(np.ceil(np.log2(norm / _NORM))), _MOST_SQUARINGS)
    identity, small = np.eye(generators.shape[-1]), generators / 2.0**squarings
    maps = identity + small / _ORDER
    for order in range(_ORDER - 1, 0, -1):
        maps = identity + small @ maps / order
    return maps, squarings


def exponentials(generators: Array) -> Array:
    """exp(A), by scaling and squaring (Moler and Van Loan 2003, method 3)."""
    maps, squarings = _series(generators)
    for _ in range(squarings):
        maps = maps @ maps
    return maps


def scaled_exponentials(generators: Array) -> tuple[Array, Array]:
    """Each exponential over its largest entry, and ln of that entry, which may be beyond a float's range."""
    maps, squarings = _series(generators)
    logs = np.zeros(maps.shape[:-2])
    for done in range(squarings):
        maps, logs = maps @ maps, 2 * logs
        # Entries stay in range for the first squarings, and finding the largest costs more than a product.
        if done > 9:
            maps, logs = _normalised(maps, logs)
    return _normalised(maps, logs)


def scaled_product(maps: Array, logs: Array) -> tuple[Array, Array]:
    """The product along the first axis, with the earliest on the right. A matrix is exp(`logs`) `maps`."""
    while len(maps) > 1:
        even = len(maps) // 2 * 2
        paired, sums = _normalised(maps[1:even:2] @ maps[:even:2], logs[1:even:2] + logs[:even:2])
        maps, logs = np.concatenate([paired, maps[even:]]), np.concatenate([sums, logs[even:]])
    return maps[0], logs[0]


def _normalised(maps: Array, logs: Array) -> tuple[Array, Array]:
    size = np.abs(maps).reshape(*maps.shape[:-2], -1).max(-1)
    return maps / np.where(size > 0, size, 1.0)[..., None, None], logs + np.log(size)


def chebyshev(count: int) -> tuple[Array, Array, Array]:
    """Chebyshev nodes from 1 down to 0, their barycentric weights w, and the matrix D that differentiates.

    D[i, j] = (w[j]/w[i])/(x[i] - x[j]) off the diagonal, and each row sums to zero (Berrut and Trefethen
    2004).
    """
    nodes = (np.cos(np.pi * np.arange(count) / (count - 1)) + 1) / 2
    weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
    derivative = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(count))
    return nodes, weights, derivative - np.diag(derivative.sum(1))


def interpolation(nodes: Array, weights: Array, places: Array) -> Array:
    """(*places, nodes): what takes values at the nodes to the polynomial's value at each place.

    By the barycentric formula, the coefficients are w[j]/(place - x[j]), scaled to sum to 1.
    """
    gaps = places[..., None] - nodes
    basis = weights / np.where(gaps == 0, np.finfo(float).tiny ** 0.5, gaps)
    return basis / basis.sum(-1, keepdims=True)
