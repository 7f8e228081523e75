"""Paths in the driver's memory, and its two operations on them: advancing them, and copying some."""

import ctypes
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from models.language.evaluate import evaluate
from simulation.engine import cache
from simulation.engine.codegen.kernel import sources
from simulation.engine.codegen.program import Program
from simulation.engine.continuous.tables import Stepping, Tables
from simulation.engine.layout import (
    ADVANCE,
    BATCH,
    BLOCK,
    LOG_ZERO,
    MAGNIFIED,
    SAME_TIME,
    TAKE,
    Run,
    address,
    padded,
    whole_blocks,
)
from simulation.engine.streams import counter_labels, stream_labels
from simulation.ensemble import Floats

Indices = NDArray[np.int64]
_DRIVER = ctypes.CFUNCTYPE(None, ctypes.POINTER(Run), ctypes.c_int64)
# An invader is an infection that is held infinitesimal, so that it follows its linearisation. Where it is
# kept as a logarithm, that starts this far below its true value.
_INVADER_DEPTH = 2.0**23


@np.errstate(all="ignore")
def starting_rows(program: Program, tables: Tables, invaders: tuple[str, ...], height: int) -> Floats:
    """(rows, points): the figures, then how often each event has happened."""
    model, at, values = program.model, program.layout, tables.values
    rows = np.zeros((height + len(model.events), len(tables.table)))
    for name, row in program.rows.items():
        rows[row] = values.get(name, 0.0)
    for row, state in enumerate(program.logs, at.log_state):
        rows[row] = np.where(values[state] > 0, np.log(values[state]), LOG_ZERO)
    for j, infection in enumerate(model.infections):
        if infection.name in invaders:
            first = infection.compartments[0]
            depth = _INVADER_DEPTH if first in program.logs else -math.log(MAGNIFIED)
            for state in infection.compartments:
                rows[program.rows[state]] = values[state] * math.exp(-depth)
            if first in program.logs:
                rows[at.log_state + program.logs.index(first)] -= depth
            rows[at.log_scale + j] = depth
    # What would have happened before time 0 does not.
    for row, event in enumerate(model.events, height):
        before = -evaluate(event.at, values)
        if event.every is None:
            rows[row] = before > 0
        else:
            rows[row] = np.maximum(np.ceil(before / evaluate(event.every, values) - 1e-12), 0)
    rows[at.point] = np.arange(len(tables.table))
    return rows


@lru_cache(maxsize=64)
def _template(program: Program, halvings: int, invaders: tuple[str, ...]) -> tuple[Run, Mapping[str, Any]]:
    """The arguments that follow from the program, and the arrays that they point to."""
    model, layout = program.model, program.layout
    logs = {state: row for row, state in enumerate(program.logs, layout.log_state)}
    roles = [(logs.get(each.compartments[0], -1), each.name in invaders) for each in model.infections]
    streams = stream_labels(sources(model), halvings)
    labels = streams + counter_labels(len(model.drivers), len(model.jumps))
    arrays = {**program.arrays, "roles": np.array(roles, np.int64), "labels": np.array(labels, np.int64)}
    counts = {
        "states": len(model.states),
        "infections": len(model.infections),
        "lags": len(model.lags),
        "drivers": len(model.drivers),
        "sources": sources(model),
        "event_count": len(model.events),
        "clocks": len(model.drivers) + len(model.jumps),
        "derived_count": len(model.derived),
        "accumulated_count": len(model.infections) + len(model.outputs),
        "halvings": halvings,
        "stream_rows": len(streams),
    }
    addresses = {name: address(array) for name, array in arrays.items()}
    return Run(**layout._asdict(), **program.numbers, **counts, **addresses), arrays


