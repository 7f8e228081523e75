"""A rough law for residents that circle an unstable rest point, from a short noise-free integration.

On a wide cycle the means are far from the rest point's values, so a first estimate there needs the cycle.
"""

import numpy as np

from simulation.analysis.equilibria.residuals import EquilibriumProblem, Residuals
from simulation.analysis.numerics.control_variates import balancing_weights
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.structure.law import Factor

_SETTLING_STEPS, _NODES, _STRIDE = 60, 60, 3


def approximate_cycle(problem: EquilibriumProblem, point: Values, rate: Array, wanted: Array) -> Factor:
    """Nodes along the orbit where wanted, NaN elsewhere. `rate` is the fastest that the flow has."""
    rows, hosts = Residuals(problem, point, wanted & (rate > 0)), len(problem.hosts)
    step = rows.flat(0.6 / rate)
    x, earlier, visited = rows.guess[:, None], None, []
    x[hosts:] /= 20
    linear = rows.signed[:, None] | (x <= 0)
    if rows.total == 1 and problem.conservation_laws is None:
        # NumPy's scalars are several times faster than its arrays of one number.
        x, linear, step = x.ravel(), linear.ravel(), step[0]
    plain = linear.any()
    for count in range(_SETTLING_STEPS + _NODES * _STRIDE):
        speed = rows.residuals(x, per_head=False)
        speed /= np.where(linear, 1, x) if plain else x
        # Adams-Bashforth on the logarithms, which follows deep troughs at a long step.
        move, earlier = step * (speed if earlier is None else 1.5 * speed - 0.5 * earlier), speed
        x = np.where(linear, x + move, x * np.exp(move)) if plain else x * np.exp(move)
        if count >= _SETTLING_STEPS and count % _STRIDE == 0:
            visited.append((x, speed))
    places, speeds = np.array(visited, float).reshape(_NODES, 2, len(x), -1).transpose(1, 2, 0, 3)
    nodes = np.full((len(x) + 1, _NODES, rows.total), np.nan)
    nodes[:-1, :, rows.index] = places
    # Under these weights no state drifts, as over a whole number of turns.
    nodes[-1][:, rows.index] = balancing_weights(speeds)
    *states, weights = nodes.reshape(len(nodes), _NODES, *rows.shape)
    return Factor(dict(zip(problem.states, states, strict=True)), weights)
