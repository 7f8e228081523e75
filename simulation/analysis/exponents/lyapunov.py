"""The top Lyapunov exponent of an infection's linearisation, while the other states rest at a point."""

import numpy as np

from models.language.functions import TIME
from simulation.analysis.exponents.floquet import floquet_exponent
from simulation.analysis.exponents.khasminskii import planar_exponent
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    EXACT,
    QUADRATURE,
    Array,
    Estimate,
    find_root,
    shape_of,
    stack,
)
from simulation.analysis.numerics.spectra import abscissa, characteristic_roots
from simulation.analysis.structure.environment import Environment
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation, Matrix, entries

# Collocation takes about a millisecond a point.
_MOST_COLLOCATIONS = 256


def mean_matrix(matrix: Matrix, law: Law) -> Array:
    """The mean of each entry, on the last two axes."""
    flat = stack((law.mean(entry) for entry in entries(matrix)), (1,) * law.values[TIME.name].ndim)
    return np.moveaxis(flat, 0, -1).reshape(*flat.shape[1:], len(matrix), len(matrix))


def averaged_exponent(linear: Linearisation, law: Law) -> Estimate:
    """The exponent without noise, and with every rate at its mean."""
    growth = mean_matrix(linear.growth, law)
    delayed = [(law.mean(delay), mean_matrix(matrix, law)) for delay, matrix in linear.delayed.items()]
    instant = abscissa(growth + sum(matrix for _, matrix in delayed))
    error = 1e-10 * np.abs(np.diagonal(growth, 0, -2, -1)).max(-1)
    if not delayed:
        return Estimate(instant, error, np.array(EXACT))

    def excess(rate: Array) -> Array:
        pasts = (
            matrix * np.exp(np.minimum(-rate * delay, 200))[..., None, None] for delay, matrix in delayed
        )
        return abscissa(growth + sum(pasts)) - rate

    # With delayed terms that only add, the rightmost root is real, and lies between 0 and the undelayed one.
    shape = shape_of([instant, *(delay for delay, _ in delayed)])
    value = find_root(excess, np.zeros(shape), np.broadcast_to(instant, shape))
    mixed = np.broadcast_to(sum((matrix < 0).any((-2, -1)) for _, matrix in delayed) > 0, shape)
    if mixed.sum() > _MOST_COLLOCATIONS:
        return Estimate(value, error, np.where(mixed, APPROXIMATION, EXACT))
    square = (*shape, *growth.shape[-2:])
    for at in zip(*np.nonzero(mixed), strict=True):
        pasts = [(np.broadcast_to(d, shape)[at], np.broadcast_to(m, square)[at]) for d, m in delayed]
        value[at] = characteristic_roots(np.broadcast_to(growth, square)[at], pasts)[0].real
    return Estimate(value, 100 * error, np.array(EXACT))


def noise_free_exponent(linear: Linearisation, law: Law, outside: Environment) -> Estimate:
    """With the seasons, but without noise. It is an approximation if the regimes matter."""
    figure = averaged_exponent(linear, law)
    moving = law.touching(*entries(linear.growth, *linear.delayed.values()))
    if not moving or (len(linear.growth) == 1 and not linear.delayed):
        return figure
    if moving == [outside.seasons] and outside.period is not None and not linear.delayed:
        return floquet_exponent(linear.growth, law, outside.period)
    return Estimate(figure.value, figure.error, np.array(APPROXIMATION))


def noise_shares(linear: Linearisation, law: Law) -> dict[str, Array]:
    """What each noise takes off the exponent: to first order, and exactly if it scales all alike."""
    if not linear.noise:
        return {}
    size = len(linear.growth)
    left = right = np.ones(size)
    if size > 1:
        growth = sum(mean_matrix(matrix, law) for matrix in (linear.growth, *linear.delayed.values()))
        growth = np.nan_to_num(growth, posinf=0, neginf=0)
        # Inverse iteration from just right of the leading eigenvalue gives both of its vectors.
        shift = abscissa(growth) + 1e-8 * np.abs(growth).max((-2, -1)) + 1e-100
        inverse = np.linalg.inv(shift[..., None, None] * np.eye(size) - growth)
        left, right = inverse.sum(-2), inverse.sum(-1)
    weights = left[..., :, None] * right[..., None, :] / (left * right).sum(-1)[..., None, None]
    flat = np.moveaxis(weights.reshape(*weights.shape[:-2], -1), -1, 0)
    shares = {}
    for noise, matrix in linear.noise.items():
        terms = [(weight, entry) for weight, entry in zip(flat, entries(matrix), strict=True) if entry != 0]
        shares[noise] = np.asarray(sum(v * w * law.mean(a * b) for v, a in terms for w, b in terms) / 2)
    return shares


def top_exponent(linear: Linearisation, law: Law, outside: Environment) -> Estimate:
    """Exact where the noise is a common factor, by quadrature for two compartments, else approximate."""
    calm = noise_free_exponent(linear, law, outside)
    loss = sum(noise_shares(linear, law).values())
    uneven = np.array(linear.delayed_noise)
    for matrix in linear.noise.values():
        common = 0 if linear.delayed else matrix[0][0]
        for i, row in enumerate(matrix):
            for j, entry in enumerate(row):
                uneven = uneven | (law.mean((entry - common * int(i == j)) ** 2) > 1e-200)
    figure = Estimate(calm.value - loss, calm.error, np.where(uneven, APPROXIMATION, calm.method))
    steady = not (linear.delayed or linear.delayed_noise or law.touching(*linear.expressions))
    if len(linear.growth) == 2 and steady and uneven.any():
        noises = [mean_matrix(matrix, law) for matrix in linear.noise.values()]
        value, error = planar_exponent(mean_matrix(linear.growth, law), noises)
        return Estimate(value, error, np.array(QUADRATURE)).where(uneven & np.isfinite(value), figure)
    return figure
