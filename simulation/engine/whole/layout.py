"""Where things lie in the memory that Python, the chain's driver and a model's kernel share.

A channel is a flow, or the part of one that runs on a Gamma clock. The steady channels come first, and then
those that fire in bursts. A clock is anything that changes the rates from outside, at times of its own.
A firing is one person's passage along a flow.
"""

from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """The first row of each figure. A path keeps nothing in those before `people`."""

    # For each channel: the rate as its formula gives it, as it is used, their difference, and the firings.
    formula: int
    rate: int
    excess: int
    firings: int
    # For each state, during a leap: its count before, those who have not left, and those expected to leave.
    before: int
    left: int
    leaving: int
    # For each Gamma noise:
    variance: int
    increment: int
    # What the kernel gives for an event or a frame, and for the sums.
    result: int
    weight: int
    # For each state:
    people: int
    minimum: int
    # For each infection:
    peak: int
    peak_time: int
    extinction_time: int
    # For each clock:
    due: int
    value: int
    # For each parameter that an event sets: its value, then whether it has been set.
    parameter: int
    is_set: int
    # For each flow: the firings that a negative rate asked for, then those that an empty state blocked.
    negative: int
    blocked: int
    sum: int
    # Four rows each: the random streams of the people and of the clocks.
    stream: int
    clock_stream: int
    # One row each:
    now: int
    held: int  # the time at which the rates are read
    next: int  # the earliest that a clock is due
    hazard: int  # what the total rate must still add up to before the next firing
    lost: int  # 1 for a path whose rates have overflowed or become NaN
    work: int
    constant: int


# Each is where a table starts in one array of integers.
TABLES = (
    "takes",  # for each channel, where its (state, number) pairs start; then the pairs
    "changes",  # likewise
    "weights",  # likewise, of (row of a sum, row of a weight) pairs; one more entry is for time itself
    "members",  # likewise for each infection, of (state, 1) pairs
    "sets",  # likewise for each clock, of the (row, is it a state) pairs that an event sets
    "channel_table",  # for each channel, its flow and its Gamma noise
    "clock_table",  # for each clock, its kind and the row of its first constant
)
_SIZES = (
    *("kernel", "series", "blocks", "height", "stops", "recorded", "budget", "tracks_extremes", "level"),
    *("states", "infections", "steady", "channels", "noises", "clocks", "regimes", "regime", "derived"),
)
# `leap_threshold` is how many firings a leap must be expected to hold. `kernel` and `series` are addresses;
# `level` and `regime` are rows.
PLAN = np.dtype(
    [("dt", np.float64), ("leap_threshold", np.float64)]
    + [(x, np.int64) for x in (*_SIZES, *TABLES, *Rows._fields)]
)

# What a kernel can be asked for. The event of clock k is EVENT + k.
RATES, DERIVED, EVENT = range(3)
# The kinds of clock, in the order in which those that are due together act: Itô Gamma noise, an event or a
# switch in time, a regime, the two drivers, the reading of time once a step, and Stratonovich Gamma noise.
BURST, TIMED, REGIME, SWITCHING, COLOURED, TICK, SMOOTH = range(7)
# The due time of a clock that has yet to draw one.
UNDRAWN = -1.0
