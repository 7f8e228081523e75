"""Loads and stores. Memory is in rows of BLOCK values, one for each path, so a row is one vector.

Pointers and row numbers are LLVM scalars.
"""

import math

from llvmlite import ir

from simulation.engine.layout import BLOCK
from simulation.engine.vectors.maths import minimum
from simulation.engine.vectors.vector import F32, F64, U32, U64, Vector, where, where_rare, while_any

# A time that rounding has left just short of a point of a series has reached it.
_ROUNDING = 2.0**-50


def offset_rows(builder: ir.IRBuilder, pointer: ir.Value, rows: ir.Value) -> ir.Value:
    """The pointer, that many rows further on."""
    return builder.gep(pointer, [builder.mul(rows, U64(BLOCK))])


def load(builder: ir.IRBuilder, pointer: ir.Value, row: ir.Value, width: int = BLOCK) -> Vector:
    """The first `width` lanes of a row."""
    return Vector.load(builder, offset_rows(builder, pointer, row), F64, width)


def store(builder: ir.IRBuilder, pointer: ir.Value, row: ir.Value, x: Vector) -> None:
    x.store(offset_rows(builder, pointer, row))


def load_single(builder: ir.IRBuilder, pointer: ir.Value, row: ir.Value, width: int = BLOCK) -> Vector:
    """A row of single-precision numbers, as doubles."""
    return Vector.load(builder, offset_rows(builder, pointer, row), F32, width).converted("fpext", F64)


def store_single(builder: ir.IRBuilder, pointer: ir.Value, row: ir.Value, x: Vector) -> None:
    x.converted("fptrunc", F32).store(offset_rows(builder, pointer, row))


def fence(builder: ir.IRBuilder) -> None:
    """No instruction, but it stops LLVM from hoisting each row out of a loop and spilling it to the stack."""
    builder.fence("seq_cst", "singlethread")


def read_ring(builder: ir.IRBuilder, ring: ir.Value, size: ir.Value, head: ir.Value, back: Vector) -> Vector:
    """Each lane's entry `back` rows before the head of a ring buffer of `size` rows."""

    def row(behind: ir.Value) -> ir.Value:
        index = builder.sub(head, builder.fptosi(behind, U64))
        return builder.select(builder.icmp_signed("<", index, U64(0)), builder.add(index, size), index)

    def gathered() -> Vector:
        index = Vector.filled(builder, U64, head, back.width) - back.converted("fptosi", U64)
        starts, value = where(index < 0, index + size, index) * BLOCK, back.value
        for lane in range(back.width):
            entry = builder.load(builder.gep(ring, [builder.add(starts.lane(lane), U64(lane))]))
            value = builder.insert_element(value, entry, U32(lane))
        return back.wrap(value)

    # Paths differ in their delay only in a sweep or under regimes.
    common = load(builder, ring, row(back.lane(0)), back.width)
    return where_rare(~back.equals(back.lane(0)), gathered, common)


def lookup(builder: ir.IRBuilder, series: ir.Value, offset: ir.Value, time: Vector) -> Vector:
    """The value of a piecewise linear series at each lane's time. See `codegen.writer.Series` for the table.

    It searches once for each segment in which some path lies, which is nearly always one.
    """
    table = builder.gep(series, [offset])

    def read_earliest(pending: Vector, value: Vector) -> tuple[Vector, Vector]:
        segment = _segment_at(builder, table, pending.reduced(minimum))
        anchor, level, slope, end = (
            time.like(builder.load(builder.gep(segment, [U64(k)]))) for k in (1, 2, 3, 4)
        )
        inside = pending < end
        return where(inside, math.inf, pending), where(inside, level + slope * (time - anchor), value)

    # A lane that has its value, or can have none, is pending at infinity.
    start = where(abs(time) < 1e300, time + abs(time) * _ROUNDING, math.inf), time.like(math.nan)
    return while_any(lambda pending, _: pending < math.inf, read_earliest, start)[1]


def _segment_at(builder: ir.IRBuilder, table: ir.Value, time: ir.Value) -> ir.Value:
    """A pointer to the last segment that starts at or before the time, by bisection."""

    def segment(index: Vector) -> ir.Value:
        return builder.gep(table, [(index * 4 + 1).lane(0)])

    def halve(low: Vector, high: Vector) -> tuple[Vector, Vector]:
        middle = (low + high) >> 1
        started = Vector.load(builder, segment(middle), F64, width=1) <= time
        return where(started, middle, low), where(started, high, middle)

    count = Vector.load(builder, table, F64, width=1).converted("fptosi", U64)
    low, _ = while_any(lambda low, high: high - low > 1, halve, [count.like(0), count])
    return segment(low)
