"""Copy chosen paths into new blocks, and give them fresh random streams."""

from typing import Any

import numpy as np

from simulation.engine.layout import BLOCK
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import (
    broadcast,
    doubles,
    integers,
    load,
    log,
    next_counter,
    normal,
    offset_rows,
    path_key,
    seed_word,
    sqrt,
    store,
    uniform,
    where,
)
from simulation.engine.streams import GOLDEN, mix

_mix = compiled(mix)


@compiled
def copy_rows(source: Any, target: Any, rows: int) -> None:
    for row in range(rows):
        store(target, row, load(source, row))


@compiled
def _draw(rows: Any, row: int) -> Any:
    """Move the counter in this row on by one draw, and return it."""
    counter = next_counter(load(rows, row), broadcast(1.0) > 0.0)
    store(rows, row, counter)
    return counter


@compiled
def _reseed(run: Any, rows: Any, keys: Any, numbers: Any) -> None:
    """Give a block new streams, and draw again all that lies in its future.

    That changes no law: holding times are memoryless, and the parts of a split step are independent.
    """
    path = path_key(numbers)
    for row in range(run.stream_rows):
        store(rows, run.height + row, seed_word(broadcast(keys[row]), path))
    for row in range(2 + run.clocks):
        store(rows, run.counter + row, seed_word(broadcast(keys[run.stream_rows + row]), path))
    store(rows, run.switch_time, broadcast(-1.0))
    for clock in range(run.clocks):
        store(rows, run.clock + clock, -log(uniform(_draw(rows, run.counter + 2 + clock))))
        if run.begins and clock < run.drivers:
            z = normal(_draw(rows, run.counter + 2 + clock))
            store(
                rows, run.driver + clock, where(z < 0.0, -1.0, 1.0) if integers(run.switching)[clock] else z
            )
    for source in range(run.sources):
        rest = broadcast(0.0)
        if run.fraction > 0:
            rest = sqrt(broadcast(1 - run.fraction)) * normal(_draw(rows, run.counter + 1))
        store(rows, run.remainder + source, rest)


@compiled
def take(run: Any) -> None:
    """Copy the chosen paths of the source into the blocks.

    At the beginning of a run, the source is a table with a row for each point, and `chosen` names the points.
    """
    keys, labels, source, chosen = (
        integers(run.scratch),
        integers(run.labels),
        doubles(run.source),
        integers(run.chosen),
    )
    for each in range(run.stream_rows + 2 + run.clocks):
        keys[each] = np.int64(_mix(_mix(run.seed + GOLDEN) + np.uint64(labels[each]) * GOLDEN))
    rest = run.height + run.stream_rows
    for block in range(run.block_count):
        rows = offset_rows(doubles(run.blocks), block * run.stride)
        for path in range(BLOCK):
            index = np.uint64(chosen[block * BLOCK + path])
            if run.begins:
                for row in range(run.height + run.event_count):
                    value = source[np.int64(index) * (run.height + run.event_count) + row]
                    rows[(row if row < run.height else row + run.stream_rows) * BLOCK + path] = value
                continue
            at = np.int64(index // np.uint64(BLOCK)) * run.stride * BLOCK + np.int64(index % np.uint64(BLOCK))
            for row in range(run.switch_time if run.reseeds else rest):
                rows[row * BLOCK + path] = source[at + row * BLOCK]
            for row in range(rest, run.stride):
                rows[row * BLOCK + path] = source[at + row * BLOCK]
        if run.reseeds:
            _reseed(run, rows, doubles(keys), load(doubles(run.numbers), block))
