"""The probability that the infected at the start cause only a minor outbreak.

While they are few they do not meet, so they are a branching process with a type for each compartment. Among
whole people it ends if the lineage of every case does (`lineages.py`).

Under square-root noise they are a branching diffusion, with drift A x and covariance Σⱼ xⱼ Cⱼ. By Itô's
formula exp(-θ·x) is a martingale if (Aᵀθ)ⱼ = θᵀCⱼθ/2, and with the largest such θ it is the probability of
dying out. With one compartment that is Feller's exp(-2 g x/v).

Both need rates per head that stay the same over the first cases. Where they do not (`case_rates.py`), the
probability comes from the process on small counts (`small_counts.py`).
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
from simulation.analysis.verdicts.minor_outbreaks.case_rates import (
    COUNTS,
    FEW_SHARE,
    MOST_FIRST_CASES,
    CaseRates,
    CountDependence,
    CountProfile,
)
from simulation.analysis.verdicts.minor_outbreaks.lineages import lineage_extinction
from simulation.analysis.verdicts.minor_outbreaks.small_counts import probability_from_small_counts

_ITERATIONS = 80
# A first case's lineage has mostly ended or taken off within this many e-folds of the mean. The probability
# is given only if the uninfected, as they move in that time, change it by less than the second number.
_E_FOLDS, _MOST_CHANGE = 2.0, 0.02


class FirstCases:
    """The first cases of one infection, with the uninfected as they are at the start.

    Its public arrays have the system's shape; the others have the points on one axis. Use it with NumPy's
    errors off.
    """

    def __init__(self, system: System, index: int) -> None:
        model = system.model
        compartments = model.infections[index].compartments
        self._shape = system.shape
        values = {name: np.broadcast_to(each, system.shape).ravel() for name, each in system.values.items()}
        values |= dict.fromkeys(
            names_in(model.dynamics) - values.keys(), np.zeros_like(values[compartments[0]])
        )
        self._cases = _case_rates(model, compartments, values)

        terms = (term for x in compartments for term in (model.drift[x], *model.diffusion[x].values()))
        used = names_in(terms) | set(compartments)
        self._time_varying = _depends_on_time(model, used) | _has_environmental_noise(model, used, values)

    @property
    def time_varying(self) -> Array:
        """Where time or the environment moves the infection's rates."""
        return self._time_varying.reshape(self._shape)

    @property
    def grows_at_start(self) -> Array:
        """Where it is supercritical among the hosts of the start."""
        mean = _mean_matrix(self._cases)
        return (abscissa(mean) > CONVERGED * np.abs(mean).max((-2, -1))).reshape(self._shape)

    @property
    def rates_depend_on_count(self) -> Array:
        """Where a rate per head changes sharply over the first cases."""
        sharp = self._cases.dependence.sharp | self._through_other_states.sharp
        return (sharp & _zero_is_absorbing(self._cases)).reshape(self._shape)

    @cached_property
    def _through_other_states(self) -> CountDependence:
        """Where the rates change sharply with another count, such as the removed; and where it then grows."""
        sharp = np.zeros(len(self._cases.person), bool)
        grows = sharp.copy()
        for changed, where in self._cases.with_other_counts_changed():
            sharp |= where
            grows |= where & (_growth_while_rare(changed) > 0)
        for changed, where in self._cases.with_other_counts_within(_most_transitions(self._cases)):
            grows |= where & (_growth_while_rare(changed) > 0)
        return CountDependence(sharp | grows, grows)

    @cached_property
    def never_removed(self) -> Array:
        """Where some compartment of whole people has no way out, so that a case's lineage need not end."""
        cases = self._cases
        leaving = cases.rates(np.eye(len(cases.compartments))) * (cases.changes < 0).T
        return (cases.model.whole & (leaving == 0).all(-1).any(-1)).reshape(self._shape)

    @property
    def grows_later(self) -> Array:
        """Where its rates per head change so that it grows, at a count that the start can reach."""
        return self._later_growth[0]

    @property
    def grows_after_a_few(self) -> Array:
        """Where that count is small beside the hosts."""
        return self._later_growth[1]

    @cached_property
    def _later_growth(self) -> tuple[Array, Array]:
        sharp, helps = self._cases.dependence
        # Rates that also move with time or noise may let it grow at a moment other than the start.
        within_reach = (self._time_varying & sharp & helps) | self._through_other_states.helps
        after_a_few = within_reach.copy()
        points = np.flatnonzero(helps)
        if points.size:
            profile = CountProfile(self._cases.at(points))
            rises = profile.growth.max(1) > _growth_while_rare(profile.cases)
            within_reach[points] |= rises & np.isfinite(profile.critical_count)
            after_a_few[points] |= rises & profile.critical_count_is_small
        return within_reach.reshape(self._shape), after_a_few.reshape(self._shape)

    def extinction_probability(self) -> Array:
        """NaN if the rates move with time, noise or another count, or if no count can be called large."""
        if self._time_varying.all():
            return np.full(self._shape, np.nan)
        cases = self._cases
        probability, growth = _probability_and_growth(cases)

        # Move the uninfected by one Euler step over the time in which the outcome is decided.
        others = [state for state in cases.model.states if state not in cases.compartments]
        drifts = _with_a_trace_of_each([cases.model.drift[x] for x in others], cases)[..., 0, :]
        time = _E_FOLDS / np.maximum(np.abs(growth), CONVERGED)
        later = {x: np.maximum(cases.hosts[x] + time * drifts[..., i], 0) for i, x in enumerate(others)}
        if not all(np.allclose(later[x], cases.hosts[x], SAME, 0) for x in others):
            then, _ = _probability_and_growth(replace(cases, hosts={**cases.hosts, **later}))
            probability = np.where(np.abs(then - probability) < _MOST_CHANGE, probability, np.nan)
        unknown = self._time_varying | self._through_other_states.sharp
        return np.where(unknown, np.nan, probability).reshape(self._shape)


