"""Where things lie in the memory that Python, the driver and a model's kernel share.

A block is a table with a row for each figure and a column for each of BLOCK paths, so a row is one vector.
"""

import ctypes
import math
from enum import IntEnum
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

BLOCK = 16
# Steps between two draws of random numbers, and between two checks of an infection's scale.
BATCH = 32
# The fewest normals that a stream gives at once.
GROUP = 8
# Two times are the same if they are within this share of a step.
SAME_TIME = 1e-6
# Stands for ln 0, so that a multiple of it is never NaN.
LOG_ZERO = -1e300
# An infection that is not kept as a logarithm is MAGNIFIED when it has SHRUNK, and reduced again when it has
# GROWN. At these sizes it still follows its linearisation and affects nobody.
SHRUNK, MAGNIFIED, GROWN = 2.0**-400, 2.0**-335, 2.0**-270


class Layout(NamedTuple):
    """The first row of each figure. An infection's cases and the outputs are the accumulated figures."""

    # What a resampled path keeps:
    state: int
    log_state: int
    log_scale: int  # for each infection, ln of the true size over the stored one
    integral: int
    driver: int  # coloured and switching noises, which `Model.drivers` lists
    parameter: int  # those that events set
    earliest: int  # the time of the last event, which no rounding of the grid may fall short of
    regime: int
    point: int  # which set of values it has
    # What fresh random streams replace:
    switch_time: int
    clock: int  # for each driver and jump, the hazard left until it next fires
    counter: int  # SplitMix64 streams: the regime's, the Brownian bridge's, and one for each clock
    remainder: int  # of each Brownian increment, within a split step
    # Its summaries, in an ensemble only:
    total: int
    minimum: int
    negative_jumps: int
    peak: int
    peak_time: int
    extinction_time: int
    level: int  # of extinction
    log_middle: int
    log_final: int
    accumulated: int
    accumulated_middle: int
    derived: int
    derived_middle: int
    in_mean: int  # 1 for a path that enters the mean
    # Working space:
    lag: int
    time: int
    latest: int  # the end of the piece of a split step
    share: int  # the piece's share of dt
    length: int
    root: int  # of the length; zero in a run without noise
    constant: int  # the kernel's constants; then the inputs and the working rows of the bytecode


def layout_of(sizes: dict[str, int]) -> Layout:
    """A figure has one row unless `sizes` says otherwise."""
    return Layout(*accumulate([0, *(sizes.get(name, 1) for name in Layout._fields[:-1])]))


_ADDRESSES = (
    "kernel",
    "blocks",  # (blocks, stride, BLOCK): the paths
    "scratch",  # the rows of the block that is being advanced, and working space
    # See `continuous.tables.Tables`.
    *("table", "history", "active"),
    # See `codegen.program.Program.arrays`.
    *("series", "code", "events", "members", "lag_rows", "switching"),
    "roles",  # (infections, 2): LOG_ROW and INVADER
    "labels",  # of the words of a path's random streams
    "stored_normals",  # (blocks, 2): DRAW, DRAW_AND_STORE or READ_STORED, and an address. It may be 0
    # When recording: the step of each frame, the sums over paths, and the frames.
    *("frame_steps", "sums", "frames"),
    # For TAKE: the rows to copy from, the paths to copy, and the numbers that seed their streams.
    *("source", "chosen", "numbers"),
)
_COUNTS = (
    *("block_count", "kept_blocks", "states", "infections", "sources", "lags", "regimes", "constants"),
    *("inputs", "event_count", "drivers", "clocks", "derived_count", "accumulated_count", "halvings"),
)
_INTEGERS = (
    # Rows: of a path's figures, of a whole block, of its streams, before its rings, and of each.
    *("height", "stride", "stream_rows", "own_ring", "ring_size"),
    # Rows of the scratch space at which these start. `shared_ring` is -1 where each block has its own.
    *("happened", "saved", "spare_streams", "normals", "trajectory", "shared_ring"),
    # The width of a point's row of the table, and where each routine of the bytecode starts.
    *("table_width", "split_code", "changed_code", "derived_code"),
    # Steps: the present, the target, the horizon's half, and that at which the streams began.
    *("step", "stop", "middle", "origin"),
    # Rows from one figure of a frame to the next.
    "frame_stride",
    # Flags. `begins` is set until the paths have first been advanced.
    *("begins", "noisy", "records", "summarises", "reseeds"),
)


class Run(ctypes.Structure):
    """The driver's arguments. The present is `step` and `fraction` of a step; the target likewise."""

    _fields_ = (
        *((name, ctypes.c_double) for name in ("dt", "fraction", "stop_fraction")),
        ("seed", ctypes.c_uint64),
        *((name, ctypes.c_int64) for name in (*_ADDRESSES, *_COUNTS, *_INTEGERS, *Layout._fields)),
    )


ADVANCE, TAKE = range(2)
# What the driver does about a block's normals.
DRAW, DRAW_AND_STORE, READ_STORED = range(3)
# An infection's two roles: the row that holds its logarithm or else -1, and whether it is an invader.
LOG_ROW, INVADER = range(2)
# The bytecode's operations. An instruction is an operation, the row of its result, and three operands.
Operation = IntEnum(
    "Operation", "STOP ASSIGN ADD MULTIPLY CHOOSE POWER EXP LOG SIN COS TANH ATAN FLOOR LOOKUP", start=0
)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def address(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])


def padded(entries: NDArray[Any]) -> NDArray[Any]:
    """With the last entry repeated up to a whole number of blocks."""
    spare = -len(entries) % BLOCK
    return np.concatenate([entries, entries[-1:].repeat(spare)]) if spare else entries


def whole_blocks(paths: int) -> int:
    return -(-paths // BLOCK)
