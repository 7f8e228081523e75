"""What the driver does to a block between calls of the kernel: scales, regimes, histories and frames."""

import math
from typing import Any

import numpy as np

from simulation.engine.layout import GROWN, INVADER, LANES, LOG_STATE, LOG_ZERO, MAGNIFIED, SHRUNK
from simulation.engine.native.lanes import (
    anywhere,
    at_least,
    exp,
    first_lane,
    lane_sum,
    load,
    log,
    magnitude,
    spread,
    store,
    store_single,
    where,
)
from simulation.engine.native.normals import compiled
from simulation.engine.streams import GOLDEN, mix

_mix = compiled(mix)
# No growth takes a magnified infection this far within a batch: it was imported.
_IMPORTED = 1e-25


@compiled
def _size(plan: Any, rows: Any, owners: Any, infection: int, signed: bool) -> Any:
    size = spread(0.0)
    for state in range(plan.states):
        if owners[state] == infection:
            x = load(rows, plan.state + state)
            size = size + (x if signed else magnitude(x))
    return size


@compiled
def log_size(plan: Any, rows: Any, owners: Any, roles: Any, infection: int) -> Any:
    """ln of an infection's true size; -∞ where it has none."""
    if roles[2 * infection + LOG_STATE] >= 0:
        stored = load(rows, plan.log_state + roles[2 * infection + LOG_STATE])
    else:
        stored = log(at_least(_size(plan, rows, owners, infection, True), 0.0))
    return where(stored <= LOG_ZERO, -math.inf, stored + load(rows, plan.log_scale + infection))


@compiled
def rescale(plan: Any, rows: Any, ring: Any, owners: Any, roles: Any, infection: int) -> None:
    """Keep a vanishing infection within the range of a float, and give it back its size if it returns.

    `owners` names the infection of each state, then that of each lag which feeds its own infection.
    """
    size, log_scale = _size(plan, rows, owners, infection, False), load(rows, plan.log_scale + infection)
    small = where(size > 0.0, size, MAGNIFIED)
    wanted = where(small < SHRUNK, small, MAGNIFIED)
    least = -math.inf if roles[2 * infection + INVADER] else 0.0
    wanted = where(-log_scale > least, where(size > GROWN, size, wanted), wanted)
    if not anywhere(magnitude(wanted - MAGNIFIED) > 0.0):
        return
    change = at_least(log(MAGNIFIED / wanted), log_scale + least)
    factor = exp(change)
    if not roles[2 * infection + INVADER]:
        factor = where(size > _IMPORTED, 1.0, factor)
        change = where(size > _IMPORTED, log_scale, change)
    store(rows, plan.log_scale + infection, log_scale - change)
    store(rows, plan.level + infection, load(rows, plan.level + infection) * exp(change))
    for state in range(plan.states):
        if owners[state] == infection:
            store(rows, plan.state + state, load(rows, plan.state + state) * factor)
    for lag in range(plan.lags):
        if owners[plan.states + lag] == infection:
            for row in range(lag * plan.ring, (lag + 1) * plan.ring):
                store(ring, row, load(ring, row) * factor)


@compiled
def _uniform(counters: Any, lane: int) -> float:
    counters[lane] += GOLDEN
    return (np.float64(_mix(counters[lane]) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def switch_regimes(plan: Any, rows: Any, table: Any, counters: Any, step: int, stop: int) -> int:
    """Give each path the regime of this step's midpoint. Returns the step, up to `stop`, of the next switch.

    For each point and regime the table holds the running sums of the rates of leaving, then the constants.
    """
    width = plan.regimes + plan.constants
    for lane in range(LANES):
        regime, due = int(rows[plan.regime * LANES + lane]), rows[plan.switch_time * LANES + lane]
        first = np.int64(rows[plan.point * LANES + lane]) * plan.regimes * width
        if due <= step + 0.5:
            while due <= step + 0.5:
                entry = first + regime * width
                # A path at the start has no holding time yet, and stays in its regime.
                if due >= 0:
                    choice, regime = _uniform(counters, lane) * table[entry + plan.regimes - 1], 0
                    while regime < plan.regimes - 1 and table[entry + regime] < choice:
                        regime += 1
                rate = table[first + regime * width + plan.regimes - 1] * plan.dt
                due = max(due, 0.0) - first_lane(log(spread(_uniform(counters, lane)))) / rate
            rows[plan.regime * LANES + lane], rows[plan.switch_time * LANES + lane] = regime, due
            for constant in range(plan.constants):
                value = table[first + regime * width + plan.regimes + constant]
                rows[(plan.constant + constant) * LANES + lane] = value
        if due < stop:
            stop = min(stop, int(due + 0.5))
    return max(stop, step + 1)


@compiled
def fill_history(plan: Any, rows: Any, ring: Any, history: Any) -> None:
    length = plan.lags * plan.ring
    first, last = (np.int64(rows[plan.point * LANES]), np.int64(rows[(plan.point + 1) * LANES - 1]))
    for row in range(length):
        if first == last:
            store(ring, row, spread(history[first * length + row]))
        else:
            for lane in range(LANES):
                ring[row * LANES + lane] = history[np.int64(rows[plan.point * LANES + lane]) * length + row]


@compiled
def add_to_mean(plan: Any, rows: Any, sums: Any, frame: int) -> None:
    counted = load(rows, plan.counted) > 0.0
    for state in range(plan.states):
        sums[frame * plan.states + state] += lane_sum(where(counted, load(rows, plan.state + state), 0.0))


@compiled
def keep_frame(plan: Any, rows: Any, owners: Any, roles: Any, frames: Any, frame: int) -> None:
    """Frames are laid out as (frame, figure, path): the states, ln of each infection, then any regime."""
    row = frame * (plan.states + plan.infections + (plan.regimes > 0))
    for state in range(plan.states):
        store_single(frames, (row + state) * plan.frame_stride, load(rows, plan.state + state))
    row += plan.states
    for infection in range(plan.infections):
        size = log_size(plan, rows, owners, roles, infection)
        store_single(frames, (row + infection) * plan.frame_stride, size)
    if plan.regimes:
        store_single(frames, (row + plan.infections) * plan.frame_stride, load(rows, plan.regime))
