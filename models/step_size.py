"""The rule that ties the time step to a model's fastest rate.

The importers apply it along the noise-free solution to choose a step, and the analysis applies it along
simulated paths to warn of one that is too long.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.differences import finite_differences

Floats = NDArray[np.float64]

# Beyond this value of rate × dt, a first-order scheme is visibly wrong.
RATE_LIMIT = 0.3


@dataclass(frozen=True)
class Linearisation:
    """A function of the states, at and around some points. The trailing axes are those of the points."""

    # (rows, ...)
    value: Floats
    # (rows, states, ...): the derivative of each row by each state.
    jacobian: Floats
    # (rows, states, ...): each row with that one state set to zero.
    at_zero: Floats


def linearise(function: Callable[[Floats], Floats], x: Floats, increments: Floats) -> Linearisation:
    """By forward differences. `x` and the increments are (states, ...).

    `function` maps (states, variants, ...) to (rows, variants, ...), for any number of variants.
    """
    value, jacobian = finite_differences(function, x, increments)
    states = np.arange(len(x))
    one_at_zero = np.repeat(x[:, None], len(x), axis=1)
    one_at_zero[states, states] = 0
    return Linearisation(value, jacobian, function(one_at_zero))


def fastest_rates(jacobian: Floats) -> Floats:
    """Each state's fastest rate, max over j of √|J_ij J_ji|. From (states, states, ...) to (states, ...).

    For j = i this is the state's own rate of growth or decay. Otherwise it is the size of the eigenvalues of
    [[0, J_ij], [J_ji, 0]]: the frequency at which the pair drive each other.
    """
    return np.sqrt(np.abs(jacobian * jacobian.swapaxes(0, 1))).max(axis=1)


def round_down(step: float) -> float:
    """The largest number of the form 1, 2 or 5 times a power of ten that is at most `step`."""
    decade = math.floor(math.log10(step))
    # The last candidate is for a logarithm that was rounded up to a whole number.
    candidates = (float(f"{digit}e{decade}") for digit in (5, 2, 1, 0.5))
    return next(each for each in candidates if each <= step)
