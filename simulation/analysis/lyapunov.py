"""The top Lyapunov exponent of an infection's linearisation, while the other states rest at a point."""

from math import prod

import numpy as np

from models.evaluate import evaluate
from models.functions import TIME
from simulation.analysis.assessment import APPROXIMATION, EXACT, QUADRATURE
from simulation.analysis.environment import Environment
from simulation.analysis.law import Law
from simulation.analysis.points import Array, Figure, find_root, in_front, shape_of, stack
from simulation.analysis.spectra import abscissa, characteristic_roots
from simulation.analysis.speed import stationary
from simulation.analysis.system import Linearisation, Matrix, entries, names_in

# Collocation takes about a millisecond a point.
_MOST_COLLOCATIONS = 256


def mean_matrix(matrix: Matrix, law: Law) -> Array:
    """The mean of each entry, on the last two axes."""
    flat = stack((law.mean(entry) for entry in entries(matrix)), (1,) * law.values[TIME.name].ndim)
    return np.moveaxis(flat, 0, -1).reshape(*flat.shape[1:], len(matrix), len(matrix))


def averaged_exponent(linear: Linearisation, law: Law) -> Figure:
    """The exponent without noise, and with every rate at its mean."""
    growth = mean_matrix(linear.growth, law)
    delayed = [(law.mean(delay), mean_matrix(matrix, law)) for delay, matrix in linear.delayed.items()]
    instant = abscissa(growth + sum(matrix for _, matrix in delayed))
    error = 1e-10 * np.abs(np.diagonal(growth, 0, -2, -1)).max(-1)
    if not delayed:
        return Figure(instant, error, np.array(EXACT))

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
        return Figure(value, error, np.where(mixed, APPROXIMATION, EXACT))
    square = (*shape, *growth.shape[-2:])
    for at in zip(*np.nonzero(mixed), strict=True):
        pasts = [(np.broadcast_to(d, shape)[at], np.broadcast_to(m, square)[at]) for d, m in delayed]
        value[at] = characteristic_roots(np.broadcast_to(growth, square)[at], pasts)[0].real
    return Figure(value, 100 * error, np.array(EXACT))


def noise_free_exponent(linear: Linearisation, law: Law, outside: Environment) -> Figure:
    """With the seasons, but without noise. It is an approximation if the regimes matter."""
    figure = averaged_exponent(linear, law)
    moving = law.touching(*entries(linear.growth, *linear.delayed.values()))
    if not moving or (len(linear.growth) == 1 and not linear.delayed):
        return figure
    if moving == [outside.seasons] and outside.period is not None and not linear.delayed:
        return _floquet(linear.growth, law, outside.period)
    return Figure(figure.value, figure.error, np.array(APPROXIMATION))


def noise_shares(linear: Linearisation, law: Law) -> dict[str, Array]:
    """What each noise takes off the exponent: exact if it scales all compartments alike, else to first order."""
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


def top_exponent(linear: Linearisation, law: Law, outside: Environment) -> Figure:
    """Exact where the noise is a common factor, by quadrature for two compartments, else approximate."""
    calm = noise_free_exponent(linear, law, outside)
    loss = sum(noise_shares(linear, law).values())
    uneven = np.array(linear.delayed_noise)
    for matrix in linear.noise.values():
        common = 0 if linear.delayed else matrix[0][0]
        for i, row in enumerate(matrix):
            for j, entry in enumerate(row):
                uneven = uneven | (law.mean((entry - common * int(i == j)) ** 2) > 1e-200)
    figure = Figure(calm.value - loss, calm.error, np.where(uneven, APPROXIMATION, calm.method))
    steady = not (linear.delayed or linear.delayed_noise or law.touching(*linear.expressions))
    if len(linear.growth) == 2 and steady and uneven.any():
        ratio = _by_ratio(linear, law)
        return Figure(ratio, 1e3 * calm.error, np.array(QUADRATURE)).where(
            uneven & np.isfinite(ratio), figure
        )
    return figure


