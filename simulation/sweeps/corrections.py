"""Bring first estimates of exponents into line with a few simulated ones.

What is estimated is mostly the residents' effect: the deciding exponent less the exponent alone. It varies
slowly, so it is what gets interpolated or scaled, while the exponent alone keeps its own fine shape.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT
from simulation.analysis.verdicts.grid import Grid, InfectionGrid
from simulation.assess import assess
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.columns import Columns, exponents

_MOST_SCALE = 4.0


def estimated(grid: Grid) -> NDArray[np.bool_]:
    """Where some deciding exponent has no formula."""
    return np.any(
        [np.zeros(grid.shape, bool), *(each.estimated for each in grid.infections.values())], axis=0
    )


def points_to_check(grid: Grid, side: int) -> NDArray[np.intp]:
    """The flat indices of the estimated points on a lattice with so many points a side."""
    lattice = np.zeros(grid.shape, bool)
    lattice[np.ix_(*(np.linspace(0, size - 1, side).round().astype(int) for size in grid.shape))] = True
    return np.flatnonzero(lattice & estimated(grid))


def corrected(grid: Grid, checked: NDArray[np.intp], simulated: Columns) -> Columns:
    """The grid's exponents and verdicts, given the simulated deciding exponents at some flat indices."""
    columns = exponents(grid)
    for name, each in grid.infections.items():
        effect = np.where(each.estimated, np.nan, each.deciding_exponent - each.exponent)
        effect.flat[checked] = simulated[f"{name}.deciding_exponent"] - each.exponent.flat[checked]
        wanted = each.estimated & np.isfinite(each.deciding_exponent)
        if not (wanted.flat[checked].any() and np.isfinite(effect).any()):
            continue
        deciding = each.deciding_exponent.copy()
        deciding[wanted] = each.exponent[wanted] + _interpolated(effect, wanted, checked)
        by_sign = wanted & np.isin(each.verdict, (EXTINCT, PERSISTENT))
        columns[f"{name}.deciding_exponent"] = deciding
        columns[f"{name}.verdict"] = np.where(
            by_sign, np.where(deciding > 0, PERSISTENT, EXTINCT), each.verdict
        )
    return columns


def _interpolated(
    values: Floats, wanted: NDArray[np.bool_], checked: Sequence[int] | NDArray[np.intp]
) -> Floats:
    """Linearly between the known values that border on the wanted points, or lie among them."""
    from scipy.interpolate import griddata  # slow to import
    from scipy.ndimage import binary_dilation

    near = binary_dilation(wanted)
    near.flat[checked] = True
    known = np.isfinite(values) & (near if (near & np.isfinite(values)).any() else True)
    if values.ndim == 1:
        return np.interp(np.flatnonzero(wanted), np.flatnonzero(known), values[known])
    points, targets = np.argwhere(known), np.argwhere(wanted)
    nearest = griddata(points, values[known], targets, method="nearest")
    if np.linalg.matrix_rank(points - points[0]) < 2:
        return nearest
    linear = griddata(points, values[known], targets)
    return np.where(np.isnan(linear), nearest, linear)


class Anchor:
    """Makes estimates agree with the simulated exponents at a scenario's own values."""

    def __init__(self, scenario: Scenario) -> None:
        self._first = assess(scenario, simulate=False).infections
        needed = any(each.deciding_method == "approximation" for each in self._first.values())
        self._final = assess(scenario).infections if needed else self._first

    def __call__(self, name: str, grid: InfectionGrid) -> Floats:
        """An infection's deciding exponents."""
        first, final = self._first[name], self._final[name].deciding_exponent
        if first.deciding_exponent is None or first.exponent is None or final is None:
            return grid.deciding_exponent
        effect, true_effect = first.deciding_exponent - first.exponent, final - first.exponent
        # A scale lets the correction fade where the residents do. A shift makes up what it cannot.
        scale = float(np.clip(true_effect / effect, 0, _MOST_SCALE)) if effect else 1.0
        moved = (
            grid.exponent + scale * (grid.deciding_exponent - grid.exponent) + true_effect - scale * effect
        )
        return np.where(grid.estimated, moved, grid.deciding_exponent)
