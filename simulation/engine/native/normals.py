"""Standard normals: xoshiro256++ in each lane (Blackman and Vigna 2021), then Box–Muller in single precision.

One 64-bit draw gives two normals. Its radius takes 39 bits, so the tails reach 7.4 standard deviations.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types

from simulation.engine.layout import BATCH, BLOCK, GROUP
from simulation.engine.native.copying import copy_rows
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    doubles,
    inlined,
    integers,
    load_single,
    offset_rows,
    smaller,
    store_single,
)
from simulation.engine.vectors import memory
from simulation.engine.vectors.maths import SINE_SERIES, economised, polynomial, sqrt
from simulation.engine.vectors.vector import F32, U32, U64, Vector

# Draws transformed side by side, to hide the latency of the polynomials.
_DRAWS = GROUP // 2
_LOG = economised([-2 * (-1) ** k / (k + 1) for k in range(30)], math.sqrt(0.5) - 1, math.sqrt(2) - 1, 7)
_QUARTER = (math.pi / 2) ** 2
_SINE = economised(SINE_SERIES, 0, _QUARTER, 4)
_COSINE = economised([(-1) ** k / math.factorial(2 * k) for k in range(12)], 0, _QUARTER, 4)


def _rotated(x: Vector, bits: int) -> Vector:
    return (x << bits) | (x >> (64 - bits))


def xoshiro(s: list[Vector]) -> Vector:
    """The next 64 bits of xoshiro256++. Its four words of state are advanced in place."""
    result = _rotated(s[0] + s[3], 23) + s[0]
    shifted = s[1] << 17
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = _rotated(s[3], 45)
    return result


def _joined(parts: list[Vector]) -> Vector:
    """One long vector of all their lanes."""
    if len(parts) == 1:
        return parts[0]
    left, right = _joined(parts[: len(parts) // 2]), _joined(parts[len(parts) // 2 :])
    return left.shuffled(range(2 * left.width), right)


def _radius(high: Vector, low: Vector) -> Vector:
    """√(-2 ln u), for a uniform u made of the 31 top bits of `high` and the 8 bottom bits of `low`."""
    fraction = (low & 255).converted("sitofp", F32) * 2.0**-8 + 2.0**-9
    bits = ((high >> 1).converted("sitofp", F32) + fraction).bits_as(U32)
    # 2^31 u = 2^(31 - k) (1 + f), with 1 + f between √½ and √2.
    shifted = bits - 0x3F3504F3
    k = (31 - ((shifted + (127 << 23) >> 23) - 127)).converted("sitofp", F32)
    f = ((shifted & 0x7FFFFF) + 0x3F3504F3).bits_as(F32) - 1.0
    return sqrt(k * (2 * math.log(2)) + f * polynomial(f, _LOG))


@inlined(types.none, raw=True)
def _draw_rows(builder: ir.IRBuilder, stream: ir.Value, out: ir.Value) -> None:
    """GROUP rows of normals: r cos θ in the first half, and r sin θ in the second."""
    addresses = [memory.offset_rows(builder, stream, U64(word)) for word in range(4)]
    state = [Vector.load(builder, address, U64) for address in addresses]
    halves = [xoshiro(state).bits_as(U32) for _ in range(_DRAWS)]
    for word, address in zip(state, addresses, strict=True):
        word.store(address)
    low, high = (_joined([each.shuffled(range(odd, 2 * BLOCK, 2)) for each in halves]) for odd in (0, 1))
    # The angle covers half a turn, and one spare bit turns the point round.
    radius = (_radius(high, low).bits_as(U32) ^ (high << 31)).bits_as(F32)
    angle = (low | 255).converted("sitofp", F32) * (math.pi * 2.0**-32)
    square = angle * angle
    (radius * polynomial(square, _COSINE)).store(out)
    (radius * angle * polynomial(square, _SINE)).store(memory.offset_rows(builder, out, U64(_DRAWS)))


@compiled
def draw(stream: Any, out: Any, rows: int) -> None:
    """Fill rows, a multiple of GROUP of them, with the stream's next normals."""
    for row in range(0, rows, GROUP):
        _draw_rows(stream, offset_rows(out, row))


@compiled
def _bridge(stream: Any, normals: Any, spare: Any, rows: int) -> None:
    """Split each step's normal z into its halves' (z + w)/√2 and (z - w)/√2: the Brownian bridge."""
    draw(stream, spare, rows)
    for row in range(rows - 1, -1, -1):
        whole, fresh = load_single(normals, row), load_single(spare, row)
        store_single(normals, 2 * row, (whole + fresh) * math.sqrt(0.5))
        store_single(normals, 2 * row + 1, (whole - fresh) * math.sqrt(0.5))


@compiled
def _draw_groups(run: Any, streams: Any, normals: Any, first: int, groups: int) -> None:
    """Groups of GROUP steps for each active source, from the group `first` of a batch on."""
    span = BATCH << run.halvings
    spare = offset_rows(normals, run.sources * span)
    for source in range(run.sources):
        if integers(run.active)[source]:
            stream = offset_rows(streams, 4 * source * (run.halvings + 1))
            out = offset_rows(normals, source * span + (first * GROUP << run.halvings))
            draw(stream, out, groups * GROUP)
            for level in range(run.halvings):
                _bridge(offset_rows(stream, 4 * level + 4), out, spare, groups * GROUP << level)


@compiled
def draw_batch(run: Any, streams: Any, normals: Any, first: int) -> None:
    """The normals of a batch that starts at the step `first`, as (sources, steps, BLOCK).

    A group that the run stops within is drawn from a copy of the streams, so a later run draws it again.
    """
    groups = smaller((run.stop - first) // (GROUP << run.halvings), BATCH // GROUP)
    _draw_groups(run, streams, normals, 0, groups)
    if groups < BATCH // GROUP and first + (groups * GROUP << run.halvings) < run.stop + run.stop_fraction:
        spare = offset_rows(doubles(run.scratch), run.spare_streams)
        copy_rows(streams, spare, run.stream_rows)
        _draw_groups(run, spare, normals, groups, 1)
