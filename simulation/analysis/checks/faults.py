"""What went wrong in a run, and why: paths that went negative or overflowed, and a step that is too large."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import sympy

from models.language.evaluate import evaluate
from models.model import Model
from models.step_size import round_down
from models.symbolic.forms import has_root_noise
from simulation.analysis.checks.step_bias import BIAS, Bias, step_bias
from simulation.analysis.checks.step_limits import StepLimit, VisitedStates, step_limit, visited_states
from simulation.analysis.checks.step_pulses import MissedPulse, missed_pulse
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, RESOLVED, SAME
from simulation.engine.codegen.writer import VANISHING, is_share
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# Under so many people, the chance that a diffusion gives of reaching zero is no longer the chain's.
_FEW_PEOPLE = 20

NegativeCause = Literal["step", "noise", "delay", "outflow", "source", "jumps", "event"]


@dataclass(frozen=True)
class Negative:
    """A count that went negative in some paths. With the cause "source", `source` is what took it along."""

    state: str
    paths: int
    cause: NegativeCause
    source: str = ""


@dataclass(frozen=True)
class Faults:
    paths: int
    # For each state, the paths on which it went negative although it is a count.
    negative_paths: dict[str, int]
    # Paths that overflowed or became undefined.
    overflowed: int
    # For each state that passed its declared maximum: in how many of how many paths, and how high it went.
    above_maximum: dict[str, tuple[int, int, float]]
    pulse: MissedPulse | None
    # The step to suggest.
    smaller_step: float

    # The rest is for diffusions alone.
    negatives: tuple[Negative, ...] = ()
    defined_at_start: bool | None = None
    # Paths whose whole population fell out of the range of a float, in a model that takes shares of it.
    underflowed: int = 0
    # For each infection under demographic noise that starts with few people, how many.
    few_people: dict[str, float] = field(default_factory=dict)
    # The tightest limit on the step, if the step is over it.
    step_limit: StepLimit | None = None
    bias: Bias | None = None

    @property
    def step_is_to_blame(self) -> bool:
        """Whether `smaller_step` is a remedy."""
        stepped_past_zero = any(each.cause == "step" for each in self.negatives)
        pulse_can_be_followed = self.pulse and self.pulse.tried
        unstable = self.overflowed and self.defined_at_start
        return bool(self.step_limit or self.bias or stepped_past_zero or pulse_can_be_followed or unstable)


def find_faults(scenario: Scenario, ensemble: Ensemble) -> Faults:
    """Call it with NumPy's errors off."""
    model, step = scenario.model, scenario.step
    under_zero = _paths_under_zero(model, ensemble)
    signed = _free_to_be_negative(model)
    pulse = missed_pulse(scenario, ensemble)
    faults = Faults(
        paths=ensemble.paths,
        negative_paths={state: 0 if state in signed else count for state, count in under_zero.items()},
        overflowed=int((~ensemble.finite).sum()),
        above_maximum=_above_maximum(model, ensemble),
        pulse=pulse,
        smaller_step=pulse.step if pulse and pulse.tried else step,
    )
    if model.whole:
        # Whole people never go negative, and use the step only to read time.
        return faults

    sample = visited_states(scenario, ensemble)
    limit = step_limit(scenario, ensemble, sample)
    too_large = step > limit.step * (1 + RESOLVED)
    bias = None if too_large or faults.overflowed else step_bias(scenario, ensemble)
    # Aim at a fifth of the bias that is worth a warning.
    wanted = step * BIAS / bias.share / 5 if bias else min(limit.step, step) / 2
    went_negative = {state for state, count in under_zero.items() if count}
    negatives = tuple(
        Negative(state, count, *_why_negative(scenario, ensemble, sample, state, went_negative))
        for state, count in faults.negative_paths.items()
        if count
    )
    return replace(
        faults,
        smaller_step=min(round_down(max(wanted, np.finfo(float).tiny)), faults.smaller_step),
        negatives=negatives,
        defined_at_start=bool(np.isfinite(sample.drift[:, :, 0] + sample.noise[:, :, 0]).all()),
        underflowed=_underflowed_paths(scenario, ensemble),
        few_people=_few_people(scenario),
        step_limit=limit if too_large else None,
        bias=bias,
    )


def _paths_under_zero(model: Model, ensemble: Ensemble) -> dict[str, int]:
    allowed = np.zeros(())
    if model.lags:
        # A delayed outflow cancels its inflow only to within rounding.
        allowed = CLOSED_FORM * np.nan_to_num(np.abs(ensemble.mean).max(0))
    return dict(zip(model.states, (ensemble.minimum < -allowed).sum(0).tolist(), strict=True))


