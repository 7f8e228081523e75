"""A sweep as chunks of points, which any thread or any machine computes alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess_many
from simulation.ensemble import Ensemble
from simulation.parallel import map_chunks
from simulation.result import Result
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, Points, count_of, points_of, rows_of, taken
from simulation.sweeps.columns import Columns

Record = dict[str, Any]

# Rough seconds of one core, which only size the chunks. They are fixed, not measured, because the chunks
# must be the same on every machine for an interrupted sweep to resume.
_CHUNK = 1.0
_STATE_STEP, _PATH, _EXPONENT, _SIMULATED_EXPONENT, _RECORD = 1.5e-9, 5e-6, 5e-5, 0.2, 3e-3
# A short simulated sweep is still cut into this many chunks, to share it among the cores.
_FEWEST_CHUNKS = 4
_SAMPLED = 64


@dataclass(frozen=True, eq=False)
class Chunk:
    """Successive points: their figures, why some are invalid, and their JSON forms if those were wanted."""

    columns: Columns
    problems: list[str]
    records: list[Record]

    @classmethod
    def joined(cls, chunks: Sequence[Self]) -> Self:
        """A column that a stored chunk lacks is undefined there."""

        def column(name: str) -> NDArray[Any]:
            parts = (each.columns.get(name, np.full(len(each.problems), np.nan)) for each in chunks)
            return np.concatenate(list(parts))

        return cls(
            {name: column(name) for name in chunks[-1].columns},
            [problem for each in chunks for problem in each.problems],
            [record for each in chunks for record in each.records],
        )


@dataclass(frozen=True)
class Design:
    """All that determines a sweep. A `detailed` one makes a whole result at each point, for JSON."""

    scenario: Scenario
    axes: tuple[Axis, ...]
    simulated: bool
    detailed: bool

    @property
    def count(self) -> int:
        return count_of(self.axes)

    @cached_property
    def points(self) -> Points:
        return points_of(self.axes)

    @property
    def records_are_cheap(self) -> bool:
        """Whether a point's ensemble costs so much that its record adds little."""
        return self._ensemble_seconds > 10 * _RECORD

    @property
    def _ensemble_seconds(self) -> float:
        scenario = self.scenario
        steps = scenario.steps * len(scenario.start) * (columns.WHOLE_COST if scenario.model.whole else 1)
        return self.simulated * scenario.paths * (_PATH + steps * _STATE_STEP)

    @cached_property
    def chunk_size(self) -> int:
        sample = np.unique(np.linspace(0, self.count - 1, _SAMPLED).astype(int))
        infections = assess_grid(self.scenario, taken(self.points, sample)).infections.values()
        pending = np.any([each.pending for each in infections], axis=0).mean()
        seconds = self._ensemble_seconds + _EXPONENT + pending * _SIMULATED_EXPONENT + self.detailed * _RECORD
        shared = math.ceil(self.count / _FEWEST_CHUNKS) if self.simulated or pending else self.count
        return max(1, min(int(_CHUNK / seconds), shared))

    def chunks(
        self, done: int = 0, threads: int | None = None, scheduler: str | None = None
    ) -> Iterator[Chunk]:
        """The chunks in order, after the first `done` points."""
        size = self.chunk_size
        jobs = (
            _Job(self.scenario, taken(self.points, slice(at, at + size)), self.simulated, self.detailed)
            for at in range(done, self.count, size)
        )
        return map_chunks(_compute, jobs, threads=threads, scheduler=scheduler)


@dataclass(frozen=True, eq=False)
class _Job:
    scenario: Scenario
    points: Points
    simulated: bool
    detailed: bool


def _compute(job: _Job) -> Chunk:
    scenario, points = job.scenario, job.points
    # Whole assessments simulate and cross-examine, and the grid must not do so a second time.
    grid = assess_grid(scenario, points, depth="approximate" if job.detailed else "simulated")
    figures, valid = columns.analysed(grid), grid.valid
    problems = columns.problems(scenario, points, valid)
    if not job.detailed:
        figures |= columns.simulated(scenario, points, threads=1) if job.simulated else {}
        return Chunk(figures, problems, [])
    ensembles: list[Ensemble] = []
    if job.simulated:
        ensembles = columns.ensembles_at(scenario, taken(points, valid), threads=1)
        figures |= columns.summarised(scenario, points, valid, ensembles)
    assessments = assess_many(scenario, taken(points, valid)) if valid.any() else []
    for index, assessment in zip(np.flatnonzero(valid).tolist(), assessments, strict=True):
        columns.settle(figures, index, assessment)
    return Chunk(figures, problems, list(_records(job, problems, assessments, ensembles)))


def _records(
    job: _Job, problems: Sequence[str], assessments: Sequence[Assessment], ensembles: Sequence[Ensemble]
) -> Iterator[Record]:
    found = zip_longest(assessments, ensembles)
    for values, problem in zip(rows_of(job.points), problems, strict=True):
        if problem:
            yield {"values": values, **_invalid(job.scenario, problem)}
            continue
        record = Result(job.scenario.changed(values), *next(found)).to_dict()
        del record["scenario"]
        yield {"values": values, **record}


def _invalid(scenario: Scenario, problem: str) -> Record:
    """The fields that every point has, so that a reader needs no special case."""
    model = scenario.model
    names = [each.name for each in model.infections]
    return {
        "error": problem,
        "quantities": dict.fromkeys(model.quantities),
        "infections": {name: InfectionVerdict(name, "undecided", problem).to_dict() for name in names},
        "theorems": [],
        "warnings": [problem],
    }
