"""What the profiles say of one another: a peak that was missed, or a ridge."""

from functools import partial

import numpy as np

from simulation.inference.estimation.progress import Progress
from simulation.inference.estimation.space import Space
from simulation.inference.maximiser.newton import ScoredPoint
from simulation.inference.maximiser.profile import ProfileBranch


def highest(progress: Progress) -> ScoredPoint | None:
    """A station that stands higher than the peak, by more than chance."""
    peak = progress.summit
    stations = (each for walk in progress.walks for each in walk.stations[1:])
    higher = [x for x in stations if x.value > peak.value + 0.05 + 3.5 * np.hypot(x.error, peak.error)]
    return max(higher, key=lambda each: each.value, default=None)


def detours(progress: Progress, space: Space) -> list[ProfileBranch]:
    """New walks for the figures whose latest walk passed under a station of another."""
    walks = progress.walks
    stations = [each for walk in walks for each in walk.stations]
    levels = space.levels(np.array([each.point for each in stations]))
    ends = np.cumsum([len(walk.stations) for walk in walks])
    latest = {(walk.figure, walk.side): (walk, end) for walk, end in zip(walks, ends, strict=True)}
    found = []
    for (figure, _), (walk, end) in latest.items():
        both = np.concatenate([levels[figure][end - len(walk.stations) : end], levels[figure]])
        found.append(walk.detour(stations, both, progress.summit, partial(space.slope, figure)))
    return [walk for walk in found if walk]
