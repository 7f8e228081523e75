"""A sweep as readable text."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epinoise.cli.output import print_notes, print_table, say
from epinoise.sweeping import Sweep
from models.numbers import figure
from simulation.wording.crossings import between

_MAX_ROWS = 201
_MAX_ERRORS = 5
# More infections than this are printed as one table each, to fit a terminal.
_SIDE_BY_SIDE = 2

# Each column's title and its values, in the sweep's shape.
Table = list[tuple[str, NDArray[Any]]]


def print_sweep(sweep: Sweep) -> None:
    scenario = sweep.scenario
    say(scenario.model.title + (f" ({scenario.preset})" if scenario.preset else ""), "bold")
    if sweep.states:
        say(f"{scenario.paths:,} paths a point to t = {scenario.horizon:g}, seed {scenario.seed}")
    if sweep.errors.size <= _MAX_ROWS:
        for table in _tables(sweep):
            _print_points(sweep, table)
    else:
        _print_shares(sweep)
    _print_crossings(sweep)
    print_notes(_notes(sweep))


def _tables(sweep: Sweep) -> list[Table]:
    tables: list[Table] = []
    for name, each in sweep.infections.items():
        table: Table = [(name, np.where(sweep.errors == "", each.verdict, "invalid"))]
        table.append((f"{name} exponent", each.deciding_exponent))
        if each.extinction_probability is not None:
            table.append((f"{name} takes off", 1 - each.extinction_probability))
        if each.prevalence is not None and each.extinct_fraction is not None:
            table += [(f"{name} average", each.prevalence), (f"{name} extinct", each.extinct_fraction)]
        tables.append(table)
    model = sweep.scenario.model
    shown = [name for name, each in model.quantities.items() if each.critical is not None]
    quantities: Table = [(name, sweep.quantities[name]) for name in shown or list(model.quantities)[:4]]
    if not tables:
        return [quantities + [(f"{name} average", each.time_average) for name, each in sweep.states.items()]]
    if len(tables) > _SIDE_BY_SIDE:
        return tables
    joined = [column for table in tables for column in table]
    if not sweep.states:  # a simulated sweep has no room for them
        joined += quantities
    return [joined]


def _print_points(sweep: Sweep, table: Table) -> None:
    """A row for each point: the varied values, and then the table's columns."""
    grids = np.meshgrid(*sweep.values.values(), indexing="ij")
    columns = [[f"{value:.6g}" for value in grid.ravel()] for grid in grids]
    numeric = list(range(len(columns)))
    for _, values in table:
        cells = values.ravel().tolist()
        if values.dtype.kind == "U":  # words
            columns.append(cells)
        else:
            numeric.append(len(columns))
            columns.append([figure(value) for value in cells])
    print_table([*sweep.values, *(title for title, _ in table)], zip(*columns, strict=True), numeric)


def _print_shares(sweep: Sweep) -> None:
    valid = sweep.errors == ""
    rows = [
        (name, verdict, f"{count:,}", f"{count / valid.size:.1%}")
        for name, each in sweep.infections.items()
        for verdict, count in Counter(each.verdict[valid].tolist()).most_common()
    ]
    print_table(("Infection", "Verdict", "Points", "Share"), rows, numeric=(2, 3))
    say()
    say(f"The {valid.size:,} points are too many to list. --csv and --json give them all.")


def _print_crossings(sweep: Sweep) -> None:
    if len(sweep.shape) > 1 or not sweep.infections:
        return
    say()
    for each in sweep.crossings:
        value = f"= {each.value:.6g}"
        if each.interval:
            value = f"≈ {figure(each.value)} ({between(each.interval)})"
        say(f"{each.infection} turns at {each.parameter} {value}: {each.below} below, {each.above} above.")
    if not sweep.crossings:
        say("No deciding exponent was found to change sign, and the verdict with it, in this range.")


def _notes(sweep: Sweep) -> Iterator[str]:
    total = sweep.errors.size
    if errors := [error for error in sweep.errors.ravel() if error]:
        causes = list(dict.fromkeys(errors))
        listed = " ".join(causes[:_MAX_ERRORS]) + (" …" if len(causes) > _MAX_ERRORS else "")
        yield f"The model is invalid at {len(errors):,} of {total:,} points. {listed}"
    count = 0 if sweep.non_finite_paths is None else (sweep.non_finite_paths > 0).sum()
    if count:
        yield f"Paths overflowed at {count:,} of {total:,} points, and are left out there. Try a smaller dt."
    for name, each in sweep.states.items():
        if count := (each.negative_paths > 0).sum():
            yield f"{name} goes negative at {count:,} of {total:,} points. `epinoise run` says why."
    if not sweep.infections:
        yield "This model names no infection, so it has no verdict. With --paths, its states are simulated."
