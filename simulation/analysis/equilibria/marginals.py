"""The disease-free law of each uninfected state, where it is a point or a speed density."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.speed_density import SpeedDensity
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import SAME, VANISHED
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.scenario import Scenario

Family = Literal["gamma", "inverse-gamma", "normal", "log-normal"]
_REFINEMENT = 24


@dataclass(frozen=True, eq=False)
class _Table:
    """The density and the distribution function of y, which is ln x for a positive state, on a fine mesh."""

    y: Array
    log_density: Array
    below: Array
    positive: bool

    def place(self, x: ArrayLike) -> Array:
        return np.log(np.maximum(x, np.finfo(float).tiny)) if self.positive else np.asarray(x, float)


@dataclass(frozen=True, eq=False)
class Marginal:
    """A moment that is infinite is None. Only a density has `pdf`, `cdf` and `quantile`."""

    kind: Literal["point", "density"]
    mean: float | None
    variance: float | None
    family: Family | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    table: _Table | None = None

    @property
    def _table(self) -> _Table:
        if self.table is None:
            raise ValueError("A point has no density.")
        return self.table

    def pdf(self, x: ArrayLike) -> Array:
        table = self._table
        y = table.place(x)
        density = np.interp(y, table.y, table.log_density, -np.inf, -np.inf)
        return np.exp(density - y * table.positive)

    def cdf(self, x: ArrayLike) -> Array:
        return np.interp(self._table.place(x), self._table.y, self._table.below, 0.0, 1.0)

    def quantile(self, share: ArrayLike) -> Array:
        y = np.interp(np.asarray(share, float), self._table.below, self._table.y)
        return np.exp(y) if self._table.positive else y


@lru_cache(maxsize=16)
def disease_free_marginals(scenario: Scenario) -> dict[str, Marginal]:
    """A state is left out if its law is neither, as when another random state drives it."""
    with np.errstate(all="ignore"):
        system = System(scenario.model, scenario.values)
        host_law, absent = DiseaseFreeLaw(system), system.absent(NO_INFECTIONS)
        hosts = (state for state in system.model.states if state not in absent)
        laws = {state: _marginal(host_law, state) for state in hosts}
    return {state: law for state, law in laws.items() if law}


def _marginal(host_law: DiseaseFreeLaw, state: str) -> Marginal | None:
    needed = host_law.system.structure.ancestors([state], host_law.system.absent(NO_INFECTIONS))
    law, resting = host_law.point(needed)
    speed = None if resting.all() else host_law.speed_densities(needed).get(state)
    if speed is None or not speed.found.all():
        resting = resting & ~host_law.system.disease_free(needed).growing
        return Marginal("point", _clean(law.values[state].item()), 0.0) if resting.all() else None
    x, weights = speed.nodes[:, 0], speed.weights[:, 0]
    if not speed.is_density.all():
        return Marginal("point", _clean(x[0]), 0.0) if abs(x[0]) < 1 / VANISHED else None
    positive = state not in host_law.system.signed
    order = np.unique(x, return_index=True)[1]
    order = order[weights[order] > 0]
    y, logs = np.log(x[order]) if positive else x[order], speed.log_density[order, 0]
    mean, tail = float(weights @ x), speed.tail.item()
    variance = float(weights @ (x - mean) ** 2) if tail > 2 else None
    family, parameters = _recognise(y, logs, positive)
    if family == "inverse-gamma" and variance is not None:
        variance = mean**2 / (parameters["shape"] - 2)
    table = _tabulate(y, logs, speed, order[0], positive)
    return Marginal("density", mean if tail > 1 else None, variance, family, parameters, table)


def _clean(value: float) -> float:
    return float(value) if abs(value) > VANISHED else 0.0


def _recognise(y: Array, logs: Array, positive: bool) -> tuple[Family | None, dict[str, float]]:
    """A family whose log density in y, a + b y + c·shape(y), fits at every node."""
    middle, width = y[logs.argmax()], np.ptp(y[logs > logs.max() - 4])
    u, seen = y - middle, logs > logs.max() - 15

    def fit(column: Array) -> tuple[float, float] | None:
        design = np.column_stack([np.ones_like(u), u, column])[seen]
        sizes = np.abs(design).max(0)
        solution = np.linalg.lstsq(design / sizes, logs[seen])[0] / sizes
        return (solution[1], solution[2]) if np.abs(design @ solution - logs[seen]).max() < SAME else None

    if positive and (found := fit(np.expm1(u) - u)):
        return "gamma", {"shape": found[0] - found[1], "rate": -found[1] * np.exp(-middle)}
    if positive and (found := fit(np.expm1(-u) + u)):
        return "inverse-gamma", {"shape": -found[0] - found[1], "scale": -found[1] * np.exp(middle)}
    if found := fit((u / width) ** 2):
        variance = -(width**2) / (2 * found[1])
        centre, is_density = middle + found[0] * variance, np.sqrt(variance)
        return (
            ("log-normal", {"mu": centre, "sigma": is_density})
            if positive
            else ("normal", {"mean": centre, "sd": is_density})
        )
    return None, {}


def _tabulate(y: Array, logs: Array, speed: SpeedDensity, first: int, positive: bool) -> _Table:
    from scipy.interpolate import CubicSpline

    mesh = np.interp(np.arange(_REFINEMENT * (len(y) - 1) + 1) / _REFINEMENT, np.arange(len(y)), y)
    fine = CubicSpline(y, logs - logs.max())(mesh)
    masses = np.diff(mesh) * (np.exp(fine[1:]) + np.exp(fine[:-1])) / 2
    # The first node also carries all that lies beyond it, which for a shape near zero is most of the law.
    beyond = speed.weights[first, 0]
    scale = (1 - beyond) / masses.sum()
    return _Table(mesh, fine + np.log(scale), beyond + scale * np.append(0, masses.cumsum()), positive)
