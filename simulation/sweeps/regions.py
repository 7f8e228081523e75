"""A map of two parameters: where each set of infections persists, and where the theorems speak."""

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
INVALID, OPEN, BISTABLE, CHANCE = -1, -2, -3, -4


@dataclass(frozen=True, eq=False)
class Claims:
    """Where the theorems that stand give the fate of every infection, and where of only some."""

    settled: Mask
    partly: Mask

    @property
    def areas(self) -> dict[str, Mask]:
        return {"theorems settle": self.settled, "settle in part": self.partly}


def map_grid(scenario: Scenario, x: Axis, y: Axis) -> Grid:
    """The analysis with a row for each y. Exponents that need simulation are first estimates."""
    return assess_grid(scenario, {x.name: x.array[None, :], y.name: y.array[:, None]})


def region_codes(verdicts: NDArray[np.integer], valid: Mask, by_chance: Mask) -> NDArray[np.int64]:
    """From verdicts, and where each has a probability, with the infections along the first axis."""
    bits = np.tensordot(1 << np.arange(len(verdicts)), verdicts == PERSISTENT, axes=1)
    undecided = verdicts == UNDECIDED
    special = [~valid, (undecided & ~by_chance).any(0), undecided.any(0), (verdicts == DEPENDS).any(0)]
    return np.select(special, [INVALID, OPEN, CHANCE, BISTABLE], bits)


def claims(model: Model, grid: Grid) -> Claims:
    """Refuted theorems do not count."""
    found = conclusions(model, grid.values, refuted=False).values()
    spoken = np.array([(each["extinct"] | each["persistent"]) & grid.valid for each in found])
    every, some = np.asarray(spoken.all(0)), np.asarray(spoken.any(0))
    return Claims(every, some & ~every)


def _strides(shape: tuple[int, ...]) -> NDArray[np.int64]:
    """For each point, the step of the coarsest lattice of powers of two that holds it."""
    combined = np.bitwise_or.reduce(np.indices(shape), axis=0) | 1 << max(shape).bit_length()
    return combined & -combined


def coarse_to_fine(shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The flat indices of a grid, in an order in which any beginning covers the whole."""
    return np.argsort(-_strides(shape).ravel(), kind="stable")


def filled_in(values: Floats, side: int) -> Floats:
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
