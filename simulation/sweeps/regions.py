"""The regions of a map of two parameters, where its theorems apply, and the order in which it fills in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.model import Model
from simulation.analysis.checks.theorems import conclusions
from simulation.analysis.verdicts.assessment import DEPENDS, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis

Mask = NDArray[np.bool_]

# A region's code is one of these, or else has a bit set for each infection that persists.
INVALID_REGION, UNDECIDED_REGION, BISTABLE_REGION, CHANCE_REGION = -1, -2, -3, -4


@dataclass(frozen=True, eq=False)
class TheoremCoverage:
    """Where the theorems give the verdict of every infection, and where of only some."""

    complete: Mask
    partial: Mask

    @property
    def areas(self) -> dict[str, Mask]:
        return {"theorems decide": self.complete, "decide in part": self.partial}


def map_grid(scenario: Scenario, x: Axis, y: Axis) -> Grid:
    """The analysis with a row for each y. Exponents that need simulation are first estimates."""
    return assess_grid(scenario, {x.name: x.array[None, :], y.name: y.array[:, None]})


def region_codes(verdicts: NDArray[np.integer], valid: Mask, has_probability: Mask) -> NDArray[np.int64]:
    """The region of each point. `verdicts` and `has_probability` are (infections, rows, columns)."""
    persistent_bits = np.tensordot(1 << np.arange(len(verdicts)), verdicts == PERSISTENT, axes=1)
    undecided = verdicts == UNDECIDED
    # The first that holds wins.
    special = {
        INVALID_REGION: ~valid,
        UNDECIDED_REGION: (undecided & ~has_probability).any(0),
        CHANCE_REGION: undecided.any(0),
        BISTABLE_REGION: (verdicts == DEPENDS).any(0),
    }
    return np.select(list(special.values()), list(special), persistent_bits)


def theorem_coverage(model: Model, grid: Grid) -> TheoremCoverage:
    """Refuted theorems do not count."""
    found = conclusions(model, grid.values, refuted=False).values()
    concluded = np.array([(each["extinct"] | each["persistent"]) & grid.valid for each in found])
    every, some = np.asarray(concluded.all(0)), np.asarray(concluded.any(0))
    return TheoremCoverage(every, some & ~every)


def _strides(shape: tuple[int, ...]) -> NDArray[np.int64]:
    """For each point of a grid, the largest power of two that divides all its indices."""
    # The origin gets a stride beyond all the others.
    origin_stride = 1 << max(shape).bit_length()
    bits = np.bitwise_or.reduce(np.indices(shape), axis=0) | origin_stride
    return bits & -bits  # the lowest bit that is set


def coarse_to_fine(shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The flat indices of a grid by falling stride, so that its first points are spread over the whole."""
    return np.argsort(-_strides(shape).ravel(), kind="stable")


def fill_square(values: Floats, side: int) -> Floats:
    """A square from its first values in `coarse_to_fine` order. A point still to come copies a near one."""
    known, done = np.full((side, side), np.nan), np.zeros((side, side), bool)
    first = coarse_to_fine((side, side))[: len(values)]
    known.flat[first], done.flat[first] = values, True
    picture = known.copy()
    for stride in np.unique(_strides((side,)))[::-1]:
        nearest = np.minimum((np.arange(side) + stride // 2) // stride, (side - 1) // stride) * stride
        lattice = np.ix_(nearest, nearest)
        picture = np.where(done[lattice], known[lattice], picture)
    return picture
