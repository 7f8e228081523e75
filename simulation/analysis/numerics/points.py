"""Arithmetic on many parameter points at once, and `Estimate`, a result with its error at each of them.

A "point" is one set of parameter values: a scenario has one, a sweep a row of them, and a map a grid. Every
value is an array with the same number of axes, of length 1 along those that it does not vary on, so
broadcasting computes what depends on one axis of a map once per value. Docstrings write these axes as
*points. Quadrature nodes, samples and states go on further axes in front; the rows and columns of matrices
go behind. A single scenario is a grid of shape (1,).

Since points may need different methods, functions take and return boolean masks over the points. A docstring
that begins "Where ..." describes such a mask.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.numerics.tolerances import TRACE

Array = NDArray[Any]
Values = Mapping[str, Any]

Method = Literal["exact", "quadrature", "simulation", "approximation", "none"]
# Arrays hold indices into these, which run from the surest to the least sure.
METHODS: tuple[Method, ...] = ("exact", "quadrature", "simulation", "approximation", "none")
EXACT, QUADRATURE, SIMULATION, APPROXIMATION, NO_METHOD = range(5)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number at each point, the half-width of its error, and an index into METHODS.

    Where the number is not known it is NaN, and `why_unknown` holds a code for the reason, which is not zero.
    """

    value: Array
    error: Array
    method: Array
    why_unknown: Array = field(default_factory=lambda: np.array(0))

    @property
    def sign(self) -> Array:
        """1 or -1, and 0 where the interval holds zero or there is no value."""
        positive = np.asarray(self.value > self.error, np.int8)
        negative = np.asarray(self.value < -self.error, np.int8)
        return positive - negative

    @property
    def pending(self) -> Array:
        """Where the value is only a first estimate, which a later method or a simulation should replace."""
        return self.method == APPROXIMATION

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.value, self.error, self.method, self.why_unknown

    def where(self, mask: Array, other: "Estimate") -> "Estimate":
        """This estimate where the mask holds, and the other elsewhere."""
        pairs = zip(self._arrays, other._arrays, strict=True)
        return Estimate(*(np.where(mask, mine, theirs) for mine, theirs in pairs))

    def scattered_into(self, mask: Array, other: "Estimate") -> "Estimate":
        """The other estimate, with this row of points put in where the mask holds."""
        arrays = [np.array(np.broadcast_to(each, mask.shape)) for each in other._arrays]
        for whole, row in zip(arrays, self._arrays, strict=True):
            whole[mask] = row
        return Estimate(*arrays)

    def refined_by(self, other: "Estimate") -> "Estimate":
        """With the other in place of each first estimate, unless the other is pending without a value."""
        blank = other.pending & np.isnan(other.value)
        return other.where(self.pending & ~blank, self)


def constant_estimate(value: float, error: float, method: int) -> Estimate:
    """An estimate that is the same at every point."""
    return Estimate(np.array(value), np.array(error), np.array(method))


def shape_of(arrays: Iterable[Any]) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    shapes = {getattr(each, "shape", ()) for each in arrays} - {()}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def stack(arrays: Iterable[Any], shape: tuple[int, ...] = ()) -> Array:
    """The arrays as floats along a new first axis, broadcast against each other and `shape`."""
    items = list(arrays)
    # An array of an empty record type has a shape, and takes no memory.
    stacked = np.empty((len(items), *shape_of([*items, np.empty(shape, [])])))
    for index, item in enumerate(items):
        stacked[index] = item
    return stacked


def drop_traces(array: Array) -> Array:
    """With zero for terms that are there only because an absent infection is TINY and not zero."""
    return np.where(np.abs(array) <= TRACE, 0.0, array)


def leading_axes(nodes: Any, axes: int) -> Array:
    """An array with `axes` further axes of length 1, so that its own stand in front of a grid's."""
    return np.reshape(nodes, np.shape(nodes) + (1,) * axes)


def at(array: Any, index: int) -> Any:
    """The plain number at one of a row of points."""
    array = np.asarray(array)
    return array.item(index if array.size > 1 else 0)
