"""Exponents, verdicts and quantities over arrays of values, for sweeps, maps and root finding."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType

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

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "InfectionGrid":
        return cls(
            exponent=np.full(shape, np.nan),
            deciding_exponent=np.full(shape, np.nan),
            error=np.full(shape, np.nan),
            noise_free_exponent=np.full(shape, np.nan),
            r0=np.full(shape, np.nan),
            r_after=np.full(shape, np.nan),
            extinction_probability=np.full(shape, np.nan),
            verdict=np.full(shape, UNDECIDED, np.int8),
            pending=np.zeros(shape, bool),
            estimated=np.zeros(shape, bool),
        )

    def fill(self, points: Array | EllipsisType, judgement: Judgement, index: int) -> None:
        """Write the figures of the judgement's infection `index` at the points that it is about."""
        invasion, decision = judgement.invasion, judgement.decisions[index]
        self.exponent[points] = _finite(decision.exponent.value)
        self.deciding_exponent[points] = _finite(decision.deciding.value)
        self.error[points] = _finite(decision.deciding.error)
        self.noise_free_exponent[points] = _finite(noise_free_exponent(invasion, index))
        self.r0[points] = _finite(basic_reproduction_number(judgement.system, index))
        self.r_after[points] = _finite(reproduction_number_after(invasion, index))
        self.extinction_probability[points] = _finite(judgement.extinction_probability(index))
        self.verdict[points] = decision.verdict
        self.pending[points] = decision.pending
        self.estimated[points] = np.isin(decision.deciding.method, (SIMULATION, APPROXIMATION))


def _finite(numbers: Array) -> Array:
    return np.where(np.abs(numbers) < HUGE, numbers, np.nan)


class Grid:
    """The assessment of every point. The quantities are computed when they are first asked for.

    Points are judged in groups, each given by a mask `where`. None stands for all points.
    """

    def __init__(self, model: Model, values: Values, depth: Depth) -> None:
        self._model = model
        self._given = values
        self._depth = depth
        self.shape = shape_of(values.values())
        self.valid = np.broadcast_to(valid_points(model, values), self.shape)
        self.infections = {infection.name: InfectionGrid.blank(self.shape) for infection in model.infections}
        # Each group of points with its disease-free law, from which the quantities follow.
        self._host_laws: list[tuple[Array | None, DiseaseFreeLaw]] = []
        try:
            for where, system in group_by_roles(model, values, self.valid):
                self._judge(where, system, "approximate" if depth == "simulated" else depth)
        except Exception as error:
            log_failure(error, "a grid of points")
        if depth == "simulated" and self.infections:
            self._simulate_pending_and_a_sample()

    @property
    def demographic(self) -> bool:
        """Whether the model has whole people or demographic noise, whatever its values."""
        return self._model.whole or any(has_root_noise(self._model, x) for x in self._model.infected)

    @property
    def kinds(self) -> Array:
        """A code at each point, which two points share if all their verdicts are the same."""
        codes = np.zeros(self.shape, int)
        for digit, infection in enumerate(self.infections.values()):
            codes += len(VERDICTS) ** digit * infection.verdict.astype(int)
        return codes

    def _simulate_pending_and_a_sample(self) -> None:
        pending = np.asarray(stack((each.pending for each in self.infections.values()), self.shape).any(0))
        kinds = self.kinds
        for point in np.flatnonzero(pending).tolist():
            self._simulate(point)
        spot_check(kinds, self.valid & ~pending, self._simulate)

    def _simulate(self, point: int) -> bool:
        """Judge the point at a flat index with simulation. Returns whether that overturned a verdict."""
        before = [each.verdict.flat[point] for each in self.infections.values()]
        self._judge(*self._single_point(point), "simulated")
        return before != [each.verdict.flat[point] for each in self.infections.values()]

    def _single_point(self, point: int) -> tuple[Array, System]:
        where = np.arange(self.valid.size).reshape(self.shape) == point
        return where, system_at_points(self._model, self._given, where)

    def _judge(self, where: Array | None, system: System, depth: Depth) -> None:
        points = ... if where is None else where
        try:
            judgement = Judgement(system, depth, thorough=self._depth == "simulated")
            self._host_laws.append((where, judgement.invasion.host_law))
            for infection, index in zip(self.infections.values(), judgement.grouping.indices, strict=True):
                infection.fill(points, judgement, index)
        except Exception as error:
            log_failure(error, "a grid of points")
            for infection in self.infections.values():
                infection.verdict[points] = UNDECIDED
                infection.deciding_exponent[points] = np.nan

    @cached_property
    def _quantities(self) -> tuple[dict[str, Array], set[str]]:
        """Their values, and the names of those that are first estimates at some point."""
        found = {name: np.full(self.shape, np.nan) for name in self._model.quantities}
        estimated: set[str] = set()
        if not found:
            return found, estimated

        def fill(where: Array | None, host_law: DiseaseFreeLaw, simulate: bool) -> None:
            computed = Quantities(host_law, simulate)
            for name, array in found.items():
                array[... if where is None else where] = computed.values[name]
            estimated.update(computed.pending)

        try:
            with np.errstate(all="ignore"):
                for where, host_law in self._host_laws:
                    fill(where, host_law, simulate=False)
                if self._depth == "simulated" and estimated:
                    estimated.clear()
                    for point in np.flatnonzero(self.valid).tolist():
                        where, system = self._single_point(point)
                        fill(where, DiseaseFreeLaw(system), simulate=True)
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
    valid = np.array(True)

    bounded = [(values[name], variable.domain) for name, variable in model.variables.items()]
    for regime in model.regimes:
        bounded += [(evaluate(x, values), model.parameters[k].domain) for k, x in regime.overrides.items()]
    for value, domain in bounded:
        above = value > domain.low if domain.low_open else value >= domain.low
        below = value < domain.high if domain.high_open else value <= domain.high
        valid = valid & above & below & np.isfinite(value)

    not_negative = [lag.delay for lag in model.lags] + [jump.rate for jump in model.jumps]
    not_negative += [rate for regime in model.regimes for rate in regime.leave.values()]
    for formula in not_negative:
        valid = valid & (evaluate(formula, values) >= 0)

    durations = [model.period, *(x.time for x in model.drivers), *(event.every for event in model.events)]
    for duration in durations:
        if duration is not None:
            valid = valid & (evaluate(duration, values) > 0)
    return valid
