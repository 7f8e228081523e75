"""Find the flows in differential equations: terms that leave one state and enter another.

Each drift is cut into gains and losses. A gain is matched with an equal loss of another state, or else with a
part of one. Sums are multiplied out only where that finds a match, since mu*(S + I + R) is one flow of births
and not three transfers. What stays unmatched is an inflow or an outflow, so the flows add up to the drift.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import sympy
from sympy import Expr

from models import limits
from models.language.evaluate import evaluate
from models.language.functions import TIME, names_in
from models.language.names import unused_name
from models.parts import Flow

# A term is left whole where multiplying it out would give more pieces than this.
_MAX_PIECES = 64
# A remainder below this share of its term is rounding: p*gamma and (1 - p)*gamma use up gamma.
_ROUNDING = 1e-12


@dataclass(eq=False)
class _Term:
    """A gain or a loss of one state, at the rate coefficient × core.

    The core holds all that varies in time.
    """

    state: str
    is_gain: bool
    coefficient: Expr
    core: Expr

    @property
    def rate(self) -> Expr:
        return self.coefficient * self.core


@dataclass
class _Match:
    """A flow that has no name yet."""

    sources: list[str]
    targets: list[str]
    rate: Expr


class _Matcher:
    def __init__(self, drift: Mapping[str, Expr], values: Mapping[str, float]) -> None:
        # Signs are read slightly off the file's values, so that neither p nor 1 - p is zero.
        self._values = {name: 0.987 * value or 1e-3 for name, value in values.items()}
        # A second point, to tell a remainder that is zero from one that is so by accident.
        self._other_values = {
            name: value * (1 - 0.01 / (1 + index)) for index, (name, value) in enumerate(self._values.items())
        }
        self._sizes: dict[Expr, float] = {}
        # A state that is in no drift, such as the dead or a count of cases, is a sink.
        self._sinks = drift.keys() - names_in(drift.values())
        self._matches: list[_Match] = []
        self._unmatched: list[_Term] = []
        for state, expression in drift.items():
            for term in sympy.Add.make_args(expression):
                if term != 0:
                    self._unmatched += self._multiplied_out(self._term(state, term), self._is_net_rate)

    def matches(self) -> list[_Match]:
        self._match_equal(into_sinks=False)
        self._unmatched = [
            piece for term in self._unmatched for piece in self._multiplied_out(term, self._is_sum_of_rates)
        ]
        # Sinks come second, so that a count of cases does not take the loss that feeds the infected.
        for into_sinks in (False, True):
            for depth in (1, limits.DEPTH, limits.DEPTH):
                self._match_equal(into_sinks)
                self._match_shares(into_sinks)
                self._multiply_out_where_useful(depth)
            self._match_equal(into_sinks)
        self._attach_counters()
        self._merge_functions_of_time()
        for term in self._unmatched:
            if term.is_gain:
                self._matches.append(_Match([], [term.state], term.rate))
            else:
                self._matches.append(_Match([term.state], [], term.rate))
        return self._matches

    def _size(self, coefficient: Expr) -> float:
        if coefficient not in self._sizes:
            self._sizes[coefficient] = float(evaluate(coefficient, self._values))
        return self._sizes[coefficient]

    def _varies(self, expression: Expr) -> bool:
        return not names_in([expression]) <= self._values.keys()

    def _term(self, state: str, term: Expr) -> _Term:
        factors = sympy.Mul.make_args(term)
        core = sympy.Mul(*(each for each in factors if self._varies(each)))
        coefficient = sympy.Mul(*(each for each in factors if not self._varies(each)))
        if self._size(coefficient) < 0:
            return _Term(state, False, -coefficient, core)
        return _Term(state, True, coefficient, core)

    def _is_net_rate(self, total: Expr) -> bool:
        """A difference of rates, such as beta*S - gamma; not a constant less some states, such as N - I."""
        terms = [self._term("", each) for each in total.args]
        has_both_signs = len({term.is_gain for term in terms}) == 2
        is_remainder = all(term.is_gain == (term.core == 1) for term in terms)
        return self._varies(total) and has_both_signs and not is_remainder

    def _is_sum_of_rates(self, total: Expr) -> bool:
        """A sum of constant rates, such as mu + gamma; not a share, such as 1 - p."""
        return not self._varies(total) and not any(each.is_Number for each in total.args)

    def _multiplied_out(
        self, term: _Term, chosen: Callable[[Expr], bool], depth: int = limits.DEPTH
    ) -> list[_Term]:
        """The term's pieces, once the `chosen` sums among its factors are multiplied out to this depth."""
        factors = [*sympy.Mul.make_args(term.coefficient), *sympy.Mul.make_args(term.core)]
        choices = [each.args if each.is_Add and chosen(each) else (each,) for each in factors]
        if not depth or not 1 < math.prod(map(len, choices)) <= _MAX_PIECES:
            return [term]
        sign = 1 if term.is_gain else -1
        pieces = (self._term(term.state, sympy.Mul(sign, *each)) for each in product(*choices))
        return [each for piece in pieces for each in self._multiplied_out(piece, chosen, depth - 1)]

    def _by_core(self) -> dict[Expr, list[_Term]]:
        """The unmatched terms, grouped: only terms with one core can match."""
        groups = defaultdict(list)
        for term in self._unmatched:
            groups[term.core].append(term)
        return groups

    def _keep_only(self, groups: Mapping[Expr, list[_Term]]) -> None:
        """Drop from the unmatched terms those that have been removed from their groups."""
        self._unmatched = [term for term in self._unmatched if term in groups[term.core]]

    def _gains(self, terms: Iterable[_Term], into_sinks: bool) -> list[_Term]:
        return [term for term in terms if term.is_gain and (term.state in self._sinks) == into_sinks]

    def _match_equal(self, into_sinks: bool) -> None:
        """Make one flow of all the losses and gains that have the same rate."""
        groups = self._by_core()
        for gain in self._gains(self._unmatched, into_sinks):
            group = groups[gain.core]
            equal = [term for term in group if term.coefficient == gain.coefficient]
            sources = {term.state: term for term in equal if not term.is_gain}
            targets = {term.state: term for term in self._gains(equal, into_sinks)}
            if gain in equal and sources and sources.keys().isdisjoint(targets):
                self._matches.append(_Match(list(sources), list(targets), gain.rate))
                for term in (*sources.values(), *targets.values()):
                    group.remove(term)
        self._keep_only(groups)

    def _match_shares(self, into_sinks: bool) -> None:
        """Match each gain that is a share of a loss, as p*gamma*I is of gamma*I. The loss keeps the rest."""
        groups = self._by_core()
        for gain in self._gains(self._unmatched, into_sinks):
            group, size = groups[gain.core], self._size(gain.coefficient)
            losses = [
                x for x in _partners(gain, group) if self._size(x.coefficient) >= size * (1 - _ROUNDING)
            ]
            if not losses:
                continue
            # The loss with the fewest parameters that the gain lacks.
            in_gain = names_in([gain.rate])
            loss = min(losses, key=lambda each: len(names_in([each.coefficient]) - in_gain))
            self._matches.append(_Match([loss.state], [gain.state], gain.rate))
            group.remove(gain)
            loss.coefficient -= gain.coefficient
            remainders = self._size(loss.coefficient), float(evaluate(loss.coefficient, self._other_values))
            if max(map(abs, remainders)) <= _ROUNDING * size:
                group.remove(loss)
        self._keep_only(groups)

    def _multiply_out_where_useful(self, depth: int) -> None:
        """Replace a term that has no partner by its pieces, if any piece has one.

        A gain that is a constant times a sum of states, as births are, needs a partner for every piece.
        """

        def is_chosen(total: Expr) -> bool:
            return self._varies(total) or self._is_sum_of_rates(total)

        groups, result = self._by_core(), []
        for term in self._unmatched:
            pieces = self._multiplied_out(term, is_chosen, depth)
            useful = False
            if len(pieces) > 1 and not _partners(term, groups[term.core]):
                has_partner = [bool(_partners(piece, groups[piece.core])) for piece in pieces]
                like_births = term.core.is_Add and all(piece.is_gain for piece in pieces)
                useful = all(has_partner) if like_births else any(has_partner)
            if not useful:
                result.append(term)
                continue
            result += pieces
            groups[term.core].remove(term)
            for piece in pieces:
                groups[piece.core].append(piece)
        self._unmatched = result

    def _attach_counters(self) -> None:
        """A sink that gains at the rate of a flow counts that flow, and becomes one more of its targets."""
        for gain in self._gains(self._unmatched, into_sinks=True):
            rate = gain.rate
            for match in self._matches:
                if match.rate == rate and gain.state not in (*match.sources, *match.targets):
                    match.targets.append(gain.state)
                    self._unmatched.remove(gain)
                    break

    def _merge_functions_of_time(self) -> None:
        """A state's terms in the time alone, such as those of a spline, are one inflow."""
        by_state = defaultdict(list)
        for term in self._unmatched:
            if {name for name in names_in([term.core]) if name not in self._values} == {TIME.name}:
                by_state[term.state].append(term)
        for state, terms in by_state.items():
            if len(terms) > 1:
                curve = sympy.Add(*(term.rate if term.is_gain else -term.rate for term in terms))
                self._unmatched = [term for term in self._unmatched if term not in terms]
                self._unmatched.append(_Term(state, True, sympy.S.One, curve))


