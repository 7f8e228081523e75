"""Start the profiles, and compare them with the maximum and with one another."""

from functools import partial

import numpy as np

from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress
from simulation.inference.estimation.space import Space
from simulation.inference.maximiser.newton import NewtonAscent
from simulation.inference.maximiser.profile import ProfileBranch
from simulation.inference.maximiser.records import ScoredPoint


def first_branches(problem: Problem, space: Space, peak: NewtonAscent) -> list[ProfileBranch]:
    """A lower and an upper branch for each quantity."""
    return [
        ProfileBranch.start(
            peak,
            quantity,
            side,
            space.box,
            partial(space.linearise, quantity),
            is_coordinate=quantity in space.names,
            least_particles=problem.budget.initial,
            reserve_particles=problem.reserve_particles,
        )
        for quantity in space.quantities
        for side in (-1, 1)
    ]


def point_above_maximum(progress: Progress) -> ScoredPoint | None:
    """The highest point of the profiles, if it exceeds the maximum by more than Monte Carlo error."""
    peak = progress.maximum
    higher = [
        each
        for each in progress.profile_points
        if each.value > peak.value + 0.05 + 3.5 * np.hypot(each.error, peak.error)
    ]
    return max(higher, key=lambda each: each.value, default=None)


def branches_on_higher_ridges(progress: Progress, space: Space) -> list[ProfileBranch]:
    """A new branch wherever the latest one of a quantity and side passes under a point of another.

    Every point bounds every profile from below, so such a branch followed a local maximum.
    """
    points = [each for branch in progress.branches for each in branch.points]
    evaluated = space.evaluate(np.array([each.point for each in points]))
    # Each branch with the place of its points among all.
    latest: dict[tuple[str, int], tuple[ProfileBranch, slice]] = {}
    first = 0
    for branch in progress.branches:
        latest[branch.quantity, branch.side] = (branch, slice(first, first + len(branch.points)))
        first += len(branch.points)
    added = []
    for branch, own in latest.values():
        values = evaluated[branch.quantity]
        linearise = partial(space.linearise, branch.quantity)
        if higher := branch.on_higher_ridge(values[own], points, values, progress.maximum, linearise):
            added.append(higher)
    return added