def _free_to_be_negative(model: Model) -> set[str]:
    """The states that are no counts: those that may start negative, and those that only follow such.

    A state that is infected, or that shares a flow with another, is a count whatever drives it.
    """
    free = {name for name, state in model.states.items() if state.domain.low < 0}
    counts = {*model.infected, *(x for flow in model.flows if len(flow.changes) > 1 for x in flow.changes)}
    for _ in model.states:
        for name in model.states.keys() - free - counts:
            terms = model.drift[name], *model.diffusion[name].values()
            used = {symbol.name for term in terms for symbol in term.free_symbols}
            drivers = (used & model.states.keys()) - {name}
            if drivers and drivers <= free:
                free.add(name)
    return free


def _why_negative(
    scenario: Scenario, ensemble: Ensemble, sample: VisitedStates, name: str, went_negative: set[str]
) -> tuple[NegativeCause, str]:
    """Why the equations allow the state to go negative; the step if they do not.

    The second result is the state that took it along, if that is the cause.
    """
    model = scenario.model
    index, drift = list(model.states).index(name), model.drift[name]
    if ensemble.negative_jumps[:, index].any():
        return "jumps", ""
    if (sample.variance_at_zero[index] > 0).any():
        return "noise", ""
    if any(drift.has(lag.symbol) for lag in model.lags) and _delay_drains(scenario, name):
        return "delay", ""
    for other in (x for x in model.states if x in went_negative and x != name and drift.has(sympy.Symbol(x))):
        if _why_negative(scenario, ensemble, sample, other, set())[0] != "step":
            return "source", other
    if (sample.drift_at_zero[index] < -CONVERGED * np.abs(sample.drift[index])).any():
        return "outflow", ""
    if _event_drains(scenario, sample, name):
        return "event", ""
    return "step", ""


def _delay_drains(scenario: Scenario, name: str) -> bool:
    """Whether a delayed term lowers the state's drift at zero."""
    model = scenario.model
    values = {**_at_start(scenario), **dict.fromkeys(model.states, 1.0), name: 0.0}
    pasts = {lag.symbol.name: np.array([0.0, 1.0]) for lag in model.lags}
    without, delayed = np.broadcast_to(evaluate(model.drift[name], {**values, **pasts}), 2)
    return bool(delayed < without)


def _event_drains(scenario: Scenario, sample: VisitedStates, name: str) -> bool:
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


def _underflowed_paths(scenario: Scenario, ensemble: Ensemble) -> int:
    """Those on which every state has vanished, if the model divides by a sum of states."""
    vanished = int((np.abs(ensemble.final) < VANISHING).all(axis=1).sum())
    if not vanished or not any(scenario.start.values()):
        return 0
    states = {sympy.Symbol(name) for name in scenario.start}
    powers = (power for drift in scenario.model.drift.values() for power in drift.atoms(sympy.Pow))
    return vanished if any(is_share(power, states) for power in powers) else 0


def _above_maximum(model: Model, ensemble: Ensemble) -> dict[str, tuple[int, int, float]]:
    """By the frames of the paths that keep them, and otherwise by the final values."""
    found = {}
    for index, (name, state) in enumerate(model.states.items()):
        if not math.isfinite(state.domain.high):
            continue
        kept = len(ensemble.frames)
        highest = ensemble.frames[..., index].max(1) if kept else ensemble.final[:, index]
        highest = highest[ensemble.finite[: len(highest)]]
        count = int((highest > state.domain.high + SAME * abs(state.domain.high)).sum())
        if count:
            found[name] = count, len(highest), float(highest.max())
    return found


def _few_people(scenario: Scenario) -> dict[str, float]:
    """A flow at the rate r adds r × person to the variance, which tells how large a person is."""
    model, values, found = scenario.model, _at_start(scenario), {}
    for infection in model.infections:
        own = [x for x in infection.compartments if has_root_noise(model, x)]
        variance = sum(evaluate(b**2, values) for x in own for b in model.diffusion[x].values())
        transitions = sum(
            np.abs(evaluate(term, values)) for x in own for term in sympy.Add.make_args(model.drift[x])
        )
        if variance > 0:
            people = sum(values[x] for x in own) * transitions / variance
            if 0 < people < _FEW_PEOPLE:
                found[infection.name] = float(people)
    return found
