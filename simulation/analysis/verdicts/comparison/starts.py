"""The initial states of the check by simulation, at a single point. Each keeps the conserved totals."""

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS

# The size of each state.
Start = dict[str, float]

# Residents start this many times their equilibrium, which may be an unstable one inside a cycle.
_OFF_EQUILIBRIUM = 1.05
# With no hosts to set the scale, and a start that is no share, this many times that start is large.
_MANY_TIMES = 100.0
_PROJECTION_STEPS = 30


def own_start(system: System) -> Start:
    """The scenario's start, with what the one-off events do to it."""
    return {state: system.values[state].item() for state in system.model.states}


def _with_only(system: System, present: Community) -> Start:
    """The scenario's start, with every other infection at zero."""
    return own_start(system) | dict.fromkeys(system.absent(present) & system.model.states.keys(), 0.0)


def disease_free(system: System) -> Start:
    """The disease-free equilibrium if it is stable, and otherwise `uninfected`."""
    hosts = system.disease_free()
    if hosts.stable.all() and not hosts.growing.any():
        return _with_only(system, NO_INFECTIONS) | {x: level.item() for x, level in hosts.point.items()}
    return uninfected(system)


def uninfected(system: System) -> Start:
    """The scenario's start without its infected. It does not rely on the search for an equilibrium."""
    return _with_conserved_totals(system, _with_only(system, NO_INFECTIONS))


def with_residents(invasion: Invasion, residents: Community) -> Start:
    """What an invader meets: the residents near their endemic equilibrium, or else at their own start."""
    system = invasion.system
    if not residents:
        return disease_free(system)
    point = {state: level.item() for state, level in invasion.resident_equilibrium(residents).items()}
    if not np.isfinite(list(point.values())).all() or system.disease_free().growing.any():
        return _with_conserved_totals(system, _with_only(system, residents))
    infected = {x: _OFF_EQUILIBRIUM * point[x] for group in system.compartments(residents) for x in group}
    return _with_conserved_totals(system, disease_free(system) | point | infected)


def large_outbreak(system: System, index: int, share: float) -> Start:
    """With `share` of the hosts that an infection can reach infected, evenly over its compartments."""
    model, given = system.model, own_start(system)
    compartments = model.infections[index].compartments
    hosts = {
        state: level
        for state, level in disease_free(system).items()
        if state in system.disease_free().point and level > 0 and state not in system.signed
    }
    start = given | hosts | {x: (1 - share) * given[x] for x in model.infected}
    sources = _source_hosts(system, compartments, hosts)
    for state in compartments:
        # A host is shared equally among the compartments that it leads into.
        pool = sum(hosts[host] / sum(host in each for each in sources.values()) for host in sources[state])
        start[state] = share * (pool or _large_size(system, compartments, state))
    start |= {host: (1 - share) * hosts[host] for each in sources.values() for host in each}
    return _with_conserved_totals(system, start)


def _source_hosts(system: System, compartments: tuple[str, ...], hosts: Start) -> dict[str, set[str]]:
    """For each compartment, the hosts from which flows lead into it; failing any, those in the equations."""
    sources: dict[str, set[str]] = {state: set() for state in compartments}
    # Each pass follows the flows through one more compartment.
    for _ in compartments:
        for flow in system.model.flows:
            origins = {x for x, change in flow.changes.items() if change < 0}
            targets = [x for x, change in flow.changes.items() if change > 0 and x in compartments]
            for target in targets:
                sources[target] |= (origins & hosts.keys()).union(*(sources.get(x, ()) for x in origins))
    if any(sources.values()):
        return sources
    in_equations = system.structure.states_in(system.model.drift[x] for x in compartments) & hosts.keys()
    return {state: set(in_equations) for state in compartments}


def _large_size(system: System, compartments: tuple[str, ...], state: str) -> float:
    """Where no host feeds a compartment: its maximum, its part of a total of 1, or many times its start."""
    maximum = system.model.states[state].domain.high
    if np.isfinite(maximum):
        return maximum
    size = max(own_start(system)[x] for x in compartments)
    return 1 / len(compartments) if size <= 1 else _MANY_TIMES * size


def _with_conserved_totals(system: System, start: Start) -> Start:
    """The start nearest to this one, in relative entropy, that has the scenario's conserved totals.

    With the totals W x = c, where W is (totals, states), that is x exp(-Wᵀ m). Newton's method finds the
    multipliers m, each step solving W diag(x) Wᵀ m = W x - c.
    """
    totals = system.conserved
    if totals is None:
        return start
    weights, level = totals.at_rest.reshape(-1, len(totals.states)), totals.level.ravel()
    x = np.array([start[state] for state in totals.states])
    for _ in range(_PROJECTION_STEPS):
        if np.allclose(weights @ x, level, rtol=1e-12, atol=0):
            break
        multipliers = np.linalg.lstsq((weights * np.abs(x)) @ weights.T, weights @ x - level)[0]
        x = x * np.exp(-np.sign(x) * np.clip(weights.T @ multipliers, -2, 2))
    return start | dict(zip(totals.states, x.tolist(), strict=True))
