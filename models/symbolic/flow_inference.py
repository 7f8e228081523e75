"""Find the flows in differential equations: terms that leave one state and enter another.

Terms are matched as they were written before they are multiplied out, since mu*(S + I + R) is one flow of
births and not three transfers. Whatever is matched, the flows add up to the drift exactly.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import sympy
from sympy import Expr

from models import limits
from models.language.evaluate import evaluate
from models.language.functions import TIME, names_in
from models.parts import Flow

# A term is left whole where multiplying it out would give more pieces than this.
_MOST_PIECES = 64
# A remainder below this share of its term is rounding: p*gamma and (1 - p)*gamma use up gamma.
_ROUNDING = 1e-12


@dataclass(eq=False)
class _Term:
    """coefficient × core, which is positive. The core holds all that varies in time."""

    state: str
    gains: bool
    coefficient: Expr
    core: Expr

    @property
    def rate(self) -> Expr:
        return self.coefficient * self.core


class _Matcher:
    def __init__(self, drift: Mapping[str, Expr], values: Mapping[str, float]) -> None:
        # Slightly off the file's values, so that neither p nor 1 - p is zero.
        self._values = {name: 0.987 * value or 1e-3 for name, value in values.items()}
        self._felt = names_in(drift.values())
        self.found: list[tuple[dict[str, float], dict[str, float], Expr]] = []
        self.open = [
            piece
            for state, expression in drift.items()
            for term in sympy.Add.make_args(expression)
            if term != 0
            for piece in self._pieces(self._term(state, term), self._is_net)
        ]

    def _size(self, coefficient: Expr) -> float:
        return float(evaluate(coefficient, self._values))

    def _varies(self, expression: Expr) -> bool:
        return not names_in([expression]) <= self._values.keys()

    def _term(self, state: str, term: Expr) -> _Term:
        factors = sympy.Mul.make_args(term)
        core = sympy.Mul(*(each for each in factors if self._varies(each)))
        coefficient = sympy.Mul(*(each for each in factors if not self._varies(each)))
        gains = not self._size(coefficient) < 0
        return _Term(state, gains, coefficient if gains else -coefficient, core)

    def _is_net(self, total: Expr) -> bool:
        """A difference of rates, such as beta*S - gamma; not a room that is left, such as N - I."""
        terms = [self._term("", each) for each in total.args]
        room = all(term.gains == (term.core == 1) for term in terms)
        return self._varies(total) and len({term.gains for term in terms}) == 2 and not room

    def _is_rates(self, total: Expr) -> bool:
        """A sum of constant rates, such as mu + gamma; not a share, such as 1 - p."""
        return not self._varies(total) and not any(each.is_Number for each in total.args)

    def _pieces(self, term: _Term, opens: Callable[[Expr], bool], depth: int = limits.DEPTH) -> list[_Term]:
        factors = [*sympy.Mul.make_args(term.coefficient), *sympy.Mul.make_args(term.core)]
        choices = [each.args if each.is_Add and opens(each) else (each,) for each in factors]
        if not depth or not 1 < sympy.prod(map(len, choices)) <= _MOST_PIECES:
            return [term]
        sign = 1 if term.gains else -1
        pieces = (self._term(term.state, sympy.Mul(sign, *chosen)) for chosen in product(*choices))
        return [each for piece in pieces for each in self._pieces(piece, opens, depth - 1)]

    def _partners(self, term: _Term) -> list[_Term]:
        """The open terms of other states that could be this one's other end."""
        return [
            other
            for other in self.open
            if other.core == term.core
            and other.gains != term.gains
            and other.state != term.state
            and _related(other.coefficient, term.coefficient)
        ]

    def _gains(self, felt: bool) -> list[_Term]:
        return [term for term in self.open if term.gains and (term.state in self._felt) == felt]

    def _match_whole(self, felt: bool) -> None:
        for gain in self._gains(felt):
            same = [
                each for each in self.open if (each.coefficient, each.core) == (gain.coefficient, gain.core)
            ]
            sources = {each.state: each for each in same if not each.gains}
            targets = {each.state: each for each in self._gains(felt) if each in same}
            if gain in same and sources and not sources.keys() & targets.keys():
                self.found.append((dict.fromkeys(sources, 1.0), dict.fromkeys(targets, 1.0), gain.rate))
                self.open = [each for each in self.open if each not in (*sources.values(), *targets.values())]

    def _match_part(self, felt: bool) -> None:
        """A gain that is a share of a loss, which keeps the rest."""
        for gain in self._gains(felt):
            size = self._size(gain.coefficient)
            losses = [x for x in self._partners(gain) if self._size(x.coefficient) >= size * (1 - _ROUNDING)]
            if not losses:
                continue
            loss = min(losses, key=lambda each: len(each.coefficient.free_symbols - gain.rate.free_symbols))
            self.found.append(({loss.state: 1.0}, {gain.state: 1.0}, gain.rate))
            self.open.remove(gain)
            loss.coefficient -= gain.coefficient
            elsewhere = {
                name: value * (1 - 0.01 / (1 + i)) for i, (name, value) in enumerate(self._values.items())
            }
            rests = self._size(loss.coefficient), float(evaluate(loss.coefficient, elsewhere))
            if max(map(abs, rests)) <= _ROUNDING * size:
                self.open.remove(loss)

    def _multiply_out(self, depth: int) -> None:
        """Open a sum of states where that finds partners: for any piece of a loss, or all of a gain."""
        for term in list(self.open):
            pieces = self._pieces(term, lambda total: self._varies(total) or self._is_rates(total), depth)
            enough = all if all(piece.gains for piece in pieces) and self._is_bare(term) else any
            if len(pieces) > 1 and not self._partners(term) and enough(map(self._partners, pieces)):
                index = self.open.index(term)
                self.open[index : index + 1] = pieces

    def _is_bare(self, term: _Term) -> bool:
        """Whether the term is a constant times a sum, as births are."""
        return bool(term.core.is_Add)

    def _tally(self) -> None:
        """A state that nothing depends on may count the passages of a flow."""
        for gain in self._gains(felt=False):
            for sources, targets, rate in self.found:
                if rate == gain.rate and gain.state not in (*sources, *targets):
                    targets[gain.state] = 1.0
                    self.open.remove(gain)
                    break

    def match(self) -> None:
        self._match_whole(felt=True)
        self.open = [piece for term in self.open for piece in self._pieces(term, self._is_rates)]
        for felt in (True, False):
            for depth in (1, limits.DEPTH, limits.DEPTH):
                self._match_whole(felt)
                self._match_part(felt)
                self._multiply_out(depth)
            self._match_whole(felt)
        self._tally()
        timed = [term for term in self.open if names_in([term.core]) - self._values.keys() == {TIME.name}]
        for state in dict.fromkeys(term.state for term in timed):
            if len(own := [term for term in timed if term.state == state]) > 1:  # one curve, such as a spline
                curve = sympy.Add(*(term.rate if term.gains else -term.rate for term in own))
                self.open = [*(x for x in self.open if x not in own), _Term(state, True, sympy.S.One, curve)]
        for term in self.open:
            side = {term.state: 1.0}
            self.found.append(({}, side, term.rate) if term.gains else (side, {}, term.rate))


