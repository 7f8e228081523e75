"""Where there is no one long run: rates that never settle, and changes whose effect the epidemic sets."""

import numpy as np
from sympy import Symbol

from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.model import Model
from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.exponents.latches import set_from_states
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Array, Values, leading_axes, stack
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED
from simulation.analysis.structure.conservation import ConservationLaws, drifts
from simulation.analysis.structure.events import one_off_events, randomly_set_parameters
from simulation.analysis.structure.expressions import names_in

# The times at which to try whether a total is conserved. The last few stand for the long run.
_TIMES, _LATE_TIMES = np.geomspace(1e-3, 1e6, 200), 20


@cached_on_system
def unsettled(system: System) -> Array:
    """Where a rate that bears on an infection keeps changing, and neither settles nor repeats."""
    structure, seasons = system.structure, system.environment.seasons
    drifting = system.environment.unsettled(structure.drift[state] for state in structure.core)
    if seasons and seasons.schedule and not set_from_states(system):
        return drifting | ~seasons.schedule.repeats
    return drifting


def path_dependent(problem: ExponentProblem) -> Array:
    """Where the exponent depends on how far the epidemic had got when an event or an intervention came."""
    system, needed, expressions = problem.system, problem.needed, problem.linear.expressions
    if _randomly_set_once(system.model) & names_in(problem.terms):
        return np.array(True)
    altered = _totals_altered(system) if needed else np.array(False)
    if not altered.any():
        return np.array(False)

    # That matters only if the rates depend on the hosts' numbers, which is tried at two random sets of them.
    def rates(shares: Array) -> Array:
        hosts = {x: share * system.scale for x, share in zip(needed, shares, strict=True)}
        return stack(system.law_at(hosts, problem.community).means(expressions), (1,) * system.axes)

    one, other = map(rates, np.random.default_rng(0).uniform(0.2, 0.8, (2, len(needed))))
    return altered & ~(np.abs(one - other) <= CONVERGED * np.abs(one).max(0)).all(0)


def _randomly_set_once(model: Model) -> frozenset[str]:
    """The parameters that an event which comes once sets from a state, and those that are set from them."""
    sets = [
        (name, new) for each in model.events for name, new in each.sets.items() if name in model.parameters
    ]
    random = randomly_set_parameters(model, model.events)
    found = {name for each in one_off_events(model) for name in each.sets if name in random}
    while more := {name for name, new in sets if names_in([new]) & found} - found:
        found |= more
    return frozenset(found)


@cached_on_system
def _totals_altered(system: System) -> Array:
    """Where a total that is conserved in the end was changed before, by an amount that the epidemic set."""
    model, events = system.model, one_off_events(system.model)
    uses_time = (
        TIME.name in names_in(model.drift[state] for state in system.structure.core) and not model.lags
    )
    if not (events or uses_time) or system.conserved is None:
        return np.array(False)
    laws = system.conserved
    one, other = _two_states(system, laws)
    found = np.array(False)
    for event in events:
        changes = [event.sets.get(x, Symbol(x)) - Symbol(x) for x in laws.states]
        at_one = _totals_of(system, laws, [evaluate(change, one) for change in changes])
        at_other = _totals_of(system, laws, [evaluate(change, other) for change in changes])
        differs = np.abs(at_one - at_other).max(-1) > CONVERGED * system.scale
        found = found | (differs & (evaluate(event.at, one) > 0))
    if uses_time or any(event.sets.keys() & model.parameters.keys() for event in events):
        found = found | _drained_earlier(system, laws, one, uses_time)
    return found


def _totals_of(system: System, laws: ConservationLaws, changes: list[Array]) -> Array:
    """What these changes of the states add to each total, as (..., totals)."""
    vectors = np.moveaxis(stack(changes, (1,) * system.axes), 0, -1)
    return np.asarray((laws.weights * vectors[..., None, :]).sum(-1))


def _two_states(system: System, laws: ConservationLaws) -> tuple[Values, Values]:
    """Two states of the epidemic with the same totals: one at random, and one a little further on its way."""
    structure, random = system.structure, np.random.default_rng(0)
    one = {
        **system.environment.averaged,
        **{x: system.scale * random.uniform(0.2, 0.8) for x in structure.states},
    }
    velocities = drifts(structure, laws.states, one, (1,) * system.axes)
    moves = 0.1 * system.scale * velocities / np.abs(velocities).max(0)
    other = one | {x: one[x] + move for x, move in zip(laws.states, moves, strict=True)}
    for each in (one, other):
        each |= {lag: each[state] for lag, state in structure.lagged.items()}
    return one, other


def _drained_earlier(system: System, laws: ConservationLaws, states: Values, uses_time: bool) -> Array:
    """Where a total changes under the parameters of the start, at a rate that has since stopped."""
    model = system.model
    after_events = [evaluate(event.at, states) * (1 + RESOLVED) for event in model.events]
    times = stack([*leading_axes(_TIMES, system.axes), *after_events])
    early = {**states, **{name: system.given[name] for name in model.parameters}, TIME.name: times}
    flows = [evaluate(system.structure.flow[x], early) + np.zeros_like(times) for x in laws.states]
    # (times, *points)
    changes = np.abs(_totals_of(system, laws, flows)).max(-1) > CONVERGED * sum(map(np.abs, flows))
    if uses_time:
        return changes.any(0) & ~changes[len(_TIMES) - _LATE_TIMES : len(_TIMES)].any(0)
    return np.asarray(changes.any(0))
