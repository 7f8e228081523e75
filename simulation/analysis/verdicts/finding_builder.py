"""One infection's finding, with its figures, budget and grounds, from a judgement of a row of points."""

from math import isfinite

import numpy as np

from models.language.names import pretty
from simulation.analysis.exponents.before_after import (
    basic_reproduction_number,
    has_changes,
    initial_exponent,
    reproduction_number_after,
)
from simulation.analysis.exponents.budget import Budget, BudgetItem, needs_hosts
from simulation.analysis.exponents.delay_equations import never_removed
from simulation.analysis.exponents.next_generation import hosts_cycle, transmission_of
from simulation.analysis.exponents.noise_free import noise_free_exponent
from simulation.analysis.numerics.points import METHODS, SIMULATION, Array, Estimate, at
from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.structure.changes import last_change
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.assessment import VERDICTS, InfectionVerdict
from simulation.analysis.verdicts.facts import NO_FIGURE
from simulation.analysis.verdicts.findings import (
    AGREES,
    Cause,
    Change,
    Finding,
    Lingering,
    LostHosts,
    Pressure,
    Seen,
)
from simulation.analysis.verdicts.judgement import Judgement

# Residents that move a state by less than this share of it leave it where it was.
_MOVED = 0.05
# The shares of an exponent that are there without noise.
_CALM = "transmission", "removal", "stages"


def _number(array: Array, point: int) -> float | None:
    number = at(array, point)
    return number if abs(number) < HUGE else None


def _interval(figure: Estimate, point: int) -> tuple[float, float] | None:
    value, error = at(figure.value, point), at(figure.error, point)
    simulated = at(figure.method, point) == SIMULATION and abs(value) + error < HUGE
    return (value - error, value + error) if simulated else None


