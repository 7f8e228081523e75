"""The top Lyapunov exponent of dx = A x dt + Σ C x dB in two dimensions, by Khasminskii's formula.

The direction of x is a diffusion of its own, and the logarithm of its size has a drift q that depends only on
the direction. λ is the mean of q under the direction's stationary law (Khasminskii 1967). That law is found
in one of two ways: as the speed density of the ratio x₁/x₂, or, where noise turns x right round, as a Fourier
series in its angle. The matrices are (*points, 2, 2).
"""

from collections.abc import Sequence

import numpy as np

from simulation.analysis.equilibria.speed_density import stationary_density
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    QUADRATURE,
    Array,
    Estimate,
    leading_axes,
    shape_of,
)
from simulation.analysis.numerics.spectra import balancing_scales
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP

# The lengths of Fourier series to try. Each is checked against one two thirds as long.
_HARMONICS = (60, 300)
# Noise is faint if its variance is under this share of the gap between the eigenvalues of A.
_FAINT = 0.02


def khasminskii(problem: ExponentProblem) -> Estimate | None:
    linear, law = problem.linear, problem.law
    if linear.size != 2 or linear.delayed or linear.impulses or not linear.noise:
        return None
    applies = ~law.varies(*linear.expressions) & problem.unsolved
    if applies.any():
        applies = applies & problem.hosts_at_equilibrium
    if not applies.any():
        return None
    growth = law.matrix(linear.growth)
    # The result is then the same whatever the units of the compartments. NaN marks the points to pass over.
    scales = np.where(applies[..., None, None], balancing_scales(growth), np.nan)
    value, error = _planar_exponent(
        growth * scales, [law.matrix(noise) * scales for noise in linear.noise.values()]
    )
    return Estimate(value, error, np.where(np.isfinite(value), QUADRATURE, APPROXIMATION))


