"""The chance that the line of one case ends, in a branching process with a type for each compartment.

q[j] is that chance for a case in compartment j. It is the least solution of q = G(q), where G generates what
becomes of that case at its next passage (Whittle 1955).
"""

import numpy as np

from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CONVERGED, ROUNDING, SAME, TRACE

_ITERATIONS = 80


def line_extinction(rates: Array, changes: Array) -> Array:
    """q, from the rates per head (..., compartments, flows) and the changes (flows, compartments).

    Newton's method rises to it monotonically from zero.
    """
    count = changes.shape[1]
    offspring = np.maximum(np.eye(count)[:, None] + changes, 0)
    shares = rates / np.maximum(rates.sum(-1, keepdims=True), TRACE)
    lines = np.zeros(rates.shape[:-1])
    lowered = np.maximum(offspring[:, :, None, :] - np.eye(count), 0)
    for _ in range(_ITERATIONS):
        generated = (shares * (lines[..., None, None, :] ** offspring).prod(-1)).sum(-1)
        slopes = offspring * (lines[..., None, None, None, :] ** lowered).prod(-1)
        matrix = (1 + ROUNDING) * np.eye(count) - (shares[..., None] * slopes).sum(-2)
        step = np.linalg.solve(matrix, (generated - lines)[..., None])[..., 0]
        lines = np.clip(lines + step, lines, 1)
        if (step < CONVERGED).all():
            break
    # At the critical point the root is double, and so is found only to the root of the rounding.
    return np.where(lines > 1 - SAME / 100, 1.0, lines)