def _most_transitions(cases: CaseRates) -> Array:
    """(points,): a generous bound on the transitions of first cases that cannot grow. 0 where they can.

    From n cases the count is a random walk with the drift -d a transition, where d is the rate of decline
    over that of transitions. It ends after n/d of them on average, and by Hoeffding's inequality it outlasts
    k = 4 n/d + 50/d² with a probability under exp(-(k d - n)²/2k) < 1e-6.
    """
    growth = _growth_while_rare(cases)
    fastest = np.abs(cases.rates(np.eye(len(cases.compartments)))).sum(-1).max(-1)
    drift = np.abs(growth) / fastest
    bound = 4 * cases.start.sum(-1) / drift + 50 / drift**2
    return np.where(growth <= CONVERGED * fastest, bound, 0.0)


def _probability_and_growth(cases: CaseRates) -> tuple[Array, Array]:
    """The probability of dying out, and the growth rate of an outbreak that takes off."""
    growth = _growth_while_rare(cases)
    usable = _zero_is_absorbing(cases)
    if cases.model.whole:
        probability = _branching_process(cases)
    else:
        probability = _branching_diffusion(cases)
        usable = usable & ~_has_other_white_noise(cases)

    sharp, helps = cases.dependence
    points = np.flatnonzero((sharp | helps) & usable)
    if points.size:
        profile = CountProfile(cases.at(points))
        by_counts = probability_from_small_counts(profile)
        # A gradual change decides nothing where it grows from the first case on, or never does.
        branching_will_do = ~sharp[points] & ((growth[points] > 0) | np.isinf(profile.critical_count))
        probability[points] = np.where(
            np.isnan(by_counts) & branching_will_do, probability[points], by_counts
        )
        probability[points[sharp[points] & _grows_only_among_a_few(profile)]] = np.nan
        when_large = profile.growth[np.arange(len(points)), profile.large_index]
        growth[points] = np.where(profile.large_index >= 0, when_large, growth[points])
    return probability, growth


