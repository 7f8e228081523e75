"""The starts from which a verdict is tried, at a single point. Each keeps the totals that are conserved."""

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.structure.model_structure import Community

Start = dict[str, float]

# Off a rest point, which may be an unstable one inside a cycle.
_NUDGE = 1.05
# With no hosts to set the scale, and a start that is no share: how many times that start is large.
_MANY_TIMES = 100.0
_PROJECTION_STEPS = 30


def own_start(system: System) -> Start:
    """With what the events that happen once do to it."""
    return {state: system.values[state].item() for state in system.model.states}


def _without(system: System, present: Community) -> Start:
    return own_start(system) | dict.fromkeys(system.absent(present) & system.model.states.keys(), 0.0)


def at_rest(system: System) -> Start:
    """Without disease: the hosts at their rest point if it is stable, and otherwise at their start."""
    start, host = _without(system, frozenset()), system.disease_free()
    if host.stable.all() and not host.growing.any():
        return start | {state: level.item() for state, level in host.point.items()}
    return _with_totals(system, start)


def uninfected(system: System) -> Start:
    """The scenario's start without its infected. It owes nothing to the search for a rest point."""
    return _with_totals(system, _without(system, frozenset()))


def beside(invasion: Invasion, residents: Community) -> Start:
    """Where an invader finds the others: near their endemic state, or else at their own start."""
    system = invasion.system
    if not residents:
        return at_rest(system)
    members = [state for group in system.compartments(residents) for state in group]
    point = {state: level.item() for state, level in invasion.resident_equilibrium(residents).items()}
    if not np.isfinite(list(point.values())).all() or system.disease_free().growing.any():
        return _with_totals(system, _without(system, residents))
    return _with_totals(system, at_rest(system) | point | {x: _NUDGE * point[x] for x in members})


def large(system: System, index: int, share: float) -> Start:
    """With this share of the hosts that it can reach infected, spread evenly over its compartments."""
    model, given = system.model, own_start(system)
    own = model.infections[index].compartments
    hosts = {x: level for x, level in at_rest(system).items() if x in system.disease_free().point}
    hosts = {x: level for x, level in hosts.items() if level > 0 and x not in system.signed}
    start = given | hosts | {x: (1 - share) * given[x] for x in model.infected}
    reached = _reached(system, own, hosts)
    for state in own:
        pool = sum(hosts[host] / sum(host in each for each in reached.values()) for host in reached[state])
        start[state] = share * (pool or _bound(system, own, state))
    start |= {host: (1 - share) * hosts[host] for each in reached.values() for host in each}
    return _with_totals(system, start)


def _reached(system: System, own: tuple[str, ...], hosts: Start) -> dict[str, set[str]]:
    """For each compartment, the hosts that flows lead into it; failing any flow, those in the equations."""
    reached: dict[str, set[str]] = {state: set() for state in own}
    for _ in own:
        for flow in system.model.flows:
            sources = {x for x, change in flow.changes.items() if change < 0}
            for target in (x for x, change in flow.changes.items() if change > 0 and x in own):
                reached[target] |= (sources & hosts.keys()).union(*(reached.get(x, ()) for x in sources))
    met = system.structure.states_in(system.model.drift[state] for state in own) & hosts.keys()
    return reached if any(reached.values()) else {state: set(met) for state in own}


def _bound(system: System, own: tuple[str, ...], state: str) -> float:
    """A large size for a compartment that no host feeds."""
    most, given = system.model.states[state].domain.high, own_start(system)
    if np.isfinite(most):
        return most
    size = max(given[x] for x in own)
    return 1 / len(own) if size <= 1 else _MANY_TIMES * size


def _with_totals(system: System, start: Start) -> Start:
    """The start nearest to this one, in relative entropy, that has the scenario's conserved totals."""
    totals = system.conserved
    if totals is None:
        return start
    weights, level = totals.at_rest.reshape(-1, len(totals.states)), totals.level.ravel()
    x = np.array([start[state] for state in totals.states])
    for _ in range(_PROJECTION_STEPS):
        excess = weights @ x - level
        if np.allclose(weights @ x, level, rtol=1e-12, atol=0):
            break
        move = weights.T @ np.linalg.lstsq((weights * np.abs(x)) @ weights.T, excess)[0]
        x = x * np.exp(-np.sign(x) * np.clip(move, -2, 2))
    return start | dict(zip(totals.states, x.tolist(), strict=True))
