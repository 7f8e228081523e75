"""The branch of rest points of one infection, followed by its size.

One compartment is held at each of a ladder of sizes while all else comes to rest, which is a nearly linear
problem however the states are scaled. Wherever the held one would then neither grow nor shrink, the whole
model rests. The size keeps rising through a fold, so a backward bifurcation needs no special care.
"""

from functools import lru_cache

import numpy as np
from sympy import Symbol

from simulation.analysis.equilibria.residuals import Residuals, RestProblem
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.newton import newton
from simulation.analysis.numerics.points import Array, Values, in_front
from simulation.analysis.numerics.tolerances import CONVERGED, SAME
from simulation.analysis.structure.linearisation import Structure

# As shares of the population: close together where endemic states usually lie.
_SIZES = np.r_[np.geomspace(1e-11, 1e-8, 4), np.geomspace(1e-7, 10, 27), np.geomspace(1e2, 1e9, 8)]
_NEWTON_STEPS, _REPAIRS, _MOST_CROSSINGS = 12, 2, 6


@lru_cache(maxsize=128)
def _most_felt(structure: Structure, group: tuple[str, ...]) -> str:
    """The compartment that multiplies other states most often: the infectious one."""

    def meetings(state: str) -> int:
        slopes = (structure.drift[x].diff(Symbol(state)) for x in structure.core)
        return sum(len(structure.states_in([slope]) - {state}) for slope in slopes)

    return max(reversed(group), key=meetings) if len(group) > 1 else group[0]


class _Held:
    """The equations, with one of them replaced by a pull to its size."""

    def __init__(self, problem: RestProblem, guess: Values, wanted: Array, row: int) -> None:
        self.rows, self._row = Residuals(problem, guess, wanted), row
        self.guess, self._size = self.rows.guess, self.rows.guess[row]
        # Past a conserved total the hosts come out negative, which ends the branch sooner than a failure.
        self.signed = self.rows.signed | (problem.totals is not None)
        self.units = self.rows.units.copy()
        self.units[len(problem.hosts) :] = self._size

    def residuals(self, x: Array) -> Array:
        residuals = self.rows.residuals(x, per_head=False)
        residuals[self._row] = self._size - x[self._row]
        return residuals

    def keep(self, mask: Array) -> None:
        self.rows.keep(mask)
        self._size, self.units = self._size[mask], self.units[:, mask]


def _at_sizes(problem: RestProblem, guess: Values, wanted: Array, row: int) -> tuple[Array, Array]:
    """The states, along the first axis, and the held one's growth per head; NaN where nothing rests."""
    held = _Held(problem, guess, wanted, row)
    shape, index, size = held.rows.shape, held.rows.index, held.guess[row]
    x, _ = newton(held, len(problem.states), np.zeros(len(index), bool), _NEWTON_STEPS)
    rows = Residuals(problem, guess, wanted)
    x = np.where((rows.signed | (x >= -CONVERGED * rows.units)).all(0), x, np.nan)
    found = np.full((len(x) + 1, rows.total), np.nan)
    found[:-1, index], found[-1, index] = x, rows.residuals(x[:, None], per_head=False)[row, 0] / size
    found = found.reshape(len(found), *shape)
    return found[:-1], found[-1]


def crossings(
    system: System, problem: RestProblem, wanted: Array, saddles: bool = False
) -> tuple[Values, Array]:
    """Starts for Newton's method beside each rest point, along the first axis, the highest first.

    Also returns which are usable. Without `saddles`, only those where growth falls with size are given.
    """
    (group,), host = problem.groups, system.disease_free().point
    held = _most_felt(system.structure, group)
    row = problem.states.index(held)
    scale = np.maximum(system.scale, sum(np.abs(value) for value in host.values()))
    sizes = in_front(_SIZES, system.axes) * scale
    x, growth = _at_sizes(problem, {**host, **dict.fromkeys(group, sizes)}, wanted, row)
    for _ in range(_REPAIRS * (problem.totals is None)):
        # Continuation proper: where a size failed, start from the one below it.
        broken = np.isnan(growth) & np.isfinite(np.roll(growth, 1, 0)) & in_front(_SIZES <= 10, system.axes)
        broken[0] = False
        if broken.any():
            below = dict(zip(problem.states, np.roll(x, 1, 1), strict=True)) | {held: sizes}
            again, rates = _at_sizes(problem, below, broken, row)
            x, growth = np.where(broken, again, x), np.where(broken, rates, growth)
    lower, here, higher = growth[:-2], growth[1:-1], growth[2:]
    ends = (here > 0) & ~(higher > 0)
    # Next to a fold, both rest points may lie between two sizes, under a peak of the growth.
    peak = (here <= 0) & (here > lower + SAME * np.abs(here)) & ~(here < higher)
    chosen = np.zeros(growth.shape, bool)
    chosen[1:-1] |= ends | peak
    chosen[2:] |= (ends | peak) & np.isfinite(higher)
    if saddles:
        chosen[:-2] |= peak | ((lower <= 0) & (here > 0))
        chosen[1:-1] |= (lower <= 0) & (here > 0)
    count = int(np.clip(chosen.sum(0).max(), 1, _MOST_CROSSINGS * (1 + saddles)))
    order = len(chosen) - 1 - np.argsort(~chosen[::-1], axis=0, kind="stable")[:count]
    starts = dict(zip(problem.states, np.take_along_axis(x, order[None], 1), strict=True))
    starts |= {state: np.maximum(starts[state], CONVERGED * starts[held]) for state in group}
    return starts, np.take_along_axis(chosen, order, 0)
