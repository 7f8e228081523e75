"""Exponents, verdicts and quantities over arrays of values, for sweeps, maps and root finding."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from models.language.evaluate import evaluate
from models.model import Model
from models.symbolic.forms import has_root_noise
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.system import System, group_by_roles, system_at_points
from simulation.analysis.exponents.before_after import basic_reproduction_number, reproduction_number_after
from simulation.analysis.exponents.invasion import Depth
from simulation.analysis.exponents.noise_free import noise_free_exponent
from simulation.analysis.exponents.quantities import Quantities
from simulation.analysis.numerics.points import (
    APPROXIMATION,
    SIMULATION,
    Array,
    Values,
    shape_of,
    stack,
)
from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.verdicts.assessment import UNDECIDED, VERDICTS
from simulation.analysis.verdicts.failures import log_failure
from simulation.analysis.verdicts.judgement import Judgement
from simulation.analysis.verdicts.spot_checks import spot_check
from simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class InfectionGrid:
    """One infection at each point, with NaN for what is undefined. `verdict` indexes VERDICTS."""

    exponent: Array
    deciding_exponent: Array
    # The half-width of the deciding exponent's interval.
    error: Array
    noise_free_exponent: Array
    # At the start, and after the last change that comes once.
    r0: Array
    r_after: Array
    # Under demographic noise, the chance of no large outbreak.
    extinction_probability: Array
    verdict: Array
    # Where the figures are first estimates, which a simulation would settle.
    pending: Array
    # Where the deciding exponent itself is an approximation or a simulation.
    estimated: Array


class Grid:
    """The assessment of every point. The quantities are computed when they are first asked for."""

    def __init__(self, model: Model, values: Values, depth: Depth) -> None:
        self.shape = shape_of(values.values())
        self._model, self._depth, self._given = model, depth, values
        self.valid = np.broadcast_to(valid_points(model, values), self.shape)
        self.infections = {infection.name: self._blank() for infection in model.infections}
        self._parts: list[tuple[Array | None, DiseaseFreeLaw]] = []
        try:
            for where, system in group_by_roles(model, values, self.valid):
                self._judge(where, system, "approximate" if depth == "simulated" else depth)
        except Exception as error:
            log_failure(error, "a grid of points")
        if depth == "simulated" and self.infections:
            pending = np.asarray(
                stack((each.pending for each in self.infections.values()), self.shape).any(0)
            )
            kinds = self.kinds
            for place in np.flatnonzero(pending).tolist():
                self._settle(place)
            spot_check(kinds, self.valid & ~pending, self._settle)

    @property
    def demographic(self) -> bool:
        """Whether the model has whole people or demographic noise, whatever its values."""
        return self._model.whole or any(has_root_noise(self._model, x) for x in self._model.infected)

    @property
    def kinds(self) -> Array:
        """A code at each point, which is the same where all the verdicts are."""
        verdicts = [each.verdict.astype(int) for each in self.infections.values()]
        return sum((len(VERDICTS) ** k * each for k, each in enumerate(verdicts)), np.zeros(self.shape, int))

    def _settle(self, place: int) -> bool:
        """Simulate and cross-examine one point. Returns whether that overturned a verdict."""
        before = [each.verdict.flat[place] for each in self.infections.values()]
        where = np.arange(self.valid.size).reshape(self.shape) == place
        self._judge(where, system_at_points(self._model, self._given, where), "simulated")
        return before != [each.verdict.flat[place] for each in self.infections.values()]

    def _blank(self) -> InfectionGrid:
        numbers = np.full((7, *self.shape), np.nan)
        return InfectionGrid(
            *numbers, np.full(self.shape, UNDECIDED, np.int8), *np.zeros((2, *self.shape), bool)
        )  # type: ignore[call-arg]

    def _singly(self, wanted: Array) -> Iterator[tuple[Array, System]]:
        for index in np.flatnonzero(wanted):
            where = np.arange(wanted.size).reshape(self.shape) == index
            yield where, system_at_points(self._model, self._given, where)

    def _judge(self, where: Array | None, system: System, depth: Depth) -> None:
        try:
            self._fill(where, Judgement(system, depth, thorough=self._depth == "simulated"))
        except Exception as error:
            log_failure(error, "a grid of points")
            for grid in self.infections.values():
                grid.verdict[... if where is None else where] = UNDECIDED
                grid.deciding_exponent[... if where is None else where] = np.nan

    def _fill(self, where: Array | None, judgement: Judgement) -> None:
        system = judgement.system
        self._parts.append((where, judgement.invasion.host_law))
        for grid, place in zip(self.infections.values(), judgement.places, strict=True):
            fate = judgement.fates[place]
            numbers: list[Any] = [fate.exponent.value, fate.deciding.value, fate.deciding.error]
            numbers.append(noise_free_exponent(judgement.invasion, place))
            numbers.append(basic_reproduction_number(system, place))
            numbers.append(reproduction_number_after(judgement.invasion, place))
            numbers.append(judgement.extinction_probability(place))
            estimated = np.isin(fate.deciding.method, (SIMULATION, APPROXIMATION))
            finite = [np.where(np.abs(each) < HUGE, each, np.nan) for each in numbers]
            for column, value in zip(
                fields(grid), [*finite, fate.verdict, fate.pending, estimated], strict=True
            ):
                getattr(grid, column.name)[... if where is None else where] = value

    @cached_property
    def _quantities(self) -> tuple[dict[str, Array], set[str]]:
        found = {name: np.full(self.shape, np.nan) for name in self._model.quantities}
        estimated: set[str] = set()

        def fill(where: Array | None, free: DiseaseFreeLaw, simulate: bool) -> bool:
            computed = Quantities(free, simulate)
            for name, array in found.items():
                array[... if where is None else where] = computed.values[name]
            estimated.update(computed.pending)
            return bool(computed.pending)

        try:
            with np.errstate(all="ignore"):
                pending = [fill(where, free, False) for where, free in self._parts] if found else []
                if self._depth == "simulated" and any(pending):
                    estimated.clear()
                    for where, system in self._singly(self.valid):
                        fill(where, DiseaseFreeLaw(system), True)
        except Exception as error:
            log_failure(error, "the quantities")
        return found, estimated

    @property
    def quantities(self) -> dict[str, Array]:
        return self._quantities[0]

    @property
    def estimated_quantities(self) -> list[str]:
        """Those that are first estimates at some point."""
        return [name for name in self._model.quantities if name in self._quantities[1]]

    @property
    def values(self) -> dict[str, Array]:
        """Every parameter, start and quantity."""
        return {**self._given, **self.quantities}


def value_arrays(scenario: Scenario, varied: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Every value as an array, with the starts that follow the varied ones."""
    given = scenario.varied({name: np.asarray(values, float) for name, values in varied.items()})
    return {name: np.atleast_1d(np.asarray(values, float)) for name, values in given.items()}


