"""The chance that the infected at the start cause only a minor outbreak.

While they are few they do not meet, so they are a branching process with a type for each compartment.

For whole people, q[j] is the chance that the line of one case in compartment j ends. It is the least solution
of q = G(q), where G generates what becomes of that case at its next passage (Whittle 1955).

Under square-root noise they are a branching diffusion, with drift A x and covariance Σⱼ xⱼ Cⱼ. It dies out
with probability exp(-θ·x), where θ is the largest solution of (Aᵀθ)ⱼ = θᵀCⱼθ/2. With one compartment that is
Feller's exp(-2 g x/v).
"""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from models.language.functions import TIME
from models.model import Model
from models.rewrites.whole import people_per_unit
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, RARE, ROUNDING, SAME, TRACE
from simulation.analysis.structure.symbols import names_in, program

_ITERATIONS = 80
# A first case's line is mostly settled within this many e-folds of the mean. The chance is given only if the
# uninfected, as they move in that time, change it by less than _STEADY.
_E_FOLDS, _STEADY = 2.0, 0.02


def extinction_probability(system: System, index: int) -> Array:
    """With the uninfected as they are at the start. NaN if the rates move, or other noise acts as well."""
    model = system.model
    own = model.infections[index].compartments
    moved = {TIME.name, *(lag.symbol.name for lag in model.lags)}
    moved |= {name for regime in model.regimes for name in regime.overrides}
    moved |= {name for event in model.events for name in event.sets}
    felt = names_in(each for x in own for each in (model.drift[x], *model.diffusion[x].values()))
    if moved & (felt | set(own)):
        return np.array(np.nan)
    values = {name: np.broadcast_to(each, system.shape) for name, each in system.values.items()}
    values |= {name: np.zeros(system.shape) for name in names_in(model.dynamics) - values.keys()}
    with np.errstate(all="ignore"):
        chance = _of_the_chain(model, own, values) if model.whole else _of_the_diffusion(model, own, values)
    return np.where(_shaken(model, felt | set(own), values), np.nan, chance)


def _evaluated(formulas: Sequence[Expr], values: Values) -> Array:
    """On the last axis."""
    shape = next(iter(values.values())).shape
    found = np.empty((*shape, len(formulas)))
    for index, each in enumerate(program(tuple(formulas))(values)):
        found[..., index] = each
    return found


def _by_type(formulas: Sequence[Expr], own: tuple[str, ...], values: Values, size: float = RARE) -> Array:
    """(..., type, formula), with a trace of that type and none of the others."""
    zeros = np.zeros_like(values[own[0]])
    none = {**values, **dict.fromkeys(own, zeros)}
    return np.stack([_evaluated(formulas, none | {state: zeros + size}) for state in own], -2)


def _shaken(model: Model, felt: set[str] | frozenset[str], values: Values) -> Array:
    """Where the environment acts on the infection, so that the lines of two cases are not independent."""
    sizes = [sympy.Symbol(x.size) for x in model.fluctuations if x.driver and x.driver.symbol.name in felt]
    sizes += [jump.rate * effect for jump in model.jumps for x, effect in jump.effects.items() if x in felt]
    if model.whole:
        sizes += [term for x in model.states if x in felt for term in model.diffusion[x].values()]
    present = {x: np.where(values[x] > 0, values[x], SAME) for x in model.states}
    return (_evaluated(sizes, {**values, **present}) != 0).any(-1)


def _of_the_chain(model: Model, own: tuple[str, ...], values: Values) -> Array:
    flows = [flow for flow in model.flows if not flow.changes.keys().isdisjoint(own)]
    changes = np.array([[flow.changes.get(state, 0) for state in own] for flow in flows]).reshape(
        -1, len(own)
    )
    counts = np.stack([np.rint(values[state] * people_per_unit(model, values)) for state in own], -1)

    def chance(hosts: Values) -> tuple[Array, Array]:
        formulas = [flow.rate for flow in flows]
        rates, twice = (_by_type(formulas, own, hosts, size) / size for size in (RARE, 2 * RARE))
        rates, twice = (np.where(np.abs(each) < np.sqrt(RARE), 0.0, each) for each in (rates, twice))
        # Imports and roots make no branching process, and nor does a case that takes another away.
        offspring = np.eye(len(own))[:, None] + changes
        usable = np.isclose(rates, twice, SAME, 0) & ((rates == 0) | (rates > 0) & (offspring >= 0).all(-1))
        usable = usable.all((-2, -1))
        rates = np.where(usable[..., None, None], rates, 0.0)
        lines = _least_fixed_point(rates, np.maximum(offspring, 0))
        return np.where(usable, (lines**counts).prod(-1), np.nan), abscissa(rates @ changes)

    hosts = _before_the_cases(model, own, values)
    first, growth = chance(hosts)
    others = [state for state in model.states if state not in own]
    drifts = _by_type([model.drift[state] for state in others], own, hosts)[..., 0, :]
    time = _E_FOLDS / np.maximum(np.abs(growth), CONVERGED)
    later = {x: np.maximum(hosts[x] + time * drifts[..., i], 0) for i, x in enumerate(others)}
    if all(np.allclose(later[x], hosts[x], SAME, 0) for x in others):
        return first
    return np.where(np.abs(chance({**hosts, **later})[0] - first) < _STEADY, first, np.nan)


