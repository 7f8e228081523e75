"""Simulations that settle what no formula does, for a single point.

Each has a seed, a step and a horizon of its own, taken from the model's time scales, so that no verdict
depends on a scenario's run settings. They use the model's own kernel, and compile nothing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, gcd

import numpy as np
from sympy import Expr, Symbol

from models.evaluate import evaluate
from models.functions import TIME
from models.model import Model
from simulation import engine
from simulation.analysis.assessment import SIMULATION
from simulation.analysis.environment import settling_time
from simulation.analysis.longrun import zero_mean
from simulation.analysis.points import Array, Figure, Values, regress, single
from simulation.analysis.roles import NOBODY
from simulation.analysis.setting import Setting
from simulation.analysis.spectra import eigenvalues
from simulation.analysis.system import TINY, Community, names_in, program, without
from simulation.ensemble import Ensemble

_SEED = 20_220_704
# Student's 99.5% point for the fewest paths used.
_STANDARD_ERRORS = 2.75
_PATHS, _FRAMES = 32, 400
_FEWEST_STEPS, _MOST_STEPS, _MOST_WORK = 6_000, 400_000, 30_000_000
# Each round doubles the paths and the horizon, and is the last if the interval is this share of the value.
_PRECISIONS = (0.02, 0.05, 0.3, 0.6, 1.0)


@dataclass(frozen=True)
class Plan:
    """A run that is long enough to forget its start, where the work allows."""

    step: float
    horizon: float
    period: float | None
    paths: int = _PATHS

    def settings(self) -> dict[str, float]:
        horizon = self.horizon
        if self.period:
            # Whole periods in each quarter, and a count that spreads the frames over all phases.
            turns = ceil(horizon / self.period / 4)
            horizon = 4 * self.period * next(k for k in range(turns, turns + 5) if gcd(k, _FRAMES) == 1)
        steps = _FRAMES * ceil(min(horizon / self.step, 4 * _MOST_WORK / _PATHS) / _FRAMES)
        return {"paths": self.paths, "horizon": horizon, "dt": horizon / steps, "seed": _SEED}


class Probe:
    """Simulates a community from one of its rest points."""

    def __init__(self, setting: Setting, community: Community, point: Values) -> None:
        self.setting, self.community = setting, community
        usable = {
            x: np.where(np.isfinite(value), value, setting.units[x] / 100) for x, value in point.items()
        }
        self.point = setting.at(usable, community)

    def exponent(self, index: int) -> Figure:
        """The growth rate of an infection that is held infinitesimal."""
        setting, infection = self.setting, self.setting.model.infections[index]
        linear = setting.system.linearisation(index, setting.absent(self.community))
        own = infection.compartments if linear.log_growth is None else ()
        plan = self._plan(setting.needs(linear.expressions, self.community), own)
        start = self._start() | dict.fromkeys(infection.compartments, 1.0)

        def readings(run: Ensemble) -> Iterator[Array]:
            half = run.times[-1] / 2
            whole = (run.log_final - run.log_middle)[:, index] / half
            early = (run.log_frames[:, 3 * _FRAMES // 4, index] - run.log_middle[:, index]) / (half / 2)
            yield np.array([whole, whole - early])
            if linear.log_growth is not None and not names_in([linear.log_growth]) & set(
                setting.system.lagged
            ):
                yield self._average(run, linear.log_growth)

        return self._converge(plan, start, (infection.name,), readings)

    def mean(self, expression: Expr) -> Figure:
        """The long-run mean of an expression of the present states."""
        expression = without(expression, self.setting.absent(self.community))
        plan = self._plan(self.setting.needs([expression], self.community))
        return self._converge(plan, self._start(), (), lambda run: iter([self._average(run, expression)]))

    def holding_share(self, decay: float) -> tuple[float, float]:
        """The share of paths that still hold the community after a hundred relaxation times, and that time."""
        setting, start = self.setting, self._start()
        plan = self._plan(setting.needs([Symbol(x) for x in self._residents], self.community))
        wanted = max(100 * self._time_scales(self._residents)[1], 40 / decay, plan.horizon / 4)
        plan = replace(plan, horizon=min(wanted, plan.step * _MOST_STEPS), paths=2 * _PATHS)
        (run,) = self._runs(plan, start, (), 1)
        levels = np.log([sum(start[x] for x in group) for group in setting.compartments(self.community)])
        # Deep troughs between outbreaks are no extinction, so a path holds if it is back in the last fifth.
        late = run.log_frames[:, -_FRAMES // 5 :, sorted(self.community)].max(1)
        held = (late > levels - np.log(1e4)).all(1)[run.finite]
        return held.mean() if held.size else np.nan, run.times[-1]

    @property
    def _residents(self) -> tuple[str, ...]:
        return tuple(state for group in self.setting.compartments(self.community) for state in group)

    def _start(self) -> dict[str, float]:
        setting = self.setting
        start = {name: value.item() for name, value in setting.values.items()}
        start |= {
            x: self.point[x].item() * (x not in setting.absent(self.community)) for x in setting.model.states
        }
        if setting.conserved is None:
            # Off the rest point, which may be an unstable one inside a cycle.
            start |= {x: 1.05 * start[x] for x in self._residents}
        if not self.community:
            # A host that dies out without noise may not with it.
            start |= {x: setting.values[x].item() for x in setting.host().point if start[x] == 0}
        return start

    def _time_scales(self, slow: tuple[str, ...], own: tuple[str, ...] = ()) -> tuple[float, float]:
        """The fastest rate of all that moves, and the longest memory of the `slow` states and their drivers."""
        setting, absent = self.setting, self.setting.absent(self.community)
        slow = setting.system.ancestors(slow, absent)
        states = tuple(x for x in setting.model.states if x not in absent or x in own)
        fast, memory = [1e-300], [0.0]
        if states:
            present, delayed = setting.jacobians(self.point, states)
            matrix = np.nan_to_num(present + sum(past for _, past in delayed))[0]
            fast += [np.abs(eigenvalues(matrix)).max(), np.abs(np.diag(present[0])).max()]
            for block in filter(None, ([states.index(x) for x in group] for group in (slow, own))):
                roots = eigenvalues(matrix[np.ix_(block, block)])
                rates = np.abs(roots.real - (roots.real.max() if states[block[0]] in own else 0))
                rates = np.maximum(rates, 0.02 * np.abs(roots.imag))
                memory += list(1 / rates[rates > 1e-7 * max(fast)])
            memory += [2 * delay.item() for delay, _ in delayed]
        law = setting.law_at(self.point, self.community)
        for state in set(states) - setting.signed:
            size = 1e-100 if state in own else law.values[state].item()
            at = {**law.values, **dict.fromkeys(own, 1e-100)}
            fast.append(
                np.max(evaluate(setting.system.variance[state], at)) / size**2 if size > 1e-120 else 0
            )
        if setting.outside.switching is not None:
            leaving = setting.outside.switching.sum(1)
            fast.append(leaving.max())
            memory += list(0.5 / leaving[leaving > 0])
        fastest = max(rate for rate in fast if np.isfinite(rate))
        fastest = fastest if fastest > 1e-100 else 1.0
        return fastest, max(*memory, 1 / fastest)

    def _plan(self, slow: tuple[str, ...], own: tuple[str, ...] = ()) -> Plan:
        outside = self.setting.outside
        fastest, memory = self._time_scales(slow, own)
        period = None if outside.period is None else outside.period.item()
        step = min(0.15 / fastest, (period or np.inf) / 100)
        horizon = max(30 * memory, _FEWEST_STEPS * step)
        horizon = min(horizon, _MOST_STEPS * step) + 3 * settling_time(self.setting.system, outside)
        return Plan(step, horizon, period)

    def _runs(self, plan: Plan, start: Values, invaders: tuple[str, ...], *halvings: int) -> list[Ensemble]:
        """The same paths at each halving of the step, with a shorter step if they overflow."""
        model = _with_steady_past(self.setting.model)
        for _ in range(3):
            settings = plan.settings()
            runs = [
                engine.simulate_model(model, start, invaders=invaders, halvings=k, threads=1, **settings)  # type: ignore[arg-type]
                for k in halvings
            ]
            if min(run.finite.mean() for run in runs) > 0.95:
                break
            plan = replace(plan, step=plan.step / 4)
        return runs

    def _converge(
        self,
        plan: Plan,
        start: Values,
        invaders: tuple[str, ...],
        readings: Callable[[Ensemble], Iterator[Array]],
    ) -> Figure:
        """Lengthen the run until the figure is clear of zero, or the work is spent.

        A reading holds a figure for each path, and how far that moved within the measured half.
        """
        for precision in _PRECISIONS:
            coarse, fine = self._runs(plan, start, invaders, 0, 1)
            pairs = zip(readings(coarse), readings(fine), strict=True)
            value, error = min((_extrapolated(*pair) for pair in pairs), key=lambda each: each[1])
            plan = replace(plan, horizon=2 * plan.horizon, paths=2 * plan.paths)
            if error <= precision * abs(value) or plan.paths * plan.horizon / plan.step > _MOST_WORK:
                break
        return single(value, error, SIMULATION)

    def _average(self, run: Ensemble, expression: Expr) -> Array:
        """Each path's mean over the late frames, with all that averages to zero as control variates."""
        setting, late = self.setting, slice(_FRAMES // 2 + 1, None)
        values: dict[str, Array] = {**setting.outside.averaged, TIME.name: run.times[late]}
        values |= {x: run.frames[:, late, k].astype(float) for k, x in enumerate(setting.model.states)}
        values |= {x: np.maximum(values[x], 1e-40) for x in self._residents}
        values |= dict.fromkeys(setting.absent(self.community), np.array(TINY))
        if run.regimes is not None and setting.outside.regimes:
            values |= {
                name: nodes[run.regimes[:, late], 0] for name, nodes in setting.outside.regimes.nodes.items()
            }
        stationary = self.community or setting.host().stable.all()
        controls = zero_mean(setting, setting.needs([expression], self.community), self.community)
        terms = [expression, *(c for c in controls if stationary and names_in([c]) <= values.keys())]
        blank = np.zeros(run.frames[:, late, 0].shape)
        target, *others = ((each + blank)[run.finite] for each in program(tuple(terms))(values))
        # Without noise the controls can be nearly constant, and then explain anything.
        others = [each for each in others if np.isfinite(each).all() and abs(each.mean()) < 0.3 * each.std()]
        mean, influence = regress(target.ravel(), [each.ravel() for each in others])
        blank[run.finite], blank[~run.finite] = mean + influence.reshape(target.shape), np.nan
        whole = blank.mean(1)
        return np.array([whole, whole - blank[:, : _FRAMES // 4].mean(1)])


def _extrapolated(coarse: Array, fine: Array) -> tuple[float, float]:
    """Richardson's rule removes the step's bias. The error holds the sampling, the step and any trend."""
    usable = np.isfinite(coarse + fine).all(0)
    if usable.mean() < 0.9:
        return np.nan, np.inf
    coarse, fine = coarse[:, usable], fine[:, usable]
    figures, root = 2 * fine[0] - coarse[0], np.sqrt(usable.sum() - 1)
    trend = max(0.0, abs(fine[1].mean()) - 2 * fine[1].std() / root)
    bias = abs((fine[0] - coarse[0]).mean()) / 3
    return figures.mean(), _STANDARD_ERRORS * figures.std() / root + 2 * trend + bias + 1e-6 * abs(
        figures.mean()
    )


def late_growth(setting: Setting, index: int) -> Figure:
    """An infection's growth rate long after the scenario's own start, when an outbreak has run its course."""
    probe = Probe(setting, NOBODY, setting.host().point)
    plan = probe._plan((), setting.model.infections[index].compartments)
    start = {name: value.item() for name, value in setting.values.items()}
    for _ in range(4):
        settings = plan.settings()
        runs = (
            engine.simulate_model(setting.model, start, halvings=k, threads=1, **settings) for k in (0, 1)
        )  # type: ignore[arg-type]
        readings = []
        for run in runs:
            whole = (run.log_final - run.log_middle)[:, index] / (run.times[-1] / 2)
            early = (run.log_frames[:, 3 * _FRAMES // 4, index] - run.log_middle[:, index]) / (
                run.times[-1] / 4
            )
            readings.append(np.array([whole, whole - early]))
        value, error = _extrapolated(*readings)
        if error < 0.1 * abs(value):
            break
        plan = replace(plan, horizon=4 * plan.horizon)
    return single(value, error, SIMULATION)


@lru_cache(maxsize=32)
def _with_steady_past(model: Model) -> Model:
    """The model with every state at its start before time 0, as befits a start at rest."""
    return (
        replace(model, history={lag.state: Symbol(lag.state) for lag in model.lags}) if model.lags else model
    )