def _planar_exponent(growth: Array, noises: Sequence[Array]) -> tuple[Array, Array]:
    """The exponent, NaN if it cannot be had; and its error."""
    shape = shape_of(matrix[..., 0, 0] for matrix in (growth, *noises))
    value = np.full(shape, np.nan)
    tolerance = np.broadcast_to(FORWARD_STEP * np.abs(growth).max((-2, -1)), shape)

    def at(where: Array) -> tuple[Array, list[Array]]:
        first, *others = (np.broadcast_to(matrix, (*shape, 2, 2))[where] for matrix in (growth, *noises))
        return first, others

    off_diagonal_noise = np.broadcast_to(
        sum(np.abs(m[..., 0, 1]) + np.abs(m[..., 1, 0]) for m in noises) > 0, shape
    )
    cooperative = (growth[..., 0, 1] >= 0) & (growth[..., 1, 0] >= 0)
    stays_positive = ~off_diagonal_noise & cooperative
    if stays_positive.any():
        value[stays_positive] = _by_ratio(*at(stays_positive), positive=True)
    # Faint noise never turns x round, and the harmonics would take the repelling direction for its law.
    faint = off_diagonal_noise & _is_faint(growth, noises)
    if faint.any():
        value[faint] = _by_ratio(*at(faint), positive=False)
    unsolved = ~stays_positive & ~faint & np.isfinite(growth).all((-2, -1))
    for count in _HARMONICS:
        if unsolved.any():
            coarse, fine = _by_angle(*at(unsolved), count * 2 // 3), _by_angle(*at(unsolved), count)
            value[unsolved] = np.where(np.abs(fine - coarse) < tolerance[unsolved], fine, np.nan)
            unsolved = unsolved & np.isnan(value)
    # Noise too faint for the harmonics to resolve is also too faint to turn x round.
    if unsolved.any():
        value[unsolved] = _by_ratio(*at(unsolved), positive=False)
    return value, 10 * tolerance


def _is_faint(growth: Array, noises: Sequence[Array]) -> Array:
    gap = np.sqrt((growth[..., 0, 0] - growth[..., 1, 1]) ** 2 + 4 * growth[..., 0, 1] * growth[..., 1, 0])
    return np.asarray(sum((noise**2).sum((-2, -1)) for noise in noises) < _FAINT * gap)


def _times(matrix: Array, first: Array, second: Array | float) -> tuple[Array, Array]:
    """The matrix times the vector (first, second)."""
    upper, lower = (matrix[..., row, 0] * first + matrix[..., row, 1] * second for row in (0, 1))
    return upper, lower


def _by_ratio(growth: Array, noises: Sequence[Array], positive: bool) -> Array:
    """From the speed density of w = x₁/x₂, for a row of points.

    With a = A (w, 1) and c = C (w, 1), Itô's formula gives dw = (a₁ - w a₂ - Σ s c₂) dt + Σ s dB, for s = c₁
    - w c₂.
    """

    def coefficients(w: Array) -> tuple[Array, Array]:
        a1, a2 = _times(growth, w, 1.0)
        correction = variance = np.zeros(())
        for noise in noises:
            c1, c2 = _times(noise, w, 1.0)
            s = c1 - w * c2
            correction, variance = correction + s * c2, variance + s**2
        return a1 - w * a2 - correction, variance

    ratio = stationary_density(coefficients, np.ones(len(growth)), positive)

    def per_size(matrix: Array) -> Array:
        """The size is x₁ + x₂, or x₂ alone where x₁ can be negative."""
        first, second = _times(matrix, ratio.nodes, 1.0)
        return (first + second) / (ratio.nodes + 1) if positive else second

    q = per_size(growth) - sum(per_size(noise) ** 2 for noise in noises) / 2
    bounded = positive | (np.abs(ratio.nodes).max(0) < 1 / CONVERGED)
    return np.where(ratio.found & bounded, (ratio.weights * q).sum(0), np.nan)


def _by_angle(growth: Array, noises: Sequence[Array], count: int) -> Array:
    """From `count` Fourier coefficients p of the density of twice the angle θ, for a row of points.

    Write r(M) and t(M) for the radial and the tangential part of M (cos θ, sin θ). Then q = r(A) + Σ (t(C)² -
    r(C)²)/2, and θ has the drift t(A) - Σ r(C) t(C) and the variance Σ t(C)². Each has two harmonics in 2θ,
    so the stationary Fokker-Planck equation is a five-term recurrence for p, which is solved downwards as a
    continued fraction.
    """
    angles = leading_axes(np.arange(8) * np.pi / 8, 1)
    cos, sin = np.cos(angles), np.sin(angles)

    def radial_and_tangential(matrix: Array) -> tuple[Array, Array]:
        first, second = _times(matrix, cos, sin)
        return cos * first + sin * second, cos * second - sin * first

    q, drift = radial_and_tangential(growth)
    variance = np.zeros_like(drift)
    for radial, tangential in map(radial_and_tangential, noises):
        q = q + (tangential**2 - radial**2) / 2
        drift = drift - radial * tangential
        variance = variance + tangential**2
    # Their harmonics 2, 1, 0, -1 and -2.
    q, drift, variance = (np.fft.fft(each, axis=0)[[2, 1, 0, -1, -2]] / 8 for each in (q, drift, variance))

    # p[k] = u p[k - 1] + v p[k - 2], and likewise for p[k + 1] with u_above and v_above.
    u, v, u_above, v_above = np.zeros((4, len(growth)), complex)
    for k in range(count, 0, -1):
        # The coefficients of p[k - 2] to p[k + 2].
        two_below, below, same, above, two_above = drift - 1j * k * variance
        of_next = above + two_above * u_above
        pivot = -(same + of_next * u + two_above * v_above)
        u_above, v_above = u, v
        u, v = (below + of_next * v) / pivot, two_below / pivot
    # p[0] is 1, and p[-1] is the conjugate of p[1].
    p1 = (u + v * u.conj()) / (1 - np.abs(v) ** 2)
    p2 = u_above * p1 + v_above
    return (q[2] + 2 * q[3] * p1 + 2 * q[4] * p2).real
