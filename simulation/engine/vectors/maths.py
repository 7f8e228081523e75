"""Elementary functions of vectors of doubles, good to a few units in the last place.

LLVM's own call the scalar C library for each lane. These reduce the argument (Cody and Waite 1980), and then
evaluate a polynomial. Each returns NaN, zero and infinity where NumPy's does.
"""

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from simulation.engine.vectors.vector import F64, U64, Vector, if_any, where, where_rare

# Adding this to a number rounds it to an integer, which is then in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# ln 2 and π in parts with trailing zero bits, whose whole multiples are exact (Cody and Waite).
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926218032837, 3.178650942459171e-08, 1.2246467991473532e-16)
# Just under (ln 2)/2, so that reducing such an argument of exp changes none of its bits.
_UNREDUCED = 0.3465


def economised(taylor: Sequence[float], low: float, high: float, degree: int) -> list[float]:
    """The nearly best polynomial of that degree on [low, high], from the start of a Taylor series."""
    series = Polynomial(taylor).convert(domain=[low, high], kind=Chebyshev).cutdeg(degree)
    return [float(each) for each in series.convert(kind=Polynomial).coef]


def polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Horner's rule. A long one runs on its even and odd terms side by side, which halves the latency."""
    if len(coefficients) > 8:
        square = x * x
        return polynomial(square, coefficients[::2]) + x * polynomial(square, coefficients[1::2])
    total = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


_EXPM1 = economised([1 / math.factorial(k + 1) for k in range(16)], -0.3466, 0.3466, 9)
_ATANH = economised([2 / (2 * k + 1) for k in range(14)], 0, 0.0295, 7)
SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(13)]
_SINE = economised(SINE_SERIES, 0, 2.47, 8)
_ATAN = economised([(-1) ** k / (2 * k + 1) for k in range(26)], 0, 0.1716, 11)


def maximum(x: Vector, bound: Vector | float) -> Vector:
    """The larger of the two; NaN where x is."""
    return where(x < bound, bound, x)


def minimum(x: Vector, bound: Vector | float) -> Vector:
    """The smaller of the two; NaN where x is."""
    return where(x > bound, bound, x)


def _reduced(x: Vector) -> tuple[Vector, Vector]:
    """2^k and r, where x = k ln 2 + r and |r| ≤ (ln 2)/2. At the two bounds 2^k has the bits of 0 and ∞."""
    x = minimum(maximum(x, -709.0), 709.7)
    biased = x * (1 / math.log(2)) + (_ROUNDER + 1023)
    k = biased - (_ROUNDER + 1023)
    rest = x - k * _LN2[0] - k * _LN2[1]
    return (biased.bits_as(U64) << 52).bits_as(F64), rest


def _expm1(rest: Vector) -> Vector:
    """exp(r) - 1, for a reduced argument."""
    return rest * polynomial(rest, _EXPM1)


def exp(x: Vector) -> Vector:
    scale, rest = _reduced(x)
    return scale * (_expm1(rest) + 1.0)


def exp_near_zero(x: Vector) -> Vector:
    """exp, for an argument that is nearly always too small to need reducing, as a step's increment is."""
    scale, rest = if_any(abs(x) > _UNREDUCED, lambda: _reduced(x), [x.like(1.0), x])
    return scale * (_expm1(rest) + 1.0)


def exp_by_increment(logarithm: Vector, previous: Vector, increment: Vector) -> Vector:
    """exp(logarithm), as previous × exp(increment), where `previous` is exp(logarithm - increment).

    It is computed afresh after a large increment, and near the ends of the range of a double, where
    `previous` may have underflowed or overflowed. Beyond those ends it stays 0 or ∞.
    """
    # The range ends near ±709, and no increment that is not reduced can cross the band from 640 to 760.
    afresh = ~(abs(increment) <= _UNREDUCED) | (abs(abs(logarithm) - 700.0) < 60.0)

    def reduced() -> tuple[Vector, Vector]:
        scale, rest = _reduced(logarithm)
        return where(afresh, scale, previous), where(afresh, rest, increment)

    scale, rest = if_any(afresh, reduced, [previous, increment])
    return scale * (_expm1(rest) + 1.0)


def log(x: Vector) -> Vector:
    subnormal = x < 2.0**-1022
    bits = where(subnormal, x * 2.0**54, x).bits_as(U64)
    # x = 2^k m with m between √½ and √2, and ln m = 2 atanh((m - 1)/(m + 1)).
    biased = (bits + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)) >> 52
    m = (bits - ((biased - 1023) << 52)).bits_as(F64)
    k = (biased | 0x4330000000000000).bits_as(F64) - where(subnormal, 2.0**52 + 1077, 2.0**52 + 1023)
    s = (m - 1.0) / (m + 1.0)
    value = k * math.log(2) + s * polynomial(s * s, _ATANH)
    return where(x > 0.0, where(x < math.inf, value, x), where(x.equals(0.0), -math.inf, math.nan))


def sqrt(x: Vector) -> Vector:
    return x.call("sqrt")


def floor(x: Vector) -> Vector:
    shift = where(x < 0.0, -(2.0**52), 2.0**52)
    nearest = where(abs(x) < 2.0**52, (x + shift) - shift, x)
    return where(nearest > x, nearest - 1.0, nearest)


def power(base: Vector, exponent: Vector) -> Vector:
    """The commonest exponents, 1/2, 1 and 2, need no logarithm."""

    def sign() -> Vector:
        half, whole = exponent * 0.5, floor(exponent).equals(exponent)
        return where(floor(half).equals(half), 1.0, where(whole, -1.0, math.nan))

    def general() -> Vector:
        size = where(exponent.equals(0.0), 1.0, exp(exponent * log(abs(base))))
        return where_rare(base < 0.0, lambda: size * sign(), size)

    root, first, square = exponent.equals(0.5), exponent.equals(1.0), exponent.equals(2.0)
    return where_rare(
        ~(root | first | square),
        general,
        where_rare(root, lambda: sqrt(base), where(first, base, base * base)),
    )


def _sine(x: Vector, offset: float) -> Vector:
    """sin(x + offset π), from the nearest zero."""
    biased = (x * (1 / math.pi) + offset) + _ROUNDER
    turns = (biased - _ROUNDER) - offset
    rest = x - turns * _PI[0] - turns * _PI[1] - turns * _PI[2]
    value = rest * polynomial(rest * rest, _SINE)
    return (value.bits_as(U64) ^ (biased.bits_as(U64) << 63)).bits_as(F64)


def sin(x: Vector) -> Vector:
    return _sine(x, 0.0)


def cos(x: Vector) -> Vector:
    return _sine(x, 0.5)


def tanh(x: Vector) -> Vector:
    scale, rest = _reduced(minimum(x, 20.0) * 2.0)
    expm1 = scale * _expm1(rest) + (scale - 1.0)
    return expm1 / (expm1 + 2.0)


def atan(x: Vector) -> Vector:
    """Reduced to angles under π/8, by atan x = π/2 - atan(1/x) = π/4 + atan((x - 1)/(x + 1))."""
    size = abs(x)
    large, small = size > math.sqrt(2) + 1, size < math.sqrt(2) - 1
    rest = where(large, -1.0, where(small, size, size - 1.0)) / where(
        large, size, where(small, 1.0, size + 1.0)
    )
    angle = where(large, math.pi / 2, where(small, 0.0, math.pi / 4)) + rest * polynomial(rest * rest, _ATAN)
    return where(x < 0.0, -angle, angle)
