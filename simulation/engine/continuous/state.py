"""The State of a model whose amounts are continuous."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr

from models.language.evaluate import Formulas
from models.language.functions import TIME, names_in
from models.model import Model
from simulation.engine.codegen.kernel import set_by_events
from simulation.engine.codegen.program import in_regimes, program_for
from simulation.engine.continuous.blocks import Blocks, Indices, starting_rows
from simulation.engine.continuous.tables import Stepping, table_of, tables_for
from simulation.engine.layout import BLOCK, LOG_ZERO, SAME_TIME
from simulation.ensemble import Floats


def _points(values: Mapping[str, Any], paths: int) -> tuple[dict[str, Floats], Indices]:
    """The values by point, and each path's point. Neighbouring paths with the same values share one."""
    arrays = {name: np.asarray(value, np.float64) for name, value in values.items()}
    by_path = {name: np.broadcast_to(array, paths) for name, array in arrays.items() if array.size != 1}
    differs = np.zeros(paths, bool)
    for array in by_path.values():
        differs[1:] |= array[1:] != array[:-1]
    firsts = np.concatenate([[0], np.flatnonzero(differs), [paths]])
    table = np.empty((len(arrays), len(firsts) - 1))
    for row, (name, array) in zip(table, arrays.items(), strict=True):
        row[:] = array[firsts[:-1]] if name in by_path else array
    return dict(zip(arrays, table, strict=True)), np.arange(len(firsts) - 1).repeat(np.diff(firsts))


@lru_cache(maxsize=64)
def _formulas(model: Model, expressions: tuple[Expr, ...]) -> Formulas:
    return Formulas([in_regimes(model, each) for each in expressions])


