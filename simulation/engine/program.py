"""Generate a model's kernel: the source of one function that advances a block of paths by a few steps."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy
from sympy import Symbol

from models.deadline import time_limit
from models.errors import ModelLimitError
from models.forms import split
from models.language.evaluate import Formulas
from models.language.functions import TIME
from models.model import Model
from simulation.engine.balance import Total, balance, balanced_totals
from simulation.engine.layout import Rows, rows_for
from simulation.engine.schemes import DT, SCHEMES, Move, equation_of
from simulation.engine.writer import Writer

# Compiling cannot be interrupted, so its size is bounded instead.
MOST_OPERATIONS = 12_000
_HEAD = '''\
def advance(rows, normals, stride, ring, ring_size, first, stop, dt):
    """Every x, c, v and z is a vector with a lane for each path.

    x: the states, in the model's order; z: standard normals; c: constants made of parameters and dt.
    """'''


@dataclass(frozen=True, eq=False)
class Program:
    """A kernel's source, with what the driver must know to run it."""

    model: Model
    source: str
    rows: Rows
    # The kernel's constants, of the parameters, DT, ROOT_DT and `lag_symbols`.
    constants: Formulas
    constant_count: int
    # The states kept as logarithms.
    logs: tuple[str, ...]
    # The infection of each state, then that of each lag which flows into its own infection; else -1.
    owners: tuple[int, ...]

    @cached_property
    def delayed(self) -> list[bool]:
        """For each state, whether a delayed term moves it."""
        lags = [lag.symbol for lag in self.model.lags]
        return [self.model.drift[state].has(*lags) for state in self.model.states]


def lag_symbols(lag: int) -> tuple[Symbol, Symbol]:
    """A delay's whole number of steps, and the fraction of a step that is left."""
    return Symbol(f"#back{lag}"), Symbol(f"#between{lag}")


def program_for(model: Model, scheme: str, values: Mapping[str, float]) -> Program:
    """The values matter only through the totals that zeros leave conserved, and through negative starts."""
    zeros = frozenset(name for name in model.parameters if values[name] == 0)
    signed = frozenset(name for name in model.states if values[name] < 0)
    return _program(model, scheme, zeros, signed)


@lru_cache(maxsize=64)
def _program(model: Model, scheme: str, zeros: frozenset[str], signed: frozenset[str]) -> Program:
    with time_limit():
        return _generate(model, scheme, balanced_totals(model, zeros), signed)


@lru_cache(maxsize=64)
def _generate(model: Model, scheme: str, totals: tuple[Total, ...], signed: frozenset[str]) -> Program:
    # Only the scheme knows which states it keeps as logarithms, and all the other lines depend on that.
    trial = _Kernel(model, ()).moves(scheme, signed)
    kernel = _Kernel(model, tuple(state for state, move in trial.items() if move.log is not None))
    kernel.read_lags()
    kernel.update(kernel.moves(scheme, signed, totals))
    if (operations := kernel.write.operations) > MOST_OPERATIONS:
        raise ModelLimitError(
            f"One step of these equations takes {operations:,} operations; the limit is "
            f"{MOST_OPERATIONS:,}. Simplify them."
        )
    constants = list(kernel.write.constants)
    return Program(
        model, kernel.source(), kernel.rows, Formulas(constants), len(constants), kernel.logs, _owners(model)
    )


def _owners(model: Model) -> tuple[int, ...]:
    owner = {state: j for j, infection in enumerate(model.infections) for state in infection.compartments}
    lags = []
    for lag in model.lags:
        own = model.infections[owner[lag.state]].compartments if lag.state in owner else ()
        feeds = any(split(model.drift[state], state)[0].has(lag.symbol) for state in own)
        lags.append(owner[lag.state] if feeds else -1)
    return (*(owner.get(state, -1) for state in model.states), *lags)


