"""The search for equilibria at which infections are present, by Newton's method from several starts.

A solution is *acceptable* if it is no saddle with an odd number of unstable directions, that is if
det(-J) > 0 for its Jacobian J. That keeps a focus round which the states cycle, and drops the lower
equilibrium of a bistable model.
"""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from simulation.analysis.equilibria.branches import branch_starts
from simulation.analysis.equilibria.residuals import EquilibriumProblem, solve_equilibrium
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values, leading_axes
from simulation.analysis.numerics.tolerances import SAME

# On this many points, several starts cost no more than one.
_FEW_POINTS = 400
# The points of a map at which to try whether following the branch helps.
_SAMPLE = 150
# Starting sizes of an infection, relative to the population.
_STARTS = (0.3, 0.03, 1.0, 5.0, 100.0, 0.01, 1e-3, 1e-4, 1e-7)
# Multiples of a saddle's infections, from which the stable point above it is sought.
_ABOVE_SADDLE = (1.05, 1.5, 3.0, 10.0, 100.0)


def endemic_equilibrium(
    system: System, problem: EquilibriumProblem, wanted: Array, expected: Array
) -> Values:
    """An acceptable equilibrium with the problem's infections present; NaN where there is none.

    One infection is followed along its branch. Several are sought from high starts where that is wanted, and
    from all the starts where it is expected as well, or where no hosts set the scale.
    """
    masks = {"wanted": wanted, "expected": expected, "scale": system.scale}
    return system.remembered(
        lambda: ("endemic", problem.key(masks, system.disease_free().point)),
        lambda: _search(system, problem, wanted, expected),
    )


def _search(system: System, problem: EquilibriumProblem, wanted: Array, expected: Array) -> Values:
    best: dict[str, Array] = dict.fromkeys(problem.states, np.array(np.nan))

    def keep(points: Values, acceptable: Array) -> Array:
        """Record the first acceptable solution at each point, and return where there is one."""
        found = np.asarray(acceptable.any(0))
        best.update({x: np.where(found, value, best[x]) for x, value in _first(points, acceptable).items()})
        return found

    def follow_branch(where: Array) -> Array:
        starts, usable = branch_starts(system, problem, where)
        return keep(*_solve(problem, starts, usable, careful=True)) if usable.any() else np.array(False)

    few_points = prod(system.shape) <= _FEW_POINTS
    one_infection = len(problem.groups) == 1
    try_all_starts = expected | (not problem.hosts)
    wanted = wanted & ~system.disease_free().growing
    if few_points and one_infection and wanted.any():
        wanted = wanted & ~follow_branch(wanted) & try_all_starts
    missing = wanted
    rounds = (_STARTS[:3], _STARTS[3:]) if few_points else (_STARTS[:1], _STARTS[1:3], _STARTS[3:])
    for sizes in rounds:
        if wanted.any():
            missing = missing & ~keep(*_from_sizes(system, problem, sizes, wanted, careful=~expected))
            wanted = missing & try_all_starts
    if one_infection and not few_points and missing.any():
        # The branch is costly on a map, so it is followed at all points only if it helps at a sample.
        sample = np.random.default_rng(0).random(missing.shape) < _SAMPLE / missing.sum()
        if follow_branch(missing & sample).any():
            follow_branch(missing & ~sample)
    return best


def all_equilibria(system: System, problem: EquilibriumProblem) -> list[dict[str, Array]]:
    """At a single point: the distinct ones that any start leads to, the least infected first."""
    careful = leading_axes(np.repeat([True, False], len(_STARTS)), 1)
    points, _ = _from_sizes(system, problem, 2 * _STARTS, system.everywhere, careful)
    if len(problem.groups) == 1:
        starts, usable = branch_starts(system, problem, system.everywhere, saddles=True)
        more, _ = _solve(problem, starts, usable, careful=True)
        points = {x: np.concatenate([points[x], more[x]]) for x in points}
    # (starts, states)
    rows = np.array(list(points.values()))[..., 0].T
    distinct: list[Array] = []
    for row in sorted(rows[np.isfinite(rows).all(1)], key=lambda each: each[-1]):
        if not any(np.allclose(row, other, rtol=SAME, atol=0) for other in distinct):
            distinct.append(row)
    return [dict(zip(points, row[:, None], strict=True)) for row in distinct]


def _from_sizes(
    system: System, problem: EquilibriumProblem, sizes: Sequence[float], wanted: Array, careful: Array
) -> tuple[Values, Array]:
    """The solutions from these sizes and from above a saddle, (starts, *points); and which are acceptable."""
    infected = leading_axes(sizes, system.axes) * system.population
    guess = {state: infected / len(group) for group in problem.groups for state in group}
    points, acceptable = _solve(problem, {**system.disease_free().point, **guess}, wanted, careful)
    found = np.isfinite(points[problem.states[0]])
    only_saddles = found.any(0) & ~acceptable.any(0)
    if not only_saddles.any():
        return points, acceptable
    factors = leading_axes(_ABOVE_SADDLE, system.axes)
    above = {x: value * factors if x in guess else value for x, value in _first(points, found).items()}
    more, more_acceptable = _solve(problem, above, only_saddles, careful=True)
    return {x: np.concatenate([points[x], more[x]]) for x in points}, np.concatenate(
        [acceptable, more_acceptable]
    )


def _solve(
    problem: EquilibriumProblem, guess: Values, wanted: Array, careful: ArrayLike
) -> tuple[Values, Array]:
    """The solutions, and which are acceptable."""
    points, jacobians = solve_equilibrium(problem, guess, wanted, careful)
    acceptable = np.isfinite(points[problem.states[0]])
    acceptable[acceptable] = np.linalg.det(-jacobians[acceptable]) > 0
    return points, acceptable


def _first(points: Values, chosen: Array) -> dict[str, Array]:
    """From (starts, *points), the first solution that is chosen at each point; NaN where none is."""
    first = chosen.argmax(0)[None]
    return {x: np.where(chosen.any(0), np.take_along_axis(v, first, 0)[0], np.nan) for x, v in points.items()}