def _by_ratio(linear: Linearisation, law: Law) -> Array:
    """Khasminskii's formula: w = x₁/x₂ is a diffusion of its own, and the size grows at a function of w."""
    growth, noises = mean_matrix(linear.growth, law), [mean_matrix(m, law) for m in linear.noise.values()]
    positive = not any(noise[..., 0, 1].any() or noise[..., 1, 0].any() for noise in noises)

    def times(matrix: Array, w: Array) -> tuple[Array, Array]:
        return matrix[..., 0, 0] * w + matrix[..., 0, 1], matrix[..., 1, 0] * w + matrix[..., 1, 1]

    def coefficients(w: Array) -> tuple[Array, Array]:
        first, second = times(growth, w)
        shocks = [(b1 - w * b2, b2) for b1, b2 in (times(noise, w) for noise in noises)]
        return first - w * second - sum(s * b2 for s, b2 in shocks), np.asarray(sum(s**2 for s, _ in shocks))

    shape = shape_of(matrix[..., 0, 0] for matrix in (growth, *noises))
    ratio = stationary(coefficients, np.ones(shape), positive)

    def per_size(matrix: Array) -> Array:
        """The size is x₁ + x₂, or x₂ alone where x₁ can be negative."""
        first, second = times(matrix, ratio.nodes)
        return (positive * first + second) / (positive * ratio.nodes + 1)

    rates = per_size(growth) - sum(per_size(noise) ** 2 for noise in noises) / 2
    return np.where(ratio.found & (ratio.spread | positive), (ratio.weights * rates).sum(0), np.nan)


def _floquet(matrix: Matrix, law: Law, period: Array) -> Figure:
    """From the monodromy matrix, by midpoint exponentials at two resolutions and Richardson's rule."""
    late, size = law.values[TIME.name], len(matrix)
    shape = shape_of([period, *(law.values[name] for name in names_in(entries(matrix)))])
    count = 2 ** int(np.clip(np.log2(3e5 / prod(shape)), 5, 11))

    def exponent(steps: int) -> Array:
        times = period * (np.ceil(late / period) + in_front((np.arange(steps) + 0.5) / steps, late.ndim))
        at = {**law.values, TIME.name: times}
        rates = stack((evaluate(entry, at) for entry in entries(matrix)), (steps, *shape))
        steps_taken = rates.reshape(size, size, steps, *shape) * (period / steps)
        return _log_radius(steps_taken) / period

    coarse, fine = exponent(count // 2), exponent(count)
    error = np.abs(fine - coarse) + 1e-9 / period
    return Figure(fine + (fine - coarse) / 3, error, np.array(QUADRATURE))


def _log_radius(generators: Array) -> Array:
    """ln of the spectral radius of the ordered product of exponentials. Axes: row, column, step, points."""

    def product(later: Array, earlier: Array) -> Array:
        return np.einsum("ij...,jk...->ik...", later, earlier)

    largest = np.abs(generators[np.isfinite(generators)]).max(initial=1e-9) * len(generators)
    squarings = int(np.clip(np.ceil(np.log2(largest)) + 3, 0, 60))
    identity = in_front(np.eye(len(generators)), generators.ndim - 2)
    maps, logs = identity, np.zeros(generators.shape[2:])
    for order in range(6, 0, -1):
        maps = identity + product(generators, maps) / (order * 2.0**squarings)
    while squarings or len(logs) > 1:
        if squarings:
            maps, logs, squarings = product(maps, maps), 2 * logs, squarings - 1
        else:
            maps, logs = product(maps[:, :, 1::2], maps[:, :, ::2]), logs[1::2] + logs[::2]
        size = np.abs(maps).max((0, 1))
        maps, logs = maps / size, logs + np.log(size)
    return logs[0] + np.log(abscissa(np.moveaxis(maps[:, :, 0], (0, 1), (-2, -1))))
