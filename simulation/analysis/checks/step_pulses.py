"""The check that the steps follow rates which change with time.

A run reads time once in each step: at its start in a diffusion, and in its middle among whole people. With
the states held still, each rate f then has the error e = ∫ (f as read - f) dt over each step. The integral
is taken on panels that are cut at the formula's own breaks and peaks, so no pulse is too narrow to be seen.

Within a window of W steps either way, the change in f has the area min(∫ (f - least f), ∫ (most f - f)),
and the steps' error is Σ e, both under triangular weights. A lone switch or a slope is met at most one step
late, which is an error of 2/W of that area. Anything more comes of a change that is too brief for the step.
Small errors may add up over a train of pulses, so the whole run is a window too.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from scipy.ndimage import convolve1d, maximum_filter1d, minimum_filter1d
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import TIME, names_in
from models.parts import Flow
from models.rewrites.whole import people_per_unit
from models.step_size import round_down
from simulation.analysis.checks.step_bias import BIAS
from simulation.analysis.numerics.tolerances import CONVERGED, SAME
from simulation.analysis.structure.breakpoints import Panels, functions_of
from simulation.engine.whole.switches import switches
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

# The windows, in steps. A change may be met this many steps late, and the error of that is allowed.
_WINDOWS, _ALLOWED_LAG = (4, 20, 100), 1.5
# A change that lasts for so many steps is followed to within their inverse.
_WIDE = 40
# An error matters from BIAS of a state, or from this share of all that the rate moves in the run.
_OF_THE_TOTAL = 0.02
# The run is cut into stretches, each with its own allowance of panels. Beyond _MOST_STEPS it is not checked.
_STRETCH, _MOST_STEPS = 500, 1_000_000
# A smaller step is tried only if it takes no more steps than this.
_MOST_STEPS_TRIED = 200_000
# The nodes of the two-point Gauss–Legendre rule on [0, 1].
_GAUSS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2


@dataclass(frozen=True)
class MissedPulse:
    """A change near `time` whose area the steps get wrong by `share`: in a flow, or a state's noise."""

    subject: Flow | str
    time: float
    share: float
    # A step that passes this check, if `tried`; otherwise one that is judged from the change's width.
    step: float
    tried: bool


class _Rate(NamedTuple):
    """A flow's rate or a state's variance, which depends on time."""

    subject: Flow | str
    formula: Expr
    # The states whose size tells whether an error matters, and their power in the formula's unit.
    states: tuple[str, ...]
    power: int


class _Pieces:
    """The run's steps, cut wherever it reads time again and into quarters of the panels."""

    def __init__(self, scenario: Scenario, panels: Floats) -> None:
        steps = np.arange(scenario.steps + 1) * scenario.step
        reads = np.union1d(steps, _split_times(scenario))
        quarters = panels[:-1, None] + np.diff(panels)[:, None] * np.arange(4) / 4
        edges = np.union1d(reads, quarters[quarters < steps[-1]])
        read_at = (reads[:-1] + reads[1:]) / 2 if scenario.model.whole else reads[:-1]
        self._widths, self._firsts = np.diff(edges), np.searchsorted(edges, steps)
        nodes = edges[:-1] + self._widths * _GAUSS[:, None]
        # (3, pieces): the two nodes of Gauss's rule in each, and the time that the run reads there.
        self.times = np.vstack([nodes, read_at[np.searchsorted(reads, edges[:-1], "right") - 1]])

    def areas_and_errors(self, values_in_time: Floats) -> tuple[Floats, Floats]:
        """For each step, from a rate at `times`."""
        areas = np.add.reduceat(values_in_time[:2].mean(0) * self._widths, self._firsts[:-1])
        return areas, np.add.reduceat(values_in_time[2] * self._widths, self._firsts[:-1]) - areas

    def time_of_change(self, values_in_time: Floats, step: int) -> float:
        """The middle of the piece in which the rate is furthest from its mean over that step."""
        among = slice(self._firsts[step], self._firsts[step + 1])
        rates = values_in_time[:2, among].mean(0)
        furthest = np.abs(rates - np.average(rates, weights=self._widths[among])).argmax()
        return float(self.times[:2, among].mean(0)[furthest])


