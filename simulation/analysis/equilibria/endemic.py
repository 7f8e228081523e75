"""The search for rest points at which infections are present."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from simulation.analysis.equilibria.branches import branch_starts
from simulation.analysis.equilibria.residuals import EquilibriumProblem, solve_equilibrium
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values, leading_axes
from simulation.analysis.numerics.tolerances import SAME

_FEW_POINTS, _SAMPLE = 400, 150
# Starting sizes of an infection, relative to the population.
_STARTS = (0.3, 0.03, 1.0, 5.0, 100.0, 0.01, 1e-3, 1e-4, 1e-7)
# Multiples of a saddle's infections, from which the stable point above it is sought.
_ABOVE_SADDLE = (1.05, 1.5, 3.0, 10.0, 100.0)


def endemic_equilibrium(
    system: System, problem: EquilibriumProblem, wanted: Array, expected: Array
) -> Values:
    """A rest point that is no saddle, with the problem's infections present; NaN where there is none.

    One infection is followed along its branch. Several are sought from high starts where that is wanted, and
    from all the starts where it is expected as well, or where no hosts set the scale.
    """
    masks = {"wanted": wanted, "expected": expected, "scale": system.scale}
    return system.remembered(
        lambda: ("established", problem.key(masks, system.disease_free().point)),
        lambda: _established(system, problem, wanted, expected),
    )


def _established(system: System, problem: EquilibriumProblem, wanted: Array, expected: Array) -> Values:
    best: dict[str, Array] = dict.fromkeys(problem.states, np.array(np.nan))
    # On few points, several starts cost no more than one.
    few = prod(system.shape) <= _FEW_POINTS
    wanted = wanted & ~system.disease_free().growing
    alone = len(problem.groups) == 1

    def keep(points: Values, sound: Array) -> Array:
        best.update({x: np.where(sound.any(0), value, best[x]) for x, value in _first(points, sound).items()})
        return np.asarray(sound.any(0))

    def along_branch(where: Array) -> Array:
        starts, usable = branch_starts(system, problem, where)
        return keep(*_solved(problem, starts, usable, True)) if usable.any() else np.array(False)

    if few and alone and wanted.any():
        wanted = wanted & ~along_branch(wanted) & (expected | (not problem.hosts))
    missed = wanted
    for sizes in (_STARTS[:3], _STARTS[3:]) if few else (_STARTS[:1], _STARTS[1:3], _STARTS[3:]):
        if wanted.any():
            missed = missed & ~keep(*_search(system, problem, sizes, wanted, ~expected))
            wanted = missed & (expected | (not problem.hosts))
    if alone and not few and missed.any():
        # The branch is dear on a map, so it is followed at all points only if it helps at a sample.
        sample = np.random.default_rng(0).random(missed.shape) < _SAMPLE / missed.sum()
        if along_branch(missed & sample).any():
            along_branch(missed & ~sample)
    return best


def all_equilibria(system: System, problem: EquilibriumProblem) -> list[dict[str, Array]]:
    """At a single point: the distinct ones that any start leads to, the least infected first."""
    careful = leading_axes(np.repeat([True, False], len(_STARTS)), 1)
    points, _ = _search(system, problem, 2 * _STARTS, system.everywhere, careful)
    if len(problem.groups) == 1:
        more, _ = _solved(problem, *branch_starts(system, problem, system.everywhere, saddles=True), True)
        points = {x: np.concatenate([points[x], more[x]]) for x in points}
    rows = np.array(list(points.values()))[..., 0].T
    distinct: list[Array] = []
    for row in sorted(rows[np.isfinite(rows).all(1)], key=lambda each: each[-1]):
        if not any(np.allclose(row, other, rtol=SAME, atol=0) for other in distinct):
            distinct.append(row)
    return [dict(zip(points, row[:, None], strict=True)) for row in distinct]


def _search(
    system: System, problem: EquilibriumProblem, sizes: Sequence[float], wanted: Array, careful: Array
) -> tuple[Values, Array]:
    """What each start and those above a saddle lead to, along the first axis; and which are no saddle."""
    host = system.disease_free().point
    scale = np.maximum(system.scale, sum(np.abs(value) for value in host.values()))
    shares = leading_axes(sizes, system.axes)
    guess = {state: shares * scale / len(group) for group in problem.groups for state in group}
    points, sound = _solved(problem, {**host, **guess}, wanted, careful)
    found = np.isfinite(points[problem.states[0]])
    if (stuck := found.any(0) & ~sound.any(0)).any():
        factors = leading_axes(_ABOVE_SADDLE, system.axes)
        above = {x: value * (factors if x in guess else 1) for x, value in _first(points, found).items()}
        more, also = _solved(problem, above, stuck, True)
        return {x: np.concatenate([points[x], more[x]]) for x in points}, np.concatenate([sound, also])
    return points, sound


def _solved(
    problem: EquilibriumProblem, guess: Values, wanted: Array, careful: ArrayLike
) -> tuple[Values, Array]:
    """A saddle with an odd number of unstable directions has a determinant of the wrong sign."""
    points, jacobians = solve_equilibrium(problem, guess, wanted, careful)
    sound = np.isfinite(points[problem.states[0]])
    sound[sound] = np.linalg.det(-jacobians[sound]) > 0
    return points, sound


def _first(points: Values, chosen: Array) -> dict[str, Array]:
    first = chosen.argmax(0)[None]
    return {x: np.where(chosen.any(0), np.take_along_axis(v, first, 0)[0], np.nan) for x, v in points.items()}
