"""Build sympy expressions without letting sympy do unbounded arithmetic.

sympy computes with exact integers of any size, in calls that no time limit can interrupt: 9^9^9 never
returns. So operations on numbers alone are done here in floating point, and powers are capped.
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
        number(float(part.as_coeff_Mul()[0]), at)
        if part.is_Pow:
            _check_power(part.exp, at)
    return expression


def _check_power(exponent: Expr, at: int) -> None:
    if exponent.is_Number and abs(exponent) > limits.POWER:
        raise ExpressionLimitError(f"This power is past the limit of {limits.POWER}.", at)


def _computed(function: Callable[..., float], at: int, *arguments: Expr) -> Expr:
    try:
        return number(function(*map(float, arguments)), at)
    except OverflowError:
        return number(math.inf, at)
    except (ValueError, ZeroDivisionError):
        raise ExpressionError("This has no value as a real number.", at) from None


def _tower(expression: Expr) -> int:
    if isinstance(expression, sympy.exp):
        return 1 + _tower(expression.args[0])
    if expression.is_Pow and not expression.exp.is_Number:
        return 1 + max(_tower(expression.base), _tower(expression.exp))
    return max(map(_tower, expression.args), default=0)


def _exponent(expression: Expr, at: int) -> Expr:
    """An exponent that stays cheap when its symbols are later set to numbers."""
    if _tower(expression) >= limits.TOWER:
        raise ExpressionLimitError(f"Powers are stacked past the limit of {limits.TOWER} levels.", at)
    large = {each for each in expression.atoms(sympy.Rational) if abs(each) > limits.POWER}
    return expression.xreplace({each: sympy.Float(each) for each in large})


def power(base: Expr, exponent: Expr, at: int) -> Expr:
    if base.is_Number and exponent.is_Number:
        if base == 0 and exponent < 0:
            raise ExpressionError("This divides by zero.", at)
        return _computed(math.pow, at, base, exponent)
    if base.is_Number and base <= 0:
        raise ExpressionError("A power that varies needs a base above zero.", at)
    _check_power(exponent, at)
    if not exponent.is_Number:
        return checked(sympy.Pow(base, _exponent(exponent, at)), at)
    halves = 2 * float(exponent)
    return checked(sympy.Pow(base, sympy.Rational(int(halves), 2) if halves.is_integer() else exponent), at)


def _elementary(symbolic: type, numeric: Callable[[float], float]) -> Callable[[int, Expr], Expr]:
    def apply(at: int, argument: Expr) -> Expr:
        if argument.is_Number:
            return _computed(numeric, at, argument)
        return checked(symbolic(_exponent(argument, at) if symbolic is sympy.exp else argument), at)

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
    return lambda at, x: _computed(exact, at, x) if x.is_Number else _log(at, x) / math.log(base)


def compared(left: Expr, relation: str, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the comparison holds, and `otherwise` elsewhere."""
    if relation in ("<", ">", "!="):
        return compared(left, {"<": ">=", ">": "<=", "!=": "=="}[relation], right, otherwise, then)
    if relation == "==":
        return Choose(left - right, Choose(right - left, then, otherwise), otherwise)
    return Choose(left - right if relation == ">=" else right - left, then, otherwise)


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