def _related(one: Expr, other: Expr) -> bool:
    """Shedding at xi*I is no share of recovery at gamma*I, even where xi is the smaller."""
    return bool(one.free_symbols & other.free_symbols) or one == other or not one.free_symbols


def _name(sources: Iterable[str], targets: Iterable[str], taken: Collection[str]) -> str:
    start, end = "_".join(sources), "_".join(targets)
    stem = f"{start}_to_{end}" if start and end else f"into_{end}" if end else f"out_of_{start}"
    return unused(stem, taken)


def unused(stem: str, taken: Collection[str]) -> str:
    """The name itself if it is free, and otherwise the first of name_2, name_3... that is."""
    names = (stem if count == 1 else f"{stem}_{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def infer_flows(
    drift: Mapping[str, Expr], parameters: Mapping[str, float], taken: Collection[str] = ()
) -> tuple[Flow, ...]:
    """`parameters` holds the values at which the signs of coefficients are read."""
    matcher = _Matcher(drift, parameters)
    matcher.match()
    flows: dict[str, Flow] = {}
    for sources, targets, rate in matcher.found:
        name = _name(sources, targets, {*taken, *flows})
        flows[name] = Flow(name, sources, targets, rate)
    return tuple(flows.values())


def incidence_of(
    compartments: tuple[str, ...], flows: Collection[Flow], lags: Mapping[str, str]
) -> Expr | None:
    """The rate of new cases: what enters an infection from outside it. `lags` gives each lag's state.

    Only the population of the first compartment that people enter counts, so that infected mosquitoes and
    shed bacteria are not added to infected people.
    """

    def entering(flow: Flow) -> float:
        return sum(change for state, change in flow.changes.items() if state in compartments)

    def from_others(flow: Flow) -> bool:
        return any(state not in compartments for state in flow.sources)

    def caught(flow: Flow) -> bool:
        return any(lags.get(name, name) in compartments for name in names_in([flow.rate]))

    entries = [flow for flow in flows if entering(flow) > 0]
    chosen = [flow for flow in entries if from_others(flow)] or [flow for flow in entries if caught(flow)]
    first = next((x for x in compartments if any(flow.changes.get(x, 0) > 0 for flow in chosen)), None)
    if first is None:
        return None
    population = {first}
    transfers = [{*flow.changes} for flow in flows if flow.sources and flow.targets]
    for _ in transfers:
        population.update(*(states for states in transfers if states & population))
    own = [flow for flow in chosen if population & flow.changes.keys()]
    return sympy.Add(*(sympy.nsimplify(entering(flow), rational=True) * flow.rate for flow in own))
