"""Settle a map along its borders.

A point of the map is *trusted* if formulas decide it, and no settled point has contradicted a point with the
same verdicts. The rest is covered by cells, whose corners are trusted or settled. A cell is cut into four
wherever a border may pass through it, down to a smallest size: a quadtree. Within a cell the figures are
interpolated bilinearly. Its verdicts count as borne out only if all that is known on it and in it agrees.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.grid import Grid
from simulation.sweeps.axes import Axis
from simulation.sweeps.crossings import grows
from simulation.sweeps.regions import Mask
from simulation.sweeps.samples import FIGURES, Samples, kinds_of, middles_of_kinds, samples_of_grid
from simulation.sweeps.settled import OutOfTimeError, SettledPoints

# Points a side of the lattice on which formulas are examined, and of the first cells.
_EXAMINED_SIDE, _FIRST_SIDE = 4, 7
# How often a cell may be cut, and the points after which no further round of cuts is begun.
_CUTS, _ENOUGH_POINTS = 3, 400
# A border may bulge into a cell if an exponent at a corner is nearer zero than this share of its range there.
_NEAR = 0.15
_INVALID = -1


@dataclass(frozen=True)
class Cell:
    """The first and last row, and the first and last column."""

    rows: tuple[int, int]
    columns: tuple[int, int]

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.rows[0], self.rows[1] + 1), slice(self.columns[0], self.columns[1] + 1)

    @property
    def corners(self) -> tuple[np.ndarray, ...]:
        return np.ix_(self.rows, self.columns)

    def quarters(self) -> Iterator["Cell"]:
        halves = (pairwise(sorted({low, (low + high) // 2, high})) for low, high in (self.rows, self.columns))
        return (Cell(rows, columns) for rows, columns in product(*halves))


@dataclass(frozen=True, eq=False)
class MapPicture:
    """The best samples at each point, as (rows, columns, infections), and their standing."""

    samples: Samples
    # Where the verdicts are not borne out.
    provisional: Mask
    # Of those points, the ones in the smallest cells, whose settled corners hold a border between them.
    on_border: Mask


class MapSearch:
    """The grid has a row for each y, and was assessed without simulation."""

    def __init__(self, points: SettledPoints, x: Axis, y: Axis, grid: Grid) -> None:
        self._points, self._x, self._y, self._valid = points, x, y, grid.valid
        self._first = samples_of_grid(grid)
        self._first_kinds = np.where(grid.valid, kinds_of(self._first), _INVALID)
        self._samples, self._kinds = self._first.copy(), self._first_kinds.copy()
        self.trusted = np.asarray(~self._first["pending"].any(-1))
        self.settled = np.zeros(grid.shape, bool)
        # Whether a settled point contradicted the formulas.
        self.overturned = False
        self._cells: list[Cell] = []
        self._finished = False
        # The points that are settled, and those that the present round needs as well.
        self.planned = 1

    def run(self) -> bool:
        """Go as far as time allows. Returns whether the map is finished."""
        try:
            self._examine()
            self._refine()
        except OutOfTimeError:
            return False
        self._finished = True
        return True

    def picture(self) -> MapPicture:
        samples, known = self._samples.copy(), self.trusted | self.settled
        provisional, on_border = ~self.trusted, np.zeros(known.shape, bool)
        cells = [cell for cell in self._cells if known[cell.corners].all()]
        borders = [cell for cell in cells if self._holds_border(cell)]
        doubted = [] if self._finished else [cell for cell in cells if self._may_hold_border(cell)]
        for cell in cells:
            if self._valid[cell.corners].all():
                open_ = ~known[cell.area]
                samples[cell.area][open_] = _interpolated(self._samples[cell.corners], open_.shape)[open_]
                provisional[cell.area] = False
        for cell in list(borders) if self._finished else ():
            if (exact := self._divided_by_formula(cell)) is not None:
                samples[cell.area] = exact
                borders.remove(cell)
        for cell in [*borders, *doubted]:
            provisional[cell.area] = True
            on_border[cell.area] |= self._finished and self._valid[cell.corners].all()
        provisional &= ~self.trusted
        return MapPicture(samples, provisional, on_border & provisional)

    def _settle(self, wanted: Mask) -> None:
        places = np.argwhere(wanted & ~self.settled & self._valid)
        self.planned = int(self.settled.sum()) + len(places)
        for row, column in places:
            found = self._points.at({self._x.name: self._x.values[column], self._y.name: self._y.values[row]})
            self._samples[row, column], self._kinds[row, column] = found, kinds_of(found)
            self.settled[row, column] = True

    def _examine(self) -> None:
        """Settle a sample of the trusted points. If one is contradicted, none of its kind is trusted."""
        decided = self.trusted & (self._first["verdict"] != UNDECIDED).any(-1)
        sample = middles_of_kinds(self._first_kinds, decided)
        sample[np.ix_(*(_lattice(size, _EXAMINED_SIDE) for size in sample.shape))] = True
        self._settle(sample & decided)
        failed = self._first_kinds[self._kinds != self._first_kinds]
        self.trusted &= ~np.isin(self._first_kinds, failed)
        self.overturned = len(failed) > 0

    def _refine(self) -> None:
        sides = (pairwise(_lattice(size, _FIRST_SIDE)) for size in self.trusted.shape)
        self._cells = [Cell(rows, columns) for rows, columns in product(*sides)]
        self._cells = [cell for cell in self._cells if not self.trusted[cell.area].all()]
        self._settle_corners(self._cells)
        for cuts in range(1, _CUTS + 1):
            if self.settled.sum() > _ENOUGH_POINTS:
                return
            # A cut adds points to the edges of its neighbours, which may show that the border enters them.
            while cut := {c for c in self._cells if self._may_hold_border(c) and self._is_larger(c, cuts)}:
                parts = [part for cell in self._cells if cell in cut for part in cell.quarters()]
                parts = [part for part in parts if not self.trusted[part.area].all()]
                self._settle_corners(parts)
                self._cells = [cell for cell in self._cells if cell not in cut] + parts

    def _settle_corners(self, cells: list[Cell]) -> None:
        wanted = np.zeros(self.trusted.shape, bool)
        for cell in cells:
            wanted[cell.corners] = True
        self._settle(wanted & ~self.trusted)

    def _is_larger(self, cell: Cell, cuts: int) -> bool:
        """Than a first cell becomes by so many cuts."""
        largest = np.ceil((np.array(self.trusted.shape) - 1) / (_FIRST_SIDE - 1) / 2**cuts)
        return bool((np.diff([cell.rows, cell.columns])[:, 0] > largest).any())

    def _holds_border(self, cell: Cell) -> bool:
        known = self.trusted[cell.area] | self.settled[cell.area]
        return bool(np.ptp(self._kinds[cell.area][known]) > 0)

    def _divided_by_formula(self, cell: Cell) -> Samples | None:
        """A cell's samples, if its exponents have formulas whose signs tell the known verdicts apart."""
        first, found = self._first[cell.area], self._samples[cell.area]
        known, estimates = self.trusted[cell.area] | self.settled[cell.area], self._first_kinds[cell.area]
        exponents = first["deciding_exponent"]
        if first["estimated"].any() or not np.allclose(exponents[known], found["deciding_exponent"][known]):
            return None
        if np.isnan(exponents).any() or not np.isin(estimates, estimates[known]).all():
            return None
        samples = first.copy()
        for signs in np.unique(grows(first).reshape(-1, first.shape[-1]), axis=0):
            alike = (grows(first) == signs).all(-1)
            verdicts = np.unique(found["verdict"][alike & known], axis=0)
            if len(verdicts) != 1:
                return None
            samples["verdict"][alike] = verdicts[0]
        return samples

    def _may_hold_border(self, cell: Cell) -> bool:
        """Also if an exponent is near zero, or first estimates that fit the corners show an island."""
        if self._holds_border(cell):
            return True
        exponents = self._samples["deciding_exponent"][cell.corners].reshape(4, -1)
        if (np.abs(exponents).min(0) < _NEAR * np.ptp(exponents, axis=0)).any():
            return True
        estimates, kind = self._first_kinds[cell.area], self._kinds[cell.rows[0], cell.columns[0]]
        decided = (self._first["verdict"][cell.area] != UNDECIDED).all(-1)
        return bool((self._first_kinds[cell.corners] == kind).all() and (estimates[decided] != kind).any())


def _lattice(size: int, count: int) -> list[int]:
    return [int(index) for index in np.unique(np.linspace(0, size - 1, count).round())]


def _interpolated(corners: Samples, shape: tuple[int, ...]) -> Samples:
    """A cell's samples from its corners, which are (2, 2, infections).

    A verdict is that of the nearest corner. Between extinct and persistent it follows the exponent's sign.
    """
    up, across = (np.linspace(0, 1, size) for size in shape)
    samples = corners[np.ix_(up.round().astype(int), across.round().astype(int))]
    for name in FIGURES:
        samples[name] = np.einsum("ai,bj,abk->ijk", [1 - up, up], [1 - across, across], corners[name])
    signs = np.where(corners["deciding_exponent"] > 0, PERSISTENT, EXTINCT)
    by_sign = ((corners["verdict"] == signs) & np.isfinite(corners["deciding_exponent"])).all((0, 1))
    samples["verdict"][..., by_sign] = np.where(samples["deciding_exponent"] > 0, PERSISTENT, EXTINCT)[
        ..., by_sign
    ]
    return samples
