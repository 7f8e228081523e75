"""Settle a map of two parameters along its borders, by a quadtree.

A point of the map is *trusted* if formulas decide it, and no settled point has contradicted a point with the
same verdicts. The rest is covered by cells, whose corners are *known*: trusted or settled. A cell is split in
four wherever a border may pass through it, down to a smallest size. Within a cell the numbers are
interpolated bilinearly. Its verdicts count as confirmed only if all the known points on it and in it agree.

Masks have the shape (rows, columns), with a row for each y, and samples (rows, columns, infections).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy import ndimage

from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.grid import Grid
from simulation.sweeps.axes import Axis
from simulation.sweeps.crossings import grows
from simulation.sweeps.regions import Mask
from simulation.sweeps.samples import (
    NUMERIC_FIELDS,
    Samples,
    samples_of_grid,
    verdict_codes,
)
from simulation.sweeps.settled import OutOfTimeError, SettledPoints

# Points a side of the lattice on which formulas are spot-checked, and of the corners of the first cells.
_SPOT_CHECK_SIDE = 4
_FIRST_CORNERS_SIDE = 7
# The most connected regions that are spot-checked. Smaller ones than those are not trusted.
_MAX_REGIONS = 60
# How often a cell may be split, and the settled points after which no further level is begun.
_LEVELS = 3
_ENOUGH_POINTS = 400
# A border may bulge into a cell if an exponent at a corner is nearer zero than this share of its range there.
_NEAR_ZERO = 0.15
# The verdict code of a point at which the model is invalid.
_INVALID = -1


@dataclass(frozen=True)
class Cell:
    """A rectangle of the map: its first and last row, and its first and last column."""

    rows: tuple[int, int]
    columns: tuple[int, int]

    @property
    def area(self) -> tuple[slice, slice]:
        """The index of all its points, with those on its edges."""
        return slice(self.rows[0], self.rows[1] + 1), slice(self.columns[0], self.columns[1] + 1)

    @property
    def corners(self) -> tuple[np.ndarray, ...]:
        """The index of its 2 × 2 corners."""
        return np.ix_(self.rows, self.columns)

    def quarters(self) -> Iterator["Cell"]:
        """Fewer than four if a side is too short to halve."""
        halves = (pairwise(sorted({low, (low + high) // 2, high})) for low, high in (self.rows, self.columns))
        return (Cell(rows, columns) for rows, columns in product(*halves))


@dataclass(frozen=True, eq=False)
class MapPicture:
    """The best samples at each point, and where they cannot be relied on."""

    samples: Samples
    # Where the verdicts are not confirmed.
    provisional: Mask
    # Of those points, the ones in the smallest cells, whose settled corners hold a border between them.
    on_border: Mask


class MapSearch:
    """The search over one map. The `grid` was assessed without simulation."""

    def __init__(self, points: SettledPoints, x: Axis, y: Axis, grid: Grid) -> None:
        self._points = points
        self._x, self._y = x, y
        self._valid = grid.valid
        # What was found without simulation, and the same with the settled points in its place.
        self._first_samples = samples_of_grid(grid)
        self._first_codes = np.where(grid.valid, verdict_codes(self._first_samples), _INVALID)
        self._samples = self._first_samples.copy()
        self._codes = self._first_codes.copy()
        self._cells: list[Cell] = []
        self._finished = False

        self.trusted = np.asarray(~self._first_samples["pending"].any(-1))
        self.settled = np.zeros(grid.shape, bool)
        # Whether a settled point contradicted the formulas.
        self.overturned = False
        # The number of points that are settled, or that the present round needs.
        self.planned = 1

    def run(self) -> bool:
        """Go as far as time allows. Returns whether the map is finished."""
        try:
            self._spot_check()
            self._refine()
        except OutOfTimeError:
            return False
        self._finished = True
        return True

    def picture(self) -> MapPicture:
        """The map as it stands, finished or not."""
        samples = self._samples.copy()
        known = self.trusted | self.settled
        provisional = ~self.trusted
        on_border = np.zeros(known.shape, bool)
        cells = [cell for cell in self._cells if known[cell.corners].all()]
        for cell in cells:
            if self._valid[cell.corners].all():
                unknown = ~known[cell.area]
                interpolated = _interpolated(self._samples[cell.corners], unknown.shape)
                samples[cell.area][unknown] = interpolated[unknown]
                provisional[cell.area] = False
        # Cells share their edges, so the doubtful ones are marked after all the others.
        is_doubtful = self._holds_border if self._finished else self._may_hold_border
        for cell in filter(is_doubtful, cells):
            exact = self._divided_by_formula(cell) if self._finished else None
            if exact is not None:
                samples[cell.area] = exact
                continue
            provisional[cell.area] = True
            if self._finished and self._valid[cell.corners].all():
                on_border[cell.area] = True
        provisional &= ~self.trusted
        return MapPicture(samples, provisional, on_border & provisional)

    def _settle(self, wanted: Mask) -> None:
        places = np.argwhere(wanted & ~self.settled & self._valid)
        self.planned = int(self.settled.sum()) + len(places)
        for row, column in places:
            found = self._points.at({self._x.name: self._x.values[column], self._y.name: self._y.values[row]})
            self._samples[row, column] = found
            self._codes[row, column] = verdict_codes(found)
            self.settled[row, column] = True

    def _spot_check(self) -> None:
        """Settle a lattice of the trusted points, and a point in each connected region, however small.

        If one is contradicted, none with its verdicts is trusted.
        """
        decided = self.trusted & (self._first_samples["verdict"] != UNDECIDED).any(-1)
        chosen = np.zeros(decided.shape, bool)
        rows, columns = (_even_indices(size, _SPOT_CHECK_SIDE) for size in chosen.shape)
        chosen[np.ix_(rows, columns)] = True
        regions = _connected_regions(self._first_codes, decided)
        for region in regions[:_MAX_REGIONS]:
            chosen.flat[region[len(region) // 2]] = True
        for region in regions[_MAX_REGIONS:]:
            self.trusted.flat[region] = False
        self._settle(chosen & decided)
        contradicted = self._first_codes[self._codes != self._first_codes]
        self.trusted &= ~np.isin(self._first_codes, contradicted)
        self.overturned = len(contradicted) > 0

    def _refine(self) -> None:
        sides = (pairwise(_even_indices(size, _FIRST_CORNERS_SIDE)) for size in self.trusted.shape)
        self._cells = self._not_all_trusted([Cell(rows, columns) for rows, columns in product(*sides)])
        self._settle_corners(self._cells)
        for level in range(1, _LEVELS + 1):
            if self.settled.sum() > _ENOUGH_POINTS:
                return
            # A split adds points to the edges of the neighbours, which may show that the border enters them.
            while to_split := self._cells_to_split(level):
                parts = self._not_all_trusted([part for cell in to_split for part in cell.quarters()])
                self._settle_corners(parts)
                split = set(to_split)
                self._cells = [cell for cell in self._cells if cell not in split] + parts

    def _not_all_trusted(self, cells: list[Cell]) -> list[Cell]:
        return [cell for cell in cells if not self.trusted[cell.area].all()]

    def _settle_corners(self, cells: list[Cell]) -> None:
        wanted = np.zeros(self.trusted.shape, bool)
        for cell in cells:
            wanted[cell.corners] = True
        self._settle(wanted & ~self.trusted)

    def _cells_to_split(self, level: int) -> list[Cell]:
        """Those that may hold a border, and are larger than a first cell becomes by `level` splits."""
        height, width = np.ceil((np.array(self.trusted.shape) - 1) / (_FIRST_CORNERS_SIDE - 1) / 2**level)
        large = [
            cell
            for cell in self._cells
            if cell.rows[1] - cell.rows[0] > height or cell.columns[1] - cell.columns[0] > width
        ]
        return [cell for cell in large if self._may_hold_border(cell)]

    def _known_in(self, cell: Cell) -> Mask:
        return self.trusted[cell.area] | self.settled[cell.area]

    def _holds_border(self, cell: Cell) -> bool:
        """Whether the cell's known points differ in their verdicts."""
        return bool(np.ptp(self._codes[cell.area][self._known_in(cell)]) > 0)

    def _may_hold_border(self, cell: Cell) -> bool:
        return self._holds_border(cell) or self._has_corner_near_zero(cell) or self._estimates_island(cell)

    def _has_corner_near_zero(self, cell: Cell) -> bool:
        exponents = self._samples["deciding_exponent"][cell.corners].reshape(4, -1)
        return bool((np.abs(exponents).min(0) < _NEAR_ZERO * np.ptp(exponents, axis=0)).any())

    def _estimates_island(self, cell: Cell) -> bool:
        """Whether first estimates are right at the corners, and give other verdicts somewhere inside."""
        code = self._codes[cell.rows[0], cell.columns[0]]
        if not (self._first_codes[cell.corners] == code).all():
            return False
        decided = (self._first_samples["verdict"][cell.area] != UNDECIDED).all(-1)
        return bool((self._first_codes[cell.area][decided] != code).any())

    def _divided_by_formula(self, cell: Cell) -> Samples | None:
        """A cell's samples, if its exponents have formulas whose signs tell the known verdicts apart."""
        first, found, known = self._first_samples[cell.area], self._samples[cell.area], self._known_in(cell)
        exponents, first_codes = first["deciding_exponent"], self._first_codes[cell.area]
        has_formulas = not first["estimated"].any() and not np.isnan(exponents).any()
        if not has_formulas or not np.allclose(exponents[known], found["deciding_exponent"][known]):
            return None
        if not np.isin(first_codes, first_codes[known]).all():
            return None
        samples, growing = first.copy(), grows(first)
        for signs in np.unique(growing.reshape(-1, first.shape[-1]), axis=0):
            same_signs = (growing == signs).all(-1)
            verdicts = np.unique(found["verdict"][same_signs & known], axis=0)
            if len(verdicts) != 1:
                return None
            samples["verdict"][same_signs] = verdicts[0]
        return samples


