"""The branch of rest points of one infection, followed by its size.

One compartment is held at each of a ladder of sizes while all else comes to rest, which is a nearly linear
problem however the states are scaled. Wherever the held one would then neither grow nor shrink, the whole
model rests. The size keeps rising through a fold, so a backward bifurcation needs no special care.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from sympy import Symbol

from simulation.analysis.equilibria.residuals import EquilibriumProblem, Residuals
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.newton import newton
from simulation.analysis.numerics.points import Array, Values, leading_axes
from simulation.analysis.numerics.tolerances import CONVERGED, SAME
from simulation.analysis.structure.model_structure import Structure

# As shares of the population: close together where endemic states usually lie.
_SIZES = np.r_[np.geomspace(1e-11, 1e-8, 4), np.geomspace(1e-7, 10, 27), np.geomspace(1e2, 1e9, 8)]
_NEWTON_STEPS, _REPAIRS, _MOST_CROSSINGS = 12, 2, 6


@lru_cache(maxsize=128)
def _most_infectious(structure: Structure, group: tuple[str, ...]) -> str:
    """The compartment that multiplies other states most often: the infectious one."""

    def meetings(state: str) -> int:
        slopes = (structure.drift[x].diff(Symbol(state)) for x in structure.core)
        return sum(len(structure.states_in([slope]) - {state}) for slope in slopes)

    return max(reversed(group), key=meetings) if len(group) > 1 else group[0]


class _Held:
    """The equations, with one of them replaced by a pull to its size."""

    def __init__(self, problem: EquilibriumProblem, guess: Values, wanted: Array, row: int) -> None:
        self.rows, self._row = Residuals(problem, guess, wanted), row
        self.guess, self._size = self.rows.guess, self.rows.guess[row]
        # Past a conserved total the hosts come out negative, which ends the branch sooner than a failure.
        self.signed = self.rows.signed | (problem.conservation_laws is not None)
        self.units = self.rows.units.copy()
        self.units[len(problem.hosts) :] = self._size

    def residuals(self, x: Array) -> Array:
        residuals = self.rows.residuals(x, per_head=False)
        residuals[self._row] = self._size - x[self._row]
        return residuals

    def keep(self, mask: Array) -> None:
        self.rows.keep(mask)
        self._size, self.units = self._size[mask], self.units[:, mask]


def _at_sizes(problem: EquilibriumProblem, guess: Values, wanted: Array, row: int) -> Array:
    """The states, along the first axis; NaN where nothing rests."""
    held = _Held(problem, guess, wanted, row)
    rows, index, units = held.rows, held.rows.index, held.rows.units
    x, _ = newton(held, len(problem.states), np.zeros(len(index), bool), _NEWTON_STEPS)
    found = np.full((len(x), rows.total), np.nan)
    found[:, index] = np.where((rows.signed | (x >= -CONVERGED * units)).all(0), x, np.nan)
    return found.reshape(len(x), *rows.shape)


def _ladder(problem: EquilibriumProblem, guess: Values, wanted: Array, row: int) -> Array:
    x, held = _at_sizes(problem, guess, wanted, row), problem.states[row]
    for _ in range(_REPAIRS * (problem.conservation_laws is None)):
        # Continuation proper: where a size failed, start from the one below it.
        broken = np.isnan(x[row]) & np.isfinite(np.roll(x[row], 1, 0)) & leading_axes(_SIZES <= 1, x.ndim - 2)
        broken[0] = False
        if broken.any():
            below = dict(zip(problem.states, np.roll(x, 1, 1), strict=True)) | {held: guess[held]}
            x = np.where(broken, _at_sizes(problem, below, broken, row), x)
    return x


def _growth(problem: EquilibriumProblem, x: Array, row: int) -> Array:
    """Of the held compartment, per head."""
    rows = Residuals(problem, dict(zip(problem.states, x, strict=True)), np.isfinite(x[row]))
    found = np.full(rows.total, np.nan)
    found[rows.index] = rows.residuals(rows.guess[:, None], per_head=False)[row, 0] / rows.guess[row]
    return found.reshape(rows.shape)


def branch_starts(
    system: System, problem: EquilibriumProblem, wanted: Array, saddles: bool = False
) -> tuple[Values, Array]:
    """Starts for Newton's method beside each rest point, along the first axis, the highest first.

    Also returns which are usable. Without `saddles`, only those where growth falls with size are given.
    """
    (group,), host = problem.groups, system.disease_free().point
    held = _most_infectious(system.structure, group)
    row = problem.states.index(held)
    scale = np.maximum(system.scale, sum(np.abs(value) for value in host.values()))
    sizes = leading_axes(_SIZES, system.axes) * scale
    guess = {**host, **dict.fromkeys(group, sizes)}
    # The toll of noise on a single compartment does not move the others.
    plain = replace(problem, penalty={}, ito=0.0) if len(group) == 1 else problem
    x = system.remembered(
        lambda: ("branch", plain.key(guess, {"": wanted})), partial(_ladder, plain, guess, wanted, row)
    )
    growth = _growth(problem, x, row)
    x = np.broadcast_to(x, (len(x), *growth.shape))
    here, higher = growth[:-1], growth[1:]
    crosses = (here > 0) & (higher <= 0) | saddles & (here <= 0) & (higher > 0)
    # Next to a fold, both rest points may lie between two sizes, under a peak of the growth.
    peak = (here <= 0) & (here > np.roll(here, 1, 0) + SAME * np.abs(here)) & ~(here < higher)
    peak[0] = False
    ends = (here > 0) & np.isnan(higher)
    before = np.roll(peak, -1, 0) & saddles
    share = np.select([crosses, peak & np.isfinite(higher)], [here / (here - higher), 1.0], 0.0)
    places = np.where(share > 0, x[:, :-1] + share * np.diff(x, axis=1), x[:, :-1])
    chosen = crosses | peak | ends | before
    count = int(np.clip(chosen.sum(0).max(), 1, _MOST_CROSSINGS))
    order = len(chosen) - 1 - np.argsort(~chosen[::-1], axis=0, kind="stable")[:count]
    starts = dict(zip(problem.states, np.take_along_axis(places, order[None], 1), strict=True))
    starts |= {state: np.maximum(starts[state], CONVERGED * starts[held]) for state in group}
    return starts, np.take_along_axis(chosen, order, 0)
