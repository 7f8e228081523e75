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

# An expression with its number of terms.
_Sized = tuple[Expr, int]
STATISTICS = {"mean": DiseaseFreeMean, "endemic": Endemic, "average": Average, "rate": Rate}


@dataclass(frozen=True)
class Definition:
    """A named formula: a definition, a flow's rate or an output. `path` is its place in the file."""

    path: Path
    text: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class FormulaContext:
    """What a formula may hold besides numbers, parameters and definitions. `what` names it in errors."""

    what: str
    states: bool = False
    time: bool = False
    lags: bool = False
    quantities: bool = False
    statistics: tuple[str, ...] = ()
    # The random draws on offer, each with its number of arguments. One is built as an undefined function.
    draws: Mapping[str, int] = field(default_factory=dict)
    # The arguments of the definition that is being expanded, each with its value and its number of terms.
    bound: Mapping[str, _Sized] = field(default_factory=dict)
    # The definitions that are being expanded, outermost first.
    expanding: tuple[str, ...] = ()


class Scope:
    """The names of one model, by which syntax trees become sympy expressions with their definitions expanded.

    It collects the delayed terms that it meets in `lags`, and counts every term that it builds against the
    limits, since definitions that use one another can expand exponentially.
    """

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
        self.document = document
        self.parameters = parameters
        self.states = states
        self.definitions = definitions or {}
        self.quantities = quantities
        self.series = series or {}
        self.jumps = jumps
        self.lags: dict[tuple[str, Expr], Lag] = {}
        self._known = {*parameters, *states, *self.definitions, *quantities, *self.series}
        self._trees: dict[str, Node] = {}
        # The terms built so far, in all and before the present formula; and the levels under way.
        self._size = 0
        self._size_before = 0
        self._depth = 0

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
        """What the parser needs to know of a name. The model's own names come before the built-in ones."""
        name = resolve(written, self._known)
        if name is None:
            return self._builtin_role(written)
        if name in self.definitions:
            return "function" if self.definitions[name].arguments else "signal"
        return "signal" if name in self.states or name in self.series else "constant"

    def _builtin_role(self, written: str) -> Role:
        if written == "if":
            return "if"
        if written == "time":
            return "time"
        if self.jump(written):
            return "jump"
        if written in FUNCTIONS or written in STATISTICS:
            return "function"
        return "constant" if written in CONSTANTS or written == "t" else "unknown"

    def parse(self, text: str, context: FormulaContext | None = None) -> Node:
        def role(written: str) -> Role:
            if context is not None and written not in self._known:
                if written in context.bound:
                    return "constant"
                if written in context.draws:
                    return "function"
            return self.role(written)

        return Parser(text, role).expression()

    def read(self, path: Path, text: str, context: FormulaContext) -> Expr:
        """Parse and build `text`, the value at `path` in the file."""
        with self.document.within(path, text):
            return self.build(self.parse(text, context), context)

    def tree(self, name: str) -> Node:
        """The syntax tree of a definition."""
        if name not in self._trees:
            definition = self.definitions[name]

            def role(written: str) -> Role:
                return "constant" if written in definition.arguments else self.role(written)

            with self.document.within(definition.path, definition.text):
                self._trees[name] = Parser(definition.text, role).expression()
        return self._trees[name]

    def _count_terms(self, size: int, at: int) -> None:
        self._size += size
        for used, limit, what in (
            (self._size - self._size_before, limits.EXPRESSION_SIZE, "this expression"),
            (self._size, limits.MODEL_SIZE, "the model"),
        ):
            if used > limit:
                raise ExpressionLimitError(f"Written out, {what} is past the limit of {limit:,} terms.", at)

    def build(self, node: Node, context: FormulaContext) -> Expr:
        """The tree as an expression."""
        if self._depth == 0:
            self._size_before = self._size
        self._count_terms(1, node.at)
        self._depth += 1
        if self._depth > limits.DEPTH:
            raise ExpressionLimitError(
                f"Written out, this is past the limit of {limits.DEPTH} levels.", node.at
            )
        result = checked(self._operation(node, context), node.at)
        self._depth -= 1
        return result

    def _operation(self, node: Node, context: FormulaContext) -> Expr:
        match node:
            case Number(text=text):
                return arithmetic.number(float(text), node.at)
            case Name():
                return self._name(node, context)
            case Call():
                return self._call(node, context)
            case Power(base=Name(name="e")) if "e" not in self._known and "e" not in context.bound:
                return self._call(Call(node.at, "exp", (node.exponent,)), context)
            case Power(base=base, exponent=exponent):
                return arithmetic.power(self.build(base, context), self.build(exponent, context), node.at)
            case Product():
                return self._product(node, context)
            case Sum():
                return self._sum(node, context)
            case If():
                then = self._build_with_size(node.then, context)
                otherwise = self._build_with_size(node.otherwise, context)
                expression, _ = self._conditional(node.condition, then, otherwise, context)
                return expression
            case Differential(name=name):
                raise ExpressionError(f"{name} can stand only as a factor of a term in [equations].", node.at)

    def _product(self, node: Product, context: FormulaContext) -> Expr:
        factors = [self.build(factor, context) for _, factor in node.factors]
        for index, (divides, factor) in enumerate(node.factors):
            if divides:
                factors[index] = arithmetic.power(factors[index], sympy.S.NegativeOne, factor.at)
        return sympy.Mul(*factors)

    def _sum(self, node: Sum, context: FormulaContext) -> Expr:
        terms = []
        for subtracted, term in node.terms:
            sign = -1 if subtracted else 1
            terms.append(sign * self.build(term, context))
        return sympy.Add(*terms)

    def _conditional(
        self, condition: Test | Junction, then: _Sized, otherwise: _Sized, context: FormulaContext
    ) -> _Sized:
        """if(condition, then, otherwise) as nested `Choose`s, one for each comparison.

        if(a and b, x, y) is if(a, if(b, x, y), y), which repeats y. Such repeats count against the limits.
        """
        if isinstance(condition, Junction):
            for part in reversed(condition.parts):
                if condition.word == "and":
                    then = self._conditional(part, then, otherwise, context)
                else:
                    otherwise = self._conditional(part, then, otherwise, context)
            return then if condition.word == "and" else otherwise
        left, left_size = self._build_with_size(condition.left, context)
        right, right_size = self._build_with_size(condition.right, context)
        then_value, then_size = then
        otherwise_value, otherwise_size = otherwise
        repeated = min(then_size, otherwise_size)
        # Equality is two inequalities, which repeat both sides and one branch.
        if condition.relation == "==":
            repeated += left_size + right_size + otherwise_size
        elif condition.relation == "!=":
            repeated += left_size + right_size + then_size
        self._count_terms(repeated, condition.left.at)
        chosen = arithmetic.compared(left, condition.relation, right, then_value, otherwise_value)
        return chosen, left_size + right_size + then_size + otherwise_size + repeated

    def _name(self, node: Name, context: FormulaContext) -> Expr:
        if node.name in context.bound:
            value, size = context.bound[node.name]
            self._count_terms(size, node.at)
            return value
        if self.role(node.name) == "function" and node.name not in STATISTICS:
            raise ExpressionError(f"{node.name} is a function: write {node.name}(...).", node.at)
        name = resolve(node.name, self._known)
        if name is None:
            return self._builtin_name(node, context)
        if name in self.definitions:
            return self.expand(name, {}, context, node.at)
        if name in self.series:
            if not context.time:
                raise ExpressionError(
                    f"{context.what} cannot depend on {name}, which varies in time.", node.at
                )
            return Lookup(TIME, self.series[name])
        if name in self.states and not context.states:
            raise ExpressionError(f"{context.what} cannot depend on {node.name}.", node.at)
        if name in self.quantities and not context.quantities:
            cause = f"{context.what} cannot depend on {node.name}. Move it to [definitions]."
            raise ExpressionError(cause, node.at)
        return sympy.Symbol(name)

    def _builtin_name(self, node: Name, context: FormulaContext) -> Expr:
        if node.name in CONSTANTS:
            return arithmetic.number(CONSTANTS[node.name], node.at)
        if node.name != "t":
            raise self._unknown(node)
        if not context.time:
            raise ExpressionError(f"{context.what} cannot depend on t.", node.at)
        return TIME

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

    def expand(self, name: str, bound: Mapping[str, _Sized], context: FormulaContext, at: int = 0) -> Expr:
        """A definition's formula, with `bound` as its arguments. `at` is where it is used."""
        if name in context.expanding:
            raise ExpressionError(
                f"{name} is defined by itself: {' → '.join((*context.expanding, name))}.", at
            )
        definition = self.definitions[name]
        with self.document.within(definition.path, definition.text):
            return self.build(
                self.tree(name), replace(context, bound=bound, expanding=(*context.expanding, name))
            )

    def _build_with_size(self, node: Node, context: FormulaContext) -> _Sized:
        before = self._size
        return self.build(node, context), self._size - before

    def _call(self, node: Call, context: FormulaContext) -> Expr:
        name, role = resolve(node.name, self._known), self.role(node.name)
        if name is None and node.name in context.draws:
            _check_count(node, (context.draws[node.name],))
            without_draws = replace(context, draws={})
            return sympy.Function(node.name)(*(self.build(each, without_draws) for each in node.arguments))
        if role == "signal":
            return self._at_time(node, context)
        if role != "function":
            raise self._not_a_function(node, role)
        if name is not None:
            return self._defined_function(name, node, context)
        if node.name in STATISTICS:
            return self._statistic(node, context)
        return self._builtin_function(node, context)

    def _defined_function(self, name: str, node: Call, context: FormulaContext) -> Expr:
        parameters = self.definitions[name].arguments
        _check_count(node, (len(parameters),))
        arguments = [self._build_with_size(argument, context) for argument in node.arguments]
        return self.expand(name, dict(zip(parameters, arguments, strict=True)), context, node.at)

    def _builtin_function(self, node: Call, context: FormulaContext) -> Expr:
        counts, function = FUNCTIONS[node.name]
        _check_count(node, counts)
        arguments = [self._build_with_size(argument, context) for argument in node.arguments]
        if node.name in REPEATING:
            self._count_terms(2 ** (len(arguments) - 1) * sum(size for _, size in arguments), node.at)
        return function(node.at, *(value for value, _ in arguments))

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

    def _statistic(self, node: Call, context: FormulaContext) -> Expr:
        if node.name not in context.statistics:
            raise ExpressionError(f"{context.what} cannot use {node.name}().", node.at)
        _check_count(node, (1,))
        inner = ("mean", "endemic") if node.name == "average" else ()
        argument = self.build(node.arguments[0], replace(context, statistics=inner))
        if node.name in ("endemic", "rate") and not (argument.is_Symbol and argument.name in self.states):
            raise ExpressionError(f"{node.name}() takes one state.", node.at)
        return STATISTICS[node.name](argument)

    def _at_time(self, node: Call, context: FormulaContext) -> Expr:
        """A state, a definition or a series at the time t or t - delay."""
        _check_count(node, (1,))
        present = self._name(Name(node.at, node.name), context)
        delay = TIME - self.build(node.arguments[0], replace(context, time=True))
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
        if not context.lags:
            raise ExpressionError(f"{context.what} cannot hold a delay.", node.at)
        earlier = {TIME: TIME - delay}
        lagged = {lag.symbol: lag for lag in self.lags.values()}
        for symbol in sorted(present.free_symbols, key=str):
            if symbol.name in self.states:
                earlier[symbol] = self._lag(symbol.name, delay, node.at)
            elif symbol in lagged:
                earlier[symbol] = self._lag(lagged[symbol].state, lagged[symbol].delay + delay, node.at)
        return present.xreplace(earlier)

    def _lag(self, state: str, delay: Expr, at: int) -> sympy.Symbol:
        """The symbol for the state at t - delay, which is entered in `lags`."""
        if (state, delay) not in self.lags:
            if len(self.lags) == limits.LAGS:
                raise ExpressionLimitError(f"The model is past the limit of {limits.LAGS} delayed terms.", at)
            written = f"({delay})" if delay.is_Add else str(delay)
            self.lags[state, delay] = Lag(sympy.Symbol(f"{state}(t - {written})"), state, delay)
        return self.lags[state, delay].symbol


def _check_count(node: Call, counts: tuple[int, ...]) -> None:
    """Refuse a call unless its number of arguments is one of `counts`."""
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