def assess_grid(scenario: Scenario, varied: Mapping[str, ArrayLike], *, depth: Depth = "approximate") -> Grid:
    """The scenario with some of its values replaced by arrays, which broadcast.

    Give a map's axes as a row and a column: what depends on one of them is then computed once per value.
    "disease-free" judges each infection alone, by the sign of its exponent; "approximate" is `assess` without
    simulation at every point; "simulated" is `assess` wherever that is pending, and at a sample
    of the other points and round each of those that it overturns.
    """
    with np.errstate(all="ignore"):
        return Grid(scenario.model, value_arrays(scenario, varied), depth)


def valid_points(model: Model, values: Values) -> Array:
    """Where every value is in its domain, and the delays, the period and the regimes make sense."""
    ranges = [(values[name], variable.domain) for name, variable in model.variables.items()]
    rates = [lag.delay for lag in model.lags] + [
        rate for each in model.regimes for rate in each.leave.values()
    ]
    for regime in model.regimes:
        ranges += [
            (evaluate(v, values), model.parameters[name].domain) for name, v in regime.overrides.items()
        ]
    valid = np.array(True) if model.period is None else evaluate(model.period, values) > 0
    for value, domain in ranges:
        above = value > domain.low if domain.low_open else value >= domain.low
        valid = (
            valid
            & above
            & (value < domain.high if domain.high_open else value <= domain.high)
            & np.isfinite(value)
        )
    for rate in (*rates, *(jump.rate for jump in model.jumps)):
        valid = valid & (evaluate(rate, values) >= 0)
    for length in (*(driver.time for driver in model.drivers), *(event.every for event in model.events)):
        valid = valid if length is None else valid & (evaluate(length, values) > 0)
    return valid
