"""The space that the maximiser moves in, and the figures that can be profiled there."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simulation.analysis.structure.changes import changes_with_time
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.ensemble import Floats
from simulation.inference.estimation.axes import Axis
from simulation.inference.maximiser.records import Box
from simulation.scenario import Scenario


class Space:
    """A figure is a free value's name, or a field of an infection's grid: "r0 of I"."""

    def __init__(self, scenario: Scenario, axes: Sequence[Axis]) -> None:
        self.scenario, self.axes, self.names = scenario, tuple(axes), [axis.name for axis in axes]
        self.box = Box(self.point([axis.low for axis in axes]), self.point([axis.high for axis in axes]))
        self._around: dict[bytes, tuple[Floats, Grid]] = {}

    def point(self, values: Sequence[float] | Floats) -> Floats:
        """Values to coordinates, along the last axis."""
        columns = np.asarray(values, np.float64).T
        return np.array([axis.coordinate(each) for axis, each in zip(self.axes, columns, strict=True)]).T

    def values(self, points: Floats) -> Floats:
        return np.array([axis.value(each) for axis, each in zip(self.axes, points.T, strict=True)]).T

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(point).tolist(), strict=True))

    @cached_property
    def figures(self) -> list[str]:
        """With one infection, the deciding exponent is the exponent."""
        model = self.scenario.model
        infections, fields = model.infections, ["exponent", "r0"]
        if len(infections) > 1:
            fields.append("deciding_exponent")
        if model.events or changes_with_time(model):
            fields.append("r_after")
        return [*self.names, *(f"{field} of {each.name}" for each in infections for field in fields)]

    def assess(self, points: Floats) -> Grid:
        return assess_grid(self.scenario, dict(zip(self.names, self.values(points).T, strict=True)))

    def levels(self, points: Floats) -> dict[str, Floats]:
        """Each figure at these points."""
        grid = self.assess(points)
        derived = {name: _field(grid, name) for name in self.figures[len(self.names) :]}
        return dict(zip(self.names, points.T, strict=True)) | derived

    def slope(self, figure: str, point: Floats) -> tuple[float, Floats]:
        """The figure and its gradient."""
        size = len(point)
        if figure in self.names:
            return float(point[self.names.index(figure)]), np.eye(size)[self.names.index(figure)]
        if point.tobytes() not in self._around:
            steps = np.diag(1e-4 * np.minimum(self.box.high - self.box.low, 1))
            points = np.clip(point + np.vstack([np.zeros(size), steps, -steps]), *self.box)
            self._around[point.tobytes()] = (
                np.diag(points[1 : size + 1] - points[size + 1 :]),
                self.assess(points),
            )
        widths, grid = self._around[point.tobytes()]
        found = _field(grid, figure)
        changes = found[1 : size + 1] - found[size + 1 :]
        # A change that is only rounding is none.
        return float(found[0]), np.where(np.abs(changes) <= 1e-10 * abs(found[0]), 0, changes) / widths


def _field(grid: Grid, figure: str) -> Floats:
    field, _, infection = figure.partition(" of ")
    return np.asarray(getattr(grid.infections[infection], field))
