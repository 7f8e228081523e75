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
# The slot of a result, its operation, and the slots of its arguments.
_Step = tuple[int, Callable[..., Any], list[int]]
RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}


class Formulas:
    """Several expressions as one straight-line program, which computes a shared part once.

    Call it with a value, or an array of them, for each symbol's name. Arrays broadcast, but each result has
    only the shape of the values that it uses. What is undefined comes back as NaN or infinity, in silence.
    """

    def __init__(self, expressions: Sequence[sympy.Expr]) -> None:
        # The program's memory: constants from the start, and None where an input or a result will go.
        self._slots: list[Any] = []
        self._inputs: dict[str, int] = {}
        self._steps: list[_Step] = []
        seen: dict[sympy.Expr, int] = {}
        self._outputs = [self._add(sympy.sympify(each, strict=True), seen) for each in expressions]
        self._reuse_slots()

    @property
    def names(self) -> tuple[str, ...]:
        """The symbols that need a value."""
        return tuple(self._inputs)

    def _add(self, expression: sympy.Expr, seen: dict[sympy.Expr, int]) -> int:
        """The slot of the expression's value, after adding the steps that compute it."""
        if expression in seen:
            return seen[expression]
        arguments = [self._add(argument, seen) for argument in expression.args]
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

    def _reuse_slots(self) -> None:
        """Write each result over one that is no longer needed, which frees that array.

        Otherwise a call would hold an array for every operation of a large model at once.
        """
        last_use = {slot: index for index, (_, _, arguments) in enumerate(self._steps) for slot in arguments}
        outputs = set(self._outputs)
        moved: dict[int, int] = {}
        free: list[int] = []
        steps = []
        for index, (slot, operation, arguments) in enumerate(self._steps):
            for argument in dict.fromkeys(arguments):
                if argument in moved and last_use[argument] == index and argument not in outputs:
                    free.append(moved[argument])
            moved[slot] = free.pop() if free else slot
            steps.append((moved[slot], operation, [moved.get(each, each) for each in arguments]))
        self._steps = steps
        self._outputs = [moved.get(slot, slot) for slot in self._outputs]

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
