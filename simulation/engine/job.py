"""A job: a model, its run settings, and the points (sets of values) whose paths are numbered in turn."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from models.model import Model
from simulation.engine.layout import BLOCK, aligned, whole_blocks
from simulation.ensemble import Floats

FRAMES = 400
KEPT = 1024
# Path-steps in a short chunk: some milliseconds, after which a run can report, yield or stop.
_CHUNK_WORK = 2_600_000


@dataclass(frozen=True)
class Settings:
    """`halvings` splits each of the `steps` in two that many times, on the same Brownian paths.

    Without `summaries` the averages, minima, peaks, extinction times and cases are not computed, and are NaN.
    """

    paths: int
    horizon: float
    steps: int
    seed: int = 0
    scheme: str = "positive"
    extinction_level: float = 1e-6
    halvings: int = 0
    invaders: tuple[str, ...] = ()
    noisy: bool = True
    summaries: bool = True

    @classmethod
    def create(cls, horizon: float, dt: float, **rest: Any) -> Self:
        """The step is the largest, up to dt, that divides the horizon."""
        return cls(horizon=horizon, steps=max(1, math.ceil(horizon / dt * (1 - 1e-12))), **rest)


@dataclass(frozen=True, eq=False)
class Job:
    """`kept` is the number of paths whose frames are kept. With None, not even their mean is."""

    model: Model
    settings: Settings
    # (variables, points): the parameters and the starts, in the model's order.
    values: Floats
    kept: int | None

    @property
    def paths(self) -> int:
        return self.values.shape[1] * self.settings.paths

    @property
    def steps(self) -> int:
        return self.settings.steps << self.settings.halvings

    @property
    def dt(self) -> float:
        return self.settings.horizon / self.steps

    @property
    def middle(self) -> int:
        """The step at half the horizon, from which time averages are taken."""
        return (self.settings.steps // 2) << self.settings.halvings

    @property
    def switches(self) -> bool:
        """Whether its paths switch between regimes."""
        return bool(self.model.regimes) and self.settings.noisy

    @cached_property
    def frame_steps(self) -> NDArray[np.int64]:
        """The steps at which frames are taken: evenly spaced, if at least half of FRAMES can be."""
        steps = self.settings.steps
        divisors = (count for count in range(FRAMES, FRAMES // 2 - 1, -1) if steps % count == 0)
        count = 1 if self.kept is None else min(steps, next(divisors, FRAMES))
        return (np.arange(count + 1) * steps + count // 2) // count << self.settings.halvings

    def chunks(self) -> list[range]:
        """Spans of paths: short at first, so that a small run still spreads over threads, then longer.

        Their starts depend on the steps alone, so sums over them never depend on the threads.
        """
        steps = 8 * max(self.steps, 10_000) if self.model.whole else self.steps
        least = max(_CHUNK_WORK // (BLOCK * steps), 1)
        chunks, first = [], 0
        while first < self.paths:
            blocks = min(max(least, first // (4 * BLOCK)), 4 * least, 256)
            chunks.append(range(first, min(first + blocks * BLOCK, self.paths)))
            first += blocks * BLOCK
        return chunks

    def empty_frames(self, span: range) -> NDArray[np.float32]:
        """(frames, figures, paths), for the kept ones in this span, with room up to a whole block."""
        model = self.model
        kept = len(span[: max((self.kept or 0) - span.start, 0)])
        figures = len(model.states) + len(model.infections) + len(model.derived)
        if self.switches:
            figures += 1
        return aligned((len(self.frame_steps), figures, whole_blocks(kept) * BLOCK), np.float32)[..., :kept]

    def columns(self, points: range) -> dict[str, Floats]:
        """Each parameter and start, as an array over these points."""
        table = np.ascontiguousarray(self.values[:, points.start : points.stop])
        return dict(zip(self.model.variables, table, strict=True))


@dataclass(frozen=True)
class ChunkResult:
    """A chunk's share of an ensemble."""

    span: range
    # The per-path fields of Ensemble, with the path as the last axis.
    figures: dict[str, NDArray[Any]]
    # (frames, states + derived): summed over the finite paths.
    sums: Floats
