"""The axes of a sweep: reading them from the user, their points, and the limits on their size."""

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from models.errors import InputError, LimitError, shown
from models.model import Model
from models.numbers import parse_number
from models.variables import variable_name
from simulation.ensemble import Floats
from simulation.limits import OFFLINE, Limits, command_line
from simulation.scenario import DEFAULTS, Scenario, whole_number

# The points of a sweep: for each varied name, an array of the shape (points,).
Points = Mapping[str, Floats]

_SYNTAX = "NAME=FROM:TO:COUNT, such as beta=0:1:21, with :log at the end for equal ratios"


@dataclass(frozen=True)
class Axis:
    """The values that one parameter, or one start, takes."""

    name: str
    values: tuple[float, ...]
    log: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        """As --vary takes it."""
        ends = f"{self.values[0]:.15g}:{self.values[-1]:.15g}"
        return f"{self.name}={ends}:{len(self)}{':log' if self.log else ''}"

    @property
    def array(self) -> Floats:
        return np.array(self.values)

    def with_count(self, count: int) -> "Axis":
        """The same range in so many even steps."""
        return spaced_axis(self.name, min(self.values), max(self.values), count, self.log)


def spaced_axis(name: str, first: float, last: float, count: int, log: bool = False) -> Axis:
    """Equal steps, or equal ratios, with both ends included."""
    if log and min(first, last) <= 0:
        raise InputError(f"A log scale of {name} needs both ends above 0, not {first:g} and {last:g}.", name)
    if not math.isfinite(last - first):
        raise InputError(f"The range of {name}, {first:g} to {last:g}, is too wide for a number.", name)
    if count > OFFLINE.sweep_points:
        raise LimitError(f"{name} has {count:,} points; the limit is {OFFLINE.sweep_points:,}.", name)
    values = np.geomspace(first, last, count) if log else np.linspace(first, last, count)
    if not log:
        values[np.abs(values) < 1e-15 * min(abs(first), abs(last))] = 0
    # Rounded so that 0.3 is the 0.3 that a user would type, and not 0.30000000000000004.
    inner = (float(f"{value:.14g}") for value in values[1:-1])
    return Axis(name, (first, *inner, last)[:count], log)


def slider_range(scenario: Scenario, name: str) -> tuple[float, float]:
    """The range of a slider, stretched to hold the present value where its scale allows."""
    variable, value = scenario.model.variables[name], scenario.values[name]
    low, high = variable.slider
    if variable.scale == "log" and value <= 0:
        return low, high
    return min(low, value), max(high, value)


def with_defaults_for(scenario: Scenario, *varied: str) -> Scenario:
    """The scenario with the model's own values for the varied names.

    A sweep does not depend on their present values, so with this as its key, moving them finds cached work.
    """
    values = scenario.varied({name: scenario.model.variables[name].value for name in varied})
    following = {name: float(values[name]) for name in scenario.following or () if name not in varied}
    return scenario.model_copy(
        update={
            "parameters": {name: float(values[name]) for name in scenario.parameters},
            "start": {name: float(values[name]) for name in scenario.start},
            "following": following or None,
        }
    )


