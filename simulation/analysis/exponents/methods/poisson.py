"""Two compartments under regimes, noisy parameters and jumps: Poisson's equation, by collocation.

The first compartment's share u = x₁/(x₁ + x₂) and the environment z form a Markov process with a generator L,
and ln(x₁ + x₂) has a drift q(u, z). The exponent is the mean of q, which is the one number λ for which

    L f + q = λ

has a solution f. That f is smooth, because the shares forget where they started, so a few Chebyshev nodes
resolve it. With v = (u, 1 - u), write s(M) for the sum of M v, and t(M) = (M v)₁ - u s(M). By Itô's formula,

    q = s(A) - Σ s(C)²/2 + Σ rate · ln s(M)
    L f = (t(A) - Σ s(C) t(C)) f' + Σ t(C)² f''/2 + Σ rate · (f(u after the jump M) - f) + the generator of z.
"""

from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from simulation.analysis.exponents.first_order import jump_nodes
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import chebyshev, interpolation, solve_linear, zero_if_not_finite
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate, shape_of
from simulation.analysis.numerics.quadrature import refinement_errors
from simulation.analysis.numerics.spectra import balancing_scales
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED, SAME, TINY
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.findings import WhyUnknown

# Nodes for the share and for a coloured noise. Each result is checked against the two before it.
_RESOLUTIONS = ((5, 3), (7, 4), (10, 6), (16, 9), (26, 12), (44, 15))
# Unknowns at a point; the cube of that over all points; and matrix entries held at once.
_MOST_UNKNOWNS, _MOST_WORK, _MOST_ENTRIES = 700, 4e9, 2_000_000
# The error, as a share of the rates, at which a point needs no finer resolution.
_TOLERANCE = SAME / 10
# How closely the nodes must give the mean rates.
_MEAN_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class _Process:
    """The coefficients as arrays. Each has three axes after those of the points."""

    # (nodes of z, nodes of z, 1)
    generator: Array
    # (nodes of z, 2, 2)
    growth: Array
    noises: list[Array]
    # For each jump: (sizes, 1, 1) and (sizes, 2, 2).
    jump_rates: list[Array]
    jump_maps: list[Array]

    @property
    def arrays(self) -> list[Array]:
        return [self.generator, self.growth, *self.noises, *self.jump_rates, *self.jump_maps]

    def at(self, shape: tuple[int, ...], places: Array) -> "_Process":
        """At these flat places among the points, in a row."""
        index = np.unravel_index(places, shape)

        def picked(array: Array) -> Array:
            return np.broadcast_to(array, (*shape, *array.shape[-3:]))[index]

        return _Process(
            picked(self.generator),
            picked(self.growth),
            [picked(each) for each in self.noises],
            [picked(each) for each in self.jump_rates],
            [picked(each) for each in self.jump_maps],
        )


def poisson_equation(problem: ExponentProblem) -> Estimate | None:
    linear, environment = problem.linear, problem.system.environment
    if linear.size != 2 or linear.delayed or linear.pulses or environment.seasonal(linear.expressions):
        return None
    jump_terms = [term for jump in linear.jumps.values() for term in (jump.rate, *jump.map.entries)]
    # Noise that moves one compartment by the other's size takes the share out of (0, 1).
    diagonal_noise = problem.vanishes(noise[i, 1 - i] for noise in linear.noise.values() for i in (0, 1))
    wanted = problem.unsolved & diagonal_noise & problem.hosts_at_equilibrium
    if environment.chains(jump_terms, 2) or not wanted.any():
        return None
    value = np.array(np.nan)
    error = likely_error = np.array(np.inf)
    results: list[Array] = []
    for share_nodes, noise_nodes in _RESOLUTIONS:
        found = _collocated(_process(problem, noise_nodes), wanted, share_nodes)
        if found is None:
            break
        results.append(found)
        value = np.where(wanted, found, value)
        if len(results) >= 3:
            safe, likely = refinement_errors(results, CONVERGED * problem.scale, _TOLERANCE * problem.scale)
            misses_tail = ~_resolves_mean_rates(problem, noise_nodes)
            error = np.where(wanted, np.where(misses_tail, np.inf, safe), error)
            likely_error = np.where(wanted, np.where(misses_tail, np.inf, likely), likely_error)
        wanted = wanted & ~(error < _TOLERANCE * problem.scale) & np.isfinite(found)
        if not wanted.any():
            break
    resolved = error < RESOLVED * problem.scale
    return Estimate(
        np.where(likely_error < 50 * RESOLVED * problem.scale, value, np.nan),
        error,
        np.where(resolved, QUADRATURE, APPROXIMATION),
        np.where(~resolved & (likely_error > np.abs(value)), WhyUnknown.OUT_OF_RANGE, WhyUnknown.NONE),
    )


