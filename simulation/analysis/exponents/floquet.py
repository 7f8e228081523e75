"""The growth rate of a linear system with periodic coefficients."""

from math import prod

import numpy as np

from models.language.evaluate import evaluate
from models.language.functions import TIME
from simulation.analysis.numerics.points import QUADRATURE, Array, Estimate, in_front, shape_of, stack
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Matrix, entries, names_in


def floquet_exponent(matrix: Matrix, law: Law, period: Array) -> Estimate:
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
    return Estimate(fine + (fine - coarse) / 3, error, np.array(QUADRATURE))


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
