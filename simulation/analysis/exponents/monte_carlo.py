"""Simulations that settle what no formula does, for a single point.

Each has a seed, a step and a horizon of its own, so that no verdict depends on a scenario's run settings.
They use the model's own kernel, and compile nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from sympy import Expr, Symbol

from models.language.functions import TIME
from models.model import Model
from simulation import engine
from simulation.analysis.equilibria.long_run import zero_mean
from simulation.analysis.equilibria.rest_points import damping, resting_spectrum
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.discretisation import FRAMES, Discretisation, plan
from simulation.analysis.numerics.controls import regress
from simulation.analysis.numerics.points import SIMULATION, Array, Estimate, Values, single
from simulation.analysis.structure.linearisation import TINY, Community, names_in, program, without
from simulation.ensemble import Ensemble

# Student's 99.5% point for the fewest paths used.
_STANDARD_ERRORS = 2.75
# Each round doubles the paths and the horizon, and is the last if the interval is this share of the value.
_PRECISIONS = (0.03, 0.1, 0.4, 0.7, 1.0)
# A path under this share of its established size has left that state.
_FALLEN = 1e-7

# Ways to read one figure off a run. Each gives it for every path, and how far it moved in the measured half.
Readings = Callable[[Ensemble], list[Array]]


class MonteCarlo:
    """Simulates a community from one of its rest points."""

    def __init__(self, system: System, community: Community, point: Values) -> None:
        self.system, self._community = system, community
        usable = {x: np.where(np.isfinite(v), v, system.units[x] / 100) for x, v in point.items()}
        self._point = system.at(usable, community)
        self._residents = [state for group in system.compartments(community) for state in group]
        self._given = {name: value.item() for name, value in system.values.items()}

    def exponent(self, index: int) -> tuple[Estimate, Values]:
        """The growth rate of an infection that is held infinitesimal, and the mean of each state."""
        figure, means = self._converge(*self._invasion(index))
        return figure, dict(zip(self.system.model.states, means, strict=True))

    def glimpse(self, index: int) -> tuple[float, Values]:
        """The same from one short run, which costs less than a picture does and has no interval."""
        chosen, start, readings, invaders = self._invasion(index)
        (run,) = self._runs(chosen.briefly(), start, invaders, 0)
        means = run.time_average.mean(0)
        return readings(run)[-1][0].mean(), dict(zip(self.system.model.states, means, strict=True))

    def _invasion(self, index: int) -> tuple[Discretisation, Values, Readings, tuple[str, ...]]:
        system, infection = self.system, self.system.model.infections[index]
        linear = system.structure.linearisation(index, system.absent(self._community))
        growth = linear.log_growth

        def readings(run: Ensemble) -> list[Array]:
            if growth is None or names_in([growth]) & set(system.structure.lagged):
                return [_slopes(run, index)]
            return [_slopes(run, index), self._average(run, growth)]

        chosen = self._plan(linear.expressions, infection.compartments if growth is None else ())
        return chosen, self._start() | dict.fromkeys(infection.compartments, 1.0), readings, (infection.name,)

    def mean(self, expression: Expr) -> Estimate:
        """The long-run mean of an expression of the present states."""
        inner = without(expression, self.system.absent(self._community))
        return self._converge(self._plan([inner]), self._start(), lambda run: [self._average(run, inner)])[0]

    def late_growth(self, index: int) -> Estimate:
        """An infection's growth rate long after the scenario's own start, when its outbreak is over."""
        chosen = self._plan((), self.system.model.infections[index].compartments)
        for _attempt in range(4):
            runs = (_run(self.system.model, self._given, chosen, (), halvings) for halvings in (0, 1))
            value, error, _ = _extrapolated(*(_slopes(run, index) for run in runs))
            chosen = chosen.lasting(4 * chosen.horizon)
            if error < 0.3 * abs(value):
                break
        return single(value, error, SIMULATION)

    def holding_share(self, decay: float) -> tuple[float, float]:
        """The share of paths that never lose the community within a hundred relaxation times, and that time.

        `decay` is the rate at which a small introduction dies, so that those that fall have time to.
        """
        start, chosen = self._start(), self._plan([Symbol(x) for x in self._residents])
        chosen = replace(chosen.lasting(100 * chosen.memory + 40 / decay), paths=2 * chosen.paths)
        (run,) = self._runs(chosen, start, (), 1)
        levels = [sum(start[x] for x in group) for group in self.system.compartments(self._community)]
        lowest = run.log_frames[run.finite][..., sorted(self._community)].min(1)
        held = (lowest > np.log(_FALLEN * np.array(levels))).all(1)
        return float(held.sum() / run.finite.sum()), float(run.times[-1])

    def _plan(self, expressions: Sequence[Expr], rare: Sequence[str] = ()) -> Discretisation:
        slow = self.system.needs(expressions, self._community)
        return plan(self.system, self._community, self._point, slow, rare)

    def _start(self) -> dict[str, float]:
        system, absent = self.system, self.system.absent(self._community)
        start = {x: self._point[x].item() * (x not in absent) for x in system.model.states}
        if system.conserved is None:
            # Off the rest point, which may be an unstable one inside a cycle.
            start |= {x: 1.05 * start[x] for x in self._residents}
        if not self._community and system.conserved is None:
            # A host that dies out without noise need not with it.
            start |= {x: self._given[x] for x in system.disease_free().point if start[x] == 0}
            if (damping(resting_spectrum(system, self._point, self._community)) < 0).any():
                # The hosts swing round their rest point, but only once they are off it.
                start |= {x: 1.05 * start[x] for x in system.disease_free().point}
        return self._given | start

    def _runs(
        self, chosen: Discretisation, start: Values, invaders: tuple[str, ...], *halvings: int
    ) -> list[Ensemble]:
        """The same paths at each halving of the step, with a shorter step if they overflow."""
        for _ in range(3):
            runs = [_run(_with_steady_past(self.system.model), start, chosen, invaders, k) for k in halvings]
            if min(run.finite.mean() for run in runs) > 0.95:
                break
            chosen = replace(chosen, step=chosen.step / 4)
        return runs

    def _converge(
        self, chosen: Discretisation, start: Values, readings: Readings, invaders: tuple[str, ...] = ()
    ) -> tuple[Estimate, Array]:
        """Lengthen the run until the figure is clear of zero, or the work is spent; and the states' means."""
        for precision in _PRECISIONS:
            coarse, fine = self._runs(chosen, start, invaders, 0, 1)
            value, error, bias = min(map(_extrapolated, readings(coarse), readings(fine)), key=lambda e: e[1])
            if bias > error / 2:
                chosen = replace(chosen, step=chosen.step / 3)
            else:
                chosen = replace(chosen, horizon=2 * chosen.horizon, paths=2 * chosen.paths)
            if error <= precision * abs(value) or np.isnan(value) or not chosen.affordable:
                break
        both = coarse.finite & fine.finite
        means = (2 * fine.time_average - coarse.time_average)[both].sum(0) / both.sum()
        return single(value, error, SIMULATION), means

    def _average(self, run: Ensemble, expression: Expr) -> Array:
        """Each path's mean over the late frames, with all that averages to zero as control variates."""
        system, late = self.system, slice(FRAMES // 2 + 1, None)
        values: dict[str, Array] = {**system.outside.averaged, TIME.name: run.times[late]}
        values |= {x: run.frames[:, late, k].astype(float) for k, x in enumerate(system.model.states)}
        values |= {x: np.maximum(values[x], 1e-40) for x in self._residents}
        values |= dict.fromkeys(system.absent(self._community), np.array(TINY))
        if run.regimes is not None and system.outside.regimes:
            switched = system.outside.regimes.nodes.items()
            values |= {name: nodes[run.regimes[:, late], 0] for name, nodes in switched}
        stationary = self._community or system.disease_free().stable.all()
        controls = zero_mean(system, system.needs([expression], self._community), self._community)
        terms = [expression, *(c for c in controls if stationary and names_in([c]) <= values.keys())]
        samples = np.zeros((run.paths, FRAMES // 2))
        target, *others = ((each + samples)[run.finite] for each in program(tuple(terms))(values))
        # A control that hardly varies, or is far from zero, would explain anything.
        others = [each for each in others if abs(each.mean()) < 0.3 * each.std()]
        mean, influence = regress(target.ravel(), [each.ravel() for each in others])
        samples[run.finite], samples[~run.finite] = mean + influence.reshape(target.shape), np.nan
        return np.array([samples.mean(1), samples.mean(1) - samples[:, : FRAMES // 4].mean(1)])


def _run(
    model: Model, start: Values, chosen: Discretisation, invaders: tuple[str, ...], halvings: int
) -> Ensemble:
    return engine.simulate_model(model, start, invaders=invaders, halvings=halvings, **chosen.settings())


def _slopes(run: Ensemble, index: int) -> Array:
    """The growth rate of an infection's size over the second half of each path."""
    middle, quarter = run.log_middle[:, index], run.times[-1] / 4
    whole = (run.log_final[:, index] - middle) / (2 * quarter)
    return np.array([whole, whole - (run.log_frames[:, 3 * FRAMES // 4, index] - middle) / quarter])


def _extrapolated(coarse: Array, fine: Array) -> tuple[float, float, float]:
    """The figure by Richardson's rule; its error from sampling, trend and step; and the step's part."""
    usable = np.isfinite(coarse + fine).all(0)
    if usable.mean() < 0.9:
        return np.nan, np.inf, 0.0
    coarse, fine = coarse[:, usable], fine[:, usable]
    figures, root = 2 * fine[0] - coarse[0], np.sqrt(usable.sum() - 1)
    trend = max(0.0, abs(fine[1].mean()) - 2 * fine[1].std() / root)
    bias = abs((fine[0] - coarse[0]).mean()) / 3
    error = _STANDARD_ERRORS * figures.std() / root + 2 * trend + bias + 2e-3 * abs(figures.mean())
    return figures.mean(), error, bias


@lru_cache(maxsize=32)
def _with_steady_past(model: Model) -> Model:
    """The model with every state at its start before time 0, as befits a start at rest."""
    history = {lag.state: Symbol(lag.state) for lag in model.lags}
    return replace(model, history=history) if history else model
