"""Hosts that leave their start for good, with no infection, so that the start has an R₀ of its own.

R₀ is normally taken at the disease-free equilibrium, to which the hosts return from wherever they start. That
state says nothing of the start in three cases, each of which counts as a change of the model:

- An input relaxes. That is a state on which no infection acts, as in dβ = k (b - β) dt, which is only another
  way to write a rate that changes with time.
- The susceptibles are used up or diluted, as by vaccination in a closed population.
- The hosts grow without bound, and the rates per case depend on their number.

A state with noise of its own is no such input: it stands for a stationary fluctuation, and its start for one
draw. Nor is a total of other states, such as N in dN = (Λ - μ N) dt, which cannot stay while its parts move.

The figures of the start then come from a model in which those states are held still.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
from sympy import Expr, S

from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.blocks import strong_components
from simulation.analysis.exponents.methods.large_hosts import rates_depend_on_size
from simulation.analysis.exponents.next_generation import (
    next_generation,
    next_generation_under,
    noise_free_problem,
)
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import RESOLVED, SAME
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.model_structure import Structure
from simulation.analysis.structure.roles import NO_INFECTIONS

# A total may start this share away from the sum of its parts, as where it leaves out the first cases.
_START_TOLERANCE = 0.1


def relaxing_inputs(system: System) -> tuple[frozenset[str], Array]:
    """The inputs that the infections depend on, and where any of them settles away from its start."""
    inputs = frozenset(state for state in system.structure.core if _is_input(system.structure, state))
    inputs -= _totals(system, inputs)
    moves = np.array(False)
    if not inputs:
        return inputs, moves
    hosts = system.noise_free.disease_free()
    for state in inputs & hosts.point.keys():
        start, end = system.values[state], hosts.point[state]
        moves = moves | (np.abs(end - start) > RESOLVED * np.maximum(np.abs(start), np.abs(end)))
    return inputs, moves & hosts.attracts_start & ~hosts.growing


def _is_input(structure: Structure, state: str) -> bool:
    """Whether it and all that drive it follow an autonomous ODE that holds no infection."""
    none_absent = frozenset[str]()
    drivers = structure.ancestors([state], none_absent)
    if not set(drivers).isdisjoint(structure.model.infected):
        return False
    drifts = structure.flows(drivers, none_absent)
    only_drifts = len(structure.terms(drivers, none_absent)) == len(drifts)
    return only_drifts and names_in(drifts).isdisjoint(structure.environmental)


def _totals(system: System, candidates: frozenset[str]) -> frozenset[str]:
    """Those that equal the sum of a population's compartments, at the start and at equilibrium."""
    if not candidates:
        return candidates
    noise_free, found = system.noise_free, set()
    for parts in _populations(system.model, candidates):
        equilibrium = noise_free.disease_free(parts).point
        first = sum(system.values[x] for x in parts)
        last = sum(equilibrium.get(x, 0.0) for x in parts)
        for state in candidates & equilibrium.keys():
            at_start = np.isclose(system.values[state], first, _START_TOLERANCE, 0)
            if (at_start & np.isclose(equilibrium[state], last, RESOLVED, 0)).any():
                found.add(state)
    return frozenset(found)


@lru_cache(maxsize=32)
def _populations(model: Model, left_out: frozenset[str]) -> list[tuple[str, ...]]:
    """The other states in groups between which no flow leads, and all of them together."""
    states = tuple(x for x in model.states if x not in left_out)
    links = []
    for flow in model.flows:
        for source, target in product(flow.sources.keys() - left_out, flow.targets.keys() - left_out):
            one, other = states.index(source), states.index(target)
            links += [(one, other), (other, one)]
    groups = [tuple(states[k] for k in group) for group in strong_components(len(states), links)]
    return list(dict.fromkeys([*groups, states]))


def hosts_depart(system: System) -> Array:
    """Where, for some infection, the susceptibles are lost or the rates change as the hosts grow."""
    found = np.array(False)
    for index in system.roles.judged:
        problem = noise_free_problem(system, index)
        if problem.needed:
            found = found | rates_depend_on_size(problem) | _susceptibles_are_lost(system, index)
    return found


def _susceptibles_are_lost(system: System, index: int) -> Array:
    """Where transmission fades altogether, or falls because the hosts that carry most of it vanish."""
    noise_free = system.noise_free
    hosts, start = noise_free.disease_free(), noise_free.values
    vanishes = {x: (start[x] > 0) & (np.abs(level) < SAME * start[x]) for x, level in hosts.point.items()}
    in_the_end = next_generation(system, index).r0
    if not ((in_the_end < SAME).any() or any(where.any() for where in vanishes.values())):
        return np.array(False)
    at_start = next_generation_under(system, index, noise_free.law_at({})).r0
    remaining = {x: np.where(where, 0.0, start[x]) for x, where in vanishes.items()}
    without_them = next_generation_under(system, index, noise_free.law_at(remaining)).r0
    falls = (in_the_end < (1 - RESOLVED) * at_start) & ~(without_them > at_start / 2)
    return hosts.attracts_start & (falls | (in_the_end < SAME * at_start))


def uninfected_states(system: System) -> frozenset[str]:
    return frozenset(system.model.states) - system.absent(NO_INFECTIONS)


@lru_cache(maxsize=32)
def with_states_held(model: Model, held: frozenset[str]) -> Model:
    """The model in which nothing moves these states."""

    def still(drift: Mapping[str, Expr]) -> dict[str, Expr]:
        return {state: S.Zero if state in held else term for state, term in drift.items()}

    def of_others(changes: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: change for name, change in changes.items() if name not in held}

    return replace(
        model,
        drift=still(model.drift),
        noise_free_drift=None if model.noise_free_drift is None else still(model.noise_free_drift),
        diffusion={state: {} if state in held else row for state, row in model.diffusion.items()},
        jumps=tuple(replace(jump, effects=of_others(jump.effects)) for jump in model.jumps),
        events=tuple(replace(event, sets=of_others(event.sets)) for event in model.events),
    )
