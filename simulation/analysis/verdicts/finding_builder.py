"""Gathers one infection's figures, and the details that its sentence needs, from a judgement."""

from functools import cached_property
from math import isfinite

import numpy as np

from models.language.names import pretty
from simulation.analysis.exponents.before_after import (
    basic_reproduction_number,
    has_changes,
    initial_exponent,
    lacks_removal_at_start,
    reproduction_number_after,
)
from simulation.analysis.exponents.budget import Budget, BudgetItem, needs_hosts
from simulation.analysis.exponents.delay_equations import never_removed
from simulation.analysis.exponents.latches import set_from_states
from simulation.analysis.exponents.next_generation import hosts_cycle, transmission_of
from simulation.analysis.exponents.noise_free import noise_free_exponent
from simulation.analysis.numerics.points import METHODS, SIMULATION, Array, Estimate, at
from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.structure.changes import last_change
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.assessment import VERDICTS, InfectionVerdict
from simulation.analysis.verdicts.comparison.explanations import Explanation
from simulation.analysis.verdicts.early_growth import growth_at_start, holds_at_start
from simulation.analysis.verdicts.facts import NO_ESTIMATE
from simulation.analysis.verdicts.findings import (
    Cause,
    EstablishedState,
    Finding,
    HostShift,
    LostHosts,
    RateChange,
    WhyNoR0,
)
from simulation.analysis.verdicts.invasion_graph import community_of
from simulation.analysis.verdicts.judgement import Judgement
from simulation.analysis.verdicts.uncertain_reach import uncertain_compartments

# Residents that move a state by less than this share of it leave it where it was.
_LEAST_SHIFT = 0.05
# Growth at the start is worth a sentence above this share of the later rate of decline.
_CLEAR_GROWTH = 0.1
# Under noise that makes up more than this share of the exponent, paths need not follow that growth.
_FAINT_NOISE = 0.1
# The items of an exponent's budget that are there without noise.
_NOISE_FREE_ITEMS = "transmission", "removal", "stages"


def _number(array: Array, point: int) -> float | None:
    """None for what is undefined or infinite."""
    number = at(array, point)
    return number if abs(number) < HUGE else None


def _interval(estimate: Estimate, point: int) -> tuple[float, float] | None:
    """Only a simulated figure has one."""
    value, error = at(estimate.value, point), at(estimate.error, point)
    if at(estimate.method, point) == SIMULATION and abs(value) + error < HUGE:
        return value - error, value + error
    return None


