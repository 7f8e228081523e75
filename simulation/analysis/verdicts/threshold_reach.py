"""Whether the scenario's own epidemic reaches the compartments that lie behind a threshold of the states.

An inflow such as m max(I - cap, 0) is not provably zero, so `structure/reachability.py` counts its
compartment as reached. A run from the scenario's start shows whether it is: until then it is exactly zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from sympy import Abs, Add, Expr, Max, Min, Symbol, floor

from models.language.functions import Choose
from models.model import Model
from simulation import engine
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.model_structure import Structure
from simulation.analysis.verdicts.comparison.runs import MOST_STEPS, Simulator
from simulation.analysis.verdicts.uncertain_reach import unreached_while_rare
from simulation.ensemble import Ensemble

# If all of so many paths do one thing, fewer than 2% do another, with 92% confidence: 0.98^128 = 0.08.
_PATHS = 128
# The multiples of the usual horizon that are tried in turn.
_HORIZONS = 1.0, 4.0, 16.0
# The usual step is divided by the first. A run without noise must give the same answer at the second.
_FINER, _FINEST = 8, 32
# A state has settled once it leaves its earlier range by less than this share of its size.
_SETTLED = 1e-4
_RELAXATION_TIMES = 10


@dataclass(frozen=True)
class Reach:
    """Compartments behind a threshold: those that stay empty for certain, and those that may or may not."""

    never: frozenset[str] = frozenset()
    doubtful: frozenset[str] = frozenset()


@lru_cache(maxsize=64)
def _fed_through_a_switch(structure: Structure) -> frozenset[str]:
    """The infected states whose drift has a jump or a corner at some value of the states."""
    drift = structure.model.drift
    return frozenset(
        state
        for state in structure.model.infected
        if structure.states_in(drift[state].atoms(Choose, Max, Min, Abs, floor))
    )


def behind_a_threshold(system: System, index: int) -> dict[str, Array]:
    """For each compartment of an infection: where only a large enough epidemic can reach it."""
    switched = _fed_through_a_switch(system.structure)
    compartments = system.model.infections[index].compartments
    if switched.isdisjoint(compartments) or index not in system.roles.judged & system.roles.present:
        return {}
    unreached = unreached_while_rare(system, index)
    return {state: where for state, where in unreached.items() if where.any()}


def reach_from_own_start(system: System) -> Reach:
    """At a single point."""
    behind = frozenset(x for index in range(system.roles.count) for x in behind_a_threshold(system, index))
    if not behind:
        return Reach()
    model = system.model
    given = {name: value.item() for name, value in system.given.items()}
    scales = Simulator.from_own_start(system).scales
    paths = _PATHS if model.noises or model.jumps or model.regimes or model.drivers else 1

    def run(horizon: float, division: int, paths: int) -> Ensemble:
        settings = replace(scales, horizon=horizon, step=scales.step / division, paths=paths).settings()
        return engine.simulate_model(model, given, kept=paths, **settings)

    missed = behind
    for multiple in _HORIZONS:
        horizon = multiple * scales.horizon
        if horizon > MOST_STEPS / 4 * scales.step:
            break
        first = run(horizon, _FINER, paths)
        missed = _missed(model, first, behind)
        if model.jumps or model.regimes or (first.final != first.final[0]).any():
            if not missed:
                break
            continue
        if (first.frames != first.frames[0]).any():
            break
        fine = run(horizon, _FINEST, 1)
        missed_too = _missed(model, fine, behind)
        if missed_too != missed or not missed:
            missed |= missed_too
            break
        if horizon >= _RELAXATION_TIMES * scales.memory and _has_settled(system, fine):
            return Reach(never=missed)
    return Reach(doubtful=missed)


def _missed(model: Model, run: Ensemble, states: frozenset[str]) -> frozenset[str]:
    """Those of the states that stay empty on some path."""
    # (paths, states)
    reached = (run.frames > 0).any(1) | (run.final > 0)
    return states & {state for state, each in zip(model.states, reached.T, strict=True) if not each.all()}


def _has_settled(system: System, run: Ensemble) -> bool:
    """Whether, in the last quarter of the first path, no infection and no host goes where it had not been."""
    states = list(system.model.states)
    sizes = run.frames[0][:, [states.index(state) for state in system.structure.core]].astype(float)
    last_quarter = 3 * len(sizes) // 4
    early, late = sizes[:last_quarter], sizes[last_quarter:]
    margin = _SETTLED * np.abs(early).max(0)
    within = (late <= early.max(0) + margin) & (late >= early.min(0) - margin)
    logs = run.log_frames[0]
    no_higher = logs[last_quarter:] <= logs[:last_quarter].max(0) + _SETTLED
    return bool(run.finite.all() and within.all() and no_higher.all())


def with_states_empty(system: System, states: frozenset[str]) -> System:
    """The system in which nothing enters these states, so that they are provably never reached."""
    return System(_without_inflows(system.model, states), system.given)


@lru_cache(maxsize=32)
def _without_inflows(model: Model, states: frozenset[str]) -> Model:
    """The flows into the states never run, so their sources keep those people, and totals stay conserved."""
    idle = [flow for flow in model.flows if any(flow.changes.get(x, 0) > 0 for x in states)]

    def emptied(drift: Mapping[str, Expr]) -> dict[str, Expr]:
        rest = {x: drift[x] - Add(*(flow.changes.get(x, 0) * flow.rate for flow in idle)) for x in drift}
        return rest | {x: -Symbol(x) for x in states}

    return replace(
        model,
        drift=emptied(model.drift),
        noise_free_drift=model.noise_free_drift and emptied(model.noise_free_drift),
        diffusion={x: {} if x in states else row for x, row in model.diffusion.items()},
        flows=tuple(flow for flow in model.flows if flow not in idle),
    )
