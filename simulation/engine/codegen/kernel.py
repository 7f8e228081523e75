"""Write a model's kernel: the source of one function that advances a block of paths by a few steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from sympy import Expr, Symbol

from models.language.functions import TIME
from models.model import Model
from models.symbolic.forms import multiplicative
from simulation.engine.codegen import delays, processes
from simulation.engine.codegen.balance import Total, balance
from simulation.engine.codegen.demographic import demographic_moves, safe_noise
from simulation.engine.codegen.schemes import DT, SCHEMES, Equation, Move
from simulation.engine.codegen.writer import Writer
from simulation.engine.layout import Layout, layout_of

_HEAD = '''\
def advance(
    rows: Doubles, normals: Singles, stride: int, ring: Doubles, ring_size: int, series: Series,
    trajectory: Doubles, first: int, stop: int, dt: float, summarise: int,
):
    """Every x, c, d, v and z is a vector with an entry for each path.

    x: the states, in the model's order; z: standard normals; d: coloured or switching noises;
    c: constants made of parameters and dt.
    """'''


def set_by_events(model: Model) -> list[str]:
    """The parameters that events change."""
    names = {name for event in model.events for name in event.sets}
    return [name for name in model.parameters if name in names]


def sources(model: Model) -> int:
    """How many normals a step takes."""
    return len(model.noises) + sum(driver.kind == "coloured" for driver in model.drivers)


def _layout(model: Model, logs: int, integrals: int) -> Layout:
    states, infections = len(model.states), len(model.infections)
    clocks = len(model.drivers) + len(model.jumps)
    by_infection = ("log_scale", "peak", "peak_time", "extinction_time", "level", "log_middle", "log_final")
    return layout_of(
        dict.fromkeys(("state", "total", "minimum"), states)
        | dict.fromkeys(by_infection, infections)
        | dict.fromkeys(("accumulated", "accumulated_middle"), infections + len(model.outputs))
        | dict.fromkeys(("derived", "derived_middle"), len(model.derived))
        | {"log_state": logs, "integral": integrals, "driver": len(model.drivers), "lag": len(model.lags)}
        | {"parameter": len(set_by_events(model)), "clock": clocks}
        | {"counter": 2 + clocks, "remainder": sources(model), "negative_jumps": states if model.jumps else 0}
    )


class Kernel:
    """The lines of a kernel. Call `moves`, then `finish` with its result, then `source`.

    `logs` are the states that are kept as logarithms, and `integrands` the formulas to integrate over time.
    """

    def __init__(self, model: Model, logs: Sequence[str], integrands: Sequence[Expr]) -> None:
        self.model, self.integrands = model, integrands
        self.layout = layout = _layout(model, len(logs), len(integrands))
        self.index = {state: i for i, state in enumerate(model.states)}
        names = {Symbol(state): f"x{i}" for state, i in self.index.items()} | {TIME: "t"}
        names |= {lag.symbol: f"lag{j}" for j, lag in enumerate(model.lags)}
        names |= {driver.symbol: f"d{k}" for k, driver in enumerate(model.drivers)}
        terms = [*model.drift.values(), *(b for row in model.diffusion.values() for b in row.values())]
        self.write = write = Writer(names, layout.constant, terms)
        write.logs = {Symbol(state): f"log{self.index[state]}" for state in logs}
        # Rows that live in variables during the loop. With more of them there would be no registers left.
        self._carried = {f"x{i}": layout.state + i for i in self.index.values()}
        self._carried |= {name: layout.log_state + k for k, name in enumerate(write.logs.values())}
        self._carried |= {f"d{k}": layout.driver + k for k in range(len(model.drivers))}
        write.lines += [
            "fence()",
            f"t = maximum(broadcast(step * dt), load(rows, {layout.earliest}))",
            *(f"z{k} = load_single(normals, {k} * stride + step - first)" for k in range(sources(model))),
        ]
        self._before, self._last = delays.read_lags(model, {x: f"x{i}" for x, i in self.index.items()}, write)
        self._averaged: Callable[[Expr], Expr] = processes.begin_drivers(model, layout, write)

    def _rate(self, expression: Expr) -> Expr:
        """As a step uses it: averaged over fast noises, and with its delayed terms interpolated."""
        return delays.interpolated(self.model, self._averaged(expression), self.write)

    def moves(self, scheme: str, signed: frozenset[str], totals: tuple[Total, ...] = ()) -> dict[str, Move]:
        """Write each state's step. `signed` states may be negative, and `totals` are to be conserved."""
        write, model = self.write, self.model
        normals = {noise: write.symbol(f"z{k}") for k, noise in enumerate(model.noises)}
        stepped = replace(model, drift={state: self._rate(drift) for state, drift in model.drift.items()})
        # The compartments of one infection share a scale instead, and events and jumps may change a sign.
        no_logarithm = {
            s for each in model.infections if len(each.compartments) > 1 for s in each.compartments
        }
        no_logarithm |= {
            *signed,
            *(s for e in model.events for s in e.sets),
            *(s for j in model.jumps for s in j.effects),
        }
        equations, moves = {}, demographic_moves(model, stepped.drift, normals, write)
        for state, i in self.index.items():
            noise, form = model.diffusion[state], multiplicative(stepped, state)
            equations[state] = Equation(
                Symbol(state),
                stepped.drift[state],
                safe_noise(noise, write) if state in moves else noise,
                delays.with_gains_as_inflow(model, state, form),
                normals,
                None if state in no_logarithm else write.symbol(f"log{i}"),
            )
            if state not in moves:
                write.lines.append(f"# The step of x{i}")
                moves[state] = SCHEMES[scheme](equations[state], write)
        if totals:
            write.lines.append("# Conserved totals")
            balance(totals, equations, moves, write)
        return moves

    def _integrate(self, first: int, integrands: Sequence[Expr | None]) -> None:
        """Add integrand × dt to each of the rows from `first` on."""
        for row, integrand in enumerate(integrands, first):
            if integrand is not None:
                increment = self.write(DT * self._rate(integrand))
                self.write.lines.append(f"store(rows, {row}, load(rows, {row}) + {increment})")

    def finish(self, moves: Mapping[str, Move]) -> None:
        """Write the end of a step: integrals and summaries of the old states, the new states, and jumps."""
        write, model, layout = self.write, self.model, self.layout
        # Copies, since a new value may be an old variable that is assigned first.
        new = {
            f"x{i}": write.let(f"broadcast({write(moves[state].value)})") for state, i in self.index.items()
        }
        new |= {f"log{self.index[x]}": write(move.log) for x, move in moves.items() if move.log is not None}
        new |= processes.coloured_steps(model, write)
        self._integrate(layout.integral, self.integrands)
        with write.under("if summarise:  # Cases, outputs, and the states for minima, peaks and sums"):
            cases = [infection.incidence for infection in model.infections]
            self._integrate(layout.accumulated, cases + [each.expression for each in model.outputs.values()])
            count = len(self.index)
            write.lines += [f"store(trajectory, (step - first) * {count} + {i}, x{i})" for i in range(count)]
        write.lines += [f"{name} = {value}" for name, value in new.items()]
        processes.make_jumps(model, self.index, layout, write)

    def source(self) -> str:
        loads = [f"{name} = load(rows, {row})" for name, row in self._carried.items()]
        loop = ["for step in range(first, stop):", *(f"    {line}" for line in self.write.lines + self._last)]
        stores = [f"store(rows, {row}, {name})" for name, row in self._carried.items()]
        return "\n    ".join([_HEAD, *loads, *self._before, *loop, *stores]) + "\n"