def _connected_regions(codes: np.ndarray, among: Mask) -> list[np.ndarray]:
    """The flat indices of each set of touching points that share a code, the largest first."""
    regions = []
    for code in np.unique(codes[among]):
        labels, count = ndimage.label(among & (codes == code), structure=np.ones((3, 3)))
        regions += [np.flatnonzero(labels == label) for label in range(1, count + 1)]
    return sorted(regions, key=len, reverse=True)


def _even_indices(size: int, count: int) -> list[int]:
    """Up to `count` evenly spaced indices, from 0 to size - 1."""
    return [int(index) for index in np.unique(np.linspace(0, size - 1, count).round())]


def _interpolated(corners: Samples, shape: tuple[int, ...]) -> Samples:
    """A cell's samples by bilinear interpolation of its corners, which are (2, 2, infections).

    A verdict is that of the nearest corner. If it follows the exponent's sign at all four, it does so inside.
    """
    up, across = (np.linspace(0, 1, size) for size in shape)
    samples = corners[np.ix_(up.round().astype(int), across.round().astype(int))]
    for name in NUMERIC_FIELDS:
        samples[name] = np.einsum("ai,bj,abk->ijk", [1 - up, up], [1 - across, across], corners[name])
    follows_sign = (corners["verdict"] == _verdict_by_sign(corners)) & np.isfinite(
        corners["deciding_exponent"]
    )
    infections = follows_sign.all((0, 1))
    samples["verdict"][..., infections] = _verdict_by_sign(samples)[..., infections]
    return samples


def _verdict_by_sign(samples: Samples) -> np.ndarray:
    return np.where(samples["deciding_exponent"] > 0, PERSISTENT, EXTINCT)
