"""The means of linear hosts in each regime, and at each value of a noisy parameter.

If dx = (A(z) x + b(z)) dt + noise, then m(z) = E[x | z] solves L*m + A m + b = 0, where L* generates z
backwards in time. That is a linear system on the chain's nodes.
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
    """With the states at their means, and NaN where those are infinite. None if it is too much work.

    `law` has the states at their averaged rest, and `order` is the number of nodes for a coloured noise.
    """
    flow, size = (
        tuple(system.structure.equation(x, system.absent(NO_INFECTIONS))[0] for x in needed),
        len(needed),
    )
    chain = joint(system.environment.chains(flow, order), system.axes)
    count = len(chain.factor.weights)
    rows = zip(jacobian(flow, needed), flow, strict=True)
    tangent = np.moveaxis(law.matrices(tuple((*row, term) for row, term in rows), chain.factor), 0, -3)
    shape = shape_of([tangent[..., 0, 0, 0], chain.generator[..., 0, 0]])
    if prod(shape) * (count * size) ** 2 > _MOST_ENTRIES:
        return None
    weights = chain.weights
    backwards = (
        chain.generator.swapaxes(-1, -2) * weights[..., None, :] / np.maximum(weights, TRACE)[..., None]
    )
    # Along a sum that stands still the equations are redundant, and give way to a pull to its level.
    pull = np.abs(zero_if_not_finite(tangent[..., :size])).max((-3, -2, -1))[..., None, None, None] + TRACE
    slopes = tangent[..., :size] - pull * conserved_sums(system, needed)[0][..., None, :, :]
    matrix = np.einsum("...ab,ij->...aibj", backwards, np.eye(size))
    matrix = matrix + np.einsum("...aij,ab->...aibj", slopes, np.eye(count))
    matrix = matrix.reshape(*matrix.shape[:-4], count * size, count * size)
    pushes = np.broadcast_to(tangent[..., size], (*matrix.shape[:-2], count, size))
    shifts = solve_linear(-matrix, pushes.reshape(matrix.shape[:-1])).reshape(pushes.shape)
    means = {x: law.values[x] + np.moveaxis(shifts[..., k], -1, 0) for k, x in enumerate(needed)}
    # Where hosts multiply for too long in some spells, the solution is negative, and the true mean infinite.
    sound: Array = np.array(True)
    for x in set(needed) - system.signed:
        sound = sound & (chain.factor.weights * means[x] >= -SAME * np.abs(law.values[x])).all(0)
    nodes = {x: np.where(sound, mean, np.nan) for x, mean in means.items()}
    return Factor({**chain.factor.nodes, **nodes}, chain.factor.weights)