class DiffusionState:
    """See `State`."""

    def __init__(
        self,
        model: Model,
        values: Mapping[str, ArrayLike],
        paths: int,
        seed: int,
        scheme: str,
        integrands: Sequence[Expr],
        stepping: Stepping,
    ) -> None:
        self.model, self.paths, self.time = model, paths, 0.0
        self._scheme, self._integrands, self._numbers = scheme, tuple(integrands), np.arange(paths)
        by_point, points = _points({name: values[name] for name in model.variables}, paths)
        # The signs of the starts decide the layout, which must outlast the paths that had them.
        self._least_starts = {state: float(by_point[state].min()) for state in model.states}
        program = program_for(model, scheme, by_point | self._least_starts, integrands)
        tables = tables_for(program, by_point, int(points[-1]) + 1, stepping)
        self._blocks = Blocks(program, tables, stepping, record=False)
        rows = starting_rows(program, tables, stepping.invaders, self._blocks.run.height)
        self._blocks.begin(rows, points, seed, self._numbers)
        self._blocks.advance(0)

    def advance(self, time: float) -> None:
        run, steps = self._blocks.run, self._blocks.stepping.steps
        position = time / run.dt
        if not run.step + run.fraction - SAME_TIME <= position <= steps + SAME_TIME:
            raise ValueError(f"Paths at the time {self.time:g} cannot advance to {time:g}.")
        self._blocks.advance(position)
        self.time = time

    def take(self, paths: ArrayLike, seed: int | None = None) -> Self:
        chosen = np.ascontiguousarray(paths, np.int64)
        if chosen.ndim != 1 or not len(chosen) or chosen.view(np.uint64).max() >= self.paths:
            raise IndexError(f"Choose at least one path, each from 0 to {self.paths - 1}.")
        numbers = self._numbers if len(chosen) == self.paths else np.arange(len(chosen))
        blocks = self._blocks.take(chosen, None if seed is None else int(seed), numbers)
        taken = object.__new__(type(self))
        taken.__dict__.update(self.__dict__, paths=len(chosen), _numbers=numbers, _blocks=blocks)
        return taken

    def _by_path(self, names: Sequence[str]) -> dict[str, Any]:
        """The values as they were given: one number for each that is the same on all paths."""
        blocks, points, found = self._blocks, None, {}
        for name in names:
            column = blocks.tables.values[name]
            if len(column) > 1 and (column != column[0]).any():
                points = blocks.read(blocks.run.point)[0].astype(np.int64) if points is None else points
                found[name] = column[points]
            else:
                found[name] = column[0]
        return found

    def set_parameters(self, values: Mapping[str, ArrayLike]) -> None:
        model, old = self.model, self._blocks
        if unknown := set(values) - set(model.parameters):
            raise KeyError(f"{min(unknown)} is not a parameter.")
        changed = [name for name in set_by_events(model) if name in values]
        before = self._by_path([name for name in model.variables if name not in values or name in changed])
        by_point, points = _points(before | dict(values), self.paths)
        program = program_for(model, self._scheme, by_point | self._least_starts, self._integrands)
        tables = tables_for(program, by_point, int(points[-1]) + 1, old.stepping, old.run.ring_size)
        self._blocks = new = Blocks(program, tables, old.stepping, record=False)
        new.continue_from(old)
        new.write(new.run.point, points)
        for name in changed:
            present = new.read(program.rows[name])[0]
            new.write(program.rows[name], np.where(present == before[name], values[name], present))
        if names_in(rate for regime in model.regimes for rate in regime.leave.values()) & values.keys():
            new.write(new.run.switch_time, -1.0)

    def states(self) -> Floats:
        stored = self._blocks.read(self._blocks.run.state, len(self.model.states))
        scales = self._blocks.scales()
        return stored if scales is None else stored * scales

    @np.errstate(all="ignore")
    def log_sizes(self) -> Floats:
        blocks, program = self._blocks, self._blocks.program
        sizes = blocks.read(blocks.run.log_scale, len(self.model.infections))
        for size, infection in zip(sizes, self.model.infections, strict=True):
            if (first := infection.compartments[0]) in program.logs:
                stored = blocks.read(blocks.run.log_state + program.logs.index(first))[0]
                size += np.where(stored <= LOG_ZERO, -math.inf, stored)
            else:
                size += np.log(
                    np.maximum(sum(blocks.read(program.rows[x])[0] for x in infection.compartments), 0)
                )
        return sizes

    def integrals(self, reset: Sequence[int] = ()) -> Floats:
        blocks, count = self._blocks, len(self._integrands)
        integrals = blocks.read(blocks.run.integral, count)
        for index in reset:
            blocks.rows[:, blocks.run.integral + range(count)[index]] = 0
        return integrals

    def evaluate(self, expressions: Sequence[Expr]) -> Floats:
        blocks, formulas = self._blocks, _formulas(self.model, tuple(expressions))
        rows, names = blocks.program.rows, formulas.names
        values = self._by_path([name for name in names if name in self.model.parameters and name not in rows])
        values |= {name: blocks.read(rows[name])[0] for name in names if name in rows}
        states = self.model.states.keys() & names
        scales = blocks.scales() if states else None
        if scales is not None:
            values |= {state: values[state] * scales[rows[state]] for state in states}
        values |= {
            x.symbol.name: self._lag(j) for j, x in enumerate(self.model.lags) if x.symbol.name in names
        }
        return table_of(formulas, values | {TIME.name: self.time}, (self.paths,))

    def _lag(self, lag: int) -> Floats:
        """A delayed value on each path, as the step that is under way, or about to start, reads it."""
        blocks, run, paths = self._blocks, self._blocks.run, np.arange(self.paths)
        state, *rows = blocks.program.arrays["lag_rows"][lag]
        points = blocks.read(run.point)[0].astype(np.int64)
        back, between = (blocks.tables.table[points, run.inputs + row - run.constant] for row in rows)
        first, behind = run.own_ring + lag * run.ring_size, run.step - back.astype(np.int64)
        newer, older = (
            blocks.rows[paths // BLOCK, first + (behind - k) % run.ring_size, paths % BLOCK] for k in (0, 1)
        )
        if run.fraction == 0:
            newer = np.where(back == 0, blocks.read(state)[0], newer)
        value: Floats = newer + between * (older - newer)
        return value
