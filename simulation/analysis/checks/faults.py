"""What went wrong in a run, and why: paths that went negative or overflowed, and a step that is too large."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sympy

from models.language.evaluate import evaluate
from models.model import Model
from models.symbolic.forms import has_root_noise
from simulation.analysis.checks.step_bias import BIAS, Bias, step_bias
from simulation.analysis.checks.step_limits import Sample, StepLimit, round_down, step_limit, visited
from simulation.analysis.checks.step_pulses import MissedPulse, missed_pulse
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, RESOLVED, SAME
from simulation.engine.codegen.writer import VANISHING, is_share
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# Under so many people, the chance that a diffusion gives of reaching zero is no longer the chain's.
_FEW_PEOPLE = 20

Cause = Literal["step", "noise", "delay", "outflow", "source", "jumps", "event"]


@dataclass(frozen=True)
class Negative:
    """A count that went negative in some paths. With the cause "source", `source` is what took it along."""

    state: str
    paths: int
    cause: Cause
    source: str = ""


@dataclass(frozen=True)
class Faults:
    paths: int
    negative_paths: dict[str, int]
    negatives: tuple[Negative, ...]
    lost: int
    # Whether the equations are defined at the start; None among whole people.
    defined: bool | None
    # Paths whose whole population fell out of the range of a float, in a model that takes shares of it.
    emptied: int
    # For each state that passed its declared maximum: in how many of how many paths, and how high it went.
    above: dict[str, tuple[int, int, float]]
    # For each infection under demographic noise that starts with few people, how many.
    few: dict[str, float]
    too_large: StepLimit | None
    bias: Bias | None
    smaller_step: float
    pulse: MissedPulse | None

    @property
    def by_the_step(self) -> bool:
        stepped = any(each.cause == "step" for each in self.negatives)
        followed = self.pulse and self.pulse.tried
        return bool(self.too_large or self.bias or stepped or followed or (self.lost and self.defined))


def find_faults(scenario: Scenario, ensemble: Ensemble) -> Faults:
    """Whole people never go negative, and use the step only to read time. Call it with NumPy's errors off."""
    model, lost = scenario.model, int((~ensemble.finite).sum())
    free = _free_to_be_negative(model)
    # A delayed outflow cancels its inflow only to within rounding.
    rounding = CLOSED_FORM * np.nan_to_num(np.abs(ensemble.mean).max(0)) * bool(model.lags)
    under = dict(zip(model.states, (ensemble.minimum < -rounding).sum(0).tolist(), strict=True))
    counts = {x: 0 if x in free else count for x, count in under.items()}
    above, step = _above_the_most(model, ensemble), scenario.step
    pulse = missed_pulse(scenario, ensemble)
    for_the_pulse = pulse.step if pulse and pulse.tried else step
    if model.whole:
        return Faults(ensemble.paths, counts, (), lost, None, 0, above, {}, None, None, for_the_pulse, pulse)
    sample = visited(scenario, ensemble)
    limit = step_limit(scenario, ensemble, sample)
    too_large = limit if step > limit.step * (1 + RESOLVED) else None
    bias = None if too_large or lost else step_bias(scenario, ensemble)
    # Aim at a fifth of the bias that is worth a warning.
    wanted = step * BIAS / bias.share / 5 if bias else min(limit.step, step) / 2
    went = {x for x, count in under.items() if count}
    return Faults(
        ensemble.paths,
        counts,
        tuple(Negative(x, n, *_cause(scenario, ensemble, sample, x, went)) for x, n in counts.items() if n),
        lost,
        bool(np.isfinite(sample.drift[:, :, 0] + sample.noise[:, :, 0]).all()),
        _emptied(scenario, ensemble),
        above,
        _few_people(scenario),
        too_large,
        bias,
        min(round_down(max(wanted, np.finfo(float).tiny)), for_the_pulse),
        pulse,
    )


def _free_to_be_negative(model: Model) -> set[str]:
    """The states that are no counts: those that may start negative, and those that only follow such.

    A state that is infected, or that shares a flow with another, is a count whatever drives it.
    """
    free = {name for name, state in model.states.items() if state.domain.low < 0}
    counts = {*model.infected, *(x for flow in model.flows if len(flow.changes) > 1 for x in flow.changes)}
    for _ in model.states:
        for name in model.states.keys() - free - counts:
            terms = model.drift[name], *model.diffusion[name].values()
            drivers = {
                symbol.name for term in terms for symbol in term.free_symbols
            } & model.states.keys() - {name}
            free |= {name} if drivers and drivers <= free else set()
    return free


