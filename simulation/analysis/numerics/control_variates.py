"""Control variates: what samples of terms that average to zero tell of the mean of another."""

from collections.abc import Iterable

import numpy as np

from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CLOSED_FORM, ROUNDING


def _remainders(controls: Iterable[Array], *vectors: Array) -> list[Array]:
    """What least squares on the controls leaves of each vector, along the first axis, by Gram-Schmidt."""
    basis: list[Array] = []

    def remainder(vector: Array) -> Array:
        for unit in basis:
            vector = vector - unit * (unit * vector).sum(0)
        return vector

    for control in controls:
        rest = remainder(control)
        length = np.sqrt((rest**2).sum(0))
        basis.append(rest * np.where(length > CLOSED_FORM * np.sqrt((control**2).sum(0)), 1 / length, 0.0))
    return [remainder(vector) for vector in vectors]


def balancing_weights(controls: Array) -> Array:
    """The most even weights of the samples under which every control averages to zero, none below zero."""
    (weights,) = _remainders(controls, np.ones_like(controls[0]))
    weights = np.maximum(weights, 0)
    return weights / weights.sum(0)


def regress(target: Array, controls: Iterable[Array]) -> tuple[Array, Array]:
    """The intercept of a least-squares fit along the first axis, and each sample's influence on it.

    Where the controls are known to have mean zero, the intercept estimates the mean of the target, and is
    that mean if the influences vanish.
    """
    ones, target = _remainders(controls, np.ones((len(target),) + (1,) * (target.ndim - 1)), target)
    weight = (ones**2).mean(0)
    intercept = (ones * target).mean(0) / np.where(weight > ROUNDING, weight, np.nan)
    return intercept, ones * (target - intercept * ones) / weight
