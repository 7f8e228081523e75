"""Where the equations have no one long run: rates that never settle, and events that leave a mark."""

import numpy as np
from sympy import Symbol

from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Array, leading_axes, stack
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED
from simulation.analysis.structure.conservation import drifts
from simulation.analysis.structure.events import one_off_events, randomly_set_parameters
from simulation.analysis.structure.expressions import names_in


def unsettled(system: System) -> Array:
    """Where a rate that bears on an infection keeps changing, and neither settles nor repeats."""
    structure, seasons = system.structure, system.environment.seasons
    drifting = system.environment.unsettled(structure.drift[state] for state in structure.core)
    if (
        seasons
        and seasons.schedule
        and not randomly_set_parameters(system.model, list(structure.pulses.values()))
    ):
        return drifting | ~seasons.schedule.repeats
    return drifting


def path_dependent(problem: ExponentProblem) -> Array:
    """Where the exponent depends on how far the epidemic had got when an event or an intervention came."""
    system, needed, expressions = problem.system, problem.needed, problem.linear.expressions
    terms = [*expressions, *system.structure.terms(needed, system.absent(problem.community))]
    if _randomly_set_once(system.model) & names_in(terms):
        return np.array(True)
    if not needed or not (marked := _totals_altered(system)).any():
        return np.array(False)
    shares = np.random.default_rng(0).uniform(0.2, 0.8, (2, len(needed)))
    laws = (
        system.law_at({x: k * system.scale for x, k in zip(needed, row, strict=True)}, problem.community)
        for row in shares
    )
    one, other = (stack(map(law.mean, expressions), (1,) * system.axes) for law in laws)
    return marked & ~(np.abs(one - other) <= CONVERGED * np.abs(one).max(0)).all(0)


def _randomly_set_once(model: Model) -> frozenset[str]:
    """The parameters that an event which comes once sets from a state, and those that are set from them."""
    sets = [
        (name, new) for each in model.events for name, new in each.sets.items() if name in model.parameters
    ]
    by_chance = randomly_set_parameters(model, model.events)
    found = {name for each in one_off_events(model) for name, new in each.sets.items() if name in by_chance}
    while more := {name for name, new in sets if names_in([new]) & found} - found:
        found |= more
    return frozenset(found)


def _totals_altered(system: System) -> Array:
    """Where a total that is conserved in the end was changed before, by an amount that the epidemic set."""
    model, structure, events = system.model, system.structure, one_off_events(system.model)
    timed = TIME.name in names_in(model.drift[state] for state in structure.core) and not model.lags
    if not (events or timed) or system.conserved is None:
        return np.array(False)
    totals, found = system.conserved, np.array(False)

    def counted(changes: list[Array]) -> Array:
        vectors = np.moveaxis(stack(changes, (1,) * system.axes), 0, -1)
        return np.asarray((totals.weights * vectors[..., None, :]).sum(-1))

    # Two states of the epidemic with the same totals: one at random, and one a little further on its way.
    random = np.random.default_rng(0)
    one = {
        **system.environment.averaged,
        **{x: system.scale * random.uniform(0.2, 0.8) for x in model.states},
    }
    speeds = drifts(structure, totals.states, one, (1,) * system.axes)
    moves = 0.1 * system.scale * speeds / np.abs(speeds).max(0)
    other = one | {x: one[x] + move for x, move in zip(totals.states, moves, strict=True)}
    for each in (one, other):
        each |= {lag: each[state] for lag, state in structure.lagged.items()}
    for event in events:
        changes = [event.sets.get(x, Symbol(x)) - Symbol(x) for x in totals.states]
        here, there = (counted([evaluate(change, at) for change in changes]) for at in (one, other))
        found = found | (np.abs(here - there).max(-1) > CONVERGED * system.scale) & (
            evaluate(event.at, one) > 0
        )
    # A total that is kept in the end may have been drained earlier, at a rate that has since stopped.
    if timed or any(event.sets.keys() & model.parameters.keys() for event in events):
        marks = [evaluate(event.at, one) * (1 + RESOLVED) for event in model.events]
        times = stack([*leading_axes(np.geomspace(1e-3, 1e6, 200), system.axes), *marks])
        early = {**one, **{name: system.given[name] for name in model.parameters}, TIME.name: times}
        flows = [evaluate(structure.flow[x], early) + 0 * times for x in totals.states]
        leak = np.abs(counted(flows)).max(-1) > CONVERGED * sum(map(np.abs, flows))
        found = found | (
            leak.any(0) & ~leak[-len(marks) - 20 : len(leak) - len(marks)].any(0) if timed else leak.any(0)
        )
    return found
