"""The means of linear hosts in each regime, and at each value of a noisy parameter.

If dx = (A(z) x + b(z)) dt + noise, then m(z) = E[x | z] solves L* m + A m + b = 0. L* generates the chain z
backwards in time: L*[a, b] = L[b, a] w[b]/w[a], for its generator L and its stationary weights w. That is a
linear system on the chain's nodes, which is solved for the shift of m from the averaged equilibrium.
"""

from math import prod

import numpy as np

from simulation.analysis.equilibria.fluctuations import conserved_sums
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.matrices import solve_linear, zero_if_not_finite
from simulation.analysis.numerics.points import Array, shape_of
from simulation.analysis.numerics.tolerances import SAME, TRACE
from simulation.analysis.structure.chains import joint
from simulation.analysis.structure.expressions import jacobian
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.roles import NO_INFECTIONS

# Entries of all the linear systems together.
_MOST_ENTRIES = 12_000_000


def conditional_means(system: System, law: Law, needed: tuple[str, ...], order: int) -> Factor | None:
    """The chain's nodes with the states at their means, which are NaN where infinite. None if too much work.

    `law` has the states at their averaged equilibrium, and `order` is the number of nodes for a coloured
    noise.
    """
    drifts = system.structure.flows(needed, system.absent(NO_INFECTIONS))
    chain = joint(system.environment.chains(drifts, order), system.axes)
    count, size = len(chain.factor.weights), len(needed)
    # A with the drift as a last column: (*points, nodes, states, states + 1).
    tangent = np.moveaxis(law.matrices(jacobian(drifts, needed).with_column(drifts), chain.factor), 0, -3)
    shape = shape_of([tangent[..., 0, 0, 0], chain.generator[..., 0, 0]])
    if prod(shape) * (count * size) ** 2 > _MOST_ENTRIES:
        return None
    weights = chain.weights
    backwards = (
        chain.generator.swapaxes(-1, -2) * weights[..., None, :] / np.maximum(weights, TRACE)[..., None]
    )
    # Along a conserved sum the equations are redundant, so the sum is made to decay to its level.
    decay = np.abs(zero_if_not_finite(tangent[..., :size])).max((-3, -2, -1))[..., None, None, None] + TRACE
    projector, _ = conserved_sums(system, needed)
    slopes = tangent[..., :size] - decay * projector[..., None, :, :]

    # L* + A, on the unknowns (node a, state i).
    matrix = np.einsum("...ab,ij->...aibj", backwards, np.eye(size))
    matrix = matrix + np.einsum("...aij,ab->...aibj", slopes, np.eye(count))
    matrix = matrix.reshape(*matrix.shape[:-4], count * size, count * size)
    forcing = np.broadcast_to(tangent[..., size], (*matrix.shape[:-2], count, size))
    shifts = solve_linear(-matrix, forcing.reshape(matrix.shape[:-1])).reshape(forcing.shape)
    means = {x: law.values[x] + np.moveaxis(shifts[..., k], -1, 0) for k, x in enumerate(needed)}

    # Where hosts multiply for too long in some spells, the solution is negative, and the true mean infinite.
    positive: Array = np.array(True)
    for x in set(needed) - system.signed:
        positive = positive & (chain.factor.weights * means[x] >= -SAME * np.abs(law.values[x])).all(0)
    nodes = {x: np.where(positive, mean, np.nan) for x, mean in means.items()}
    return Factor({**chain.factor.nodes, **nodes}, chain.factor.weights)