def _partners(term: _Term, same_core: Iterable[_Term]) -> list[_Term]:
    """The terms of other states that could be this one's other end."""
    return [
        other
        for other in same_core
        if other.is_gain != term.is_gain
        and other.state != term.state
        and _related(other.coefficient, term.coefficient)
    ]


def _related(one: Expr, other: Expr) -> bool:
    """Whether one may be a share of the other. Shedding at xi*I is no share of recovery at gamma*I."""
    names = names_in([one])
    return not names or bool(names & names_in([other]))


def flow_name(sources: Iterable[str], targets: Iterable[str]) -> str:
    """A name for a flow that has none: S_to_I, into_S or out_of_I."""
    start, end = "_".join(sources), "_".join(targets)
    if start and end:
        return f"{start}_to_{end}"
    return f"into_{end}" if end else f"out_of_{start}"


def infer_flows(
    drift: Mapping[str, Expr], parameters: Mapping[str, float], taken: Collection[str] = ()
) -> tuple[Flow, ...]:
    """`parameters` holds the values at which signs are read.

    The flows' names avoid those that are `taken`.
    """
    names, flows = set(taken), []
    for match in _Matcher(drift, parameters).matches():
        name = unused_name(flow_name(match.sources, match.targets), names)
        names.add(name)
        flows.append(
            Flow(name, dict.fromkeys(match.sources, 1.0), dict.fromkeys(match.targets, 1.0), match.rate)
        )
    return tuple(flows)


