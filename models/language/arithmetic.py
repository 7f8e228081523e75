"""Build sympy expressions without letting sympy do unbounded arithmetic.

sympy computes with exact integers of any size, in calls that no time limit can interrupt: 9^9^9 never
returns. So operations on numbers alone are done here in floating point, and powers are capped.

Throughout, `at` is the offset in the formula's text at which an error is reported.
"""

import math
from collections.abc import Callable
from functools import reduce

import sympy
from sympy import Expr

from models import limits
from models.language.functions import Choose, Floor
from models.language.tokens import ExpressionError, ExpressionLimitError

_EXACT_INTEGERS = 10**6


def number(value: float, at: int) -> Expr:
    """Small whole numbers stay exact, so that x - x and x^2/x cancel."""
    if not math.isfinite(value):
        raise ExpressionLimitError("This number is past the limit of about 1e308.", at)
    if value == int(value) and abs(value) <= _EXACT_INTEGERS:
        return sympy.Integer(int(value))
    return sympy.Float(value)


def checked(expression: Expr, at: int) -> Expr:
    """The result of one operation, refused if combining its operands took it past a limit."""
    if expression.is_Number:
        return number(float(expression), at)
    for part in (expression, *expression.args):
        coefficient = part.as_coeff_Mul()[0]
        if not (coefficient is sympy.S.One or coefficient is sympy.S.NegativeOne):
            number(float(coefficient), at)
        if part.is_Pow:
            _check_power(part.exp, at)
    return expression


def _check_power(exponent: Expr, at: int) -> None:
    if exponent.is_Number and abs(float(exponent)) > limits.POWER:
        raise ExpressionLimitError(f"This power is past the limit of {limits.POWER}.", at)


def _evaluated(function: Callable[..., float], at: int, *arguments: Expr) -> Expr:
    try:
        return number(function(*map(float, arguments)), at)
    except OverflowError:
        return number(math.inf, at)
    except (ValueError, ZeroDivisionError):
        raise ExpressionError("This has no value as a real number.", at) from None


def _exponential_depth(expression: Expr) -> int:
    """How deeply exponentials are nested: 1 for exp(x), and 2 for exp(-exp(x))."""
    if isinstance(expression, sympy.exp):
        return 1 + _exponential_depth(expression.args[0])
    if expression.is_Pow and not expression.exp.is_Number:
        return 1 + max(_exponential_depth(expression.base), _exponential_depth(expression.exp))
    return max(map(_exponential_depth, expression.args), default=0)


def _checked_exponent(expression: Expr, at: int) -> Expr:
    """An exponent that stays cheap when its symbols are later set to numbers."""
    if _exponential_depth(expression) >= limits.STACKED_EXPONENTIALS:
        raise ExpressionLimitError(
            f"Powers are stacked past the limit of {limits.STACKED_EXPONENTIALS} levels.", at
        )
    large = {each for each in expression.atoms(sympy.Rational) if abs(each) > limits.POWER}
    return expression.xreplace({each: sympy.Float(each) for each in large})


def power(base: Expr, exponent: Expr, at: int) -> Expr:
    if base.is_Number and exponent.is_Number:
        if base == 0 and exponent < 0:
            raise ExpressionError("This divides by zero.", at)
        return _evaluated(math.pow, at, base, exponent)
    if base.is_Number and base <= 0:
        raise ExpressionError("A power that varies needs a base above zero.", at)
    _check_power(exponent, at)
    if not exponent.is_Number:
        return checked(sympy.Pow(base, _checked_exponent(exponent, at)), at)
    # An exact multiple of a half, so that x^0.5 and sqrt(x) are one expression.
    halves = 2 * float(exponent)
    if halves.is_integer():
        exponent = sympy.Rational(int(halves), 2)
    return checked(sympy.Pow(base, exponent), at)


