"""Draws that are needed only now and then, from a SplitMix64 counter whose bits lie in a row of doubles."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from simulation.engine.native.simd import Doubles, Mask, inlined
from simulation.engine.streams import GOLDEN, MIXERS
from simulation.engine.vectors import maths
from simulation.engine.vectors.maths import maximum, minimum
from simulation.engine.vectors.vector import F64, U64, Vector, where, where_rare

# A normal cut off at this many standard deviations has lost under 0.1% of its variance.
_ROOMY = 3.5


def _mix(x: Vector) -> Vector:
    x = (x ^ (x >> 30)) * int(MIXERS[0])
    x = (x ^ (x >> 27)) * int(MIXERS[1])
    return x ^ (x >> 31)


def _uniform(word: Vector) -> Vector:
    return ((word >> 12) | 0x3FF0000000000000).bits_as(F64) - (1 - 2.0**-53)


@inlined(Doubles)
def path_key(number: Vector) -> Vector:
    """What `streams.seed_words` adds for a path. The number is an integer's bits."""
    return _mix((number.bits_as(U64) + 1) * int(GOLDEN)).bits_as(F64)


@inlined(Doubles)
def seed_word(key: Vector, path: Vector) -> Vector:
    return _mix(key.bits_as(U64) + path.bits_as(U64)).bits_as(F64)


@inlined(Doubles)
def counted(counter: Vector, chosen: Vector) -> Vector:
    """The counter after one more draw on the chosen paths."""
    return where(chosen, (counter.bits_as(U64) + int(GOLDEN)).bits_as(F64), counter)


@inlined(Doubles)
def uniform(counter: Vector) -> Vector:
    """Strictly between 0 and 1."""
    return _uniform(_mix(counter.bits_as(U64)))


@inlined(Doubles)
def normal(counter: Vector) -> Vector:
    word = _mix(counter.bits_as(U64))
    return maths.sqrt(maths.log(_uniform(word)) * -2.0) * maths.cos(_uniform(_mix(word)) * (2 * math.pi))


@inlined(Mask)
def both(one: Vector, other: Vector) -> Vector:
    return one & other


def _mills(s: float) -> float:
    z = 4 / s - 4
    return math.erfc(z / math.sqrt(2)) / 2 * math.exp(z * z / 2)


_FIT = Chebyshev.interpolate(np.vectorize(_mills), 11, [0.3, 1]).convert(kind=Polynomial)
_MILLS = [float(each) for each in _FIT.coef]


def _tail(z: Vector) -> Vector:
    """The chance that a standard normal exceeds z, to eight digits."""
    beyond = maths.exp(z * z * -0.5) * maths.polynomial(4.0 / (abs(z) + 4.0), _MILLS)
    return where(z > 0.0, beyond, 1.0 - beyond)


@inlined(Doubles)
def bounded(z: Vector, down: Vector, up: Vector) -> Vector:
    """A rising function of the normal z that lies between -down and up and still has mean 0.

    Near a bound it takes two values, which keep its variance at 1 if any law between the bounds can.
    """

    def two_valued() -> Vector:
        fall, rise = minimum(down, maximum(1.0 / up, 1.0)), minimum(up, maximum(1.0 / down, 1.0))
        return where(_tail(z) * (fall + rise) < fall, rise, -fall)

    room = minimum(down, up)
    return where_rare(room < _ROOMY, two_valued, minimum(maximum(z, -room), room))