def missed_pulse(scenario: Scenario, ensemble: Ensemble) -> MissedPulse | None:
    """The worst, if any matters. Call it with NumPy's errors off."""
    rates = _timed_rates(scenario)
    if not rates or scenario.steps > _MOST_STEPS:
        return None
    held = _held_values(scenario, ensemble)
    functions = functions_of(tuple(rate.formula for rate in rates), TIME.name, frozenset())
    values = tuple((name, held[0][name]) for name in sorted(names_in(functions) - {TIME.name}))
    panels = _panels(functions, values, scenario.horizon, scenario.steps // _STRETCH + 1)
    worst = _worst_miss(scenario, rates, held, panels)
    if worst is None:
        return None
    share, time, rate = worst
    # Go down the round steps, 5, 2, 1, 0.5, ..., until one passes.
    step = round_down(0.9 * scenario.step)
    while scenario.horizon / step <= _MOST_STEPS_TRIED:
        if _worst_miss(scenario.model_copy(update={"dt": step}), rates, held, panels) is None:
            return MissedPulse(rate.subject, time, share, step, tried=True)
        step = round_down(0.9 * step)
    width = np.diff(panels)[np.searchsorted(panels, time) - 1]
    return MissedPulse(rate.subject, time, share, min(step, round_down(width / _WIDE)), tried=False)


def _timed_rates(scenario: Scenario) -> list[_Rate]:
    model = scenario.model
    rates = [
        _Rate(flow, flow.rate, tuple(x for x, n in flow.changes.items() if n < 0 or x in model.infected), 1)
        for flow in model.flows
    ]
    for state, noises in model.diffusion.items():
        rates.append(_Rate(state, sympy.Add(*(loading**2 for loading in noises.values())), (state,), 2))
    return [rate for rate in rates if rate.formula.has(TIME)]


def _held_values(scenario: Scenario, ensemble: Ensemble) -> list[dict[str, float]]:
    """With the states at their mean over the run, at their highest mean, and at the start. None is zero."""
    model, means = scenario.model, np.nan_to_num(ensemble.mean)
    least = SAME * np.abs(means).max() or 1
    if model.whole:
        least = 1 / people_per_unit(model, scenario.parameters)
    held = []
    for sizes in (means.mean(0), means.max(0), scenario.start.values()):
        states = {state: float(size or least) for state, size in zip(model.states, sizes, strict=True)}
        lags = {lag.symbol.name: states[lag.state] for lag in model.lags}
        held.append({**scenario.parameters, **states, **lags, **{x.symbol.name: 0.0 for x in model.drivers}})
    return held


@lru_cache(maxsize=8)
def _panels(
    functions: tuple[Expr, ...], values: tuple[tuple[str, float], ...], horizon: float, stretches: int
) -> Floats:
    """Their edges, from 0 to the horizon."""
    ends, arrays = np.linspace(0, horizon, stretches + 1), {name: np.array(value) for name, value in values}
    panels = Panels(functions, TIME.name, arrays, np.array([ends[:-1], ends[1:]]))
    return np.unique(panels.cut_at_breaks(peaks=True).resolve().edges)


def _worst_miss(
    scenario: Scenario, rates: list[_Rate], held: list[dict[str, float]], panels: Floats
) -> tuple[float, float, _Rate] | None:
    """At the scenario's step: the share by which a change is missed, its time, and the rate."""
    if np.diff(panels).min() > _WIDE * scenario.step:
        return None
    pieces, found = _Pieces(scenario, panels), []
    for rate in rates:
        for values in held:
            values_in_time = evaluate(rate.formula, {**values, TIME.name: pieces.times})
            values_in_time = np.nan_to_num(values_in_time, posinf=0, neginf=0)
            areas, errors = pieces.areas_and_errors(values_in_time)
            if errors.any() and not _missed_share(areas, errors, matters=0)[0]:
                break  # it is followed, whatever the states' sizes
            size = min((abs(values[state]) ** rate.power for state in rate.states), default=np.inf)
            share, step = _missed_share(areas, errors, min(BIAS * size, _OF_THE_TOTAL * np.abs(areas).sum()))
            if share:
                found.append((share, pieces.time_of_change(values_in_time, step), rate))
    return max(found, key=lambda each: each[0], default=None)


def _split_times(scenario: Scenario) -> Floats:
    """The times within the run at which it splits a step, and reads time again."""
    model, times = scenario.model, [np.zeros(0)]
    clocks = [(event.at, event.every) for event in model.events]
    for first, period in (*clocks, *(switches(model) if model.whole else ())):
        at = float(evaluate(first, scenario.parameters))
        every = np.inf if period is None else float(evaluate(period, scenario.parameters))
        repeats = every < abs(at) + scenario.horizon
        times.append(np.arange(at, scenario.horizon, every) if repeats else np.array([at]))
    every_time = np.concatenate(times)
    return every_time[(every_time > 0) & (every_time < scenario.horizon * (1 - CONVERGED))]


def _missed_share(areas: Floats, errors: Floats, matters: float) -> tuple[float, int]:
    """The largest share of a change's area that the steps get wrong, if beyond the allowance; and the step.

    `areas` and `errors` are (steps,). An error under `matters` is left out.
    """
    matters = max(matters, CONVERGED * np.abs(areas).max())
    found = [_missed_over_the_run(areas, errors, matters)]
    found += [_missed_in_a_window(areas, errors, matters, window) for window in _WINDOWS]
    return max(found, key=lambda each: each[0])


def _missed_over_the_run(areas: Floats, errors: Floats, matters: float) -> tuple[float, int]:
    accumulated = np.ptp(np.append(0, np.cumsum(errors)))
    change = min((areas - areas.min()).sum(), (areas.max() - areas).sum())
    if accumulated > max(matters, _ALLOWED_LAG * np.ptp(areas), 2 * _ALLOWED_LAG / max(_WINDOWS) * change):
        return float(accumulated / max(change, CONVERGED * accumulated)), int(np.abs(errors).argmax())
    return 0.0, 0


def _missed_in_a_window(areas: Floats, errors: Floats, matters: float, window: int) -> tuple[float, int]:
    weights = 1 - np.abs(np.arange(1 - window, window)) / window
    error = np.abs(convolve1d(errors, weights, mode="constant"))
    area = convolve1d(areas, weights, mode="constant")
    steps = convolve1d(np.ones_like(areas), weights, mode="constant")
    least, most = minimum_filter1d(areas, len(weights)), maximum_filter1d(areas, len(weights))
    change = np.minimum(area - least * steps, most * steps - area)
    share = error / np.maximum(change, CONVERGED * error)
    # Only a window that is centred on its largest error counts.
    centred = np.abs(errors) >= maximum_filter1d(np.abs(errors), len(weights)) * (1 - SAME)
    share = np.where(centred & (share > 2 * _ALLOWED_LAG / steps) & (error > matters), share, 0.0)
    return float(share.max()), int(share.argmax())
