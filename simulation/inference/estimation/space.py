"""The space that the maximiser moves in, and the quantities that are profiled there.

A *point* has the search coordinates of the free values (see `axes`). A *quantity* is named by a string: a
free value, which then stands for its coordinate, or a derived quantity such as "r0 of I".
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.ensemble import Floats
from simulation.inference.estimation.axes import Axis
from simulation.inference.estimation.quantities import Derived, derived_quantities
from simulation.inference.maximiser.records import Box
from simulation.scenario import Scenario


class Space:
    def __init__(self, scenario: Scenario, axes: Sequence[Axis]) -> None:
        self.scenario = scenario
        self.axes = tuple(axes)
        self.names = [axis.name for axis in axes]
        self.box = Box(self.point([axis.low for axis in axes]), self.point([axis.high for axis in axes]))
        self._stencils: dict[bytes, tuple[Floats, Grid]] = {}

    def point(self, values: Sequence[float] | Floats) -> Floats:
        """Values to coordinates, along the last axis."""
        columns = np.asarray(values, np.float64).T
        return np.array([axis.coordinate(each) for axis, each in zip(self.axes, columns, strict=True)]).T

    def values(self, points: Floats) -> Floats:
        """Coordinates to values, along the last axis."""
        return np.array([axis.value(each) for axis, each in zip(self.axes, points.T, strict=True)]).T

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(point).tolist(), strict=True))

    @cached_property
    def derived(self) -> dict[str, Derived]:
        return {each.name: each for each in derived_quantities(self.scenario.model)}

    @property
    def quantities(self) -> list[str]:
        return [*self.names, *self.derived]

    def assess(self, points: Floats) -> Grid:
        """First estimates of the exponents and verdicts at the (points, coordinates)."""
        return assess_grid(self.scenario, dict(zip(self.names, self.values(points).T, strict=True)))

    def evaluate(self, points: Floats) -> dict[str, Floats]:
        """Each quantity at the (points, coordinates)."""
        grid = self.assess(points)
        coordinates = dict(zip(self.names, points.T, strict=True))
        return coordinates | {name: each.in_grid(grid) for name, each in self.derived.items()}

    def linearise(self, quantity: str, point: Floats) -> tuple[float, Floats]:
        """A quantity and its gradient. A derived one has central differences, one-sided at a bound."""
        size = len(point)
        if quantity in self.names:
            column = self.names.index(quantity)
            return float(point[column]), np.eye(size)[column]
        widths, grid = self._stencil(point)
        values = self.derived[quantity].in_grid(grid)
        differences = values[1 : size + 1] - values[size + 1 :]
        only_rounding = np.abs(differences) <= 1e-10 * abs(values[0])
        return float(values[0]), np.where(only_rounding, 0, differences) / widths

    def _stencil(self, point: Floats) -> tuple[Floats, Grid]:
        """Each difference's width, and the grid of the point, its forward and its backward neighbours."""
        key, size = point.tobytes(), len(point)
        if key not in self._stencils:
            steps = np.diag(1e-4 * np.minimum(self.box.high - self.box.low, 1))
            points = np.clip(point + np.vstack([np.zeros(size), steps, -steps]), *self.box)
            widths = np.diag(points[1 : size + 1] - points[size + 1 :])
            self._stencils[key] = (widths, self.assess(points))
        return self._stencils[key]
