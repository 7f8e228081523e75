"""The chance that the infected at the start cause only a minor outbreak.

While they are few they do not meet, so they are a branching process with a type for each compartment. For
whole people it ends if the line of every case does (lines.py).

Under square-root noise they are a branching diffusion, with drift A x and covariance Σⱼ xⱼ Cⱼ. It dies out
with probability exp(-θ·x), where θ is the largest solution of (Aᵀθ)ⱼ = θᵀCⱼθ/2. With one compartment that is
Feller's exp(-2 g x/v).

Both need rates per head that stay the same over the first cases. Where they do not (first_cases.py), the
chance comes from the process on small counts (small_counts.py).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from models.language.functions import TIME
from models.model import Model
from models.rewrites.whole import people_per_unit
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, RARE, SAME
from simulation.analysis.structure.expressions import formulas_of, names_in
from simulation.analysis.verdicts.mean_field import mean_field
from simulation.analysis.verdicts.minor_outbreaks.case_rates import Cases, Ladder
from simulation.analysis.verdicts.minor_outbreaks.lineages import line_extinction
from simulation.analysis.verdicts.minor_outbreaks.small_counts import chance_from_small_counts

_ITERATIONS = 80
# A first case's line is mostly settled within this many e-folds of the mean. The chance is given only if the
# uninfected, as they move in that time, change it by less than _STEADY.
_E_FOLDS, _STEADY = 2.0, 0.02


class FirstCases:
    """The first cases of one infection, with the uninfected as they are at the start.

    Its arrays have the system's shape. Call it with NumPy's errors off.
    """

    def __init__(self, system: System, index: int) -> None:
        self._shape, model = system.shape, system.model
        own = model.infections[index].compartments
        values = {name: np.broadcast_to(each, system.shape).ravel() for name, each in system.values.items()}
        zeros = np.zeros_like(values[own[0]])
        values |= dict.fromkeys(names_in(model.dynamics) - values.keys(), zeros)
        self._cases = _first_cases(model, own, values)
        felt = names_in(each for x in own for each in (model.drift[x], *model.diffusion[x].values()))
        self._disturbed = _moves(model, felt | set(own)) | _shaken(model, felt | set(own), values)

    @property
    def disturbed(self) -> Array:
        """Where time or the environment acts on the infection too."""
        return self._disturbed.reshape(self._shape)

    @property
    def rates_change(self) -> Array:
        """Where a rate per head changes sharply over the first cases."""
        return (self._cases.dependence[0] & _closed(self._cases)).reshape(self._shape)

    @cached_property
    def never_removed(self) -> Array:
        """Where some compartment of whole people has no way out, so that a case's line need not end."""
        cases = self._cases
        leaving = cases.rates(np.eye(len(cases.own))) * (cases.changes < 0).T
        return (cases.model.whole & (leaving == 0).all(-1).any(-1)).reshape(self._shape)

    @property
    def grows_later(self) -> Array:
        """Where its rates per head change so that it grows, at a count that the start can reach."""
        return self._turning[0]

    @property
    def grows_after_a_few(self) -> Array:
        """Where that count is small beside the hosts."""
        return self._turning[1]

    @cached_property
    def _turning(self) -> tuple[Array, Array]:
        sharp, helped = self._cases.dependence
        # Rates that also move with time or noise may do so at a moment other than the start.
        within_reach = self._disturbed & sharp & helped
        at_a_few = within_reach.copy()
        if (points := np.flatnonzero(helped)).size:
            ladder = Ladder(self._cases.at(points))
            rises = ladder.growth.max(1) > _growth(ladder.cases)
            within_reach[points] |= rises & np.isfinite(ladder.turning_count)
            at_a_few[points] |= rises & ladder.turns_at_a_few
        return within_reach.reshape(self._shape), at_a_few.reshape(self._shape)

    def extinction_probability(self) -> Array:
        """NaN if the rates move, if other noise acts as well, or if no count can be called large."""
        if self._disturbed.all():
            return np.full(self._shape, np.nan)
        cases = self._cases
        model, own, hosts = cases.model, cases.own, cases.hosts
        chance, growth = _chance(cases)
        others = [state for state in model.states if state not in own]
        drifts = _by_type([model.drift[state] for state in others], own, hosts)[..., 0, :]
        time = _E_FOLDS / np.maximum(np.abs(growth), CONVERGED)
        later = {x: np.maximum(hosts[x] + time * drifts[..., i], 0) for i, x in enumerate(others)}
        if not all(np.allclose(later[x], hosts[x], SAME, 0) for x in others):
            then, _ = _chance(replace(cases, hosts={**hosts, **later}))
            chance = np.where(np.abs(then - chance) < _STEADY, chance, np.nan)
        return np.where(self._disturbed, np.nan, chance).reshape(self._shape)


