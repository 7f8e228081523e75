"""The check of an infection whose growth depends on a counter, such as the cumulative number of cases.

A counter moves only while there is infection, or what an infection leaves behind for a time, such as patients
in hospital. If it keeps rising, the infection must in time meet every higher value of it, however long after
the end of any run. So it can persist only if it can grow at all of those. The same holds for a stock that it
uses up.
"""

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import SAME
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult, Explanation
from simulation.analysis.verdicts.comparison.runs import QUICK_STEPS, Run, Simulator
from simulation.analysis.verdicts.facts import Facts

# The exponent is taken where the counter has moved by these multiples of its move in the run.
_MULTIPLES = np.geomspace(1, 1e12, 121)
# A counter keeps moving if it makes, in the last quarter of a run, this share of its move in the one before.
_STEADY = 0.5


def check_counters(facts: Facts, own: Simulator) -> CheckResult:
    counters = _counters(facts)
    if not counters:
        return AGREES
    run = own.run(own.scales.horizon, QUICK_STEPS)
    if not run.usable:
        return AGREES
    system = facts.system
    for counter in counters:
        levels = _levels_ahead(facts, run, counter)
        if not levels.size:
            continue
        later = System(system.model, {**system.given, counter: levels})
        signs = Invasion(later, "disease-free").exponent(facts.index).sign
        stopping = levels[np.broadcast_to(signs, levels.shape) < 0]
        if stopping.size:
            rising = _late_direction(run, counter) > 0
            return CheckResult(Explanation.COUNTER, size=float(stopping[0]), state=counter, rising=rising)
    return AGREES


def has_rising_counter(facts: Facts, run: Run) -> bool:
    """Whether a counter still rises at the end of a run. That alone rules out an endemic equilibrium."""
    return any(_late_direction(run, counter) > 0 for counter in _counters(facts))


def _counters(facts: Facts) -> list[str]:
    """The uninfected states that bear on the infection, stand still without disease, and are never reset."""
    system, model = facts.system, facts.system.model
    absent, drained = system.absent(NO_INFECTIONS), _drained(system)
    reset = {name for event in model.events if event.every is not None for name in event.sets}
    # That the susceptibles are used up is a matter for `check_persistence.py`.
    infections = (flow for flow in model.flows if not flow.targets.keys().isdisjoint(facts.compartments))
    susceptible = {state for flow in infections for state, change in flow.changes.items() if change < 0}
    left_out = {*model.infected, *reset, *susceptible}
    uninfected = (x for x in system.structure.core if x not in left_out)
    still = [x for x in uninfected if without(model.drift[x], absent | (drained - {x})) == 0]
    if not still:
        return []
    # What rises within a conserved total is bounded by it.
    totals = system.conserved
    if totals is not None:
        weights = totals.at_rest.reshape(-1, len(totals.states))
        still = [
            x for x in still if x not in totals.states or not _is_bounded(weights, totals.states.index(x))
        ]
    return still


def _drained(system: System) -> frozenset[str]:
    """The uninfected states that are empty at the disease-free equilibrium."""
    levels = system.disease_free().point.items()
    return system.structure.with_lags(
        x for x, level in levels if (np.abs(level) < SAME * system.units[x]).all()
    )


def _is_bounded(weights: Array, column: int) -> bool:
    """Whether a total (a row of weights) holds the state, and adds up states without subtracting any."""
    weights = np.where(np.abs(weights) > 1e-9 * np.abs(weights).max(1, keepdims=True), weights, 0.0)
    one_sign = (weights >= 0).all(1) | (weights <= 0).all(1)
    return bool((one_sign & (weights[:, column] != 0)).any())


def _late_direction(run: Run, counter: str) -> int:
    """1 if a counter keeps rising at the end of a run, -1 if it keeps falling, and otherwise 0."""
    course = np.median(run.state(counter), axis=0)
    half, three_quarters, end = course[len(course) // 2], course[3 * len(course) // 4], course[-1]
    for direction in (1, -1):
        if direction * (end - three_quarters) > _STEADY * direction * (three_quarters - half) > 0:
            return direction
    return 0


def _levels_ahead(facts: Facts, run: Run, counter: str) -> Array:
    """The values that a counter will pass if the infection stays as it is at the end of the run."""
    direction = _late_direction(run, counter)
    if not direction:
        return np.zeros(0)
    first, last = np.median(run.state(counter)[:, [0, -1]], axis=0)
    levels = last + direction * abs(last - first) * (_MULTIPLES - 1)
    if direction * last < 0:
        # A stock may stop at zero, which the levels must not step over.
        levels = direction * np.sort(direction * np.append(levels, 0.0))
    system = facts.system
    states = {state: np.array([level]) for state, level in run.final_state(facts.index).items()}
    law = system.law_at(states | {counter: levels}, system.roles.present)
    drift = np.broadcast_to(law.mean(system.structure.drift[counter]), levels.shape)
    # It gets to a level if it moves on at all those before.
    moves_on = np.minimum.accumulate(direction * drift > 0)
    return np.asarray(levels[np.append(True, moves_on[:-1])])