def _cause(
    scenario: Scenario, ensemble: Ensemble, sample: Sample, name: str, went: set[str]
) -> tuple[Cause, str]:
    """Why the equations allow the state to go negative; the step if they do not."""
    model = scenario.model
    index, drift = list(model.states).index(name), model.drift[name]
    if ensemble.negative_jumps[:, index].any():
        return "jumps", ""
    if (sample.variance_at_zero[index] > 0).any():
        return "noise", ""
    if any(drift.has(lag.symbol) for lag in model.lags) and _delay_drains(scenario, name):
        return "delay", ""
    for other in (x for x in model.states if x in went and x != name and drift.has(sympy.Symbol(x))):
        if _cause(scenario, ensemble, sample, other, set())[0] != "step":
            return "source", other
    if (sample.drift_at_zero[index] < -CONVERGED * np.abs(sample.drift[index])).any():
        return "outflow", ""
    return ("event" if _event_drains(scenario, sample, name) else "step"), ""


def _delay_drains(scenario: Scenario, name: str) -> bool:
    """Whether a delayed term lowers the state's drift at zero."""
    model = scenario.model
    values = {**_at_start(scenario), **dict.fromkeys(model.states, 1.0), name: 0.0}
    pasts = {lag.symbol.name: np.array([0.0, 1.0]) for lag in model.lags}
    without, delayed = np.broadcast_to(evaluate(model.drift[name], {**values, **pasts}), 2)
    return bool(delayed < without)


def _event_drains(scenario: Scenario, sample: Sample, name: str) -> bool:
    """Whether an event would make the state negative, from some state that the paths visited or from zero."""
    visits = {**_at_start(scenario), **dict(zip(scenario.model.states, sample.x, strict=True))}
    formulas = [event.sets[name] for event in scenario.model.events if name in event.sets]
    return any(
        (evaluate(x, values) < 0).any() for x in formulas for values in (visits, {**visits, name: 0.0})
    )


def _at_start(scenario: Scenario) -> dict[str, float]:
    model = scenario.model
    lags = {lag.symbol.name: scenario.start[lag.state] for lag in model.lags}
    return {**scenario.values, **lags, "t": 0.0, **{driver.symbol.name: 0.0 for driver in model.drivers}}


def _emptied(scenario: Scenario, ensemble: Ensemble) -> int:
    emptied = int((np.abs(ensemble.final) < VANISHING).all(axis=1).sum())
    drifts = scenario.model.drift.values() if emptied and any(scenario.start.values()) else ()
    states = {sympy.Symbol(name) for name in scenario.start}
    return emptied * any(is_share(power, states) for drift in drifts for power in drift.atoms(sympy.Pow))


def _above_the_most(model: Model, ensemble: Ensemble) -> dict[str, tuple[int, int, float]]:
    """By the frames of the paths that keep them, and otherwise by the final values."""
    found = {}
    for index, (name, state) in enumerate(model.states.items()):
        if not math.isfinite(state.domain.high):
            continue
        kept = len(ensemble.frames)
        highest = ensemble.frames[..., index].max(1) if kept else ensemble.final[:, index]
        highest = highest[ensemble.finite[: len(highest)]]
        if count := int((highest > state.domain.high + SAME * abs(state.domain.high)).sum()):
            found[name] = count, len(highest), float(highest.max())
    return found


def _few_people(scenario: Scenario) -> dict[str, float]:
    """Each passage of one person adds its square to the variance, which tells how large a person is."""
    model, values, found = scenario.model, _at_start(scenario), {}
    for infection in model.infections:
        own = [x for x in infection.compartments if has_root_noise(model, x)]
        variance = sum(evaluate(b**2, values) for x in own for b in model.diffusion[x].values())
        passages = sum(
            np.abs(evaluate(term, values)) for x in own for term in sympy.Add.make_args(model.drift[x])
        )
        if variance > 0 and 0 < (people := sum(values[x] for x in own) * passages / variance) < _FEW_PEOPLE:
            found[infection.name] = float(people)
    return found