def _chance(cases: Cases) -> tuple[Array, Array]:
    """With the growth rate of an outbreak that takes off."""
    chance = _of_the_chain(cases) if cases.model.whole else _of_the_diffusion(cases)
    growth, (sharp, helped) = _growth(cases), cases.dependence
    usable = _closed(cases) if cases.model.whole else _closed(cases) & ~_environmental(cases)
    if (points := np.flatnonzero((sharp | helped) & usable)).size:
        ladder = Ladder(cases.at(points))
        found = chance_from_small_counts(ladder)
        # A gradual change decides nothing where it grows from the first case on, or never does.
        agrees = (growth[points] > 0) | np.isinf(ladder.turning_count)
        chance[points] = np.where(np.isnan(found) & ~sharp[points] & agrees, chance[points], found)
        at_large = ladder.growth[np.arange(len(points)), ladder.large]
        growth[points] = np.where(ladder.large >= 0, at_large, growth[points])
    return chance, growth


def _closed(cases: Cases) -> Array:
    """Where nothing moves while there is no case, as it would with imports."""
    return np.asarray(~(np.abs(cases.rates(np.zeros((1, len(cases.own))))) > 0).any((1, 2)))


def _first_cases(model: Model, own: tuple[str, ...], values: Values) -> Cases:
    """Among whole people, the infected are put back among those from whom they came, as R0 has it."""
    entries = [flow.changes for flow in model.flows if sum(flow.changes.get(x, 0) for x in own) > 0]
    pools = {x: None for changes in entries for x, change in changes.items() if change < 0 and x not in own}
    people = set(pools) if len(pools) == 1 else set()
    for _ in own:
        moves = (flow.changes for flow in model.flows if any(flow.changes.get(x, 0) < 0 for x in people))
        people |= {x for changes in moves for x in changes if x in own}
    drawn, sizes = tuple(x for x in own if x in people), np.stack([values[state] for state in own], -1)
    if model.whole:
        person = np.ones(len(sizes)) / people_per_unit(model, values)
        hosts = {**values, **{pool: sum(values[x] for x in (pool, *drawn)) for pool in pools if drawn}}
        return Cases(model, own, hosts, person, np.rint(sizes / person[:, None]), tuple(pools), drawn)
    hosts = {**values, **{x: 0 * values[x] for x in model.infected}}
    cases = Cases(model, own, hosts, np.ones(len(sizes)), sizes, tuple(pools), drawn)
    # Each passage of one person adds its square to the variance, which tells how large a person is.
    trace = np.full((1, len(own)), RARE)
    person = (cases.noises(trace).sum(-1) / (np.abs(cases.rates(trace)) @ (cases.changes**2).sum(-1)))[:, 0]
    person = np.where((person > np.sqrt(RARE)) & np.isfinite(person), person, 1.0)
    return replace(cases, person=person, start=sizes / person[:, None])


def _moves(model: Model, felt: frozenset[str]) -> bool:
    """Whether time, a delay, a regime or an event acts on these names."""
    moved = {TIME.name, *(lag.symbol.name for lag in model.lags)}
    moved |= {name for regime in model.regimes for name in regime.overrides}
    moved |= {name for event in model.events for name in event.sets}
    return bool(moved & felt)


