"""The quantities that a model file names, with the means and equilibria that they may ask for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import isnan

import numpy as np
from sympy import Expr, Symbol

from models.language.evaluate import evaluate, holds
from models.language.functions import TIME, DiseaseFreeMean, Endemic, Statistic
from models.language.records import Comparison, Condition
from models.model import Quantity
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.stability import endemic_state
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.monte_carlo.estimator import MonteCarlo
from simulation.analysis.numerics.points import Array, at
from simulation.analysis.numerics.tolerances import VANISHED
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.scenario import Scenario


@dataclass(frozen=True)
class QuantityValue:
    """A quantity of the model file: its value, or None and why."""

    value: float | None
    why: str = ""
    pending: bool = False


@lru_cache(maxsize=2048)
def _with_symbols_for_statistics(expression: Expr) -> tuple[Expr, dict[str, Expr]]:
    """The expression with a symbol for each `mean(...)` and `endemic(...)`, and what each stands for."""
    symbols = {each: Symbol(f"~{each}") for each in expression.atoms(Statistic)}
    return expression.xreplace(symbols), {symbol.name: each for each, symbol in symbols.items()}


class Quantities:
    """`values` holds every parameter, start and quantity at each point, with NaN for what is undefined."""

    def __init__(self, host_law: DiseaseFreeLaw, simulate: bool) -> None:
        self._host_law, self._system, self._simulate = host_law, host_law.system, simulate
        self.values: dict[str, Array] = {**host_law.system.given, TIME.name: np.zeros(())}
        self.pending: set[str] = set()
        self._allowed: dict[str, Array] = {}
        for name, quantity in host_law.system.model.quantities.items():
            allowed = self._allowed[name] = self._holds(quantity.when) if quantity.when else np.array(True)
            value = self.value(quantity.expression) if np.any(allowed) else np.nan
            self.values[name] = np.where(allowed & np.isfinite(value), value, np.nan)
            if (
                np.any(allowed)
                and names_in([_with_symbols_for_statistics(quantity.expression)[0]]) & self.pending
            ):
                self.pending.add(name)

    def value(self, expression: Expr) -> Array:
        return evaluate(self._without_statistics(expression), self.values)

    def _without_statistics(self, expression: Expr) -> Expr:
        """The same expression with symbols, whose values are computed and added to `values`."""
        plain, statistics = _with_symbols_for_statistics(expression)
        for name, statistic in statistics.items():
            if name not in self.values:
                self.values[name] = self._statistic(name, statistic)
        return plain

    def _holds(self, condition: Condition) -> Array:
        def plain(each: Comparison) -> Comparison:
            return Comparison(
                self._without_statistics(each.left),
                each.relation,
                self._without_statistics(each.right),
                "",
                "",
                "",
            )

        groups = tuple(tuple(map(plain, group)) for group in condition.alternatives)
        return holds(Condition(condition.text, groups), self.values)

    @cached_property
    def _endemic(self) -> Mapping[str, Array]:
        return endemic_state(self._system)

    def _statistic(self, name: str, statistic: Expr) -> Array:
        inner, system = self._without_statistics(statistic.args[0]), self._system
        if isinstance(statistic, Endemic):
            return Law({**self.values, **self._endemic}).mean(inner)
        if not isinstance(statistic, DiseaseFreeMean):
            return np.array(np.nan)
        extra = {each: self.values[each] for each in names_in([inner]) - {*system.values, TIME.name}}
        host_law = (
            DiseaseFreeLaw(System(system.model, {**system.given, **extra})) if extra else self._host_law
        )
        estimate = host_law.mean(inner)
        if estimate.pending.any() and self._simulate:
            simulation = MonteCarlo(host_law.system, NO_INFECTIONS, host_law.system.disease_free().point)
            estimate = simulation.mean(inner)
        if estimate.pending.any():
            self.pending.add(name)
        size = np.abs(estimate.value)
        return np.select([size < VANISHED, size < 1 / VANISHED], [0.0, estimate.value], np.nan)

    def described(self, point: int) -> dict[str, QuantityValue]:
        """Each quantity at one of a row of points."""
        found: dict[str, QuantityValue] = {}
        for name, quantity in self._system.model.quantities.items():
            value = at(self.values[name], point)
            why = self._why(quantity, found, point) if isnan(value) else ""
            found[name] = QuantityValue(None if why else value, why, name in self.pending)
        return found

    def _why(self, quantity: Quantity, earlier: Mapping[str, QuantityValue], point: int) -> str:
        """Why a quantity has no value."""
        if quantity.when and not at(self._allowed[quantity.name], point):
            return quantity.otherwise or f"it is defined only when {quantity.when.text}"
        plain, statistics = _with_symbols_for_statistics(quantity.expression)
        for name in sorted(names_in([plain]) & earlier.keys()):
            if earlier[name].value is None:
                return f"it needs {self._system.model.quantities[name].symbol}, and {earlier[name].why}"
        for name, statistic in statistics.items():
            if isnan(at(self.values[name], point)):
                if isinstance(statistic, Endemic):
                    return "the noise-free model has no stable endemic equilibrium at these values"
                return "the disease-free state has no long-run law with that mean"
        return "its formula divides by zero, or takes the root or logarithm of a negative number"


@lru_cache(maxsize=16)
def _quantities_of(scenario: Scenario) -> Quantities:
    return Quantities(DiseaseFreeLaw(System(scenario.model, scenario.values)), simulate=True)


def resolve(scenario: Scenario, expression: Expr) -> float:
    """An expression of parameters, starts, quantities, `mean` and `endemic`; NaN if it is undefined."""
    with np.errstate(all="ignore"):
        return float(np.ravel(_quantities_of(scenario).value(expression))[0])
