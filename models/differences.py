"""Jacobians by finite differences, at many points at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def finite_differences(
    function: Callable[[Array], Array], x: Array, forward: Array, backward: Array | None = None
) -> tuple[Array, Array]:
    """f(x), and the Jacobian J[i, j] = (f_i(x + a_j e_j) - f_i(x - b_j e_j)) / (a_j + b_j).

    a is `forward` and b is `backward`. Equal steps give central differences, and b = 0, the default, gives
    forward ones. `x` and the steps are (n, *points). `function` is called once, and takes (n, trials,
    *points) to (m, trials, *points). Returns (m, *points) and (m, n, *points).
    """
    count = len(x)
    identity = np.eye(count).reshape(count, count, *(1,) * (x.ndim - 1))
    centre = np.broadcast_arrays(x, forward)[0][:, None]
    trials = [centre, centre + identity * forward[:, None]]
    if backward is not None:
        trials.append(centre - identity * backward[:, None])
    results = function(np.concatenate(trials, axis=1))
    value, ahead = results[:, 0], results[:, 1 : count + 1]
    if backward is None:
        return value, (ahead - value[:, None]) / forward
    return value, (ahead - results[:, count + 1 :]) / (forward + backward)
