"""The check of an infection whose growth depends on a counter, such as the cumulative number of cases.

A counter moves only while there is infection. If it keeps rising, the infection must in time meet every
higher value of it, however long after the end of any run. So it can persist only if it can grow at all of
those.
"""

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult, Explanation
from simulation.analysis.verdicts.comparison.runs import QUICK_STEPS, Run, Simulator
from simulation.analysis.verdicts.facts import Facts

# The multiples of a counter's last value at which the exponent is taken.
_MULTIPLES = np.geomspace(1, 1e12, 121)
# A counter keeps rising if it gains, in the last quarter of a run, this share of its gain in the one before.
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
            return CheckResult(Explanation.COUNTER, size=float(stopping[0]), state=counter)
    return AGREES


def has_rising_counter(facts: Facts, run: Run) -> bool:
    """Whether a counter still rises at the end of a run. That alone rules out an endemic equilibrium."""
    return any(_levels_ahead(facts, run, counter).size for counter in _counters(facts))


def _counters(facts: Facts) -> list[str]:
    """The uninfected states that bear on the infection, stand still without disease, and are never reset."""
    system, model = facts.system, facts.system.model
    absent = system.absent(NO_INFECTIONS)
    reset = {name for event in model.events if event.every is not None for name in event.sets}
    uninfected = (x for x in system.structure.core if x not in model.infected and x not in reset)
    still = [x for x in uninfected if without(model.drift[x], absent) == 0]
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


def _is_bounded(weights: Array, column: int) -> bool:
    """Whether a total (a row of weights) holds the state, and adds up states without subtracting any."""
    weights = np.where(np.abs(weights) > 1e-9 * np.abs(weights).max(1, keepdims=True), weights, 0.0)
    one_sign = (weights >= 0).all(1) | (weights <= 0).all(1)
    return bool((one_sign & (weights[:, column] != 0)).any())


def _levels_ahead(facts: Facts, run: Run, counter: str) -> Array:
    """The values that a counter will pass if the infection stays as it is at the end of the run."""
    course = np.median(run.state(counter), axis=0)
    half, three_quarters, end = course[len(course) // 2], course[3 * len(course) // 4], course[-1]
    if not (end > 0 and end - three_quarters > _STEADY * (three_quarters - half) > 0):
        return np.zeros(0)
    system, levels = facts.system, end * _MULTIPLES
    states = {state: np.array([level]) for state, level in run.final_state(facts.index).items()}
    drift = system.law_at(states | {counter: levels}, system.roles.present).mean(
        system.structure.drift[counter]
    )
    # It gets to a level if it rises at all those before.
    rising = np.minimum.accumulate(np.broadcast_to(drift, levels.shape) > 0)
    return levels[np.append(True, rising[:-1])]
