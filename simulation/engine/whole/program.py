"""A model as a chain: its kernel, which gives rates, and the tables by which the driver moves people."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from models.deadline import time_limit
from models.errors import ModelLimitError
from models.language.evaluate import Formulas
from models.language.functions import TIME, names_in
from models.model import Model
from simulation.engine.codegen.program import MOST_OPERATIONS
from simulation.engine.codegen.writer import Series, Writer
from simulation.engine.whole import layout
from simulation.engine.whole.chain import LEVEL, Chain, Sum
from simulation.engine.whole.layout import Rows
from simulation.ensemble import Floats


@dataclass(frozen=True, eq=False)
class Program:
    chain: Chain
    source: str
    rows: Rows
    height: int
    # Of the parameters and LEVEL, for the rows from `rows.constant` on.
    constants: Formulas
    tables: NDArray[np.int64]
    series: Floats
    # The entries of a plan that the model decides.
    sizes: Mapping[str, int]


class _Part(NamedTuple):
    """What the kernel stores when it is asked for `what`, and the row in which it finds the time."""

    what: int
    time: int
    stores: Mapping[int, Expr]


def _rows(chain: Chain) -> Rows:
    model = chain.model
    results = max([len(chain.derived), *(len(clock.sets) for clock in chain.clocks)])
    # In the order of the fields of `Rows`.
    heights = [
        *[len(chain.channels)] * 4,
        *[len(model.states)] * 3,
        *[len(chain.noises)] * 2,
        results,
        sum(len(weights) for weights in chain.weights),
        *[len(model.states)] * 2,
        *[len(model.infections)] * 3,
        *[len(chain.clocks)] * 2,
        *[len(chain.set_parameters)] * 2,
        *[len(model.flows)] * 2,
        len(chain.sums),
        *(4, 4, 1, 1, 1, 1, 1, 1),
    ]
    return Rows(*accumulate([0, *heights]))


class _Kernel:
    """Gathers the constants that the driver reads, then the kernel's lines with their own constants."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.rows = chain, _rows(chain)
        self.constants: list[Expr] = []
        self.lines = [
            "def advance(rows: Doubles, series: Series, what: int):",
            '"""The rates, the derived figures, or the values that an event sets."""',
        ]
        self.operations, self.series = 0, Series()
        at = self.rows
        self.places = {Symbol(state): at.people + i for i, state in enumerate(chain.model.states)}
        self.places |= {Symbol(name): at.parameter + i for i, name in enumerate(chain.set_parameters)}
        self.places |= {clock.symbol: at.value + i for i, clock in enumerate(chain.clocks) if clock.symbol}

    def constant(self, *expressions: Expr) -> int:
        """The first of the rows that will hold these."""
        self.constants += expressions
        return self.rows.constant + len(self.constants) - len(expressions)

    def varies(self, expression: Expr) -> bool:
        return not expression.free_symbols.isdisjoint({*self.places, TIME})

    def write(self, part: _Part) -> None:
        used = names_in(part.stores.values())
        places = {x: row for x, row in {**self.places, TIME: part.time}.items() if x.name in used}
        names = {symbol: f"x{row}" for symbol, row in places.items()}
        writer = Writer(names, self.rows.constant + len(self.constants), part.stores.values())
        writer.series = self.series
        writer.lines += [f"x{row} = load(rows, {row})" for row in places.values()]
        for row, expression in part.stores.items():
            writer.lines.append(f"store(rows, {row}, broadcast({writer(expression)}))")
        self.constant(*writer.constants)
        self.operations += writer.operations
        if writer.lines:
            self.lines += [f"if what == {part.what}:", *(f"    {line}" for line in writer.lines)]


def _packed(tables: Mapping[str, Sequence[Iterable[tuple[int, int]]]]) -> tuple[list[int], dict[str, int]]:
    """Lists of pairs in one array, and where each table starts. A table opens with its lists' starts."""
    numbers: list[int] = []
    starts = {}
    for name, lists in tables.items():
        flat = [[number for pair in each for number in pair] for each in lists]
        starts[name] = len(numbers)
        numbers += accumulate([len(numbers) + len(flat) + 1, *map(len, flat)])
        numbers += [number for each in flat for number in each]
    return numbers, starts


@lru_cache(maxsize=64)
def program_for(model: Model, zeros: frozenset[str], sums: tuple[Sum, ...], derived: bool) -> Program:
    """`zeros` are the intensities that are zero. With `derived`, the kernel also gives those figures."""
    with time_limit():
        return _generate(Chain(model, zeros, sums, derived))


def _generate(chain: Chain) -> Program:
    kernel, model = _Kernel(chain), chain.model
    at, index = kernel.rows, {state: i for i, state in enumerate(model.states)}
    stores = {at.formula + i: channel.rate for i, channel in enumerate(chain.channels)}
    stores |= {at.variance + i: variance for i, variance in enumerate(chain.noises)}
    places = dict(kernel.places)
    free = iter(range(at.weight, at.people))

    def row_of(expression: Expr) -> int:
        if expression not in places and kernel.varies(expression):
            stores[row := next(free)] = expression
            places[expression] = row
        elif expression not in places:
            places[expression] = kernel.constant(expression)
        return places[expression]

    weights = [[(at.sum + j, row_of(weight)) for j, weight in each.items()] for each in chain.weights]
    changes = [[(index[x], round(n)) for x, n in model.flows[c.flow].changes.items()] for c in chain.channels]
    numbers, starts = _packed(
        {
            "takes": [[(state, -n) for state, n in each if n < 0] for each in changes],
            "changes": changes,
            "weights": weights,
            "members": [[(index[x], 1) for x in each.compartments] for each in model.infections],
            "sets": [[(places[Symbol(x)], x in index) for x in clock.sets] for clock in chain.clocks],
        }
    )
    starts["channel_table"] = len(numbers)
    numbers += [number for channel in chain.channels for number in (channel.flow, channel.noise)]
    starts["clock_table"] = len(numbers)
    for clock in chain.clocks:
        smooth = clock.kind == layout.SMOOTH
        numbers += [clock.kind, at.variance + clock.noise if smooth else kernel.constant(*clock.constants)]
    kinds = [clock.kind for clock in chain.clocks]
    sizes = {
        "level": kernel.constant(LEVEL * chain.scale),
        "states": len(model.states),
        "infections": len(model.infections),
        "steady": chain.steady,
        "channels": len(chain.channels),
        "noises": chain.bursting,
        "clocks": len(chain.clocks),
        "regimes": len(model.regimes),
        "regime": at.value + kinds.index(layout.REGIME) if model.regimes else at.lost,
        "derived": len(chain.derived),
    }
    kernel.write(_Part(layout.RATES, at.held, stores))
    kernel.write(_Part(layout.DERIVED, at.now, dict(enumerate(chain.derived, at.result))))
    for k, clock in enumerate(chain.clocks):
        if clock.sets:
            kernel.write(_Part(layout.EVENT + k, at.now, dict(enumerate(clock.sets.values(), at.result))))
    if kernel.operations > MOST_OPERATIONS:
        raise ModelLimitError(
            f"These rates take {kernel.operations:,} operations; the limit is {MOST_OPERATIONS:,}. "
            "Simplify them."
        )
    height = at.constant + len(kernel.constants)
    return Program(
        chain,
        "\n    ".join(kernel.lines) + "\n",
        at,
        height,
        Formulas([sympy.sympify(each) for each in kernel.constants]),
        np.array(numbers, np.int64),
        kernel.series.array(),
        {**sizes, **starts, **at._asdict(), "height": height},
    )