def _before_the_cases(model: Model, own: tuple[str, ...], values: Values) -> Values:
    """The start, with the infected back among those from whom they came, as R0 has it."""
    entries = [flow.changes for flow in model.flows if sum(flow.changes.get(x, 0) for x in own) > 0]
    pools = {x for changes in entries for x, change in changes.items() if change < 0 and x not in own}
    if len(pools) != 1:
        return values
    (pool,) = pools
    people = {pool}
    for _ in own:
        moves = (flow.changes for flow in model.flows if any(flow.changes.get(x, 0) < 0 for x in people))
        people |= {x for changes in moves for x in changes if x in own}
    return {**values, pool: sum(values[state] for state in people)}


def _least_fixed_point(rates: Array, offspring: Array) -> Array:
    """Newton's method rises to it monotonically from zero. `offspring` is (type, flow, type)."""
    count = len(offspring)
    shares = rates / np.maximum(rates.sum(-1, keepdims=True), TRACE)
    lines = np.zeros(rates.shape[:-1])
    lowered = np.maximum(offspring[:, :, None, :] - np.eye(count), 0)
    for _ in range(_ITERATIONS):
        generated = (shares * (lines[..., None, None, :] ** offspring).prod(-1)).sum(-1)
        slopes = offspring * (lines[..., None, None, None, :] ** lowered).prod(-1)
        matrix = (1 + ROUNDING) * np.eye(count) - (shares[..., None] * slopes).sum(-2)
        step = np.linalg.solve(matrix, (generated - lines)[..., None])[..., 0]
        lines = np.clip(lines + step, lines, 1)
        if (step < CONVERGED).all():
            break
    # At the critical point the root is double, and so is found only to the root of the rounding.
    return np.where(lines > 1 - SAME / 100, 1.0, lines)


def _of_the_diffusion(model: Model, own: tuple[str, ...], values: Values) -> Array:
    count = len(own)
    hosts = {**values, **{x: 0 * values[x] for x in model.infected}}
    terms = [model.diffusion[x].get(B, sympy.S.Zero) for x in own for B in model.noises]
    growth = _by_type([model.drift[x] for x in own], own, hosts) / RARE
    loadings = _by_type(terms, own, hosts).reshape(*growth.shape, len(model.noises))
    spreads = np.einsum("...jib,...jkb->...jik", loadings, loadings) / RARE
    # Noise in proportion to the infection is the environment's.
    per_head = np.abs(loadings).max((-3, -2), initial=0) / RARE
    usable = np.isfinite(growth + spreads.sum(-3)).all((-2, -1))
    usable &= ~((per_head > CLOSED_FORM) & (per_head < 1 / np.sqrt(np.sqrt(RARE)))).any(-1)
    growth, spreads = np.nan_to_num(growth), np.nan_to_num(spreads)
    fading = abscissa(growth) <= 0
    # Newton's method falls monotonically from above, as the equation is convex.
    theta = np.ones(count) * (1e3 * np.abs(growth).max((-2, -1)) / spreads.max((-3, -2, -1)))[..., None]
    for _ in range(_ITERATIONS):
        slopes = np.einsum("...jik,...k->...ji", spreads, theta)
        excess = ((slopes / 2 - growth) * theta[..., None, :]).sum(-1)
        step = (np.linalg.pinv(np.nan_to_num(growth - slopes)) * excess[..., None, :]).sum(-1)
        theta = np.maximum(theta + step, theta / 10)
        settled = np.abs(step).max(-1) < CONVERGED * theta.max(-1)
        if (settled | ~usable | fading).all():
            break
    exposure = sum(theta[..., k] * values[state] for k, state in enumerate(own))
    return np.select([~usable, fading, settled], [np.nan, 1.0, np.exp(-exposure)], np.nan)
