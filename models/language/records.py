"""What reading a formula gives besides its expression: delayed terms, conditions and typeset lines."""

from dataclasses import dataclass
from typing import Literal

from sympy import Expr, Symbol

Relation = Literal["<", "<=", ">", ">=", "=="]


@dataclass(frozen=True)
class Lag:
    """`symbol` stands in the equations for `state` at time t - `delay`; the delay holds parameters only."""

    symbol: Symbol
    state: str
    delay: Expr


@dataclass(frozen=True)
class Comparison:
    """`left relation right`, with each side as it was written and the whole typeset."""

    left: Expr
    relation: Relation
    right: Expr
    left_text: str
    right_text: str
    latex: str


@dataclass(frozen=True)
class Condition:
    """Holds if every comparison of any one alternative does: an `or` of `and`s."""

    text: str
    alternatives: tuple[tuple[Comparison, ...], ...]


@dataclass(frozen=True)
class Typeset:
    """One displayed line in LaTeX, `left = drift noise`. It is built from parsed names and numbers only."""

    left: str
    drift: str
    noise: str = ""
