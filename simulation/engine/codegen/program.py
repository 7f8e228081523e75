"""A model as the driver runs it: its kernel, its bytecode, and the tables that say what is where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from models.deadline import time_limit
from models.errors import InputError, ModelLimitError
from models.language.evaluate import Formulas
from models.language.functions import TIME, Choose, names_in
from models.model import Model
from simulation.engine.codegen import delays
from simulation.engine.codegen.balance import Total, balanced_totals
from simulation.engine.codegen.bytecode import Assembler
from simulation.engine.codegen.kernel import Kernel, set_by_events
from simulation.engine.codegen.schemes import DT, ROOT_DT
from simulation.engine.layout import Layout

# Compiling cannot be interrupted, so its size is bounded instead.
MOST_OPERATIONS = 12_000
# The index of a path's regime; -1 where regimes are averaged.
REGIME = Symbol("#regime")


@dataclass(frozen=True, eq=False)
class Program:
    model: Model
    source: str
    layout: Layout
    # The kernel's constants and the bytecode's inputs, of the parameters, DT, ROOT_DT and `lag_symbols`.
    constants: Formulas
    inputs: Formulas
    # The states kept as logarithms.
    logs: tuple[str, ...]
    # The rows that a block needs while it is advanced.
    working_rows: int
    # Fields of `Run`.
    numbers: Mapping[str, int]
    # Arrays whose addresses `Run` holds: `code` (the bytecode), `series`, `events` (see `native.events`),
    # `members` (see `native.scales`), `lag_rows` (see `native.recording`), and which drivers are `switching`.
    arrays: Mapping[str, NDArray[Any]]

    @cached_property
    def delayed(self) -> list[bool]:
        """For each state, whether a delayed term moves it."""
        lags = [lag.symbol for lag in self.model.lags]
        return [self.model.drift[state].has(*lags) for state in self.model.states]

    @cached_property
    def rows(self) -> dict[str, int]:
        """The row of each state, each driver, each parameter that events set, and REGIME."""
        return _rows(self.model, self.layout)


def _rows(model: Model, layout: Layout) -> dict[str, int]:
    rows = {name: layout.state + k for k, name in enumerate(model.states)} | {REGIME.name: layout.regime}
    rows |= {driver.symbol.name: layout.driver + k for k, driver in enumerate(model.drivers)}
    return rows | {name: layout.parameter + k for k, name in enumerate(set_by_events(model))}


def in_regimes(model: Model, expression: Expr) -> Expr:
    """With each parameter at its value in the regime REGIME."""
    values: dict[Symbol, Expr] = {}
    for name in {name for regime in model.regimes for name in regime.overrides}:
        value = own = Symbol(name)
        for index, regime in enumerate(model.regimes):
            value = Choose(REGIME - index, regime.overrides.get(name, own), value)
        values[own] = value
    return expression.xreplace(values)


def program_for(
    model: Model, scheme: str, values: Mapping[str, Any], integrands: Sequence[Expr] = ()
) -> Program:
    """The values matter only through the totals that zeros leave conserved, and through negative starts."""
    zeros = frozenset(name for name in model.parameters if not _anywhere(values[name] != 0))
    signed = frozenset(name for name in model.states if _anywhere(values[name] < 0))
    return _program(model, scheme, zeros, signed, tuple(integrands))


def _anywhere(holds: Any) -> bool:
    return holds if isinstance(holds, bool) else bool(holds.any())


@lru_cache(maxsize=64)
def _program(
    model: Model, scheme: str, zeros: frozenset[str], signed: frozenset[str], integrands: tuple[Expr, ...]
) -> Program:
    with time_limit():
        totals = balanced_totals(model, zeros.difference(set_by_events(model)))
        return _generate(model, scheme, totals, signed, integrands)


@lru_cache(maxsize=64)
def _generate(
    model: Model, scheme: str, totals: tuple[Total, ...], signed: frozenset[str], integrands: tuple[Expr, ...]
) -> Program:
    fixed = [*(lag.delay for lag in model.lags), *(x for each in model.regimes for x in each.leave.values())]
    if clashing := sorted(names_in(fixed).intersection(set_by_events(model))):
        raise InputError(
            f"An event cannot set {clashing[0]}: a delay, or a rate of leaving a regime, "
            "is fixed for a whole run."
        )
    # Only the scheme knows which states it keeps as logarithms, and all the other lines depend on that.
    draft = Kernel(model, (), ()).moves(scheme, signed)
    logs = tuple(state for state in model.states if draft[state].log is not None)
    kernel = Kernel(model, logs, integrands)
    kernel.finish(kernel.moves(scheme, signed, totals))
    if (operations := kernel.write.operations) > MOST_OPERATIONS:
        raise ModelLimitError(
            f"One step of these equations takes {operations:,} operations; the limit is "
            f"{MOST_OPERATIONS:,}. Simplify them."
        )
    return _with_bytecode(kernel, logs)


def _with_bytecode(kernel: Kernel, logs: tuple[str, ...]) -> Program:
    model, layout, write = kernel.model, kernel.layout, kernel.write
    rows = {Symbol(name): row for name, row in _rows(model, layout).items()}
    rows |= {lag.symbol: layout.lag + j for j, lag in enumerate(model.lags)}
    rows |= {TIME: layout.time, DT: layout.length, ROOT_DT: layout.root}
    assembler = Assembler(rows, layout.constant + len(write.constants), write.series)

    def routine(assignments: Mapping[int, Expr]) -> int:
        return assembler.routine({row: in_regimes(model, each) for row, each in assignments.items()})

    def constants_of(*symbols: Symbol) -> dict[int, Expr]:
        return {write.row(each): each for each in write.constants if in_regimes(model, each).has(*symbols)}

    changed = sympy.symbols(set_by_events(model))
    events = [
        (
            routine({rows[Symbol(name)]: value for name, value in event.sets.items()}),
            assembler.input(event.at),
            assembler.input(sympy.oo if event.every is None else event.every),
        )
        for event in model.events
    ]
    numbers = {
        "changed_code": routine(constants_of(*changed)),
        "split_code": routine(constants_of(DT, ROOT_DT, *changed)),
        "derived_code": routine(
            {layout.derived + k: x.expression for k, x in enumerate(model.derived.values())}
        ),
        "constants": len(write.constants),
        "inputs": len(assembler.inputs),
    }
    lag_rows = [
        (rows[Symbol(x.state)], *map(write.row, delays.lag_symbols(j))) for j, x in enumerate(model.lags)
    ]
    arrays = {
        "code": assembler.code(),
        "series": write.series.array(),
        "events": np.array(events, np.int64),
        "members": np.array(delays.members(model), np.int64).reshape(-1, len(model.states) + len(model.lags)),
        "lag_rows": np.array(lag_rows, np.int64),
        "switching": np.array([driver.kind == "switching" for driver in model.drivers], np.int64),
    }
    working_rows = layout.constant + len(write.constants) + len(assembler.inputs) + assembler.working_rows
    formulas = (Formulas(list(write.constants)), Formulas(list(assembler.inputs)))
    return Program(model, kernel.source(), layout, *formulas, logs, working_rows, numbers, arrays)