class FindingBuilder:
    """Computes the arrays over a row of points once, so that `finding` costs little at each."""

    def __init__(self, judgement: Judgement, index: int) -> None:
        system, invasion, facts = judgement.system, judgement.invasion, judgement.facts[index]
        self._judgement = judgement
        self._system = system
        self._invasion = invasion
        self._facts = facts
        self._index = index
        self._decision = judgement.decisions[index]

        self._budget = None
        if not facts.imported:
            self._budget = Budget(system, index, noise_free_exponent(invasion, index))
        self._r0 = basic_reproduction_number(system, index)
        self._r_after = reproduction_number_after(invasion, index)
        self._extinction_probability = judgement.extinction_probability(index)

        linear = invasion.linear(index)
        # An event that sets a parameter from the states repeats too, but makes no season of it.
        has_seasons = system.model.period is not None or not set_from_states(system)
        self._seasonal = bool(linear.pulses) or (
            has_seasons and system.environment.seasonal(linear.expressions)
        )
        self._rates_change = has_changes(system)
        self._initial_exponent = self._decision.exponent
        if self._rates_change and (system.model.whole or not facts.demographic):
            initial = initial_exponent(invasion, index)
            self._initial_exponent = NO_ESTIMATE.where(initial.pending, initial)

        self._never_removed = np.zeros(())
        if self._budget and system.model.lags:
            self._never_removed = never_removed(system, index)
        self._uncertain = uncertain_compartments(system, index) if facts.has_exponent else {}
        self._rates_depend_on_count = np.array(False)
        if facts.first_cases:
            self._rates_depend_on_count = facts.first_cases.rates_depend_on_count

    def finding(self, point: int) -> Finding:
        system, index, deciding = self._system, self._index, self._decision.deciding
        cause = Cause(at(self._decision.cause, point))
        figures = self._figures(point, cause)
        graph = self._judgement.graph

        residents_matter = figures.residents_change_exponent
        extinct_by_itself = cause is Cause.EXPONENT and figures.verdict == "extinct" and not residents_matter
        speaks_of_start = figures.initial_exponent is not None and (
            self._rates_change or cause is Cause.BURNS_OUT
        )
        nonstationary_hosts: tuple[str, ...] = ()
        if cause in (Cause.NONSTATIONARY_HOSTS, Cause.HOSTS_DIE):
            nonstationary_hosts = tuple(self._invasion.nonstationary_states(index))
        return Finding(
            figures,
            cause,
            signed=bool(at(deciding.sign, point)),
            why_unknown=WhyUnknown(at(deciding.why_unknown, point)),
            error=at(deciding.error, point),
            check=self._facts.check,
            established=self._established_state(point),
            lost_hosts=self._lost_hosts(point) if cause is Cause.HOSTS_DIE or extinct_by_itself else None,
            host_shift=self._host_shift(point) if residents_matter else None,
            nonstationary_hosts=nonstationary_hosts,
            removed_by_event=figures.absent and self._present_at_start(point),
            uncertain_compartments=tuple(x for x, where in self._uncertain.items() if at(where, point)),
            heteroclinic_cycle=bool(graph and at(graph.heteroclinic, point)),
            never_removed=at(self._never_removed, point),
            rates_depend_on_count=bool(at(self._rates_depend_on_count, point)),
            rate_change=self._rate_change(point),
            exponent_holds_at_start=speaks_of_start and bool(at(self._exponent_holds_at_start, point)),
            early_growth=self._early_growth(point, figures) if extinct_by_itself else None,
            transmission=transmission_of(system, index) if self._budget else None,
            why_no_r0=self._why_no_r0(point) if figures.r0 is None else None,
            hosts_cycle=bool(self._budget and at(hosts_cycle(system, index), point)),
            seasonal=self._seasonal,
            host_growth=at(self._host_growth, point) if figures.verdict == "persistent" else 0.0,
        )

    def _figures(self, point: int, cause: Cause) -> InfectionVerdict:
        decision, infections = self._decision, self._system.model.infections
        residents = tuple(infections[k].name for k in sorted(community_of(at(decision.residents, point))))
        exponent = _number(decision.exponent.value, point)
        deciding = _number(decision.deciding.value, point)

        budget: list[BudgetItem] = []
        noise_free = None
        if self._budget:
            noise_free = _number(self._budget.noise_free, point)
            if exponent is not None:
                budget = self._budget.items(point, exponent)
        if budget:
            noise_free = sum(item.value for item in budget if item.kind in _NOISE_FREE_ITEMS)
            if exponent is not None and deciding is not None and deciding != exponent:
                budget.append(self._last_budget_item(deciding - exponent, residents, cause))

        return InfectionVerdict(
            name=infections[self._index].name,
            verdict=VERDICTS[at(decision.verdict, point)],
            reason="",
            exponent=exponent,
            interval=_interval(decision.exponent, point),
            method=METHODS[at(decision.exponent.method, point)],
            deciding_exponent=deciding,
            deciding_interval=_interval(decision.deciding, point),
            deciding_method=METHODS[at(decision.deciding.method, point)],
            residents=residents,
            budget=() if deciding is None else tuple(budget),
            noise_free_exponent=noise_free,
            r0=_number(self._r0, point),
            extinction_probability=_number(self._extinction_probability, point),
            absent=cause is Cause.ABSENT,
            pending=at(decision.pending, point),
            r_after=_number(self._r_after, point),
            initial_exponent=_number(self._initial_exponent.value, point),
            initial_interval=_interval(self._initial_exponent, point),
        )

    def _last_budget_item(self, change: float, residents: tuple[str, ...], cause: Cause) -> BudgetItem:
        """The step from the disease-free exponent to the deciding one."""
        if self._facts.check.explanation is Explanation.LASTING_CHANGE:
            return BudgetItem("depletion", "lasting change", change)
        if cause is Cause.BURNS_OUT:
            return BudgetItem("depletion", "hosts used up", change)
        if cause is Cause.HOSTS_DIE:
            return BudgetItem("depletion", "hosts lost", change)
        effect = "help" if change > 0 else "competition"
        return BudgetItem("competition", f"{effect} from {', '.join(map(pretty, residents))}", change)

    def _why_no_r0(self, point: int) -> WhyNoR0:
        if at(self._r0, point) >= HUGE or at(self._initial_exponent.value, point) >= HUGE:
            return "infinite"
        return "no removal" if at(self._lacks_removal, point) else "no host state"

    @cached_property
    def _lacks_removal(self) -> Array:
        return lacks_removal_at_start(self._system, self._index)

    @cached_property
    def _exponent_holds_at_start(self) -> Array:
        return holds_at_start(self._system, self._index, self._initial_exponent.value)

    def _early_growth(self, point: int, figures: InfectionVerdict) -> float | None:
        """Only for a lone infection without delays, whose exponent has a formula and owes little to noise."""
        alone = len(self._system.roles.present) == 1 and self._present_at_start(point)
        if not alone or self._system.model.lags or figures.method != "exact" or figures.exponent is None:
            return None
        noise = sum(abs(item.value) for item in figures.budget if item.kind == "noise")
        if noise > _FAINT_NOISE * abs(figures.exponent):
            return None
        growth = at(growth_at_start(self._system, self._index), point)
        return growth if _CLEAR_GROWTH * abs(figures.exponent) < growth < HUGE else None

    @cached_property
    def _host_growth(self) -> Array:
        """The fastest exponential growth of a host that is unbounded without disease; 0 if there is none."""
        system, structure = self._system, self._system.structure
        hosts, fastest = system.disease_free(), np.zeros(())
        if not hosts.growing.any():
            return fastest
        law = system.law_at(hosts.point)
        in_drift = structure.states_in(system.model.drift[state] for state in self._facts.compartments)
        for state in in_drift & hosts.point.keys():
            size = hosts.point[state]
            rate = law.mean(structure.drift[state]) / size - law.mean(structure.variance[state]) / size**2 / 2
            fastest = np.fmax(fastest, np.where(size > HUGE * system.units[state], rate, 0.0))
        return fastest

    def _present_at_start(self, point: int) -> bool:
        return any(at(self._system.given[state], point) > 0 for state in self._facts.compartments)

    def _rate_change(self, point: int) -> RateChange | None:
        if not self._rates_change:
            return None
        last = None
        if not self._judgement.latching:
            values = {name: at(value, point) for name, value in self._system.given.items()}
            last = last_change(self._system.model, values)
        return RateChange(last, self._present_at_start(point))

    def _lost_hosts(self, point: int) -> LostHosts | None:
        """What has become of the uninfected, if all those on which its growth depends die out."""
        system, invasion = self._system, self._invasion
        in_growth_rate = system.structure.states_in(invasion.linear(self._index).expressions)
        hosts = tuple(state for state in system.disease_free().point if state in in_growth_rate)
        if not hosts or not all(at(invasion.host_law.vanished(state), point) for state in hosts):
            return None
        if system.signed & in_growth_rate or not at(needs_hosts(system, self._index), point):
            return None
        if any(at(system.noise_free.disease_free().point[state], point) > 0 for state in hosts):
            return LostHosts(hosts, "noise")
        if any(at(system.values[state], point) > 0 for state in hosts):
            return LostHosts(hosts, "decline")
        return LostHosts(hosts, "start")

    def _host_shift(self, point: int) -> HostShift | None:
        """Of the hosts on which its growth depends, the one that the residents move most."""
        system, invasion, index = self._system, self._invasion, self._index
        residents = invasion.relevant_residents(index, community_of(at(self._decision.residents, point)))
        in_growth_rate = system.structure.states_in(invasion.linear(index, residents).expressions)
        means = invasion.means(residents)
        shifts = {}
        for state, disease_free in system.disease_free().point.items():
            if state in in_growth_rate and at(disease_free, point) > 0 and isfinite(at(means[state], point)):
                shifts[state] = at(means[state], point) / at(disease_free, point) - 1
        most = max(shifts, key=lambda state: abs(shifts[state]), default=None)
        if most is None or abs(shifts[most]) < _LEAST_SHIFT:
            return None
        return HostShift(most, at(means[most], point), lowered=shifts[most] < 0)

    def _established_state(self, point: int) -> EstablishedState | None:
        """Of the endemic states that it has without being able to invade, the one that most paths keep."""
        graph = self._judgement.graph
        if graph is None:
            return None
        states = [
            EstablishedState(at(each.sizes[self._index], point), each.share, each.horizon)
            for each in graph.bistable.values()
            if self._index in each.sizes
        ]
        return max(
            (each for each in states if isfinite(each.size)), key=lambda each: each.share, default=None
        )
