"""The functions, beyond sympy's own, that a model's expressions contain.

An equation is made of numbers, symbols, Add, Mul, Pow, exp, log, sin, cos, tanh, `Choose` and `Floor`, and
nothing else: `step`, `ramp`, `min`, `max`, `abs` and `mod` are written in terms of the last two.
"""

from collections.abc import Iterable

import sympy

TIME = sympy.Symbol("t")


def names_in(expressions: Iterable[sympy.Expr]) -> set[str]:
    """The names of all the symbols that the expressions hold."""
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}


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


class Floor(sympy.Function):
    """The integer part, whose derivative is zero wherever it has one."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class Statistic(sympy.Function):
    """A figure that only the analysis can supply. Quantities and theorems may hold one; equations never."""


class FreeMean(Statistic):
    """`mean(x)`: the expectation of x under the disease-free law."""


class Endemic(Statistic):
    """`endemic(X)`: the state X at the stable endemic equilibrium of the noise-free model."""


class Average(Statistic):
    """`average(x)`: the long-run time average of x along simulated paths. In a theorem's bounds only."""


class Rate(Statistic):
    """`rate(X)`: the long-run growth rate of ln X along simulated paths. In a theorem's bounds only."""
