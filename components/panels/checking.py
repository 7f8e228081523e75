"""Check a panel's estimated exponents by simulation, and cross-examine its verdicts, a few at a time."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from components.panel import Context
from components.panels.gradual import Gradual
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.caching import bounded
from simulation.scenario import Scenario
from simulation.sweeps import columns, corrections
from simulation.sweeps.axes import Axis, Points, points_of, rows_of, taken
from simulation.sweeps.columns import Columns

# Points in one request.
_SIMULATED, _EXAMINED = 2, 10
# Points a side of the first sample and of the finer one, along one axis and over two.
_SIDES = {1: (7, 41), 2: (4, 16)}


@dataclass(frozen=True, eq=False)
class Checked:
    """The best exponents and verdicts so far; and the points whose exponents were simulated, with those."""

    best: Columns
    points: Points
    simulated: Columns
    # What the cross-examination found, once it is over.
    note: str = ""


def check(
    ctx: Context, work: Gradual, scenario: Scenario, axes: list[Axis], grid: Grid, side: int
) -> Checked:
    """The grid is corrected once all of a task's points are in."""
    every, best = points_of(axes), columns.exponents(grid)

    def gather(
        label: str, wanted: NDArray[np.intp], kinds: tuple[str, ...], batch: int
    ) -> tuple[Columns, int]:
        names = [f"{name}.{kind}" for name in grid.infections for kind in kinds]
        if not (len(wanted) and names):
            return {name: np.empty(0) for name in names}, 0
        compute = partial(_at, scenario, taken(every, wanted), names)
        found = work.gather(label, names, len(wanted), batch * (ctx.stage == "slow"), compute)
        return found, len(found[names[0]])

    wanted = corrections.points_to_check(grid, side)
    simulated, done = gather(
        "Checking exponents", wanted, ("deciding_exponent", "deciding_error"), _SIMULATED
    )
    points = taken(every, wanted[:done])
    if done and done == len(wanted):
        best = corrections.corrected(grid, wanted, simulated)
    first = corrections.points_to_examine(grid, _SIDES[len(axes)][0])
    found, done = gather("Cross-examining", first, ("verdict",), _EXAMINED)
    if not done or done < len(first):
        return Checked(best, points, simulated)
    second = corrections.points_to_examine_next(grid, _SIDES[len(axes)][1], first, found)
    more, done = gather("Cross-examining further", second, ("verdict",), _EXAMINED)
    examined = np.concatenate([first, second[:done]])
    found = {name: np.concatenate([found[name], more[name]]) for name in found}
    after = corrections.overturned(grid, best, examined, found)
    note = f"Runs of the full equations bear the verdicts out at {len(examined)} sample points."
    if any((after[name] != best[name]).any() for name in found):
        note = (
            f"Runs of the full equations overturned the verdict at some of {len(examined)} sample points, "
            "and their neighbours follow them."
        )
    return Checked(after, points, simulated, note)


def _at(scenario: Scenario, points: Points, names: list[str], start: int, stop: int) -> Columns:
    found = [_settled(scenario, tuple(row.items())) for row in rows_of(taken(points, slice(start, stop)))]
    return {name: np.concatenate([each[name] for each in found]) for name in names}


@bounded(megabytes=2)
def _settled(scenario: Scenario, values: tuple[tuple[str, float], ...]) -> Columns:
    return columns.exponents(assess_grid(scenario, dict(values), depth="simulated"))
