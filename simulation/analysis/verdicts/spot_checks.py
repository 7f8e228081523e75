"""Cross-examine many points by a sample of them, and by more wherever one fails."""

from collections.abc import Callable, Iterator

import numpy as np

from simulation.analysis.numerics.points import Array

_EACH_KIND = 3


def spot_check(kinds: Array, open_: Array, overturns: Callable[[int], bool]) -> None:
    """Try a few open points of each kind, and then every neighbour of a point that is overturned.

    Points of a kind have the same verdicts. `overturns` settles the point at a flat index.
    """
    waiting: list[int] = []
    for kind in np.unique(kinds[open_]):
        places = np.flatnonzero(open_ & (kinds == kind))
        waiting += places[np.linspace(0, len(places) - 1, _EACH_KIND).round().astype(int)].tolist()
    left = np.array(open_)
    while waiting:
        if left.flat[place := waiting.pop()]:
            left.flat[place] = False
            waiting += _neighbours(place, left.shape) if overturns(place) else []


def _neighbours(place: int, shape: tuple[int, ...]) -> Iterator[int]:
    stride = 1
    for size in reversed(shape):
        position = place // stride % size
        yield from (place + move * stride for move in (-1, 1) if 0 <= position + move < size)
        stride *= size
