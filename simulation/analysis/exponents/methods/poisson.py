"""Two compartments under regimes, noisy parameters and jumps: Poisson's equation, by collocation.

The first compartment's share u and the environment z form a Markov process with a generator L, and the size
grows at a function q(u, z). The exponent is the one number λ for which L f + q = λ has a solution. f is
smooth, because the shares forget where they started, so a few Chebyshev nodes resolve it.
"""

from math import prod

import numpy as np

from simulation.analysis.exponents.first_order import jump_size_law
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import chebyshev, interpolation, solve_linear, zero_if_not_finite
from simulation.analysis.numerics.points import APPROXIMATION, QUADRATURE, Array, Estimate, shape_of
from simulation.analysis.numerics.spectra import leading_vectors
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED, SAME, TINY
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.expressions import Matrix, entries
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.law import Factor

# Nodes for the share and for a coloured noise. Each figure is checked against the one before.
_RESOLUTIONS = ((7, 4), (10, 6), (16, 9), (26, 12), (44, 15))
# Unknowns at a point; the cube of that over all points; and matrix entries held at once.
_MOST_UNKNOWNS, _MOST_WORK, _MOST_ENTRIES = 700, 4e9, 2_000_000
_MEAN_TOLERANCE = 0.02


def poisson_equation(problem: ExponentProblem) -> Estimate | None:
    linear, environment = problem.linear, problem.system.environment
    if linear.size != 2 or linear.delayed or linear.pulses or environment.seasonal(linear.expressions):
        return None
    impulses = [each for jump in linear.jumps.values() for each in (jump.rate, *entries(jump.map))]
    # Noise that moves one compartment by the other's size takes the share out of (0, 1).
    inside = problem.vanishes(c[i][1 - i] for c in linear.noise.values() for i in (0, 1))
    wanted = problem.unsolved & inside & problem.hosts_at_equilibrium
    if environment.chains(impulses, 2) or not wanted.any():
        return None
    value, error = np.array(np.nan), np.array(np.inf)
    for shares, order in _RESOLUTIONS:
        if not wanted.any() or (found := _collocated(problem, wanted, shares, order)) is None:
            break
        error = np.where(wanted, 2 * np.abs(found - value) + CONVERGED * problem.scale, error)
        error = np.where(wanted & ~_holds_the_mean(problem, order), np.inf, error)
        value = np.where(wanted, found, value)
        wanted = wanted & ~(error < SAME / 10 * problem.scale) & np.isfinite(found)
    good = error < RESOLVED * problem.scale
    return Estimate(
        np.where(error < 50 * RESOLVED * problem.scale, value, np.nan),
        error,
        np.where(good, QUADRATURE, APPROXIMATION),
        np.where(~good & (error > np.abs(value)), WhyUnknown.OUT_OF_RANGE, WhyUnknown.NONE),
    )


def _holds_the_mean(problem: ExponentProblem, order: int) -> Array:
    """Where the nodes give the mean rates. Two resolutions can agree while both miss a heavy tail."""
    linear, system = problem.linear, problem.system
    factor = joint(system.environment.chains(linear.expressions, order), system.axes).factor
    terms = factor.weights[..., None, None] * problem.law.matrices(linear.growth, factor)
    missed = np.abs(terms.sum(0) - problem.law.matrix(linear.growth))
    return np.asarray((missed <= _MEAN_TOLERANCE * np.abs(terms).sum(0)).all((-2, -1)))


def _collocated(problem: ExponentProblem, wanted: Array, shares: int, order: int) -> Array | None:
    """NaN where it is not wanted, or a compartment can turn negative. None if it is too much work."""
    linear, law, axes = problem.linear, problem.law, problem.system.axes
    chain = joint(problem.system.environment.chains(linear.expressions, order), axes)
    # In these units the leading vector has equal shares.
    right = leading_vectors(law.matrix(linear.mean_growth))[1]
    right = np.where((right > CONVERGED**2).all(-1, keepdims=True), right, 1.0)
    units = right[..., None, :] / right[..., None]

    def at(matrix: Matrix, factor: Factor) -> Array:
        return np.moveaxis(law.matrices(matrix, factor) * (units if len(matrix) == 2 else 1), 0, -3)

    tables = [chain.generator[..., None], at(linear.growth, chain.factor)]
    tables += [at(noise, chain.factor) for noise in linear.noise.values()]
    for name, jump in linear.jumps.items():
        sizes = jump_size_law(law, name)
        tables += [
            at(((jump.rate,),), sizes) * np.moveaxis(sizes.weights, 0, -1)[..., None, None],
            at(jump.map, sizes),
        ]
    shape = shape_of([wanted, *(table[..., 0, 0, 0] for table in tables)])
    places, unknowns = np.flatnonzero(np.broadcast_to(wanted, shape)), shares * len(chain.factor.weights)
    if unknowns > _MOST_UNKNOWNS or len(places) * unknowns**3 > _MOST_WORK:
        return None
    found, size = np.full(prod(shape), np.nan), unknowns**2 + shares**2 * sum(t.shape[-3] for t in tables)
    for part in np.array_split(places, -(-len(places) * size // _MOST_ENTRIES)):
        index = np.unravel_index(part, shape)
        generator, growth, *rest = (np.broadcast_to(t, (*shape, *t.shape[-3:]))[index] for t in tables)
        noises, jumps = rest[: len(linear.noise)], rest[len(linear.noise) :]
        found[part] = _solve(
            generator[..., 0], growth, noises, list(zip(jumps[::2], jumps[1::2], strict=True)), shares
        )
    return found.reshape(shape)


def _solve(
    generator: Array, growth: Array, noises: list[Array], jumps: list[tuple[Array, Array]], count: int
) -> Array:
    """The axes are the points, the environment's nodes or the sizes of a jump, and the shares."""
    u, weights, derivative = chebyshev(count)
    vector, nodes = np.array([u, 1 - u]), generator.shape[-1]

    def along_and_across(matrix: Array) -> tuple[Array, Array]:
        moved = matrix @ vector
        return moved.sum(-2), moved[..., 0, :] - u * moved.sum(-2)

    rate, turn = along_and_across(growth)
    variance = np.zeros_like(turn)
    for along, across in map(along_and_across, noises):
        rate, turn, variance = rate - along**2 / 2, turn - along * across, variance + across**2
    blocks = turn[..., None] * derivative + variance[..., None] / 2 * (derivative @ derivative)
    positive = (growth[..., [0, 1], [1, 0]] >= 0).all((1, 2))
    for rates, maps in jumps:
        positive &= (rates[..., 0, 0] * (maps < 0).any((-2, -1))).sum(1) <= CONVERGED * rates.sum((1, 2, 3))
        moved = np.maximum(maps, 0) @ vector + TINY
        rate = rate + (rates[..., 0] * np.log(moved.sum(-2))).sum(1)[:, None]
        leaps = interpolation(u, weights, moved[..., 0, :] / moved.sum(-2)) - np.eye(count)
        blocks = blocks + (rates * leaps).sum(1)[:, None]
    matrix = np.einsum("paij,ab->paibj", blocks, np.eye(nodes)) + np.einsum(
        "pab,ij->paibj", generator, np.eye(count)
    )
    matrix = matrix.reshape(len(matrix), nodes * count, -1)
    # f is fixed only up to a constant, so one of its values is zero, and λ takes its column.
    middle = nodes // 2 * count + count // 2
    matrix[..., middle] = -1
    usable = positive & np.isfinite(matrix).all((1, 2))
    return np.where(
        usable, solve_linear(zero_if_not_finite(matrix), -rate.reshape(len(matrix), -1))[:, middle], np.nan
    )
