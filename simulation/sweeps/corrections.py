"""Bring first estimates of exponents into line with a few simulated ones.

What is estimated is mostly the residents' effect: the deciding exponent less the exponent alone. It varies
slowly, so it is what gets interpolated or scaled, while the exponent alone keeps its own fine shape.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED, InfectionVerdict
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


def _lattice(shape: tuple[int, ...], side: int) -> NDArray[np.bool_]:
    lattice = np.zeros(shape, bool)
    lattice[np.ix_(*(np.linspace(0, size - 1, side).round().astype(int) for size in shape))] = True
    return lattice


def points_to_check(grid: Grid, side: int) -> NDArray[np.intp]:
    """The flat indices of the estimated points on a lattice with so many points a side."""
    return np.flatnonzero(_lattice(grid.shape, side) & estimated(grid))


def points_to_examine(grid: Grid, side: int) -> NDArray[np.intp]:
    """Of the points that formulas decide, those on a lattice, and one from the middle of each kind."""
    decided = np.any([each.verdict != UNDECIDED for each in grid.infections.values()], axis=0)
    open_, kinds = decided & ~estimated(grid), grid.kinds
    members = (np.flatnonzero(open_ & (kinds == kind)) for kind in np.unique(kinds[open_]))
    middles = np.array([each[len(each) // 2] for each in members], np.intp)
    return np.union1d(np.flatnonzero(_lattice(grid.shape, side) & open_), middles)


def points_to_examine_next(
    grid: Grid, side: int, examined: NDArray[np.intp], found: Columns
) -> NDArray[np.intp]:
    """On a finer lattice, the points of every kind of which an examined point was overturned."""
    failed = np.zeros(len(examined), bool)
    for name, each in grid.infections.items():
        failed |= found[f"{name}.verdict"] != each.verdict.flat[examined]
    alike = np.isin(grid.kinds, grid.kinds.flat[examined[failed]]) & grid.valid & ~estimated(grid)
    return np.setdiff1d(np.flatnonzero(_lattice(grid.shape, side) & alike), examined)


def overturned(grid: Grid, columns: Columns, examined: NDArray[np.intp], found: Columns) -> Columns:
    """The columns, where each point follows the nearest examined one of its kind."""
    columns, kinds = dict(columns), np.where(grid.valid & ~estimated(grid), grid.kinds, -1)
    for name, each in grid.infections.items():
        seen = np.full(grid.shape, -1)
        seen.flat[examined] = found[f"{name}.verdict"]
        for kind in np.unique(kinds[(seen >= 0) & (seen != each.verdict)]):
            nearest = _nearest(seen, (seen >= 0) & (kinds == kind))
            moved = (kinds == kind) & (nearest != each.verdict)
            verdict, exponent = f"{name}.verdict", f"{name}.deciding_exponent"
            columns[verdict] = np.where(moved, nearest, columns[verdict])
            # Only a verdict that turns on a large start leaves the exponent its say.
            unsaid = moved & (nearest != DEPENDS) & (each.verdict != DEPENDS)
            columns[exponent] = np.where(unsaid, np.nan, columns[exponent])
    return columns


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


def _nearest(values: NDArray[np.int64], known: NDArray[np.bool_]) -> NDArray[np.int64]:
    from scipy.ndimage import distance_transform_edt  # slow to import

    return values[tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))]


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
        self._scenario, self._final = scenario, assess(scenario).infections

    @cached_property
    def _first(self) -> Mapping[str, InfectionVerdict]:
        return assess(self._scenario, simulate=False).infections

    def has_exponent(self) -> bool:
        return any(each.exponent is not None or each.verdict != "undecided" for each in self._final.values())

    def overturned(self, name: str) -> bool:
        """Whether runs of the full equations gave another verdict than an exponent that is not in doubt."""
        final = self._final[name]
        if final.verdict in ("extinct", "persistent") and final.deciding_method == "exact":
            return False
        return not self._first[name].pending and self._first[name].verdict != final.verdict

    def __call__(self, name: str, grid: InfectionGrid) -> Floats:
        """An infection's deciding exponents."""
        final = self._final[name].deciding_exponent
        if final is None or not grid.estimated.any() or self._first[name].deciding_method != "approximation":
            return grid.deciding_exponent
        first = self._first[name]
        if first.deciding_exponent is None or first.exponent is None:
            return grid.deciding_exponent
        effect, true_effect = first.deciding_exponent - first.exponent, final - first.exponent
        # A scale lets the correction fade where the residents do. A shift makes up what it cannot.
        scale = float(np.clip(true_effect / effect, 0, _MOST_SCALE)) if effect else 1.0
        moved = (
            grid.exponent + scale * (grid.deciding_exponent - grid.exponent) + true_effect - scale * effect
        )
        return np.where(grid.estimated, moved, grid.deciding_exponent)
