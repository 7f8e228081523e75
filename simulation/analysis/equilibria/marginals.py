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
# Intervals of a table between two nodes of the quadrature.
_REFINEMENT = 24


@dataclass(frozen=True, eq=False)
class _Table:
    """The log density and the distribution function of y on a fine mesh. For a positive state y is ln x."""

    y: Array
    log_density: Array
    distribution: Array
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
        # The density of x = exp(y) is that of y over x.
        return np.exp(density - y if table.positive else density)

    def cdf(self, x: ArrayLike) -> Array:
        return np.interp(self._table.place(x), self._table.y, self._table.distribution, 0.0, 1.0)

    def quantile(self, share: ArrayLike) -> Array:
        y = np.interp(np.asarray(share, float), self._table.distribution, self._table.y)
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
    system = host_law.system
    needed = system.structure.ancestors([state], system.absent(NO_INFECTIONS))
    law, at_equilibrium = host_law.point(needed)
    density = None if at_equilibrium.all() else host_law.speed_densities(needed).get(state)
    if density is None or not density.found.all():
        stays = (at_equilibrium & ~system.disease_free(needed).growing).all()
        return _point(law.values[state].item()) if stays else None
    if not density.is_density.all():
        level = density.nodes[0, 0]
        return _point(level) if abs(level) < 1 / VANISHED else None
    return _from_density(density, positive=state not in system.signed)


def _from_density(density: SpeedDensity, positive: bool) -> Marginal:
    x, weights = density.nodes[:, 0], density.weights[:, 0]
    order = np.unique(x, return_index=True)[1]
    order = order[weights[order] > 0]
    y = np.log(x[order]) if positive else x[order]
    log_density = density.log_density[order, 0]
    mean, tail_index = float(weights @ x), density.tail_index.item()
    variance = float(weights @ (x - mean) ** 2) if tail_index > 2 else None
    family, parameters = _recognise(y, log_density, positive)
    if family == "inverse-gamma" and variance is not None:
        variance = mean**2 / (parameters["shape"] - 2)
    table = _tabulate(y, log_density, weights[order[0]], positive)
    return Marginal("density", mean if tail_index > 1 else None, variance, family, parameters, table)


def _point(value: float) -> Marginal:
    return Marginal("point", float(value) if abs(value) > VANISHED else 0.0, 0.0)


def _recognise(y: Array, log_density: Array, positive: bool) -> tuple[Family | None, dict[str, float]]:
    """A family whose log density fits at every node that matters, with its parameters.

    With u = y - the mode, that is a + b u + c f(u). For a Gamma law f(u) = exp(u) - 1 - u, for an inverse
    Gamma law f(u) = exp(-u) - 1 + u, and for a normal or log-normal law f(u) = u².
    """
    mode, width = y[log_density.argmax()], np.ptp(y[log_density > log_density.max() - 4])
    matters = log_density > log_density.max() - 15
    u, target = y[matters] - mode, log_density[matters]

    def fit(f: Array) -> tuple[float, float] | None:
        """b and c."""
        design = np.column_stack([np.ones_like(u), u, f])
        sizes = np.abs(design).max(0)
        solution = np.linalg.lstsq(design / sizes, target)[0] / sizes
        return (solution[1], solution[2]) if np.abs(design @ solution - target).max() < SAME else None

    if positive and (found := fit(np.expm1(u) - u)):
        b, c = found
        return "gamma", {"shape": b - c, "rate": -c * np.exp(-mode)}
    if positive and (found := fit(np.expm1(-u) + u)):
        b, c = found
        return "inverse-gamma", {"shape": -b - c, "scale": -c * np.exp(mode)}
    if found := fit((u / width) ** 2):
        b, c = found
        variance = -(width**2) / (2 * c)
        centre, deviation = mode + b * variance, np.sqrt(variance)
        if positive:
            return "log-normal", {"mu": centre, "sigma": deviation}
        return "normal", {"mean": centre, "sd": deviation}
    return None, {}


def _tabulate(y: Array, log_density: Array, first_weight: float, positive: bool) -> _Table:
    """By a cubic spline through the log density, and the trapezoidal rule.

    The first node also carries all that lies beyond it, which for a shape near zero is most of the law.
    """
    # Importing SciPy is slow, and only one panel comes here.
    from scipy.interpolate import CubicSpline

    mesh = np.interp(np.arange(_REFINEMENT * (len(y) - 1) + 1) / _REFINEMENT, np.arange(len(y)), y)
    fine = CubicSpline(y, log_density - log_density.max())(mesh)
    masses = np.diff(mesh) * (np.exp(fine[1:]) + np.exp(fine[:-1])) / 2
    scale = (1 - first_weight) / masses.sum()
    return _Table(mesh, fine + np.log(scale), first_weight + scale * np.append(0, masses.cumsum()), positive)
