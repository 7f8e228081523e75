"""Formulas that the driver needs only now and then, as instructions for its interpreter.

A part that holds only fixed parameters becomes an input, which NumPy computes once for each point.
"""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from models.language.functions import Choose, Floor, Lookup
from simulation.engine.codegen.writer import VANISHING, Series, is_share
from simulation.engine.layout import Operation

_FUNCTIONS = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tanh, sympy.atan, Choose, Floor)
_OPERATIONS = {each: Operation[each.__name__.upper()] for each in _FUNCTIONS} | {sympy.Pow: Operation.POWER}


class Assembler:
    """`rows` gives the row of each symbol that varies. Working rows count down from -1 until the end."""

    def __init__(self, rows: Mapping[Symbol, int], first_input: int, series: Series) -> None:
        self.inputs: dict[Expr, int] = {}
        self.working_rows = 0
        self._rows, self._first_input, self._series = rows, first_input, series
        self._varying = set(rows)
        self._code: list[tuple[int, ...]] = []
        self._known: dict[Expr, int] = {}
        self._used = 0

    def routine(self, assignments: Mapping[int, Expr]) -> int:
        """Give rows new values, all made from the old ones. Returns where the routine starts."""
        start, self._known, self._used = 5 * len(self._code), dict(self._rows), 0
        results = {row: self._row(expression) for row, expression in assignments.items()}
        for row, result in results.items():
            if result in assignments:
                # Copy it, since that row is about to be assigned too.
                results[row] = self._emit(Operation.CHOOSE, result, result, result)
        self._code += [(Operation.ASSIGN, row, result, 0, 0) for row, result in results.items()]
        self._code.append((Operation.STOP, 0, 0, 0, 0))
        return start

    def input(self, expression: Expr) -> int:
        """The row of a formula of fixed parameters."""
        return self.inputs.setdefault(expression, self._first_input + len(self.inputs))

    def code(self) -> NDArray[np.int64]:
        """(instructions, 5), with the working rows placed after the inputs."""
        code = np.array(self._code, np.int64)
        return np.where(code < 0, self._first_input + len(self.inputs) - 1 - code, code)

    def _emit(self, operation: int, *operands: int) -> int:
        """Append an instruction, and return the new working row that holds its result."""
        self._used += 1
        self.working_rows = max(self.working_rows, self._used)
        unused = [0] * (3 - len(operands))
        self._code.append((operation, -self._used, *operands, *unused))
        return -self._used

    def _row(self, expression: Expr) -> int:
        if expression not in self._known:
            fixed = self._varying.isdisjoint(expression.free_symbols)
            self._known[expression] = self.input(expression) if fixed else self._compute(expression)
        return self._known[expression]

    def _compute(self, expression: Expr) -> int:
        if expression.is_Add or expression.is_Mul:
            fixed = [each for each in expression.args if self._varying.isdisjoint(each.free_symbols)]
            rest = [each for each in expression.args if each not in fixed]
            operation = Operation.ADD if expression.is_Add else Operation.MULTIPLY
            rows = [self._row(each) for each in ([expression.func(*fixed)] if fixed else []) + rest]
            return reduce(lambda left, right: self._emit(operation, left, right), rows)
        if isinstance(expression, Lookup):
            time, table = expression.args
            return self._emit(Operation.LOOKUP, self._row(time), self._series.offset(table))
        operands = [self._row(each) for each in expression.args]
        if expression.is_Pow and is_share(expression, self._varying):
            operands[0] = self._emit(Operation.ADD, operands[0], self.input(sympy.Float(VANISHING)))
        return self._emit(_OPERATIONS[expression.func], *operands)