class Blocks:
    """`rows` is (blocks, rows, BLOCK): each path's figures, random streams, counts of events, and history.

    The history is a ring buffer for each delay. Paths that `record` run from start to end at once, so their
    blocks take turns with one set of rings.
    """

    rows: Floats

    def __init__(self, program: Program, tables: Tables, stepping: Stepping, record: bool) -> None:
        self.program, self.tables, self.stepping, self.paths = program, tables, stepping, 0
        template, self._arrays = _template(program, stepping.halvings, stepping.invaders)
        # Their machine code lives as long as these objects.
        self._driver, self._kernel = cache.routine(cache.DRIVER), cache.routine(program.source)
        self._drive = _DRIVER(self._driver.address)
        self.run = run = Run.from_buffer_copy(template)
        run.kernel, run.dt = self._kernel.address, stepping.dt
        run.noisy, run.records = stepping.noisy, record
        run.table, run.history, run.active = map(address, (tables.table, tables.history, tables.active))
        run.regimes = len(program.model.regimes) if stepping.noisy else 0
        run.table_width, run.ring_size = tables.table.shape[1], tables.history.shape[2]
        self._scratch_rows = self._lay_out(record)

    def _lay_out(self, record: bool) -> int:
        """Place the parts of a block, and those of the scratch space. Returns the scratch space's rows."""
        run = self.run
        rings = run.lags * run.ring_size
        # A block holds the figures up to the working space, or only up to the summaries.
        run.height = run.lag if record else run.total
        run.own_ring = run.height + run.stream_rows + run.event_count
        run.stride = run.own_ring if record else run.own_ring + rings
        run.happened = self.program.working_rows
        run.saved = run.happened + run.event_count
        run.spare_streams = run.saved + run.height + run.lags
        run.normals = run.spare_streams + run.stream_rows
        # Normals are in single precision, so they take half a row each.
        run.trajectory = run.normals + (run.sources + 1) * (BATCH << run.halvings) // 2
        if not record:
            run.shared_ring = -1
            return int(run.trajectory)
        run.shared_ring = run.trajectory + (run.states + 1) * (BATCH + 1)
        return int(run.shared_ring + rings)

    def _allocate(self, paths: int) -> None:
        """One array for the scratch space and blocks. It starts on a cache line, and so does each row."""
        run, self.paths = self.run, paths
        run.block_count = whole_blocks(paths)
        scratch, size = self._scratch_rows * BLOCK, run.block_count * run.stride * BLOCK
        memory = np.empty(scratch + size + 8)
        memory = memory[-address(memory) % 64 // 8 :]
        self.rows = memory[scratch : scratch + size].reshape(-1, run.stride, BLOCK)
        run.scratch, run.blocks = address(memory), address(self.rows)

    def _fill(self, source: int, chosen: Indices, seed: int | None, numbers: Indices) -> None:
        """Copy the chosen paths from the address `source`. With a seed, `numbers` pick their new streams."""
        self._allocate(len(chosen))
        chosen, numbers = padded(chosen), padded(numbers)
        run = self.run
        run.source, run.chosen, run.numbers = source, address(chosen), address(numbers)
        run.reseeds = seed is not None
        if seed is not None:
            run.seed, run.origin = seed, run.step
        self._drive(run, TAKE)

    def begin(self, rows: Floats, points: Indices, seed: int, numbers: Indices) -> None:
        """Each path gets the starting rows of its point, and the streams of its number."""
        if not self.run.regimes:
            rows[self.run.regime] = -1
        self.run.begins, by_point = True, np.ascontiguousarray(rows.T)
        self._fill(address(by_point), points, seed, numbers)

    def take(self, chosen: Indices, seed: int | None, numbers: Indices) -> Self:
        taken = object.__new__(type(self))
        taken.__dict__.update(self.__dict__, run=Run.from_buffer_copy(self.run))
        taken._fill(self.run.blocks, chosen, seed, numbers)
        return taken

    def continue_from(self, old: "Blocks") -> None:
        """Take over the paths of blocks with other tables. A longer ring repeats its oldest value."""
        run, size = self.run, old.run.ring_size
        run.step, run.fraction, run.origin = old.run.step, old.run.fraction, old.run.origin
        self._allocate(old.paths)
        own = run.own_ring
        if run.ring_size == size:
            self.rows[:] = old.rows
            return
        self.rows[:, :own] = old.rows[:, :own]
        newest = run.step - 1 if run.fraction == 0 else run.step
        steps = newest - np.arange(run.ring_size)
        for lag in range(run.lags):
            kept = old.rows[:, own + lag * size + np.maximum(steps, newest - size + 1) % size]
            self.rows[:, own + lag * run.ring_size + steps % run.ring_size] = kept

    def advance(self, position: float) -> None:
        """To a time that is counted in steps."""
        run = self.run
        run.stop = math.floor(position + SAME_TIME)
        rest = position - run.stop
        run.stop_fraction = rest if rest > SAME_TIME else 0.0
        if run.stop == run.step and run.stop_fraction < run.fraction + SAME_TIME:
            run.stop_fraction = run.fraction
        self._drive(run, ADVANCE)
        run.step, run.fraction, run.begins = run.stop, run.stop_fraction, False

    def read(self, first: int, count: int = 1) -> Floats:
        """(count, paths)."""
        rows = self.rows[:, first : first + count].swapaxes(0, 1).copy()
        return rows.reshape(count, len(self.rows) * BLOCK)[:, : self.paths]

    def write(self, row: int, values: Any) -> None:
        """One row: a number, or an array over the paths."""
        self.rows[:, row] = padded(np.broadcast_to(values, self.paths)).reshape(-1, BLOCK)

    def scales(self) -> Floats | None:
        """(states, paths): the true values over the stored ones. None if they are all the same."""
        run = self.run
        if not self.rows[:, run.log_scale : run.log_scale + run.infections].any():
            return None
        shrunk = np.minimum(self.read(run.log_scale, run.infections), 0)
        members = self._arrays["members"][:, : run.states, None]
        return np.exp(np.where(members, shrunk[:, None], 0.0).min(axis=0))
