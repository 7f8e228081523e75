"""Eigenvalues of many small matrices, which are (..., n, n), and the roots of a linear delay equation."""

from collections.abc import Sequence

import numpy as np

from simulation.analysis.numerics.matrices import chebyshev, interpolation, solve_linear, zero_if_not_finite
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CONVERGED, RARE


def eigenvalues(matrices: Array) -> Array:
    """As (..., n); NaN for a matrix that is not finite. Two dimensions have a formula, which is quicker."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0]
    if matrices.shape[-1] == 2:
        a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
        gap = np.sqrt((a - d) ** 2 / 4 + b * c + 0j)
        return np.stack([(a + d) / 2 + gap, (a + d) / 2 - gap], -1)
    usable = np.asarray(np.isfinite(matrices).all((-2, -1)))[..., None]
    return np.where(usable, np.linalg.eigvals(zero_if_not_finite(matrices)), np.nan)


def abscissa(matrices: Array) -> Array:
    """The spectral abscissa: the largest real part of an eigenvalue."""
    return eigenvalues(matrices).real.max(-1)


def leading_vectors(matrices: Array) -> tuple[Array, Array]:
    """The left and right vectors of a real leading eigenvalue: the right sums to 1, and their product is 1.

    Inverse iteration from just right of the eigenvalue gives both.
    """
    matrices = zero_if_not_finite(matrices)
    shift = abscissa(matrices) + 10 * CONVERGED * np.abs(np.diagonal(matrices, 0, -2, -1)).max(-1) + RARE
    shifted = shift[..., None, None] * np.eye(matrices.shape[-1]) - matrices
    left = right = np.ones(matrices.shape[:-1])
    for _ in range(2):
        left, right = solve_linear(shifted.swapaxes(-1, -2), left), solve_linear(shifted, right)
        left, right = left / left.sum(-1, keepdims=True), right / right.sum(-1, keepdims=True)
    return left / (left * right).sum(-1, keepdims=True), right


def balancing_scales(matrices: Array) -> Array:
    """r[j]/r[i] for the right leading vector r, or 1 if that is not positive.

    Multiplying a matrix by this, entry by entry, changes to units in which r is all ones.
    """
    right = leading_vectors(matrices)[1]
    right = np.where((right > CONVERGED**2).all(-1, keepdims=True), right, 1.0)
    return right[..., None, :] / right[..., None]


def characteristic_roots(present: Array, delayed: Sequence[tuple[float, Array]]) -> Array:
    """The roots for x' = `present` x + Σ matrix x(t - delay), the rightmost first. Each matrix is (n, n).

    They are the eigenvalues of the equation's infinitesimal generator, with the past of each delayed state
    collocated on Chebyshev nodes (Breda, Maset and Vermiglio 2005). That is spectrally accurate for the roots
    that decide stability. Roots too fast for the nodes to follow are left out.
    """
    present = present + sum(matrix for delay, matrix in delayed if delay == 0)
    delayed = [(delay, matrix) for delay, matrix in delayed if delay > 0 and matrix.any()]
    pasts = [matrix for _, matrix in delayed]
    if not np.isfinite([present, *pasts]).all():
        return np.full(len(present), np.nan + 0j)
    if not delayed:
        return _rightmost_first(np.linalg.eigvals(present))
    longest = max(delay for delay, _ in delayed)
    fastest = sum(np.abs(np.linalg.eigvals(matrix)).max() for matrix in (present, *pasts))
    order = int(np.clip(10 + longest * fastest / 2, 10, 48))
    nodes, weights, derivative = chebyshev(order + 1)
    times = longest * (nodes - 1)

    # The unknowns are the present states, and then `order` past values of each state that is delayed.
    size = len(present)
    lagged = np.flatnonzero(np.any(pasts, axis=(0, 1)))
    generator = np.zeros((size + order * len(lagged),) * 2)
    generator[:size, :size] = present
    for block, state in enumerate(lagged):
        columns = np.r_[state, size + block * order + np.arange(order)]
        generator[np.ix_(columns[1:], columns)] = derivative[1:] / longest
        for delay, matrix in delayed:
            basis = interpolation(times, weights, np.array(-delay))
            generator[:size, columns] += np.outer(matrix[:, state], basis)
    roots = np.linalg.eigvals(generator)
    resolved = np.abs(roots) * longest < 2 * order
    return _rightmost_first(roots[resolved] if resolved.sum() >= size else roots)


def _rightmost_first(roots: Array) -> Array:
    return roots[np.argsort(-roots.real, kind="stable")].astype(complex)
