"""Evaluate expressions with NumPy by walking their trees, so that no text is ever executed."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from models.language.functions import Choose, Floor, Lookup, Table
from models.language.records import Comparison, Condition

_OPERATIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    sympy.Pow: operator.pow,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tanh: np.tanh,
    sympy.atan: np.arctan,
    Choose: lambda condition, then, otherwise: np.where(condition >= 0, then, otherwise),
    Floor: np.floor,
    Lookup: lambda time, table: table.at(time),
}
RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}


class Formulas:
    """Several expressions as one straight-line program, which computes a shared part once.

    Call it with a value, or an array of them, for each symbol's name. Arrays broadcast, but each result has
    only the shape of the values that it uses. What is undefined comes back as NaN or infinity, in silence.
    """

    def __init__(self, expressions: Sequence[sympy.Expr]) -> None:
        self._slots: list[Any] = []
        self._inputs: dict[str, int] = {}
        self._steps: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        seen: dict[sympy.Expr, int] = {}
        self._outputs = [self._add(sympy.sympify(each, strict=True), seen) for each in expressions]

    @property
    def names(self) -> tuple[str, ...]:
        """The symbols that need a value."""
        return tuple(self._inputs)

    def _add(self, expression: sympy.Expr, seen: dict[sympy.Expr, int]) -> int:
        if expression in seen:
            return seen[expression]
        arguments = tuple(self._add(argument, seen) for argument in expression.args)
        slot = seen[expression] = len(self._slots)
        self._slots.append(None)
        if expression.is_Symbol:
            self._inputs[expression.name] = slot
        elif isinstance(expression, Table):
            self._slots[slot] = expression
        elif arguments:
            self._steps.append((slot, _OPERATIONS[expression.func], arguments))
        else:
            self._slots[slot] = np.float64(float(expression) if expression.is_extended_real else np.nan)
        return slot

    def __call__(self, values: Mapping[str, ArrayLike]) -> list[Any]:
        slots = self._slots.copy()
        for name, slot in self._inputs.items():
            slots[slot] = np.asarray(values[name], float)[()]  # a number becomes a NumPy scalar
        with np.errstate(all="ignore"):
            for slot, operation, arguments in self._steps:
                slots[slot] = operation(*[slots[argument] for argument in arguments])
        return [slots[slot] for slot in self._outputs]


@lru_cache(maxsize=1024)
def _program(expression: sympy.Expr) -> Formulas:
    return Formulas([expression])


def evaluate(expression: sympy.Expr, values: Mapping[str, ArrayLike]) -> Any:
    """The value of one expression: a float, or an array where the values that it uses are arrays."""
    return _program(expression)(values)[0]


def compare(comparison: Comparison, values: Mapping[str, ArrayLike]) -> Any:
    """Whether a comparison holds. One with an undefined side does not."""
    sides = evaluate(comparison.left, values), evaluate(comparison.right, values)
    return RELATIONS[comparison.relation](*sides)


def holds(condition: Condition, values: Mapping[str, ArrayLike]) -> Any:
    """Whether a condition holds, elementwise for arrays."""
    each = (reduce(operator.and_, (compare(c, values) for c in group)) for group in condition.alternatives)
    return reduce(operator.or_, each)