def _elementary(symbolic: type, numeric: Callable[[float], float]) -> Callable[[int, Expr], Expr]:
    """A function of one argument, which is evaluated at once if that is a number."""

    def apply(at: int, argument: Expr) -> Expr:
        if argument.is_Number:
            return _evaluated(numeric, at, argument)
        if symbolic is sympy.exp:
            argument = _checked_exponent(argument, at)
        return checked(symbolic(argument), at)

    return apply


def _ramp(at: int, value: Expr, *ends: Expr) -> Expr:
    if not ends:
        return Choose(value, value, 0)
    start, end = ends
    rise = (value - start) * power(end - start, sympy.S.NegativeOne, at)
    return Choose(value - end, 1, Choose(value - start, rise, 0))


_floor = _elementary(Floor, math.floor)
_log = _elementary(sympy.log, math.log)
_exp = _elementary(sympy.exp, math.exp)
_sin = _elementary(sympy.sin, math.sin)
_cos = _elementary(sympy.cos, math.cos)
_tanh = _elementary(sympy.tanh, math.tanh)


def _cosh(at: int, value: Expr) -> Expr:
    return (_exp(at, value) + _exp(at, -value)) / 2


def _log_to(base: int, exact: Callable[[float], float]) -> Callable[[int, Expr], Expr]:
    def apply(at: int, argument: Expr) -> Expr:
        if argument.is_Number:
            return _evaluated(exact, at, argument)
        return _log(at, argument) / math.log(base)

    return apply


_NEGATIONS = {"<": ">=", ">": "<=", "!=": "=="}


def compared(left: Expr, relation: str, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the comparison holds, and `otherwise` elsewhere."""
    if relation in _NEGATIONS:
        return compared(left, _NEGATIONS[relation], right, otherwise, then)
    if relation == ">=":
        return Choose(left - right, then, otherwise)
    if relation == "<=":
        return Choose(right - left, then, otherwise)
    return Choose(left - right, Choose(right - left, then, otherwise), otherwise)


# Each function with the numbers of arguments that it takes. It is called with the offset first.
FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Expr]]] = {
    "exp": ((1,), _exp),
    "log": ((1,), _log),
    "ln": ((1,), _log),
    "log10": ((1,), _log_to(10, math.log10)),
    "log2": ((1,), _log_to(2, math.log2)),
    "sin": ((1,), _sin),
    "cos": ((1,), _cos),
    "tan": ((1,), lambda at, x: _sin(at, x) * power(_cos(at, x), sympy.S.NegativeOne, at)),
    "atan": ((1,), _elementary(sympy.atan, math.atan)),
    "sinh": ((1,), lambda at, x: _tanh(at, x) * _cosh(at, x)),  # keeps its digits near zero
    "cosh": ((1,), _cosh),
    "tanh": ((1,), _tanh),
    "pow": ((2,), lambda at, base, exponent: power(base, exponent, at)),
    "floor": ((1,), _floor),
    "ceil": ((1,), lambda at, x: -_floor(at, -x)),
    "sign": ((1,), lambda at, x: Choose(x, Choose(-x, 0, 1), -1)),
    "sqrt": ((1,), lambda at, x: power(x, sympy.S.Half, at)),
    "abs": ((1,), lambda at, x: Choose(x, x, -x)),
    "min": ((2, 3, 4), lambda at, *values: reduce(lambda a, b: Choose(a - b, b, a), values)),
    "max": ((2, 3, 4), lambda at, *values: reduce(lambda a, b: Choose(a - b, a, b), values)),
    "mod": ((2,), lambda at, a, b: a - b * _floor(at, a * power(b, sympy.S.NegativeOne, at))),
    "step": ((1,), lambda at, x: Choose(x, 1, 0)),
    "ramp": ((1, 3), _ramp),
}
# These repeat their arguments in what they build.
REPEATING = frozenset({"abs", "min", "max", "mod", "ramp", "sign", "tan", "sinh", "cosh"})
CONSTANTS = {"pi": math.pi, "e": math.e}
