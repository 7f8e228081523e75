"""Check a panel's estimated exponents by simulation, a few at a time."""

from functools import lru_cache

import numpy as np

from components.panel import Context
from components.panels.gradual import Gradual
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, Points, points_of, rows_of, taken
from simulation.sweeps.columns import Columns
from simulation.sweeps.corrections import corrected, points_to_check

_A_REQUEST = 2


def check(
    ctx: Context, work: Gradual, scenario: Scenario, axes: list[Axis], grid: Grid, side: int
) -> tuple[Columns, Points, Columns]:
    """The grid's exponents, corrected once all checks are in; the points checked; and their results."""
    wanted = points_to_check(grid, side)
    points = taken(points_of(axes), wanted)
    names = [f"{name}.deciding_{kind}" for name in grid.infections for kind in ("exponent", "error")]
    if not len(wanted):
        return columns.exponents(grid), points, {name: np.empty(0) for name in names}

    def simulate(start: int, stop: int) -> Columns:
        found = [
            _simulated(scenario, tuple(row.items())) for row in rows_of(taken(points, slice(start, stop)))
        ]
        return {name: np.concatenate([each[name] for each in found]) for name in names}

    found = work.gather(
        "Checking exponents", names, len(wanted), _A_REQUEST * (ctx.stage == "slow"), simulate
    )
    done = len(found[names[0]])
    best = corrected(grid, wanted, found) if done == len(wanted) else columns.exponents(grid)
    return best, taken(points, slice(done)), found


@lru_cache(maxsize=256)
def _simulated(scenario: Scenario, values: tuple[tuple[str, float], ...]) -> Columns:
    return columns.exponents(assess_grid(scenario, dict(values), depth="simulated"))
