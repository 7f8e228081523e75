"""Carry a fit out: in short steps for a server, or at once on all cores. Both give the same result."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from models.errors import InputError
from simulation.ensemble import Floats
from simulation.inference.estimation.problem import Chunk, Problem, score
from simulation.inference.estimation.progress import Progress, damaged
from simulation.inference.estimation.stages import Stages
from simulation.inference.maximiser.evolution import EvolutionStrategy
from simulation.inference.maximiser.newton import ScoredPoint
from simulation.inference.maximiser.records import IMPOSSIBLE, Request
from simulation.inference.results.conclusions import conclude
from simulation.inference.results.fit import Fit
from simulation.parallel import map_chunks

# Each stage's text, and the share of the whole that is done when it begins.
_STAGES = {
    "scatter": ("Searching", 0.05),
    "search": ("Searching", 0.08),
    "climb": ("Climbing", 0.2),
    "ladder": ("Climbing", 0.26),
    "summit": ("Climbing", 0.3),
    "measure": ("Climbing", 0.38),
    "profile": ("Profiling", 0.4),
    "draw": ("Drawing values", 0.85),
    "done": ("Done", 1.0),
}


class Status(NamedTuple):
    done: bool
    share: float
    text: str
    # The best so far; empty and None at first.
    values: dict[str, float]
    log_likelihood: float | None


class _Round:
    """One round's requests, cut into chunks that depend on nothing else."""

    def __init__(self, stages: Stages) -> None:
        problem, progress = stages.problem, stages.progress
        self._stages, self._requests = stages, stages.ask()
        requests = self._requests or [Request(np.empty((0, len(problem.axes))), 1)]
        values = stages.space.values(np.vstack([each.points for each in requests]))
        efforts = np.concatenate([np.full(len(each.points), each.effort) for each in requests])
        efforts[_noise_free(problem, values)] = 1
        self._order = np.argsort(efforts, kind="stable")
        self.chunks: list[Chunk] = []
        for effort in np.unique(efforts).tolist():
            rows = values[efforts == effort]
            for part in np.array_split(rows, -(-len(rows) // problem.work.groups(effort))):
                seed = (problem.scenario.seed, progress.round, 2, len(self.chunks))
                self.chunks.append(Chunk(problem.names, part, effort, seed, progress.stage != "measure"))

    def waiting(self) -> list[Chunk]:
        ends = np.cumsum([0, *(len(chunk.values) for chunk in self.chunks)]).tolist()
        return self.chunks[ends.index(len(self._stages.progress.scores)) :]

    def close(self) -> None:
        scores = np.empty(len(self._order))
        scores[self._order] = self._stages.progress.scores
        ends = np.cumsum([len(each.points) for each in self._requests], dtype=int)
        self._stages.tell(self._requests, np.split(scores, ends)[:-1])


def _noise_free(problem: Problem, values: Floats) -> np.ndarray:
    patterns, rows = np.unique(values == 0, axis=0, return_inverse=True)
    return np.array([problem.is_deterministic(zeros) for zeros in patterns], bool)[rows]


@contextmanager
def _distrusting() -> Iterator[None]:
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
    with _distrusting():
        stages = Stages(problem, progress)
        while progress.stage != "done":
            current = _Round(stages)
            for chunk in current.waiting():
                progress.scores += score(problem.scenario, problem.observed, chunk).tolist()
                if time.monotonic() >= until:
                    return progress.to_dict()
            current.close()
    return progress.to_dict()


def status(problem: Problem, data: object) -> Status:
    with _distrusting():
        return _status(problem, Progress.read(problem, data))


def finish(problem: Problem, data: object) -> Fit:
    progress = Progress.read(problem, data)
    if progress.stage != "done":
        raise InputError("This fit is not finished.", "fit")
    with _distrusting():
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
        while progress.stage != "done":
            current = _Round(stages)
            # A cluster is not worth the journey for one chunk.
            cluster = scheduler if len(current.chunks) > 1 or progress.round == 0 else None
            for scores in map_chunks(scorer, current.chunks, threads=threads, scheduler=cluster):
                progress.scores += scores.tolist()
            current.close()
            if report:
                report(_status(problem, progress))
    return progress


def _status(problem: Problem, progress: Progress) -> Status:
    text, share = _STAGES[progress.stage]
    if progress.calm:
        text, share = "Fitting without noise", share / 5
    elif progress.stage == "search":
        share += 0.12 * min(max(each.rounds for each in progress.searches) / 25, 1)
    elif progress.stage == "profile" and progress.walks:
        gone = [1.0 if x.done else min(x.depth(x.stations[-1]) / 2.6, 0.9) for x in progress.walks]
        share += 0.45 * float(np.mean(gone))
    elif progress.stage == "draw" and progress.draws:
        share += {"adapt": 0.0, "weigh": 0.05}.get(progress.draws.phase, 0.14)
    climbs = [each.best for each in (*progress.climbs, progress.calm_peak) if each and each.best]
    places: list[EvolutionStrategy | ScoredPoint] = [*progress.searches, *climbs]
    found = [(each.value, each.point) for each in places if each.value > IMPOSSIBLE]
    if progress.peak and progress.peak.value > IMPOSSIBLE:
        found = [(progress.peak.value, progress.peak.point)]
    value, point = max(found, key=lambda each: each[0], default=(None, None))
    values = {} if point is None else progress.space(problem).named(point)
    return Status(progress.stage == "done", share, text, values, value)
