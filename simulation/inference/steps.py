"""Carry a fit out: in short steps for a server, or at once on all cores. Both give the same result."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from models.errors import InputError
from simulation.ensemble import Floats
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.progress import Progress, Stage, damaged
from simulation.inference.estimation.scoring import Chunk, score
from simulation.inference.estimation.stages import FILTER_STREAM, Stages
from simulation.inference.maximiser.evolution import EvolutionStrategy
from simulation.inference.maximiser.newton import NewtonAscent
from simulation.inference.maximiser.records import IMPOSSIBLE, Request, ScoredPoint
from simulation.inference.results.conclusions import conclude
from simulation.inference.results.fit import Fit
from simulation.parallel import map_chunks

# Each stage's text, and the share of the whole that is done when it begins.
_STAGES = {
    Stage.INITIAL_DESIGN: ("Searching", 0.05),
    Stage.GLOBAL_SEARCH: ("Searching", 0.08),
    Stage.LOCAL_SEARCH: ("Maximising", 0.2),
    Stage.AXIS_SCAN: ("Maximising", 0.26),
    Stage.REFINEMENT: ("Maximising", 0.3),
    Stage.MEASUREMENT: ("Maximising", 0.38),
    Stage.PROFILING: ("Profiling", 0.4),
    Stage.SAMPLING: ("Drawing values", 0.85),
    Stage.DONE: ("Done", 1.0),
}


class Status(NamedTuple):
    done: bool
    share: float
    text: str
    # The best so far; empty and None at first.
    values: dict[str, float]
    log_likelihood: float | None


class _Round:
    """One round's requests, cut into chunks. These and their seeds are the same for any threads or steps."""

    def __init__(self, stages: Stages) -> None:
        problem, progress = stages.problem, stages.progress
        self._stages = stages
        self._requests = stages.ask()
        requests = self._requests or [Request(np.empty((0, len(problem.axes))), 1)]
        values = stages.space.values(np.vstack([each.points for each in requests]))
        particles = np.concatenate([np.full(len(each.points), each.particles) for each in requests])
        particles[_deterministic_rows(problem, values)] = 1
        # A chunk's filters are of one size, so the points are scored in this order.
        self._order = np.argsort(particles, kind="stable")
        # The reported likelihood is that of the starts as a run rounds them.
        random_rounding = progress.stage != Stage.MEASUREMENT
        self.chunks: list[Chunk] = []
        for count in np.unique(particles).tolist():
            rows = values[particles == count]
            for part in np.array_split(rows, math.ceil(len(rows) / problem.cost.filters_per_chunk(count))):
                seed = (problem.scenario.seed, progress.round, FILTER_STREAM, len(self.chunks))
                self.chunks.append(Chunk(problem.names, part, count, seed, random_rounding))

    def unscored(self) -> list[Chunk]:
        starts = np.cumsum([0, *(len(chunk.values) for chunk in self.chunks)]).tolist()
        return self.chunks[starts.index(len(self._stages.progress.scores)) :]

    def finish(self) -> None:
        """Give the scores back to the stages, by request."""
        scores = np.empty(len(self._order))
        scores[self._order] = self._stages.progress.scores
        ends = np.cumsum([len(each.points) for each in self._requests], dtype=int)
        self._stages.tell(self._requests, np.split(scores, ends)[:-1])


def _deterministic_rows(problem: Problem, values: Floats) -> NDArray[np.bool_]:
    """Which of the (points, free values) have no noise. That depends only on which values are zero."""
    patterns, rows = np.unique(values == 0, axis=0, return_inverse=True)
    return np.array([problem.is_deterministic(zeros) for zeros in patterns], bool)[rows]


@contextmanager
def _errors_as_damage() -> Iterator[None]:
    """Progress of the right form may still hold numbers that no fit would reach."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (ValueError, IndexError, ArithmeticError, ValidationError) as error:
        raise damaged() from error


def step(problem: Problem, data: object = None, seconds: float = 0.2) -> dict[str, Any]:
    """The progress after about so many more seconds, on this thread. None begins the fit."""
    progress, until = Progress.read(problem, data), time.monotonic() + seconds
    with _errors_as_damage():
        stages = Stages(problem, progress)
        while progress.stage != Stage.DONE:
            current = _Round(stages)
            for chunk in current.unscored():
                progress.scores += score(problem.scenario, problem.observed, chunk).tolist()
                if time.monotonic() >= until:
                    return progress.to_dict()
            current.finish()
    return progress.to_dict()


def status(problem: Problem, data: object) -> Status:
    with _errors_as_damage():
        return _status(problem, Progress.read(problem, data))


def finish(problem: Problem, data: object) -> Fit:
    progress = Progress.read(problem, data)
    if progress.stage != Stage.DONE:
        raise InputError("This fit is not finished.", "fit")
    with _errors_as_damage():
        return conclude(problem, progress)


def run(
    problem: Problem,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    report: Callable[[Status], None] | None = None,
) -> Progress:
    """All the steps. `report` hears of each round, and may raise to stop them."""
    progress = Progress.read(problem, None)
    stages, scorer = Stages(problem, progress), partial(score, problem.scenario, problem.observed)
    with np.errstate(all="ignore"):
        while progress.stage != Stage.DONE:
            current = _Round(stages)
            # One chunk is scored here. The first round always goes to the cluster, to fail early without it.
            cluster = scheduler if len(current.chunks) > 1 or progress.round == 0 else None
            for scores in map_chunks(scorer, current.chunks, threads=threads, scheduler=cluster):
                progress.scores += scores.tolist()
            current.finish()
            if report:
                report(_status(problem, progress))
    return progress


def _status(problem: Problem, progress: Progress) -> Status:
    text, share = _STAGES[progress.stage]
    if progress.fitting_null:
        text, share = "Fitting without noise", share / 5
    else:
        share += _share_within_stage(progress)
    done, best = progress.stage == Stage.DONE, _best_so_far(progress)
    if best is None:
        return Status(done, share, text, {}, None)
    return Status(done, share, text, progress.space(problem).named(best.point), best.value)


def _share_within_stage(progress: Progress) -> float:
    """A rough guess for the long stages, as a share of the whole fit."""
    if progress.stage == Stage.GLOBAL_SEARCH:
        return 0.12 * min(max(each.rounds for each in progress.searches) / 25, 1)
    if progress.stage == Stage.PROFILING and progress.branches:
        shares = [1.0 if x.done else min(x.root_deviance(x.points[-1]) / 2.6, 0.9) for x in progress.branches]
        return 0.45 * float(np.mean(shares))
    if progress.stage == Stage.SAMPLING and progress.sampler:
        return {"adapt": 0.0, "weigh": 0.05}.get(progress.sampler.phase, 0.14)
    return 0.0


def _best_so_far(progress: Progress) -> EvolutionStrategy | NewtonAscent | ScoredPoint | None:
    if progress.peak and progress.peak.value > IMPOSSIBLE:
        return progress.peak
    candidates: list[EvolutionStrategy | ScoredPoint] = [*progress.searches]
    candidates += [each.best for each in (*progress.ascents, progress.null_peak) if each and each.best]
    possible = [each for each in candidates if each.value > IMPOSSIBLE]
    return max(possible, key=lambda each: each.value, default=None)
