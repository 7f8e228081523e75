"""The branch of equilibria of one infection, by continuation in its size.

One compartment is held at each of a sequence of sizes while all other states come to equilibrium, which is a
nearly linear problem however the states are scaled. Wherever the held one would then neither grow nor shrink,
the whole model is at equilibrium. The size keeps rising through a fold, so a backward bifurcation needs no
special care.

Arrays of the states are (states, sizes, *points), and `row` is the place of the held one.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from sympy import Add, Expr, Mul, S, Symbol

from simulation.analysis.equilibria.residuals import EquilibriumProblem, Residuals
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.newton import newton
from simulation.analysis.numerics.points import Array, Values, leading_axes
from simulation.analysis.numerics.tolerances import CONVERGED, SAME
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.model_structure import Structure

# As shares of the population: close together where endemic states usually lie.
_SIZES = np.r_[np.geomspace(1e-11, 1e-8, 4), np.geomspace(1e-7, 10, 27), np.geomspace(1e2, 1e9, 8)]
_NEWTON_STEPS = 12
# How often a size that failed is tried again, from the solution at the size below.
_RETRIES = 2
_MOST_STARTS = 6


@lru_cache(maxsize=128)
def _most_infectious(structure: Structure, group: tuple[str, ...]) -> str:
    """The compartment that multiplies other states most often. Of equals, the last."""

    def partners(state: str) -> int:
        slopes = (_derivative(structure.drift[x], state) for x in structure.core)
        return sum(len(structure.states_in([slope]) - {state}) for slope in slopes)

    return max(reversed(group), key=partners) if len(group) > 1 else group[0]


def _derivative(expression: Expr, name: str) -> Expr:
    """As `diff`, but passing over the terms without the name, which is far quicker for long sums."""
    if name not in names_in([expression]):
        return S.Zero
    if expression.is_Add:
        return Add(*(_derivative(term, name) for term in expression.args))
    if expression.is_Mul:
        factors = expression.args
        return Add(
            *(Mul(*factors[:k], _derivative(each, name), *factors[k + 1 :]) for k, each in enumerate(factors))
        )
    return S.One if expression.is_Symbol else expression.diff(Symbol(name))


class _HeldEquations:
    """The equations for Newton's method, with that of the held compartment replaced by x = its guess."""

    def __init__(self, problem: EquilibriumProblem, guess: Values, wanted: Array, row: int) -> None:
        self.original = Residuals(problem, guess, wanted)
        self.guess = self.original.guess
        self._row = row
        self._size = self.guess[row]
        # Past a conserved total the hosts come out negative, which ends the branch sooner than a failure.
        self.signed = self.original.signed | (problem.conservation_laws is not None)
        self.units = self.original.units.copy()
        self.units[len(problem.hosts) :] = self._size

    def residuals(self, x: Array) -> Array:
        residuals = self.original.residuals(x, per_head=False)
        residuals[self._row] = self._size - x[self._row]
        return residuals

    def keep(self, mask: Array) -> None:
        self.original.keep(mask)
        self._size, self.units = self._size[mask], self.units[:, mask]


def _at_sizes(problem: EquilibriumProblem, guess: Values, wanted: Array, row: int) -> Array:
    """The states; NaN where Newton's method fails, or a count comes out negative."""
    equations = _HeldEquations(problem, guess, wanted, row)
    original = equations.original
    # The iteration drops points from these.
    index, units = original.index, original.units
    x, _ = newton(equations, len(problem.states), np.zeros(len(index), bool), _NEWTON_STEPS)
    found = np.full((len(x), original.total), np.nan)
    found[:, index] = np.where((original.signed | (x >= -CONVERGED * units)).all(0), x, np.nan)
    return found.reshape(len(x), *original.shape)


def _branch(problem: EquilibriumProblem, guess: Values, wanted: Array, row: int) -> Array:
    """The states at all sizes, which are first solved for at once."""
    x, held = _at_sizes(problem, guess, wanted, row), problem.states[row]
    if problem.conservation_laws is not None:
        return x
    for _ in range(_RETRIES):
        failed = np.isnan(x[row]) & np.isfinite(np.roll(x[row], 1, 0)) & leading_axes(_SIZES <= 1, x.ndim - 2)
        failed[0] = False
        if failed.any():
            below = dict(zip(problem.states, np.roll(x, 1, 1), strict=True)) | {held: guess[held]}
            x = np.where(failed, _at_sizes(problem, below, failed, row), x)
    return x


def _growth(problem: EquilibriumProblem, x: Array, row: int) -> Array:
    """The held compartment's growth rate per capita, as (sizes, *points)."""
    equations = Residuals(problem, dict(zip(problem.states, x, strict=True)), np.isfinite(x[row]))
    drift = equations.residuals(equations.guess[:, None], per_head=False)[row, 0]
    return equations.unflattened(drift / equations.guess[row], np.nan)


def branch_starts(
    system: System, problem: EquilibriumProblem, wanted: Array, saddles: bool = False
) -> tuple[Values, Array]:
    """Starts for Newton's method beside each equilibrium, as (starts, *points), the highest first.

    Also returns which are usable. Without `saddles`, only those where growth falls with size are given.
    """
    (group,) = problem.groups
    held = _most_infectious(system.structure, group)
    row = problem.states.index(held)
    sizes = leading_axes(_SIZES, system.axes) * system.population
    guess = {**system.disease_free().point, **dict.fromkeys(group, sizes)}
    # The Itô correction of a single compartment does not move the others, so every noise has the same branch.
    uncorrected = replace(problem, penalty={}, ito=0.0) if len(group) == 1 else problem
    x = system.remembered(
        lambda: ("branch", uncorrected.key(guess, {"wanted": wanted})),
        partial(_branch, uncorrected, guess, wanted, row),
    )
    growth = _growth(problem, x, row)
    x = np.broadcast_to(x, (len(x), *growth.shape))
    chosen, share = _candidates(growth, saddles)
    places = np.where(share > 0, x[:, :-1] + share * np.diff(x, axis=1), x[:, :-1])

    count = int(np.clip(chosen.sum(0).max(), 1, _MOST_STARTS))
    highest_first = len(chosen) - 1 - np.argsort(~chosen[::-1], axis=0, kind="stable")[:count]
    starts = dict(zip(problem.states, np.take_along_axis(places, highest_first[None], 1), strict=True))
    starts |= {state: np.maximum(starts[state], CONVERGED * starts[held]) for state in group}
    return starts, np.take_along_axis(chosen, highest_first, 0)


def _candidates(growth: Array, saddles: bool) -> tuple[Array, Array]:
    """The intervals between two sizes that may hold an equilibrium, and at what share of each to start."""
    lower, upper = growth[:-1], growth[1:]
    crosses = (lower > 0) & (upper <= 0)
    # Next to a fold, both equilibria may lie between two sizes, under a peak of the growth.
    peak = (lower <= 0) & (lower > np.roll(lower, 1, 0) + SAME * np.abs(lower)) & ~(lower < upper)
    peak[0] = False
    branch_ends = (lower > 0) & np.isnan(upper)
    chosen = peak | branch_ends
    if saddles:
        crosses |= (lower <= 0) & (upper > 0)
        chosen |= np.roll(peak, -1, 0)
    share = np.select([crosses, peak & np.isfinite(upper)], [lower / (lower - upper), 1.0], 0.0)
    return chosen | crosses, share