class _Kernel:
    """The lines before and in the loop over steps."""

    def __init__(self, model: Model, logs: tuple[str, ...]) -> None:
        self.model, self.logs = model, logs
        self.rows = rows = rows_for(len(model.states), len(model.infections))
        self.index = {state: i for i, state in enumerate(model.states)}
        names = {Symbol(state): f"x{i}" for state, i in self.index.items()} | {TIME: "t"}
        names |= {lag.symbol: f"lag{j}" for j, lag in enumerate(model.lags)}
        terms = [*model.drift.values(), *(b for row in model.diffusion.values() for b in row.values())]
        self.write = Writer(names, rows.constant, terms)
        self.write.logs = {Symbol(state): f"log{self.index[state]}" for state in logs}
        # Rows that live in variables during the loop. With more of them there would be no registers left.
        self.carried = {f"x{i}": rows.state + i for i in self.index.values()}
        self.carried |= {f"log{self.index[state]}": rows.log_state + self.index[state] for state in logs}
        self.carried |= {f"sum{i}": rows.total + i for i in self.index.values()}
        self.before = [f"{name} = load(rows, {row})" for name, row in self.carried.items()]
        self.write.lines += [
            "fence()",
            "t, now = spread(step * dt), spread((step + 1) * dt)",
            *(f"z{k} = load_single(normals, {k} * stride + step - first)" for k in range(len(model.noises))),
        ]

    def read_lags(self) -> None:
        """A delayed value lies between two entries of a ring that holds every step."""
        for j, lag in enumerate(self.model.lags):
            back, between = map(self.write.row, lag_symbols(j))
            self.before += [
                f"ring{j}, back{j} = skip(ring, {j} * ring_size), load(rows, {back})",
                f"older{j} = recall(ring{j}, ring_size, head - 1, back{j})",
            ]
            self.write.lines += [
                f"store(ring{j}, head, x{self.index[lag.state]})",
                f"newer{j} = recall(ring{j}, ring_size, head, back{j})",
                f"lag{j} = newer{j} + load(rows, {between}) * (older{j} - newer{j})",
                f"older{j} = newer{j}",
            ]
        if self.model.lags:
            self.before.insert(0, "head = first % ring_size")
            self.write.lines.append("head = head + 1 if head + 1 < ring_size else 0")

    def moves(self, scheme: str, signed: frozenset[str], totals: tuple[Total, ...] = ()) -> dict[str, Move]:
        write, model = self.write, self.model
        normals = {noise: write.symbol(f"z{k}") for k, noise in enumerate(model.noises)}
        # The compartments of one infection share a scale instead.
        shared = {s for each in model.infections if len(each.compartments) > 1 for s in each.compartments}
        equations, moves = {}, {}
        for state, i in self.index.items():
            write.lines.append(f"# The step of x{i}")
            log = None if state in signed | shared else write.symbol(f"log{i}")
            equations[state] = equation_of(model, state, normals, log, write)
            moves[state] = SCHEMES[scheme](equations[state], write)
        if totals:
            write.lines.append("# Conserved totals")
            balance(totals, equations, moves, write)
        return moves

    def _set(self, row: int, code: str) -> None:
        """Write a row. In the code, @ stands for what the row holds now."""
        self.write.lines.append(f"store(rows, {row}, {code})".replace("@", f"load(rows, {row})"))

    def update(self, moves: Mapping[str, Move]) -> None:
        write, rows = self.write, self.rows
        for j, infection in enumerate(self.model.infections):
            write.lines.append(f"# Infection {j}: its cases, its extinction time and its peak")
            if infection.incidence is not None:
                self._set(rows.cumulative + j, f"@ + {write(DT * infection.incidence)}")
            size = write(sympy.Add(*(moves[state].value for state in infection.compartments)))
            gone = f"{size} < load(rows, {rows.level + j})"
            self._set(rows.extinction_time + j, f"where({gone}, at_most(@, now), @)")
            self._set(rows.peak_time + j, f"where({size} > load(rows, {rows.peak + j}), now, @)")
            self._set(rows.peak + j, f"at_least(@, {size})")
        write.lines.append("# The new states, their sums and their minima")
        new = {state: write.let(f"spread({write(move.value)})") for state, move in moves.items()}
        for state, i in self.index.items():
            if (log := moves[state].log) is not None:
                write.lines.append(f"log{i} = {write(log)}")
            write.lines += [f"x{i} = {new[state]}", f"sum{i} = sum{i} + x{i}"]
            self._set(rows.minimum + i, f"at_most(@, x{i})")

    def source(self) -> str:
        loop = ["for step in range(first, stop):", *(f"    {line}" for line in self.write.lines)]
        after = [f"store(rows, {row}, {name})" for name, row in self.carried.items()]
        return "\n    ".join([_HEAD, *self.before, *loop, *after]) + "\n"
