"""The probability that one case's lineage ends, in a branching process with a type for each compartment.

q[j] is that probability for a case in compartment j. It is the least solution of q = G(q), where G_j is the
probability generating function of what that case becomes at its next transition (Whittle 1955):

    G_j(q) = Σ_f p[j, f] Π_k q[k] ** offspring[j, f, k]

Here p[j, f] is the share of flow f in the case's rates, and the offspring are the case itself plus the flow's
changes.
"""

import numpy as np

from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CONVERGED, ROUNDING, SAME, TRACE

_ITERATIONS = 80


def lineage_extinction(rates: Array, changes: Array) -> Array:
    """q (..., compartments), from the rates per head (..., compartments, flows) and changes (flows, same).

    Newton's method rises to it monotonically from zero, as G is convex.
    """
    identity = np.eye(changes.shape[1])
    offspring = np.maximum(identity[:, None] + changes, 0)
    # (j, f, i, k): the exponents after differentiating by q[i].
    differentiated = np.maximum(offspring[:, :, None, :] - identity, 0)
    shares = rates / np.maximum(rates.sum(-1, keepdims=True), TRACE)
    q = np.zeros(rates.shape[:-1])
    for _ in range(_ITERATIONS):
        generated = (shares * (q[..., None, None, :] ** offspring).prod(-1)).sum(-1)
        slopes = offspring * (q[..., None, None, None, :] ** differentiated).prod(-1)
        jacobian = (shares[..., None] * slopes).sum(-2)
        step = np.linalg.solve((1 + ROUNDING) * identity - jacobian, (generated - q)[..., None])[..., 0]
        q = np.clip(q + step, q, 1)
        if (step < CONVERGED).all():
            break
    # At the critical point the root is double, and so is found only to the square root of the rounding.
    return np.where(q > 1 - SAME / 100, 1.0, q)
