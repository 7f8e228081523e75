"""The lines of a kernel that move the drivers (coloured and switching noises) and make the jumps.

A flip or a jump comes when its integrated hazard reaches an exponential draw, so its time does not depend on
the step. A clock holds the hazard that is left, as in the modified next reaction method (Anderson 2007).
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import sympy
from sympy import Expr

from models.language.functions import TIME, Choose
from models.model import Model
from models.parts import DRAW
from simulation.engine.codegen.averaging import damped, mixed
from simulation.engine.codegen.schemes import DT
from simulation.engine.codegen.writer import Writer
from simulation.engine.layout import Layout

# Beyond so many flips in a step, a driver with fewer stands in, whose mean over the step is damped to the
# same long-run variance. That bounds the work.
MOST_FLIPS, _FEWER_FLIPS = 32, 4
MOST_JUMPS = 100


def _at_most(expression: Expr, bound: int) -> Expr:
    return Choose(expression - bound, bound, expression)


@contextmanager
def _firing(write: Writer, layout: Layout, clock: int, hazard: Expr) -> Iterator[None]:
    """The body runs each time that the clock fires within the step, for the paths that are `due`."""
    counter = layout.counter + 2 + clock
    write.lines.append(f"clock = load(rows, {layout.clock + clock}) - {write(hazard)}")
    with write.under("while any_lane(clock < 0.0):"):
        write.lines += ["due = clock < 0.0", f"counter = next_counter(load(rows, {counter}), due)"]
        yield
        write.lines += [
            "clock = where(due, clock - log(uniform(counter)), clock)",
            f"store(rows, {counter}, counter)",
        ]
    write.lines.append(f"store(rows, {layout.clock + clock}, clock)")


def begin_drivers(model: Model, layout: Layout, write: Writer) -> Callable[[Expr], Expr]:
    """Flip the switching drivers. Returns a function that averages a rate over the step."""
    averages: list[Callable[[Expr], Expr]] = []
    varying = [TIME, *sympy.symbols(list(model.states)), *(lag.symbol for lag in model.lags)]
    varying += [driver.symbol for driver in model.drivers]
    for k, driver in enumerate(model.drivers):
        flips, z = DT / (2 * driver.time), driver.symbol
        if driver.kind == "coloured":
            # Sampled at every step, it has the long-run variance of the process itself when damped by this.
            variance = sympy.tanh(flips) / flips
            if all(damped(each, z, variance, varying) is not None for each in model.drift.values()):
                averages.append(lambda x, z=z, v=variance: damped(x, z, v, varying) or x)  # type: ignore[misc]
            continue
        write.lines += [f"# The mean of d{k} over the step", f"mean{k} = d{k}"]
        hazard = Choose(MOST_FLIPS - flips, flips, _FEWER_FLIPS)
        with _firing(write, layout, k, hazard):
            write.lines += [
                f"mean{k} = where(due, mean{k} + d{k} * clock * {write(2 / hazard)}, mean{k})",
                f"d{k} = where(due, -d{k}, d{k})",
            ]
        mean = write.bind(
            write.symbol(f"mean{k}") * Choose(MOST_FLIPS - flips, 1, sympy.sqrt(_FEWER_FLIPS / flips))
        )
        ends = {z: (sympy.S.NegativeOne, sympy.S.One)}
        averages.append(lambda x, z=z, e=ends, m=mean: mixed(x, e, (1 + m) / 2, {z: m}))  # type: ignore[misc]

    def averaged(expression: Expr) -> Expr:
        for average in averages:
            expression = average(expression)
        return expression

    return averaged


def coloured_steps(model: Model, write: Writer) -> dict[str, str]:
    """The exact step of each Ornstein–Uhlenbeck driver: a d + √(1 - a²) z, with a = exp(-dt/time).

    Their normals come after those of the Brownian motions.
    """
    coloured = [(k, each) for k, each in enumerate(model.drivers) if each.kind == "coloured"]
    steps = {}
    for source, (k, driver) in enumerate(coloured, len(model.noises)):
        decay = sympy.exp(-DT / driver.time)
        # √(1 - decay²), without the cancellation.
        fresh = sympy.sqrt(sympy.tanh(DT / driver.time) * (1 + decay**2))
        steps[f"d{k}"] = write(decay * driver.symbol + fresh * write.symbol(f"z{source}"))
    return steps


def make_jumps(model: Model, index: Mapping[str, int], layout: Layout, write: Writer) -> None:
    """Those whose times fall within the step act at its end, one after another."""
    for k, jump in enumerate(model.jumps):
        write.lines.append(f"# Jumps of kind {k}")
        write.forget()
        with _firing(write, layout, len(model.drivers) + k, _at_most(DT * jump.rate, MOST_JUMPS)):
            size = jump.size
            if jump.draw is not None:
                write.lines += [f"draw = {jump.draw}(counter)", "counter = next_counter(counter, due)"]
                size = write.bind(size.xreplace({DRAW: write.symbol("draw")}))
            gains = {index[state]: write(effect * size) for state, effect in jump.effects.items()}
            after = {i: write.let(f"where(due, x{i} + {gain}, x{i})") for i, gain in gains.items()}
            for i, new in after.items():
                row, crossed = layout.negative_jumps + i, f"where(x{i} >= 0.0, {new}, 0.0) < 0.0"
                write.lines += [
                    f"store(rows, {row}, load(rows, {row}) + where({crossed}, 1.0, 0.0))",
                    f"x{i} = {new}",
                ]