def _grows_only_among_a_few(profile: CountProfile) -> Array:
    """Where it gets established, but its rates stop it at a small count even with no susceptible used up."""
    undepleted = CountProfile(replace(profile.cases, from_susceptibles=()))
    large = profile.large_index[:, None]
    beyond = (large >= 0) & (np.arange(len(COUNTS)) > large) & (COUNTS <= MOST_FIRST_CASES)
    few = profile.totals <= FEW_SHARE * profile.cases.at_risk[:, None]
    return np.asarray((beyond & few & (undepleted.growth < 0)).any(1))


def _zero_is_absorbing(cases: CaseRates) -> Array:
    """Where no flow runs while there is no case, as an import would."""
    rates = cases.rates(np.zeros((1, len(cases.compartments))))
    return np.asarray(~(np.abs(rates) > 0).any((1, 2)))


def _case_rates(model: Model, compartments: tuple[str, ...], values: Values) -> CaseRates:
    susceptibles, from_susceptibles = _susceptibles_of(model, compartments)
    sizes = np.stack([values[state] for state in compartments], -1)
    if model.whole:
        person = np.ones(len(sizes)) / people_per_unit(model, values)
        hosts = dict(values)
        if from_susceptibles:
            # The infected are put back among the susceptibles, as they are for R₀.
            hosts[susceptibles[0]] = sum(values[state] for state in (*susceptibles, *from_susceptibles))
        start = np.rint(sizes / person[:, None])
        return CaseRates(model, compartments, hosts, person, start, susceptibles, from_susceptibles)

    hosts = {**values, **{state: 0 * values[state] for state in model.infected}}
    in_units = CaseRates(
        model, compartments, hosts, np.ones(len(sizes)), sizes, susceptibles, from_susceptibles
    )
    # A flow at the rate r adds r × person to the variance, which tells how large a person is.
    trace = np.full((1, len(compartments)), RARE)
    transitions = np.abs(in_units.rates(trace)) @ (in_units.changes**2).sum(-1)
    person = (in_units.variances(trace).sum(-1) / transitions)[:, 0]
    person = np.where((person > np.sqrt(RARE)) & np.isfinite(person), person, 1.0)
    return replace(in_units, person=person, start=sizes / person[:, None])


