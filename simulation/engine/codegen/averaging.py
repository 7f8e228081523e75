"""Terms as a step should see them: averaged over what happens within it.

A driver may be far faster than the step, and its value at one instant would then overstate its noise.
"""

from collections.abc import Callable, Collection, Mapping

import sympy
from sympy import Expr, Symbol

from models.language.functions import Choose


def _linearly(expression: Expr, symbols: Collection[Symbol], average: Callable[[Expr], Expr]) -> Expr:
    """Apply an average, which is linear, to the smallest parts that hold the symbols."""

    def within(part: Expr) -> Expr:
        return _linearly(part, symbols, average)

    if not expression.has(*symbols):
        return expression
    if expression.is_Add:
        return sympy.Add(*map(within, expression.args))
    if isinstance(expression, Choose) and not expression.args[0].has(*symbols):
        return Choose(*map(within, expression.args))
    if expression.is_Mul:
        outside, inside = expression.as_independent(*symbols, as_Add=False)
        return outside * (average(inside) if inside.is_Mul else within(inside))
    return average(expression)


def mixed(
    expression: Expr, ends: Mapping[Symbol, tuple[Expr, Expr]], weight: Expr, means: Mapping[Symbol, Expr]
) -> Expr:
    """(1 - weight) × the expression at the symbols' first ends + weight × that at their second ends.

    `means` gives the result for a part where it is known already.
    """
    first, second = ({symbol: pair[end] for symbol, pair in ends.items()} for end in (0, 1))

    def average(part: Expr) -> Expr:
        if part in means:
            return means[part]
        return (1 - weight) * part.xreplace(first) + weight * part.xreplace(second)

    return _linearly(expression, ends, average)


def damped(expression: Expr, z: Symbol, variance: Expr, varying: Collection[Symbol]) -> Expr | None:
    """The expression with the standard normal z given this variance v, and its own mean kept.

    Each exp(a z + b) becomes exp(a √v z + b + a² (1 - v)/2). None unless it is a sum of such terms.
    """
    is_exponential = True

    def average(part: Expr) -> Expr:
        nonlocal is_exponential
        part = sympy.powsimp(part, combine="exp")
        if not isinstance(part, sympy.exp) or (slope := part.args[0].diff(z)).has(*varying):
            is_exponential = False
            return part
        return sympy.exp(part.args[0].xreplace({z: sympy.sqrt(variance) * z}) + slope**2 * (1 - variance) / 2)

    result = _linearly(expression, [z], average)
    return result if is_exponential else None
