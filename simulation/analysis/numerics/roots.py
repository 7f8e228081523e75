"""A bracketed root of a scalar function, at many points at once."""

from collections.abc import Callable

import numpy as np

from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import RESOLVED, ROUNDING

_MOST_STEPS = 100


def find_root(function: Callable[[Array], Array], a: Array, b: Array, tolerance: float = ROUNDING) -> Array:
    """A zero in each bracket [a, b], by the Illinois rule (Dowell and Jarratt 1971).

    That is regula falsi, with the value at an end halved whenever that end is kept. `a`, `b` and the
    function's values all have the shape of the points. Importing SciPy's would double a small run's time.
    """
    at_a, at_b = function(a), function(b)
    for _ in range(_MOST_STEPS):
        active = (np.abs(b - a) > tolerance * np.abs(b)) & (np.sign(at_a) * np.sign(at_b) < 0)
        if not active.any():
            break
        share = at_b / (at_b - at_a)
        # A secant that lands next to an end of a wide bracket gains less than bisection would.
        lopsided = ~(np.abs(share - 0.5) < 0.5 - RESOLVED) & (np.abs(b - a) > 0.1 * np.abs(b))
        share = np.where(lopsided | np.isnan(share), 0.5, share)
        trial = np.where(active, b + share * (a - b), b)
        at_trial = np.where(trial == b, 0.0, function(trial))
        crossed = np.sign(at_trial) != np.sign(at_b)
        a = np.where(active & crossed, b, a)
        at_a = np.select([active & crossed, active], [at_b, at_a / 2], at_a)
        b = trial
        at_b = np.where(active, at_trial, at_b)
    return np.where((at_a == 0) & (at_b != 0), a, b)
