"""A rough law for residents that circle an unstable equilibrium, from a short noise-free integration.

On a wide cycle the means are far from the equilibrium's values, so a first estimate there needs the cycle.
The logarithms y of the states take two-step Adams-Bashforth steps, y + h (1.5 f - 0.5 f of the step before),
which follow deep troughs at a long step.
"""

import numpy as np

from simulation.analysis.equilibria.residuals import EquilibriumProblem, Residuals
from simulation.analysis.numerics.control_variates import balancing_weights
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.structure.law import Factor

# The steps that are left out, and then the nodes with the steps between them.
_SETTLING_STEPS, _NODES, _STRIDE = 60, 60, 3
# The step, times the fastest rate.
_STEP = 0.6
# The infections start this many times under their equilibrium, so as to be near the cycle.
_DISPLACEMENT = 20


def approximate_cycle(problem: EquilibriumProblem, point: Values, rate: Array, wanted: Array) -> Factor:
    """Nodes along the orbit round `point` where wanted, NaN elsewhere. `rate` is the flow's fastest."""
    equations = Residuals(problem, point, wanted & (rate > 0))
    step = equations.flat(_STEP / rate)
    x = equations.guess[:, None]
    x[len(problem.hosts) :] /= _DISPLACEMENT
    no_log = equations.signed[:, None] | (x <= 0)
    if equations.total == 1 and problem.conservation_laws is None:
        # NumPy's scalars are several times faster than its arrays of one number.
        x, no_log, step = x.ravel(), no_log.ravel(), step[0]
    all_logs = not no_log.any()
    previous, visited = None, []
    for count in range(_SETTLING_STEPS + _NODES * _STRIDE):
        velocity = equations.residuals(x, per_head=False)
        velocity /= x if all_logs else np.where(no_log, 1, x)
        move = step * (velocity if previous is None else 1.5 * velocity - 0.5 * previous)
        x = x * np.exp(move) if all_logs else np.where(no_log, x + move, x * np.exp(move))
        previous = velocity
        if count >= _SETTLING_STEPS and count % _STRIDE == 0:
            visited.append((x, velocity))
    # Each is (states, nodes, wanted points).
    places, velocities = np.array(visited, float).reshape(_NODES, 2, len(x), -1).transpose(1, 2, 0, 3)
    nodes = dict(zip(problem.states, equations.unflattened(places, np.nan), strict=True))
    # Under these weights no state drifts, as over a whole number of turns.
    return Factor(nodes, equations.unflattened(balancing_weights(velocities), np.nan))