def _resolves_mean_rates(problem: ExponentProblem, noise_nodes: int) -> Array:
    """Where the nodes give the mean rates. Two resolutions can agree while both miss a heavy tail."""
    linear, system = problem.linear, problem.system
    factor = joint(system.environment.chains(linear.expressions, noise_nodes), system.axes).factor
    terms = factor.weights[..., None, None] * problem.law.matrices(linear.growth, factor)
    missed = np.abs(terms.sum(0) - problem.law.matrix(linear.growth))
    return np.asarray((missed <= _MEAN_TOLERANCE * np.abs(terms).sum(0)).all((-2, -1)))


def _process(problem: ExponentProblem, noise_nodes: int) -> _Process:
    """In units in which the leading eigenvector has equal shares."""
    linear, law, system = problem.linear, problem.law, problem.system
    chain = joint(system.environment.chains(linear.expressions, noise_nodes), system.axes)
    scales = balancing_scales(law.matrix(linear.mean_growth))

    def balanced(matrices: Array) -> Array:
        return np.moveaxis(matrices * scales, 0, -3)

    jumps = [jump_nodes(law, name, jump) for name, jump in linear.jumps.items()]
    return _Process(
        generator=chain.generator[..., None],
        growth=balanced(law.matrices(linear.growth, chain.factor)),
        noises=[balanced(law.matrices(noise, chain.factor)) for noise in linear.noise.values()],
        jump_rates=[np.moveaxis(rates, 0, -1)[..., None, None] for rates, _ in jumps],
        jump_maps=[balanced(maps) for _, maps in jumps],
    )


def _collocated(process: _Process, wanted: Array, share_nodes: int) -> Array | None:
    """λ; NaN where it is not wanted, or a compartment can turn negative. None if too much work."""
    shape = shape_of([wanted, *(array[..., 0, 0, 0] for array in process.arrays)])
    places = np.flatnonzero(np.broadcast_to(wanted, shape))
    unknowns = share_nodes * process.generator.shape[-3]
    if unknowns > _MOST_UNKNOWNS or len(places) * unknowns**3 > _MOST_WORK:
        return None
    entries_a_point = unknowns**2 + share_nodes**2 * sum(array.shape[-3] for array in process.arrays)
    found = np.full(prod(shape), np.nan)
    for part in np.array_split(places, ceil(len(places) * entries_a_point / _MOST_ENTRIES)):
        found[part] = _solve(process.at(shape, part), share_nodes)
    return found.reshape(shape)


def _solve(process: _Process, count: int) -> Array:
    """λ at each of a row of points, with `count` nodes for the share."""
    u, weights, derivative = chebyshev(count)
    vector = np.array([u, 1 - u])
    generator = process.generator[..., 0]
    nodes = generator.shape[-1]

    def s_and_t(matrix: Array) -> tuple[Array, Array]:
        moved = matrix @ vector
        return moved.sum(-2), moved[..., 0, :] - u * moved.sum(-2)

    # q, and the drift and the variance of u, each (points, nodes of z, nodes of u).
    growth_rate, drift = s_and_t(process.growth)
    variance = np.zeros_like(drift)
    for s, t in map(s_and_t, process.noises):
        growth_rate = growth_rate - s**2 / 2
        drift = drift - s * t
        variance = variance + t**2
    # What L does to u at each node of z.
    blocks = drift[..., None] * derivative + variance[..., None] / 2 * (derivative @ derivative)
    stays_positive = (process.growth[..., [0, 1], [1, 0]] >= 0).all((1, 2))
    for rates, maps in zip(process.jump_rates, process.jump_maps, strict=True):
        negative_rate = np.where((maps < 0).any((-2, -1)), rates[..., 0, 0], 0.0).sum(1)
        stays_positive &= negative_rate <= CONVERGED * rates.sum((1, 2, 3))
        moved = np.maximum(maps, 0) @ vector + TINY
        growth_rate = growth_rate + (rates[..., 0] * np.log(moved.sum(-2))).sum(1)[:, None]
        changes = interpolation(u, weights, moved[..., 0, :] / moved.sum(-2)) - np.eye(count)
        blocks = blocks + (rates * changes).sum(1)[:, None]

    # L on the unknowns (node a of z, node i of u).
    matrix = np.einsum("paij,ab->paibj", blocks, np.eye(nodes))
    matrix = matrix + np.einsum("pab,ij->paibj", generator, np.eye(count))
    matrix = matrix.reshape(len(matrix), nodes * count, -1)
    # f is fixed only up to a constant, so one of its values is zero, and λ takes its column.
    middle = nodes // 2 * count + count // 2
    matrix[..., middle] = -1
    usable = stays_positive & np.isfinite(matrix).all((1, 2))
    solution = solve_linear(zero_if_not_finite(matrix), -growth_rate.reshape(len(matrix), -1))
    return np.where(usable, solution[:, middle], np.nan)
