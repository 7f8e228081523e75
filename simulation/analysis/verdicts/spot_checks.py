"""Check the verdicts at many points by a sample of them, and by more wherever one is overturned."""

from collections.abc import Callable, Iterator

import numpy as np

from simulation.analysis.numerics.points import Array

_POINTS_PER_GROUP = 3


def spot_check(groups: Array, unchecked: Array, overturns: Callable[[int], bool]) -> None:
    """Check a few evenly spaced points of each group, and then flood-fill from each that is overturned.

    `groups` labels the points, alike where their verdicts are. `unchecked` is a mask of the same shape.
    `overturns` checks the point at a flat index, and returns whether that changed a verdict.
    """
    waiting: list[int] = []
    for group in np.unique(groups[unchecked]):
        points = np.flatnonzero(unchecked & (groups == group))
        waiting += points[np.linspace(0, len(points) - 1, _POINTS_PER_GROUP).round().astype(int)].tolist()
    unchecked = np.array(unchecked)
    while waiting:
        point = waiting.pop()
        if unchecked.flat[point]:
            unchecked.flat[point] = False
            if overturns(point):
                waiting += _neighbours(point, unchecked.shape)


def _neighbours(point: int, shape: tuple[int, ...]) -> Iterator[int]:
    """The flat indices one step away along each axis."""
    stride = 1
    for size in reversed(shape):
        position = point // stride % size
        if position > 0:
            yield point - stride
        if position < size - 1:
            yield point + stride
        stride *= size