def incidence_of(
    compartments: tuple[str, ...], flows: Collection[Flow], lags: Mapping[str, str]
) -> Expr | None:
    """The rate of new cases: what enters an infection from outside it. `lags` gives each lag's state.

    Only the population of the first compartment that people enter counts, so that infected mosquitoes and
    shed bacteria are not added to infected people.
    """

    def net_entries(flow: Flow) -> float:
        return sum(change for state, change in flow.changes.items() if state in compartments)

    def has_uninfected_source(flow: Flow) -> bool:
        return any(state not in compartments for state in flow.sources)

    def depends_on_infected(flow: Flow) -> bool:
        return any(lags.get(name, name) in compartments for name in names_in([flow.rate]))

    entering = [flow for flow in flows if net_entries(flow) > 0]
    # A model may leave its susceptibles implicit, as in beta*(1 - I)*I.
    infecting = list(filter(has_uninfected_source, entering)) or list(filter(depends_on_infected, entering))
    entered = {state for flow in infecting for state, change in flow.changes.items() if change > 0}
    first = next((state for state in compartments if state in entered), None)
    if first is None:
        return None
    population = _population(first, flows)
    own = [flow for flow in infecting if population & flow.changes.keys()]
    return sympy.Add(*(sympy.nsimplify(net_entries(flow), rational=True) * flow.rate for flow in own))


def _population(state: str, flows: Collection[Flow]) -> set[str]:
    """The states that transfers connect with this one, in either direction."""
    transfers = [set(flow.changes) for flow in flows if flow.sources and flow.targets]
    population, size = {state}, 0
    while size < len(population):
        size = len(population)
        for states in transfers:
            if states & population:
                population |= states
    return population