def read_axes(model: Model, vary: object) -> tuple[Axis, ...]:
    """Axes from `NAME=FROM:TO:COUNT` texts, or from a mapping of names to ranges or to values."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    elif isinstance(vary, list | tuple):
        pairs = [_split_assignment(text) for text in vary]
    else:
        pairs = [_split_assignment(vary)]
    if not pairs:
        raise InputError(f"A sweep needs something to vary: give {_SYNTAX}.", "vary")
    axes: dict[str, Axis] = {}
    for written, given in pairs:
        if written in DEFAULTS and written not in model.variables:
            raise InputError(f"{written} is a run setting. A sweep varies parameters and starts.", "vary")
        name = variable_name(model.variables, written)
        if name in axes:
            raise InputError(f"{name} is varied twice. Give it one range.", name)
        axes[name] = _read_axis(name, given)
    return tuple(axes.values())


def _split_assignment(text: object) -> tuple[str, str]:
    name, equals, rest = text.partition("=") if isinstance(text, str) else ("", "", "")
    if not (name.strip() and equals):
        raise InputError(f"Cannot vary {shown(text)}: write {_SYNTAX}.", "vary")
    return name.strip(), rest


def _read_axis(name: str, given: Any) -> Axis:
    """A text or a tuple is a range. Any other sequence lists the values."""
    if isinstance(given, str | tuple):
        return _read_range(name, given)
    is_list = isinstance(given, Iterable) and getattr(given, "ndim", 1) == 1
    values = tuple(parse_number(value, name) for value in given) if is_list else ()
    if not values:
        raise InputError(f"Vary {name} over (from, to, count) or a list of values, not {shown(given)}.", name)
    return Axis(name, values)


def _read_range(name: str, given: str | tuple[Any, ...]) -> Axis:
    if isinstance(given, str):
        parts, syntax = [part.strip() for part in given.split(":")], _SYNTAX
    else:
        parts, syntax = list(given), "(from, to, count), or a list of the values"
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"Cannot vary {name} over {shown(given)}: write {syntax}.", name)
    first, last = parse_number(parts[0], f"FROM of {name}"), parse_number(parts[1], f"TO of {name}")
    count = whole_number(parts[2], f"COUNT of {name}", least=1 if first == last else 2)
    return spaced_axis(name, first, last, count, log=len(parts) == 4)


def point_count(axes: Sequence[Axis]) -> int:
    return math.prod(map(len, axes))


def points_of(axes: Sequence[Axis]) -> dict[str, Floats]:
    """Every combination, with the last axis changing fastest."""
    columns = np.meshgrid(*(axis.array for axis in axes), indexing="ij")
    return {axis.name: column.ravel() for axis, column in zip(axes, columns, strict=True)}


def select(points: Points, which: Any) -> dict[str, Floats]:
    """Some of the points, by a slice, a mask or indices."""
    return {name: column[which] for name, column in points.items()}


def rows_of(points: Points) -> list[dict[str, float]]:
    """The values point by point."""
    rows = zip(*(column.tolist() for column in points.values()), strict=True)
    return [dict(zip(points, row, strict=True)) for row in rows]


def sweep_command(scenario: Scenario, axes: Sequence[Axis], simulated: bool) -> str:
    """The command that runs this sweep."""
    options = [word for axis in axes for word in ("--vary", str(axis))]
    if simulated:
        options += ["--paths", str(scenario.paths)]
    # To this command --paths means "simulate", so `command_line` must not write it.
    command = command_line("sweep", scenario.changed(paths=scenario.baseline.paths))
    return f"{command} {shlex.join(options)}"


def check_limits(limits: Limits, scenario: Scenario, axes: Sequence[Axis], simulated: bool) -> None:
    """Refuse a sweep that is too large, before any of it runs."""
    command = sweep_command(scenario, axes, simulated) if limits.hosted else ""
    limits.check_sweep(scenario, point_count(axes), simulated, command)
    if simulated:
        for corner in _delay_corners(scenario, axes):
            limits.check_sweep(corner, point_count(axes), simulated, command)


def _delay_corners(scenario: Scenario, axes: Sequence[Axis]) -> list[Scenario]:
    """The valid corners of the ranges that set a delay. The longest history is needed at one of them."""
    in_delays = {symbol.name for lag in scenario.model.lags for symbol in lag.delay.free_symbols}
    ends = {axis.name: (min(axis.values), max(axis.values)) for axis in axes if axis.name in in_delays}
    if not ends:
        return []
    corners = []
    for values in product(*ends.values()):
        with suppress(InputError):
            corners.append(scenario.changed(dict(zip(ends, values, strict=True))))
    return corners
