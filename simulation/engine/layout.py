"""Where things lie in the memory that Python, the driver and a model's kernel share.

A block of LANES paths is a table with a row for each figure and a column for each path.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

LANES = 16
# Steps between two draws of random numbers, and between two looks at an infection's scale.
BATCH = 32
# Stands for ln 0, so that a multiple of it is never NaN.
LOG_ZERO = -1e300
# An infection that is not kept as a logarithm is MAGNIFIED when it has SHRUNK, and reduced again when it has
# GROWN. At these sizes it still follows its linearisation and affects nobody.
SHRUNK, MAGNIFIED, GROWN = 2.0**-400, 2.0**-335, 2.0**-270


class Rows(NamedTuple):
    """The first row of each figure."""

    # A row for each state:
    state: int
    log_state: int
    total: int
    minimum: int
    # A row for each infection:
    peak: int
    peak_time: int
    extinction_time: int
    cumulative: int
    level: int
    log_scale: int  # ln of the true size over the stored one
    log_middle: int
    log_final: int
    # One row each:
    point: int
    counted: int  # 1 for a path that enters the mean
    regime: int
    switch_time: int
    # A row for each of the kernel's constants:
    constant: int


def rows_for(states: int, infections: int) -> Rows:
    return Rows(*accumulate([0, *[states] * 4, *[infections] * 8, *[1] * 4]))


_SIZES = (
    *("kernel", "blocks", "kept_blocks", "height", "steps", "middle", "halvings", "frame_stride"),
    *("states", "infections", "sources", "lags", "ring", "regimes", "constants"),
)
# What the driver needs to know of a run. `kernel` is an address, `height` the number of rows in a block, and
# `frame_stride` the number of rows from one figure of a frame to the next.
PLAN = np.dtype([("dt", np.float64), *((name, np.int64) for name in (*_SIZES, *Rows._fields))])
# An infection's two roles: the state that holds its logarithm or else -1, and whether it is an invader.
LOG_STATE, INVADER = range(2)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def whole_blocks(lanes: int) -> int:
    return -(-lanes // LANES)