class Grounds:
    """Computes what the points share once; `finding` then costs little."""

    def __init__(self, judgement: Judgement, index: int) -> None:
        self._judgement, self._index, self._fate = judgement, index, judgement.fates[index]
        self._system, self._invasion = judgement.system, judgement.invasion
        self._budget = None
        if index not in self._system.roles.background:
            self._budget = Budget(self._system, index, noise_free_exponent(self._invasion, index))
        self._r0 = basic_reproduction_number(self._system, index)
        self._r_after = reproduction_number_after(self._invasion, index)
        linear = self._invasion.linear(index)
        self._seasonal = bool(linear.pulses) or self._system.environment.seasonal(linear.expressions)
        self._changes = has_changes(self._system)
        self._initial = self._fate.exponent
        if self._changes and (self._system.model.whole or not judgement.facts[index].demographic):
            initial = initial_exponent(self._invasion, index)
            self._initial = NO_FIGURE.where(initial.pending, initial)
        delayed = self._budget and self._system.model.lags
        self._never_removed = never_removed(self._system, index) if delayed else np.zeros(())
        self._chance = judgement.extinction_probability(index)
        introduction = judgement.facts[index].introduction
        self._rates_change = introduction.rates_change if introduction else np.array(False)

    def finding(self, point: int) -> Finding:
        figures, cause, graph = (
            self._figures(point),
            Cause(at(self._fate.cause, point)),
            self._judgement.graph,
        )
        examination = self._judgement.facts[self._index].examination or AGREES
        felt = bool(figures.residents) and figures.deciding_exponent != figures.exponent
        gone = cause is Cause.HOSTS_DIE or (
            cause is Cause.EXPONENT and figures.verdict == "extinct" and not felt
        )
        own = self._system.model.infections[self._index].compartments
        restless = cause in (Cause.HOSTS_WANDER, Cause.HOSTS_DIE)
        return Finding(
            figures,
            cause,
            signed=bool(at(self._fate.deciding.sign, point)),
            examination=examination,
            lingering=self._lingering(point),
            lost_hosts=self._lost_hosts(point) if gone else None,
            pressure=self._pressure(point) if felt else None,
            removed=figures.absent and any(at(self._system.given[x], point) > 0 for x in own),
            ring=bool(graph and at(graph.cyclic, point)),
            restless=tuple(self._invasion.nonstationary_states(self._index)) if restless else (),
            why_unknown=WhyUnknown(at(self._fate.deciding.why_unknown, point)),
            rates_change=bool(at(self._rates_change, point)),
            never_removed=at(self._never_removed, point),
            error=at(self._fate.deciding.error, point),
            change=self._change(point),
            seasonal=self._seasonal,
            hosts_cycle=bool(self._budget and at(hosts_cycle(self._system, self._index), point)),
            transmission=transmission_of(self._system, self._index) if self._budget else None,
        )

    def _figures(self, point: int) -> InfectionVerdict:
        fate, cause, infections = self._fate, at(self._fate.cause, point), self._system.model.infections
        mask = at(fate.residents, point)
        residents = tuple(each.name for k, each in enumerate(infections) if mask >> k & 1)
        exponent, deciding = _number(fate.exponent.value, point), _number(fate.deciding.value, point)
        budget = self._budget.items(point, exponent) if self._budget and exponent is not None else []
        noise_free = _number(self._budget.noise_free, point) if self._budget else None
        if budget and exponent is not None and deciding is not None and deciding != exponent:
            changed = self._judgement.facts[self._index].seen(Seen.LASTING_CHANGE)
            budget.append(_last_share(deciding - exponent, residents, cause, changed))
        return InfectionVerdict(
            name=infections[self._index].name,
            verdict=VERDICTS[at(fate.verdict, point)],
            reason="",
            exponent=exponent,
            interval=_interval(fate.exponent, point),
            method=METHODS[at(fate.exponent.method, point)],
            deciding_exponent=deciding,
            deciding_interval=_interval(fate.deciding, point),
            deciding_method=METHODS[at(fate.deciding.method, point)],
            residents=residents,
            budget=() if deciding is None else tuple(budget),
            noise_free_exponent=sum(x.value for x in budget if x.kind in _CALM) if budget else noise_free,
            r0=_number(self._r0, point),
            extinction_probability=_number(self._chance, point),
            absent=cause == Cause.ABSENT,
            pending=at(fate.pending, point),
            r_after=_number(self._r_after, point),
            initial_exponent=_number(self._initial.value, point),
            initial_interval=_interval(self._initial, point),
        )

    def _change(self, point: int) -> Change | None:
        if not self._changes:
            return None
        model = self._system.model
        values = {name: at(value, point) for name, value in self._system.given.items()}
        present = any(values[x] > 0 for x in model.infections[self._index].compartments)
        return Change(None if self._judgement.latched else last_change(model, values), present)

    def _lost_hosts(self, point: int) -> LostHosts | None:
        """What has become of the uninfected, if all those that it meets die out."""
        system, invasion = self._system, self._invasion
        met = system.structure.states_in(invasion.linear(self._index).expressions)
        hosts = tuple(state for state in system.disease_free().point if state in met)
        if not hosts or not all(at(invasion.host_law.vanished(x), point) for x in hosts):
            return None
        if system.signed & met or not at(needs_hosts(system, self._index), point):
            return None
        if any(at(system.noise_free.disease_free().point[x], point) > 0 for x in hosts):
            return LostHosts(hosts, "noise")
        return LostHosts(hosts, "decline" if any(at(system.values[x], point) > 0 for x in hosts) else "start")

    def _pressure(self, point: int) -> Pressure | None:
        system, invasion, mask = self._system, self._invasion, at(self._fate.residents, point)
        community = invasion.relevant_residents(
            self._index, frozenset(k for k in range(mask.bit_length()) if mask >> k & 1)
        )
        drivers = system.structure.states_in(invasion.linear(self._index, community).expressions)
        free, held = system.disease_free().point, invasion.means(community)
        levels = {x: at(held[x], point) for x in free if x in drivers and at(free[x], point) > 0}
        moves = {x: level / at(free[x], point) - 1 for x, level in levels.items() if isfinite(level)}
        state = max(moves, key=lambda x: abs(moves[x]), default=None)
        if state is None or abs(moves[state]) < _MOVED:
            return None
        return Pressure(state, levels[state], moves[state] < 0)

    def _lingering(self, point: int) -> Lingering | None:
        """The firmest state that the infection can hold without being able to invade."""
        graph = self._judgement.graph
        held = (
            Lingering(at(each.sizes[self._index], point), each.share, each.horizon)
            for each in (graph.footholds.values() if graph else ())
            if self._index in each.sizes
        )
        return max((each for each in held if isfinite(each.size)), key=lambda each: each.share, default=None)


def _last_share(change: float, residents: tuple[str, ...], cause: int, changed: bool) -> BudgetItem:
    """From the disease-free exponent to the deciding one."""
    if changed:
        return BudgetItem("depletion", "lasting change", change)
    if cause in (Cause.BURNS_OUT, Cause.HOSTS_DIE):
        return BudgetItem("depletion", "hosts used up" if cause == Cause.BURNS_OUT else "hosts lost", change)
    effect = "help" if change > 0 else "competition"
    return BudgetItem("competition", f"{effect} from {', '.join(map(pretty, residents))}", change)
