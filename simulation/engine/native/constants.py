"""Give a block the constants and the history of its paths' points, and switch its regimes.

A point's row of the table holds the bytecode's inputs, then the kernel's constants in each regime, then for
each regime the running sums of the rates of leaving it.
"""

from typing import Any

import numpy as np

from simulation.engine.layout import BLOCK
from simulation.engine.native.interpreter import interpret
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    absolute,
    any_lane,
    broadcast,
    doubles,
    first_lane,
    integers,
    lane,
    load,
    log,
    smaller,
    store,
)
from simulation.engine.streams import GOLDEN, mix

_mix = compiled(mix)


@compiled
def _fill(out: Any, first: int, count: int, table: Any, starts: Any) -> None:
    """Each path's `count` entries of the table, from its own start, into as many rows."""
    start = first_lane(starts)
    if any_lane(absolute(starts - start) > 0.0):
        for path in range(BLOCK):
            at = np.int64(lane(starts, path))
            for row in range(count):
                out[(first + row) * BLOCK + path] = table[at + row]
    else:
        for row in range(count):
            store(out, first + row, broadcast(table[np.int64(start) + row]))


@compiled
def set_length(run: Any, rows: Any, share: Any, root: Any) -> None:
    """Of the coming step: its share of dt, and the square root of its length."""
    store(rows, run.share, share)
    store(rows, run.length, share * run.dt)
    store(rows, run.root, root * run.noisy)


@compiled
def load_constants(run: Any, rows: Any) -> None:
    """Fill in the constants of a whole step, with the parameters that events have set."""
    starts = load(rows, run.point) * run.table_width
    regime = load(rows, run.regime) * (run.constants if run.regimes else 0)
    _fill(rows, run.constant, run.constants, doubles(run.table), starts + regime + run.inputs)
    _fill(rows, run.constant + run.constants, run.inputs, doubles(run.table), starts)
    interpret(run, rows, run.changed_code, broadcast(1.0))


@compiled
def fill_history(run: Any, rows: Any, ring: Any) -> None:
    length = run.lags * run.ring_size
    _fill(ring, 0, length, doubles(run.history), load(rows, run.point) * length)


@compiled
def _uniform(counters: Any, index: int) -> float:
    """One path's next uniform from SplitMix64."""
    counter = np.uint64(counters[index]) + GOLDEN
    counters[index] = np.int64(counter)
    return (np.float64(_mix(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def switch_regimes(run: Any, rows: Any, step: int, stop: int) -> int:
    """Give each path the regime of this step's midpoint. Returns the next switch's step, up to `stop`.

    The Markov chain is simulated exactly: exponential holding times, and a jump in proportion to the rates.
    """
    table, counters, count, switched = doubles(run.table), integers(rows), run.regimes, False
    for path in range(BLOCK):
        due = rows[run.switch_time * BLOCK + path]
        if due <= step + 0.5:
            regime, counter = int(rows[run.regime * BLOCK + path]), run.counter * BLOCK + path
            constants = np.int64(rows[run.point * BLOCK + path]) * run.table_width + run.inputs
            rates = constants + count * run.constants
            while due <= step + 0.5:
                if due < 0:
                    # It has no holding time yet, and its regime is known up to the last midpoint.
                    due = max(step - 0.5, 0.0)
                else:
                    entry = rates + regime * count
                    choice, regime = _uniform(counters, counter) * table[entry + count - 1], 0
                    while regime < count - 1 and table[entry + regime] < choice:
                        regime += 1
                rate = table[rates + regime * count + count - 1] * run.dt
                due -= first_lane(log(broadcast(_uniform(counters, counter)))) / rate
            rows[run.regime * BLOCK + path], rows[run.switch_time * BLOCK + path] = regime, due
            for each in range(run.constants):
                rows[(run.constant + each) * BLOCK + path] = table[constants + regime * run.constants + each]
            switched = True
        if due < stop:
            stop = smaller(stop, int(due + 0.5))
    if switched:
        interpret(run, rows, run.changed_code, broadcast(1.0))
    return stop if stop > step else step + 1
