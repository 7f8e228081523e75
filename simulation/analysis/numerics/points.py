"""Arithmetic on many parameter points at once.

Every value is an array with the same number of axes, of length 1 along those that it does not vary on, so
broadcasting computes what depends on one axis of a map once per value. Nodes, samples and states go on
further axes in front. A single scenario is a grid of shape (1,).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.numerics.tolerances import RESOLVED, ROUNDING

Array = NDArray[Any]
Values = Mapping[str, Any]

Method = Literal["exact", "quadrature", "simulation", "approximation", "none"]
# Grids hold indices into these, which run from the surest to the least sure.
METHODS: tuple[Method, ...] = ("exact", "quadrature", "simulation", "approximation", "none")
EXACT, QUADRATURE, SIMULATION, APPROXIMATION, NO_METHOD = range(5)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number at each point, the half-width of its error, and an index into METHODS.

    Where the number is not known it is NaN, and `why_unknown` is not zero but a code for the reason.
    """

    value: Array
    error: Array
    method: Array
    why_unknown: Array = field(default_factory=lambda: np.array(0))

    @property
    def sign(self) -> Array:
        """1 or -1, and 0 where the interval holds zero or there is no value."""
        return (self.value > self.error).astype(np.int8) - (self.value < -self.error)

    @property
    def pending(self) -> Array:
        return self.method == APPROXIMATION

    def where(self, mask: Array, other: "Estimate") -> "Estimate":
        """This figure where the mask holds, and the other elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Estimate(*(np.where(mask, mine, theirs) for mine, theirs in pairs))

    def scattered_into(self, mask: Array, other: "Estimate") -> "Estimate":
        """The other figure, with this row of points put in where the mask holds."""
        fields = [np.array(np.broadcast_to(each, mask.shape)) for each in vars(other).values()]
        for whole, row in zip(fields, vars(self).values(), strict=True):
            whole[mask] = row
        return Estimate(*fields)

    def refined_by(self, other: "Estimate") -> "Estimate":
        """With the other figure in place of each first estimate, unless that has nothing to say."""
        return other.where(self.pending & ~(other.pending & np.isnan(other.value)), self)


def constant_estimate(value: float, error: float, method: int) -> Estimate:
    """A figure that is the same at every point."""
    return Estimate(np.array(value), np.array(error), np.array(method))


def shape_of(arrays: Iterable[Any]) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    shapes = {getattr(each, "shape", ()) for each in arrays} - {()}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def stack(arrays: Iterable[Any], shape: tuple[int, ...] = ()) -> Array:
    """The arrays along a new first axis, broadcast against each other and `shape`."""
    items = list(arrays)
    stacked = np.empty((len(items), *shape_of([*items, np.empty(shape, [])])))
    for index, item in enumerate(items):
        stacked[index] = item
    return stacked


def leading_axes(nodes: Any, axes: int) -> Array:
    """An array with `axes` further axes of length 1, so that its own stand in front of a grid's."""
    return np.reshape(nodes, np.shape(nodes) + (1,) * axes)


def find_root(function: Callable[[Array], Array], a: Array, b: Array, tolerance: float = ROUNDING) -> Array:
    """A zero in each bracket [a, b], by the Illinois rule. Importing SciPy's would double a small run."""
    at_a, at_b = function(a), function(b)
    for _ in range(100):
        busy = (np.abs(b - a) > tolerance * np.abs(b)) & (np.sign(at_a) * np.sign(at_b) < 0)
        if not busy.any():
            break
        share = at_b / (at_b - at_a)
        lopsided = ~(np.abs(share - 0.5) < 0.5 - RESOLVED) & (np.abs(b - a) > 0.1 * np.abs(b))
        trial = np.where(busy, b + np.where(lopsided | np.isnan(share), 0.5, share) * (a - b), b)
        at_trial = np.where(trial == b, 0.0, function(trial))
        crossed = np.sign(at_trial) != np.sign(at_b)
        a, at_a = np.where(busy & crossed, b, a), np.where(busy, np.where(crossed, at_b, at_a / 2), at_a)
        b, at_b = trial, np.where(busy, at_trial, at_b)
    return np.where((at_a == 0) & (at_b != 0), a, b)


def at(array: Any, index: int) -> Any:
    """The plain number at one of a row of points."""
    array = np.asarray(array)
    return array.item(index if array.size > 1 else 0)
