"""Give the names in a syntax tree their meanings, and so make it a sympy expression."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import sympy

from models import limits
from models.errors import did_you_mean, shown
from models.language import arithmetic
from models.language.arithmetic import CONSTANTS, FUNCTIONS, REPEATING, Expr, checked
from models.language.document import Document, Path
from models.language.functions import TIME, Average, DiseaseFreeMean, Endemic, Lookup, Rate, Table
from models.language.names import is_name, resolve
from models.language.records import Lag
from models.language.syntax import (
    Call,
    Differential,
    If,
    Junction,
    Name,
    Node,
    Number,
    Parser,
    Power,
    Product,
    Role,
    Sum,
    Test,
)
from models.language.tokens import ExpressionError, ExpressionLimitError

STATISTICS = {"mean": DiseaseFreeMean, "endemic": Endemic, "average": Average, "rate": Rate}


@dataclass(frozen=True)
class Definition:
    path: Path
    text: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class Place:
    """What an expression may hold besides numbers, parameters and definitions."""

    what: str
    states: bool = False
    time: bool = False
    lags: bool = False
    quantities: bool = False
    statistics: tuple[str, ...] = ()
    # The random draws on offer, each with its number of arguments. One is built as an undefined function.
    draws: Mapping[str, int] = field(default_factory=dict)
    # While a definition is written out: its arguments, each with its size, and the definitions under way.
    bound: Mapping[str, tuple[Expr, int]] = field(default_factory=dict)
    inside: tuple[str, ...] = ()


class Scope:
    """The names of one model. It collects the lags that it meets, and counts the work against the limits."""

    def __init__(
        self,
        document: Document,
        parameters: Collection[str] = (),
        states: Collection[str] = (),
        definitions: Mapping[str, Definition] | None = None,
        quantities: Collection[str] = (),
        series: Mapping[str, Table] | None = None,
        jumps: Collection[str] = (),
    ) -> None:
        self.document, self.parameters, self.states = document, parameters, states
        self.definitions, self.quantities = definitions or {}, quantities
        self.series, self.jumps = series or {}, jumps
        self.lags: dict[tuple[str, Expr], Lag] = {}
        self._known = {*parameters, *states, *self.definitions, *quantities, *self.series}
        self._trees: dict[str, Node] = {}
        self._size = self._size_before = self._depth = 0

    def fresh_copy(self) -> "Scope":
        """The same names, with no lags met and no work counted."""
        names = self.parameters, self.states, self.definitions, self.quantities, self.series, self.jumps
        return Scope(self.document, *names)

    def declares(self, name: str) -> bool:
        return name in self._known

    def jump(self, differential: str) -> str | None:
        """The jump whose differential this is."""
        return resolve(differential[1:], self.jumps) if differential[:1] == "d" else None

    def role(self, written: str) -> Role:
        name = resolve(written, self._known)
        if name is None:
            if written in ("if", "time"):
                return "if" if written == "if" else "time"
            if self.jump(written):
                return "jump"
            if written in FUNCTIONS or written in STATISTICS:
                return "function"
            return "constant" if written in CONSTANTS or written == "t" else "unknown"
        if name in self.definitions:
            return "function" if self.definitions[name].arguments else "signal"
        return "signal" if name in self.states or name in self.series else "constant"

    def parse(self, text: str, place: Place | None = None) -> Node:
        def role(written: str) -> Role:
            if place is None or written in self._known:
                return self.role(written)
            return (
                "constant"
                if written in place.bound
                else "function"
                if written in place.draws
                else self.role(written)
            )

        return Parser(text, role).expression()

    def read(self, path: Path, text: str, place: Place) -> Expr:
        with self.document.within(path, text):
            return self.build(self.parse(text, place), place)

    def tree(self, name: str) -> Node:
        """The syntax tree of a definition."""
        if name not in self._trees:
            definition = self.definitions[name]

            def role(written: str) -> Role:
                return "constant" if written in definition.arguments else self.role(written)

            with self.document.within(definition.path, definition.text):
                self._trees[name] = Parser(definition.text, role).expression()
        return self._trees[name]

    def _charge(self, size: int, at: int) -> None:
        self._size += size
        for used, limit, what in (
            (self._size - self._size_before, limits.EXPRESSION_SIZE, "this expression"),
            (self._size, limits.MODEL_SIZE, "the model"),
        ):
            if used > limit:
                raise ExpressionLimitError(f"Written out, {what} is past the limit of {limit:,} terms.", at)

    def build(self, node: Node, place: Place) -> Expr:
        if self._depth == 0:
            self._size_before = self._size
        self._charge(1, node.at)
        self._depth += 1
        if self._depth > limits.DEPTH:
            raise ExpressionLimitError(
                f"Written out, this is past the limit of {limits.DEPTH} levels.", node.at
            )
        result = checked(self._operation(node, place), node.at)
        self._depth -= 1
        return result

    def _operation(self, node: Node, place: Place) -> Expr:
        match node:
            case Number(text=text):
                return arithmetic.number(float(text), node.at)
            case Name():
                return self._name(node, place)
            case Call():
                return self._call(node, place)
            case Power(base=Name(name="e"), exponent=exponent) if "e" not in {*self._known, *place.bound}:
                return self._call(Call(node.at, "exp", (exponent,)), place)
            case Power(base=base, exponent=exponent):
                return arithmetic.power(self.build(base, place), self.build(exponent, place), node.at)
            case Product(factors=factors):
                built = [(divides, self.build(factor, place), factor.at) for divides, factor in factors]
                inverse = sympy.S.NegativeOne
                return sympy.Mul(*(arithmetic.power(x, inverse, at) if d else x for d, x, at in built))
            case Sum(terms=terms):
                return sympy.Add(*((-1 if minus else 1) * self.build(term, place) for minus, term in terms))
            case If(condition=condition, then=then, otherwise=otherwise):
                return self._decide(
                    condition, self._sized(then, place), self._sized(otherwise, place), place
                )[0]
            case Differential(name=name):
                raise ExpressionError(f"{name} can stand only as a factor of a term in [equations].", node.at)

    def _decide(
        self, condition: Test | Junction, then: tuple[Expr, int], otherwise: tuple[Expr, int], place: Place
    ) -> tuple[Expr, int]:
        """One of two values, each given with its size: a condition of several tests repeats them."""
        if isinstance(condition, Junction):
            for part in reversed(condition.parts):
                if condition.word == "and":
                    then = self._decide(part, then, otherwise, place)
                else:
                    otherwise = self._decide(part, then, otherwise, place)
            return then if condition.word == "and" else otherwise
        (left, size), (right, more) = self._sized(condition.left, place), self._sized(condition.right, place)
        repeated = min(then[1], otherwise[1])
        if condition.relation in ("==", "!="):
            repeated += size + more + (otherwise if condition.relation == "==" else then)[1]
        self._charge(repeated, condition.left.at)
        chosen = arithmetic.compared(left, condition.relation, right, then[0], otherwise[0])
        return chosen, size + more + then[1] + otherwise[1] + repeated

    def _name(self, node: Name, place: Place) -> Expr:
        if node.name in place.bound:
            value, size = place.bound[node.name]
            self._charge(size, node.at)
            return value
        name = resolve(node.name, self._known)
        if name is None and node.name in CONSTANTS:
            return arithmetic.number(CONSTANTS[node.name], node.at)
        if self.role(node.name) == "function" and node.name not in STATISTICS:
            raise ExpressionError(f"{node.name} is a function: write {node.name}(...).", node.at)
        if name is None and node.name != "t":
            raise self._unknown(node)
        if name is not None and name in self.definitions:
            return self.expand(name, {}, place, node.at)
        if name is not None and name in self.series:
            if not place.time:
                raise ExpressionError(f"{place.what} cannot depend on {name}, which varies in time.", node.at)
            return Lookup(TIME, self.series[name])
        allowed = place.time if name is None else place.states if name in self.states else place.quantities
        if name not in self.parameters and not allowed:
            hint = " Move it to [definitions]." if name in self.quantities else ""
            raise ExpressionError(f"{place.what} cannot depend on {node.name}.{hint}", node.at)
        return sympy.Symbol(name or "t")

    def _unknown(self, node: Name) -> ExpressionError:
        name = node.name
        hint = did_you_mean(name, self._known)
        factors = _run_together(name, {*self._known, "dt"})
        if factors and "case" not in hint:
            hint = f" If it is a product, write {'*'.join(factors)}."
        hint = hint or " Declare it under [parameters], [start] or [definitions]."
        offered = is_name(name) and len(name) <= limits.NAME_CHARACTERS
        return ExpressionError(
            f"{shown(name)} is not a known name.{hint}", node.at, name if offered else None
        )

    def expand(self, name: str, bound: Mapping[str, tuple[Expr, int]], place: Place, at: int = 0) -> Expr:
        if name in place.inside:
            raise ExpressionError(f"{name} is defined by itself: {' → '.join((*place.inside, name))}.", at)
        definition = self.definitions[name]
        with self.document.within(definition.path, definition.text):
            return self.build(self.tree(name), replace(place, bound=bound, inside=(*place.inside, name)))

    def _sized(self, node: Node, place: Place) -> tuple[Expr, int]:
        before = self._size
        return self.build(node, place), self._size - before

    def _call(self, node: Call, place: Place) -> Expr:
        name, role = resolve(node.name, self._known), self.role(node.name)
        if name is None and node.name in place.draws:
            _check_count(node, (place.draws[node.name],))
            inside = replace(place, draws={})
            return sympy.Function(node.name)(*(self.build(each, inside) for each in node.arguments))
        if role == "signal":
            return self._at_time(node, place)
        if role != "function":
            raise self._not_a_function(node, role)
        if name is None and node.name in STATISTICS:
            return self._statistic(node, place)
        _check_count(node, (len(self.definitions[name].arguments),) if name else FUNCTIONS[node.name][0])
        arguments = [self._sized(argument, place) for argument in node.arguments]
        if name:
            bound = dict(zip(self.definitions[name].arguments, arguments, strict=True))
            return self.expand(name, bound, place, node.at)
        if node.name in REPEATING:
            self._charge(2 ** (len(arguments) - 1) * sum(size for _, size in arguments), node.at)
        return FUNCTIONS[node.name][1](node.at, *(value for value, _ in arguments))

    def _not_a_function(self, node: Call, role: Role) -> ExpressionError:
        if role == "constant":
            return ExpressionError(
                f"{node.name} is a constant, not a function. To multiply, write {node.name}*(...); "
                "to make it vary in time, give it under [definitions].",
                node.at,
            )
        if _run_together(node.name, self._known):
            return self._unknown(Name(node.at, node.name))
        hint = did_you_mean(node.name, [*FUNCTIONS, *self.definitions, *self.states])
        hint = hint or f" The functions are {', '.join(FUNCTIONS)}."
        return ExpressionError(f"{shown(node.name)} is not a known function.{hint}", node.at)

    def _statistic(self, node: Call, place: Place) -> Expr:
        if node.name not in place.statistics:
            raise ExpressionError(f"{place.what} cannot use {node.name}().", node.at)
        _check_count(node, (1,))
        inner = ("mean", "endemic") if node.name == "average" else ()
        argument = self.build(node.arguments[0], replace(place, statistics=inner))
        if node.name in ("endemic", "rate") and not (argument.is_Symbol and argument.name in self.states):
            raise ExpressionError(f"{node.name}() takes one state.", node.at)
        return STATISTICS[node.name](argument)

    def _at_time(self, node: Call, place: Place) -> Expr:
        """A state, a definition or a series at the time t or t - delay."""
        _check_count(node, (1,))
        present = self._name(Name(node.at, node.name), place)
        delay = TIME - self.build(node.arguments[0], replace(place, time=True))
        if delay == 0:
            return present
        if any(symbol.name not in self.parameters for symbol in delay.free_symbols):
            raise ExpressionError(
                f"{node.name}(...) must be {node.name}(t) or {node.name}(t - delay), with a delay made of "
                f"parameters and numbers. To multiply, write {node.name}*(...).",
                node.at,
            )
        if delay.is_Number and delay < 0:
            raise ExpressionError(f"This asks for {node.name} in the future. A delay is subtracted.", node.at)
        if not place.lags:
            raise ExpressionError(f"{place.what} cannot hold a delay.", node.at)
        earlier = {TIME: TIME - delay}
        lagged = {lag.symbol: lag for lag in self.lags.values()}
        for symbol in sorted(present.free_symbols, key=str):
            if symbol.name in self.states:
                earlier[symbol] = self._lag(symbol.name, delay, node.at)
            elif symbol in lagged:
                earlier[symbol] = self._lag(lagged[symbol].state, lagged[symbol].delay + delay, node.at)
        return present.xreplace(earlier)

    def _lag(self, state: str, delay: Expr, at: int) -> sympy.Symbol:
        if (state, delay) not in self.lags:
            if len(self.lags) == limits.LAGS:
                raise ExpressionLimitError(f"The model is past the limit of {limits.LAGS} delayed terms.", at)
            written = f"({delay})" if delay.is_Add else str(delay)
            self.lags[state, delay] = Lag(sympy.Symbol(f"{state}(t - {written})"), state, delay)
        return self.lags[state, delay].symbol


def _check_count(node: Call, counts: tuple[int, ...]) -> None:
    given = len(node.arguments)
    for a, b in pairwise(node.arguments):
        # max(0,5, x) is valid either way, so it must not be guessed.
        touching = isinstance(a, Number) and isinstance(b, Number) and b.at == a.at + len(a.text) + 1
        if touching and given - 1 in counts:
            raise ExpressionError("Is this a decimal comma? Write a point, or a space after the comma.", a.at)
    if given not in counts:
        hint = (
            " If one is a number with a decimal comma, write it with a point." if given > min(counts) else ""
        )
        wanted = " or ".join(map(str, counts)) + (" argument" if counts == (1,) else " arguments")
        raise ExpressionError(f"{node.name} takes {wanted}, not {given}.{hint}", node.at)


def _run_together(name: str, known: Collection[str]) -> list[str]:
    """The fewest known names that spell `name` when run together, as betaSI is beta, S and I."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 100) + 1):
        ways = [[*head, name[start:end]] for start, head in best.items() if name[start:end] in known]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(name), [])
