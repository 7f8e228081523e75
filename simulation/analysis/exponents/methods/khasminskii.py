"""The top Lyapunov exponent of dx = A x dt + Σ C x dB in two dimensions, by Khasminskii's formula.

The direction of x is a diffusion of its own, and the size grows at a function of the direction. The matrices
are on the last two axes.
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
from simulation.analysis.numerics.spectra import leading_vectors
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP

_HARMONICS = (60, 300)
_FAINT = 0.02


def khasminskii(problem: ExponentProblem) -> Estimate | None:
    linear, law = problem.linear, problem.law
    if linear.size != 2 or linear.delayed or linear.impulses or not linear.noise:
        return None
    applies = ~law.varies(*linear.expressions) & problem.unsolved
    if not (applies.any() and (applies := applies & problem.hosts_at_equilibrium).any()):
        return None
    growth, *noises = map(law.matrix, (linear.growth, *linear.noise.values()))
    # In these units the leading vector has equal shares, whatever the units of the compartments.
    right = leading_vectors(growth)[1]
    right = np.where((right > CONVERGED**2).all(-1, keepdims=True), right, 1.0)
    units = np.where(applies[..., None, None], right[..., None, :] / right[..., None], np.nan)
    value, error = _planar_exponent(growth * units, [noise * units for noise in noises])
    return Estimate(value, error, np.where(np.isfinite(value), QUADRATURE, APPROXIMATION))


def _planar_exponent(growth: Array, noises: Sequence[Array]) -> tuple[Array, Array]:
    """The exponent, NaN if it cannot be had; and its error."""
    shape = shape_of(matrix[..., 0, 0] for matrix in (growth, *noises))
    value, error = np.full(shape, np.nan), FORWARD_STEP * np.abs(growth).max((-2, -1)) + np.zeros(shape)
    crossed = np.broadcast_to(sum(np.abs(m[..., 0, 1]) + np.abs(m[..., 1, 0]) for m in noises) > 0, shape)

    def at(where: Array) -> tuple[Array, list[Array]]:
        first, *others = (np.broadcast_to(matrix, (*shape, 2, 2))[where] for matrix in (growth, *noises))
        return first, others

    cooperative = (growth[..., 0, 1] >= 0) & (growth[..., 1, 0] >= 0)
    if (open_ := ~crossed & cooperative).any():
        value[open_] = _by_ratio(*at(open_), positive=True)
    # Faint noise never turns x round, and the harmonics would take the repelling direction for its law.
    if (open_ := crossed & _faint(growth, noises)).any():
        value[open_] = _by_ratio(*at(open_), positive=False)
    crossed = (crossed | ~cooperative) & ~open_ & np.isfinite(growth).all((-2, -1))
    for count in _HARMONICS:
        if (open_ := crossed & np.isnan(value)).any():
            coarse, fine = (_by_angle(*at(open_), each) for each in (count * 2 // 3, count))
            value[open_] = np.where(np.abs(fine - coarse) < error[open_], fine, np.nan)
    # Noise too faint for the harmonics to resolve is also too faint to turn x round.
    if (open_ := crossed & np.isnan(value)).any():
        value[open_] = _by_ratio(*at(open_), positive=False)
    return value, 10 * error


def _faint(growth: Array, noises: Sequence[Array]) -> Array:
    """Where the noise is weak beside the pull towards the leading direction."""
    gap = np.sqrt((growth[..., 0, 0] - growth[..., 1, 1]) ** 2 + 4 * growth[..., 0, 1] * growth[..., 1, 0])
    return np.asarray(sum((noise**2).sum((-2, -1)) for noise in noises) < _FAINT * gap)


def _times(matrix: Array, first: Array, second: Array | float) -> tuple[Array, Array]:
    upper, lower = (matrix[..., row, 0] * first + matrix[..., row, 1] * second for row in (0, 1))
    return upper, lower


def _by_ratio(growth: Array, noises: Sequence[Array], positive: bool) -> Array:
    """From the speed density of w = x₁/x₂, which is positive unless noise in one size moves the other."""

    def coefficients(w: Array) -> tuple[Array, Array]:
        first, second = _times(growth, w, 1.0)
        shocks = [(b1 - w * b2, b2) for b1, b2 in (_times(noise, w, 1.0) for noise in noises)]
        return first - w * second - sum(s * b2 for s, b2 in shocks), np.asarray(sum(s**2 for s, _ in shocks))

    ratio = stationary_density(coefficients, np.ones(len(growth)), positive)

    def per_size(matrix: Array) -> Array:
        """The size is x₁ + x₂, or x₂ alone where x₁ can be negative."""
        first, second = _times(matrix, ratio.nodes, 1.0)
        return (positive * first + second) / (positive * ratio.nodes + 1)

    rates = per_size(growth) - sum(per_size(noise) ** 2 for noise in noises) / 2
    bounded = positive | (np.abs(ratio.nodes).max(0) < 1 / CONVERGED)
    return np.where(ratio.found & bounded, (ratio.weights * rates).sum(0), np.nan)


def _by_angle(growth: Array, noises: Sequence[Array], count: int) -> Array:
    """Where noise turns x right round: from the Fourier series of the density of twice its angle.

    The drift and the variance of that angle have two harmonics, so the stationary Fokker-Planck equation is a
    five-term recurrence, which is solved downwards as a continued fraction.
    """
    angles = leading_axes(np.arange(8) * np.pi / 8, 1)
    cos, sin = np.cos(angles), np.sin(angles)

    def along_and_across(matrix: Array) -> tuple[Array, Array]:
        first, second = _times(matrix, cos, sin)
        return cos * first + sin * second, cos * second - sin * first

    rate, turn = along_and_across(growth)
    variance = np.zeros_like(turn)
    for along, across in map(along_and_across, noises):
        rate, turn, variance = rate + (across**2 - along**2) / 2, turn - along * across, variance + across**2
    rate, turn, variance = (
        np.fft.fft(each, axis=0)[[2, 1, 0, -1, -2]] / 8 for each in (rate, turn, variance)
    )
    # Each harmonic is u times the one below it and v times the one below that.
    u, v, u_above, v_above = np.zeros((4, len(growth)), complex)
    for k in range(count, 0, -1):
        below2, below, same, above, above2 = turn - 1j * k * variance
        lead = above + above2 * u_above
        pivot = -(same + lead * u + above2 * v_above)
        u, v, u_above, v_above = (below + lead * v) / pivot, below2 / pivot, u, v
    first = (u + v * u.conj()) / (1 - np.abs(v) ** 2)
    return (rate[2] + 2 * rate[3] * first + 2 * rate[4] * (u_above * first + v_above)).real
