"""The functions, beyond sympy's own, that a model's expressions contain.

An equation is made of numbers, symbols, Add, Mul, Pow, exp, log, sin, cos, tanh, atan, `Choose`, `Floor` and
`Lookup`, and nothing else. The language's other functions are written in terms of these.
"""

import operator
from collections.abc import Iterable
from functools import lru_cache, reduce
from typing import Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from models.language.names import latex_name

TIME = sympy.Symbol("t")


@lru_cache(maxsize=8192)
def names_of(expression: sympy.Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in expression.free_symbols)


def names_in(expressions: Iterable[sympy.Expr]) -> set[str]:
    """The names of all the symbols that the expressions hold."""
    return set().union(*map(names_of, expressions))


def derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """`expression.diff(symbol)`, but quick on long sums and products in which few parts hold the symbol."""
    if symbol.name not in names_of(expression):
        return sympy.S.Zero
    parts = expression.args
    if expression.is_Add:
        return sympy.Add(*(derivative(term, symbol) for term in parts))
    if expression.is_Mul:
        terms = []
        for index, factor in enumerate(parts):
            if symbol.name in names_of(factor):
                # From left to right, as sympy does, so that the result has the same form.
                terms.append(
                    reduce(operator.mul, [*parts[:index], derivative(factor, symbol), *parts[index + 1 :]])
                )
        return sympy.Add(*terms)
    return expression.diff(symbol)


class Choose(sympy.Function):
    """Choose(c, a, b) is a where c >= 0 and b elsewhere."""

    @classmethod
    def eval(cls, condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        if then == otherwise:
            return then
        if condition.is_Number and condition.is_finite:
            return then if condition >= 0 else otherwise
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, then, otherwise = self.args
        return Choose(condition, then.diff(symbol), otherwise.diff(symbol))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        condition, then, otherwise = map(printer._print, self.args)
        text = rf"\mathrm{{if}}\left({condition} \ge 0,\, {then},\, {otherwise}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


class Floor(sympy.Function):
    """The integer part, whose derivative is zero wherever it has one."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class Table(sympy.AtomicExpr):
    """The points of a series, joined by lines or held as steps. The end values hold outside them."""

    is_number, is_commutative = False, True
    label: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    linear: bool

    def __new__(cls, label: str, times: tuple[float, ...], values: tuple[float, ...], linear: bool) -> Self:
        table: Self = super().__new__(cls)
        table.label, table.times, table.values, table.linear = label, times, values, linear
        table._points = np.array(times), np.array(values)
        return table

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.label, self.times, self.values, self.linear

    _hashable_content = __getnewargs__

    def _sympystr(self, _printer: Any) -> str:
        return self.label

    def at(self, time: ArrayLike) -> Any:
        times, values = self._points
        if self.linear:
            return np.interp(time, times, values)  # type: ignore[arg-type]
        return values[np.maximum(np.searchsorted(times, time, side="right") - 1, 0)]

    def slopes(self) -> "Table":
        """The derivative, wherever there is one."""
        times, values = self._points
        inside = np.diff(values) / np.diff(times) if self.linear else np.zeros(len(times) - 1)
        return Table(
            f"{self.label}_slope", (self.times[0] - 1, *self.times), (0.0, *inside.tolist(), 0.0), False
        )


class Lookup(sympy.Function):
    """Lookup(time, table) is the value of a series."""

    @classmethod
    def eval(cls, time: sympy.Expr, table: Table) -> sympy.Expr | None:
        return sympy.Float(float(table.at(float(time)))) if time.is_Number else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        time, table = self.args
        return Lookup(time, table.slopes()) * time.diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[1].label}({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = f"{latex_name(self.args[1].label)}({printer._print(self.args[0])})"
        return text if exp is None else f"{text}^{{{exp}}}"


class Statistic(sympy.Function):
    """A figure that only the analysis can supply. Quantities and theorems may hold one; equations never."""


class DiseaseFreeMean(Statistic):
    """`mean(x)`: the expectation of x under the disease-free law."""


class Endemic(Statistic):
    """`endemic(X)`: the state X at the stable endemic equilibrium of the noise-free model."""


class Average(Statistic):
    """`average(x)`: the long-run time average of x along simulated paths. In a theorem's bounds only."""


class Rate(Statistic):
    """`rate(X)`: the long-run growth rate of ln X along simulated paths. In a theorem's bounds only."""
