"""Parse a formula into a syntax tree. The grammar is arithmetic and nothing else:

    sum       = ["+" | "-"] product {("+" | "-") product}
    product   = power {["*" | "/" | "∘"] power}
    power     = ("+" | "-" | "√") power | atom ["^" power | superscript]
    atom      = number | name ["(" sum {"," sum} ")"] | differential | "(" sum ")" | if
    if        = "if" "(" junction "," sum "," sum ")"
    junction  = test {("and" | "or") test}
    test      = sum relation sum {relation sum} | "(" junction ")"

Each node's `at` is its offset in the formula's text.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, cast

from models import limits
from models.language.records import Relation
from models.language.tokens import ExpressionError, ExpressionLimitError, Token, tokenize


@dataclass(frozen=True)
class Number:
    at: int
    text: str


@dataclass(frozen=True)
class Name:
    at: int
    name: str


@dataclass(frozen=True)
class Differential:
    """`dt`, or the increment of a noise under its plain name: dB_1(t) is dB1."""

    at: int
    name: str


@dataclass(frozen=True)
class Call:
    """A function of its arguments, or a state or definition at a time."""

    at: int
    name: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Power:
    at: int
    base: Node
    exponent: Node


@dataclass(frozen=True)
class Product:
    """Each factor with whether it divides."""

    at: int
    factors: tuple[tuple[bool, Node], ...]


@dataclass(frozen=True)
class Sum:
    """Each term with whether it is subtracted."""

    at: int
    terms: tuple[tuple[bool, Node], ...]


@dataclass(frozen=True)
class Test:
    """One comparison within an `if`."""

    left: Node
    relation: str
    right: Node


@dataclass(frozen=True)
class Junction:
    """Tests joined by `and`, or by `or`."""

    word: str
    parts: tuple[Test | Junction, ...]


@dataclass(frozen=True)
class If:
    at: int
    condition: Test | Junction
    then: Node
    otherwise: Node


Node = Number | Name | Differential | Call | Power | Product | Sum | If
# A name's role decides what a bracket after it means: the arguments of a `function`, the time of a `signal`
# (a state, a definition or a series), or a factor of a `constant`.
# `if`, `time` and a jump's differential have roles of their own, unless the model declares those names.
Role = Literal["function", "signal", "constant", "unknown", "if", "time", "jump"]

DIFFERENTIAL = re.compile(r"dt|d[BW](?:_?\d+|_\w+)?")
_RELATIONS = ("<", "<=", ">", ">=", "==")


def sum_of(at: int, terms: Sequence[tuple[bool, Node]]) -> Node:
    """A Sum, or its only term if that is added."""
    match terms:
        case [(False, only)]:
            return only
    return Sum(at, tuple(terms))


def product_of(at: int, factors: Sequence[tuple[bool, Node]]) -> Node:
    """A Product, or its only factor if that multiplies."""
    match factors:
        case [(False, only)]:
            return only
    return Product(at, tuple(factors))


@dataclass(frozen=True)
class Inequality:
    """One comparison of a quantity's or a theorem's condition, with each side as it was written."""

    left: Node
    relation: Relation
    right: Node
    left_text: str
    right_text: str


class Parser:
    """Recursive descent over one expression. Factors side by side multiply, where that is unambiguous."""

    def __init__(self, text: str, role: Callable[[str], Role], stratonovich: bool = False) -> None:
        self._text = text
        self._role = role
        self._stratonovich = stratonovich
        self._tokens = [
            replace(token, text="t") if token.text == "time" and role("time") == "time" else token
            for token in tokenize(text)
        ]
        self._index = self._depth = 0

    def expression(self) -> Node:
        node = self._sum()
        self._close("")
        return node

    def condition(self) -> list[list[Inequality]]:
        """Alternatives joined by `or`, each of comparisons joined by `and` or chained as in a < b < c."""
        alternatives = [self._comparison_chain()]
        while word := self._take("and", "or"):
            if word.text == "or":
                alternatives.append([])
            alternatives[-1] += self._comparison_chain()
        self._close("")
        return alternatives

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _take(self, *texts: str) -> Token | None:
        """The next token, which is then consumed, if it is one of these."""
        token = self._next
        if token.text not in texts:
            return None
        self._index += 1
        return token

    def _side(self) -> tuple[Node, str]:
        start = self._next.at
        return self._sum(), self._text[start : self._next.at].strip()

    def _comparison_chain(self) -> list[Inequality]:
        chain = []
        left, left_text = self._side()
        while relation := self._take(*_RELATIONS):
            right, right_text = self._side()
            chain.append(Inequality(left, cast(Relation, relation.text), right, left_text, right_text))
            left, left_text = right, right_text
        if not chain:
            raise ExpressionError("A condition needs a comparison, such as R0 > 1.", self._next.at)
        return chain

    def _disjunction(self) -> Test | Junction:
        return self._joined("or", self._conjunction)

    def _conjunction(self) -> Test | Junction:
        return self._joined("and", self._test)

    def _joined(self, word: str, part: Callable[[], Test | Junction]) -> Test | Junction:
        parts = [part()]
        while self._take(word):
            parts.append(part())
        return parts[0] if len(parts) == 1 else Junction(word, tuple(parts))

    def _test(self) -> Test | Junction:
        opener = self._next
        # A bracket may hold a condition, as in (a < b or c < d) and ..., or begin a sum, as in (a + b) < c.
        if opener.text == "(" and self._after_bracket() in ("and", "or", ",", ")"):
            self._enter_nesting(opener)
            self._index += 1
            inside = self._disjunction()
            self._close(")", opener)
            self._depth -= 1
            return inside
        tests: list[Test] = []
        left = self._sum()
        while relation := self._take(*_RELATIONS, "!="):
            tests.append(Test(left, relation.text, self._sum()))
            left = tests[-1].right
        if not tests:
            raise ExpressionError("A condition needs a comparison, such as t > 30.", self._next.at)
        return tests[0] if len(tests) == 1 else Junction("and", tuple(tests))

    def _after_bracket(self) -> str:
        """What follows the bracket that opens here."""
        depth = 0
        for index in range(self._index, len(self._tokens) - 1):
            depth += {"(": 1, ")": -1}.get(self._tokens[index].text, 0)
            if depth == 0:
                return self._tokens[index + 1].text
        return ""

    def _if(self, word: Token) -> If:
        form = "Write if(condition, value if it holds, value if it does not)."
        bracket = self._take("(")
        if bracket is None:
            raise ExpressionError(form, word.at)
        condition, values = self._disjunction(), []
        while self._take(","):
            values.append(self._sum())
        self._close(")", bracket)
        if len(values) != 2:
            raise ExpressionError(form, word.at)
        return If(word.at, condition, values[0], values[1])

    def _enter_nesting(self, token: Token) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise ExpressionLimitError(f"This is nested past the limit of {limits.NESTING} levels.", token.at)

    def _is_differential(self, text: str) -> bool:
        return bool(DIFFERENTIAL.fullmatch(text)) or self._role(text) == "jump"

    def _function_power(self) -> Number | None:
        """The 2 of sin^2(t) or sin²(t), which is then passed."""
        first, second, third = (self._tokens[min(self._index + n, len(self._tokens) - 1)] for n in range(3))
        if first.kind == "superscript" and first.text.isdigit() and second.text == "(":
            self._index += 1
            return Number(first.at, first.text)
        if first.text == "^" and second.kind == "number" and third.text == "(":
            self._index += 2
            return Number(second.at, second.text)
        return None

    def _sum(self) -> Node:
        at = self._next.at
        sign = self._take("+", "-")
        terms = [(sign is not None and sign.text == "-", self._product())]
        while sign := self._take("+", "-"):
            terms.append((sign.text == "-", self._product()))
        return sum_of(at, terms)

    def _product(self) -> Node:
        at = self._next.at
        factors = [(False, self._power())]
        while True:
            token = self._next
            if self._take("*", "/", "∘"):
                if token.text == "∘" and not self._stratonovich:
                    raise ExpressionError(
                        'The sign ∘ marks Stratonovich noise: add calculus = "stratonovich" at the top.',
                        token.at,
                    )
                factors.append((token.text == "/", self._power()))
            elif token.text in ("(", "√") or (token.kind == "name" and token.text not in ("and", "or")):
                after_division, _ = factors[-1]
                if after_division and not self._is_differential(token.text):
                    raise ExpressionError(
                        "It is ambiguous whether this factor is part of the divisor. "
                        "Write a/(b*c) if it is, or a/b*c if it is not.",
                        token.at,
                    )
                factors.append((False, self._power()))
            else:
                return product_of(at, factors)

    def _power(self) -> Node:
        token = self._next
        self._enter_nesting(token)
        node: Node
        if self._take("+", "-"):
            node = Sum(token.at, ((token.text == "-", self._power()),))
        elif self._take("√"):
            node = Call(token.at, "sqrt", (self._power(),))
        else:
            node = self._atom()
            superscript = self._next
            if superscript.kind == "superscript":
                self._index += 1
                size = Number(superscript.at, superscript.text.lstrip("+-"))
                exponent = sum_of(superscript.at, [(superscript.text.startswith("-"), size)])
                node = Power(token.at, node, exponent)
            elif self._take("^"):
                node = Power(token.at, node, self._power())
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        token = self._next
        if self._take("("):
            node = self._sum()
            self._close(")", token)
            return node
        if token.kind not in ("number", "name"):
            found = "the expression ends" if token.kind == "end" else f"'{token.text}' stands"
            raise ExpressionError(f"A number, a name or a bracket is needed where {found}.", token.at)
        self._index += 1
        if token.kind == "number":
            return Number(token.at, token.text)
        return self._named(token)

    def _named(self, token: Token) -> Node:
        """What begins with this name: a choice, a differential, a call, or the name alone."""
        role = self._role(token.text)
        if role == "if":
            return self._if(token)
        if self._is_differential(token.text):
            if [each.text for each in self._tokens[self._index : self._index + 3]] == ["(", "t", ")"]:
                self._index += 3
            return Differential(token.at, re.sub(r"_t$|_(?=\d)", "", token.text))
        if re.fullmatch(r"(?i)dt|d[bw]_?\d*", token.text) and role == "unknown":
            raise ExpressionError(
                f"'{token.text}' is not a known name. Differentials are case-sensitive: dt, dB1, dW2.",
                token.at,
            )
        raised = self._function_power() if role == "function" else None
        if self._next.text != "(" or not self._opens_arguments(token):
            return Name(token.at, token.text)
        bracket = self._next
        self._index += 1
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._close(")", bracket)
        call = Call(token.at, token.text, tuple(arguments))
        return call if raised is None else Power(token.at, call, raised)

    def _opens_arguments(self, name: Token) -> bool:
        """Tell f(I) and I(t - tau) from S(1 - S/K). S(0) and beta(t) count as calls, to be refused."""
        role, touching = self._role(name.text), self._next.at == name.end
        if role == "function" or (role == "unknown" and touching):
            return True
        inside, depth = [], 0  # the tokens at the top level of the bracket
        for token in self._tokens[self._index :]:
            depth += {"(": 1, ")": -1}.get(token.text, 0)
            if depth == 0:
                break
            if depth == 1 and token.text not in ("(", ")"):
                inside.append(token.text)
        timed = inside[:2] in (["t"], ["t", "-"], ["t", "+"])
        if role == "signal":
            return timed or (touching and ("t" in inside or len(inside) == 1))
        return touching and inside == ["t"]

    def _close(self, closer: str, opener: Token | None = None) -> None:
        """Consume the closing bracket, or the end if `closer` is empty. Otherwise say what is in the way."""
        token = self._next
        if self._take(closer):
            return
        if token.kind == "end" and opener:
            raise ExpressionError("This bracket is never closed.", opener.at)
        before, after = self._tokens[self._index - 1], self._tokens[self._index + 1]
        if token.text == "," and before.kind == after.kind == "number":
            raise ExpressionError(
                f"'{before.text},{after.text}' has a decimal comma. Write {before.text}.{after.text}, "
                "with a point, and no separator between thousands.",
                before.at,
            )
        if token.text == ")":
            raise ExpressionError("This bracket closes nothing.", token.at)
        if token.kind == "number":
            raise ExpressionError(f"An operator such as * is missing before {token.text}.", token.at)
        raise ExpressionError(f"'{token.text}' cannot stand here.", token.at)