def _susceptibles_of(model: Model, compartments: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The states that infection empties; and, if there is one, the compartments that its people reach."""
    infections = [x.changes for x in model.flows if sum(x.changes.get(k, 0) for k in compartments) > 0]
    emptied = (x for changes in infections for x, change in changes.items() if change < 0)
    susceptibles = tuple(dict.fromkeys(state for state in emptied if state not in compartments))
    if len(susceptibles) != 1:
        return susceptibles, ()
    reached = set(susceptibles)
    for _ in compartments:
        leaving = [flow.changes for flow in model.flows if any(flow.changes.get(x, 0) < 0 for x in reached)]
        reached |= {state for changes in leaving for state in changes if state in compartments}
    return susceptibles, tuple(state for state in compartments if state in reached)


def _depends_on_time(model: Model, used: frozenset[str]) -> bool:
    """Whether any of these names is time or a delayed state, or is set by a regime or an event."""
    moving = {TIME.name, *(lag.symbol.name for lag in model.lags)}
    moving |= {name for regime in model.regimes for name in regime.overrides}
    moving |= {name for event in model.events for name in event.sets}
    return bool(moving & used)


def _has_environmental_noise(model: Model, used: frozenset[str], values: Values) -> Array:
    """Where noise that all cases share moves these names, so that two lineages are not independent."""
    sizes = [sympy.Symbol(x.size) for x in model.fluctuations if x.driver and x.driver.symbol.name in used]
    sizes += [jump.rate * effect for jump in model.jumps for x, effect in jump.effects.items() if x in used]
    if model.whole:
        sizes += [term for x in model.states if x in used for term in model.diffusion[x].values()]
    not_empty = {x: np.where(values[x] > 0, values[x], SAME) for x in model.states}
    return (_evaluate(sizes, {**values, **not_empty}) != 0).any(-1)


def _evaluate(formulas: Sequence[Expr], values: Values) -> Array:
    """(points, formulas)."""
    shape = next(iter(values.values())).shape
    found = np.empty((*shape, len(formulas)))
    for index, each in enumerate(formulas_of(tuple(formulas))(values)):
        found[..., index] = each
    return found


def _with_a_trace_of_each(formulas: Sequence[Expr], cases: CaseRates, size: float = RARE) -> Array:
    """(points, type, formula): with that one compartment at a tiny `size`, and the others empty."""
    zeros = np.zeros_like(cases.hosts[cases.compartments[0]])
    empty = {**cases.hosts, **dict.fromkeys(cases.compartments, zeros)}
    return np.stack([_evaluate(formulas, empty | {state: zeros + size}) for state in cases.compartments], -2)


def _mean_matrix(cases: CaseRates) -> Array:
    """(points, type, compartment): Aᵀ, the drift that one case of each type gives each compartment."""
    return _with_a_trace_of_each([cases.model.drift[x] for x in cases.compartments], cases) / RARE


def _growth_while_rare(cases: CaseRates) -> Array:
    return abscissa(_mean_matrix(cases))


def _branching_process(cases: CaseRates) -> Array:
    """Π q[j] ** start[j]. NaN where the flows are no branching process."""
    formulas = [flow.rate for flow in cases.flows]

    def per_head(size: float) -> Array:
        rates = _with_a_trace_of_each(formulas, cases, size) / size
        return np.where(np.abs(rates) < np.sqrt(RARE), 0.0, rates)

    rates = per_head(RARE)
    # Imports and roots are not in proportion to the cases. Nor may one case take another away.
    proportional = np.isclose(rates, per_head(2 * RARE), SAME, 0)
    takes_none = (np.eye(len(cases.compartments))[:, None] + cases.changes >= 0).all(-1)
    usable = (proportional & ((rates == 0) | ((rates > 0) & takes_none))).all((-2, -1))
    q = lineage_extinction(np.where(usable[..., None, None], rates, 0.0), cases.changes)
    return np.where(usable, (q**cases.start).prod(-1), np.nan)


def _loadings(cases: CaseRates, motions: tuple[str, ...]) -> Array:
    """(points, type, compartment, Brownian motion): the diffusion matrix, with a trace of that type."""
    count = len(cases.compartments)
    terms = [cases.model.diffusion[x].get(B, sympy.S.Zero) for x in cases.compartments for B in motions]
    return _with_a_trace_of_each(terms, cases).reshape(len(cases.person), count, count, len(motions))


def _has_other_white_noise(cases: CaseRates) -> Array:
    """Where some Brownian term of the infection is not demographic."""
    per_head = np.abs(_loadings(cases, mean_field(cases.model).noises)) / RARE
    return np.asarray((per_head > CLOSED_FORM).any((1, 2, 3)))


def _branching_diffusion(cases: CaseRates) -> Array:
    """exp(-θ·x), by the equation for θ at the top of this module."""
    mean = _mean_matrix(cases)
    loadings = _loadings(cases, cases.model.noises)
    # (points, j, compartment, compartment): Cⱼ.
    covariances = np.einsum("...jib,...jkb->...jik", loadings, loadings) / RARE
    usable = np.isfinite(mean + covariances.sum(-3)).all((-2, -1)) & ~_has_other_white_noise(cases)
    mean, covariances = np.nan_to_num(mean), np.nan_to_num(covariances)
    subcritical = abscissa(mean) <= 0

    # Newton's method falls monotonically from above, as the equation is convex.
    far_above = 1e3 * np.abs(mean).max((-2, -1)) / covariances.max((-3, -2, -1))
    theta = np.ones(len(cases.compartments)) * far_above[..., None]
    for _ in range(_ITERATIONS):
        slopes = np.einsum("...jik,...k->...ji", covariances, theta)
        residual = ((slopes / 2 - mean) * theta[..., None, :]).sum(-1)
        step = (np.linalg.pinv(np.nan_to_num(mean - slopes)) * residual[..., None, :]).sum(-1)
        theta = np.maximum(theta + step, theta / 10)
        converged = np.abs(step).max(-1) < CONVERGED * theta.max(-1)
        if (converged | ~usable | subcritical).all():
            break
    probability = np.exp(-(theta * cases.start).sum(-1) * cases.person)
    return np.select([~usable, subcritical, converged], [np.nan, 1.0, probability], np.nan)