def _evaluated(formulas: Sequence[Expr], values: Values) -> Array:
    """On the last axis."""
    shape = next(iter(values.values())).shape
    found = np.empty((*shape, len(formulas)))
    for index, each in enumerate(formulas_of(tuple(formulas))(values)):
        found[..., index] = each
    return found


def _by_type(formulas: Sequence[Expr], own: tuple[str, ...], values: Values, size: float = RARE) -> Array:
    """(..., type, formula), with a trace of that type and none of the others."""
    zeros = np.zeros_like(values[own[0]])
    none = {**values, **dict.fromkeys(own, zeros)}
    return np.stack([_evaluated(formulas, none | {state: zeros + size}) for state in own], -2)


def _shaken(model: Model, felt: frozenset[str], values: Values) -> Array:
    """Where the environment acts on the infection, so that the lines of two cases are not independent."""
    sizes = [sympy.Symbol(x.size) for x in model.fluctuations if x.driver and x.driver.symbol.name in felt]
    sizes += [jump.rate * effect for jump in model.jumps for x, effect in jump.effects.items() if x in felt]
    if model.whole:
        sizes += [term for x in model.states if x in felt for term in model.diffusion[x].values()]
    present = {x: np.where(values[x] > 0, values[x], SAME) for x in model.states}
    return (_evaluated(sizes, {**values, **present}) != 0).any(-1)


def _growth(cases: Cases) -> Array:
    """While it is rare."""
    drifts = [cases.model.drift[x] for x in cases.own]
    return abscissa(_by_type(drifts, cases.own, cases.hosts) / RARE)


def _of_the_chain(cases: Cases) -> Array:
    own, formulas = cases.own, [flow.rate for flow in cases.flows]
    rates, twice = (_by_type(formulas, own, cases.hosts, size) / size for size in (RARE, 2 * RARE))
    rates, twice = (np.where(np.abs(each) < np.sqrt(RARE), 0.0, each) for each in (rates, twice))
    # Imports and roots make no branching process, and nor does a case that takes another away.
    offspring = np.eye(len(own))[:, None] + cases.changes
    usable = np.isclose(rates, twice, SAME, 0) & ((rates == 0) | (rates > 0) & (offspring >= 0).all(-1))
    usable = usable.all((-2, -1))
    lines = line_extinction(np.where(usable[..., None, None], rates, 0.0), cases.changes)
    return np.where(usable, (lines**cases.start).prod(-1), np.nan)


def _loadings(cases: Cases, motions: tuple[str, ...]) -> Array:
    """(points, type, compartment, Brownian motion), with a trace of that type."""
    own = cases.own
    terms = [cases.model.diffusion[x].get(B, sympy.S.Zero) for x in own for B in motions]
    return _by_type(terms, own, cases.hosts).reshape(len(cases.person), len(own), len(own), len(motions))


def _environmental(cases: Cases) -> Array:
    """Where some noise on the infection is no root of a count."""
    per_head = np.abs(_loadings(cases, mean_field(cases.model).noises)) / RARE
    return np.asarray((per_head > CLOSED_FORM).any((1, 2, 3)))


def _of_the_diffusion(cases: Cases) -> Array:
    model, own, hosts, count = cases.model, cases.own, cases.hosts, len(cases.own)
    growth = _by_type([model.drift[x] for x in own], own, hosts) / RARE
    loadings = _loadings(cases, model.noises)
    spreads = np.einsum("...jib,...jkb->...jik", loadings, loadings) / RARE
    usable = np.isfinite(growth + spreads.sum(-3)).all((-2, -1)) & ~_environmental(cases)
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
    exposure = (theta * cases.start).sum(-1) * cases.person
    return np.select([~usable, fading, settled], [np.nan, 1.0, np.exp(-exposure)], np.nan)
