"""Control variates: what samples of terms that average to zero tell of the mean of another.

The estimate is the intercept of a least-squares regression on those terms (Glasserman 2004, Monte Carlo
Methods in Financial Engineering, section 4.1). Each array is (samples, *points), with a regression at each
point.
"""

from collections.abc import Iterable

import numpy as np

from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CLOSED_FORM, ROUNDING


def _residuals(controls: Iterable[Array], *vectors: Array) -> list[Array]:
    """What least squares on the controls leaves of each vector, by modified Gram-Schmidt."""
    basis: list[Array] = []

    def residual(vector: Array) -> Array:
        for unit in basis:
            vector = vector - unit * (unit * vector).sum(0)
        return vector

    for control in controls:
        new = residual(control)
        length = np.sqrt((new**2).sum(0))
        independent = length > CLOSED_FORM * np.sqrt((control**2).sum(0))
        basis.append(new * np.where(independent, 1 / length, 0.0))
    return [residual(vector) for vector in vectors]


def balancing_weights(controls: Array) -> Array:
    """The most even weights of the samples under which every control averages to zero, none below zero."""
    (weights,) = _residuals(controls, np.ones_like(controls[0]))
    weights = np.maximum(weights, 0)
    return weights / weights.sum(0)


def regress(target: Array, controls: Iterable[Array]) -> tuple[Array, Array]:
    """The intercept of the target's regression on the controls, and each sample's influence on it.

    With u and y for what the controls leave of the constant 1 and of the target, the intercept is mean(u
    y)/mean(u²). If the influences all vanish, the target is that constant plus a sum of controls, and the
    mean is exact.
    """
    ones, target = _residuals(controls, np.ones((len(target),) + (1,) * (target.ndim - 1)), target)
    weight = (ones**2).mean(0)
    intercept = (ones * target).mean(0) / np.where(weight > ROUNDING, weight, np.nan)
    return intercept, ones * (target - intercept * ones) / weight
