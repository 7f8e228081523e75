"""Compute a sweep in chunks of points. A chunk comes out the same on any thread or machine."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile, zip_longest
from typing import Any, Self

import numpy as np

from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess_many
from simulation.ensemble import Ensemble
from simulation.parallel import map_chunks
from simulation.result import Result
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, Points, point_count, points_of, rows_of, select
from simulation.sweeps.columns import Columns

# The JSON form of one point.
Record = dict[str, Any]

# Rough seconds of one core, which only size the chunks. They are fixed, not measured, because the chunks
# must be the same on every machine for an interrupted sweep to resume.
_CHUNK_SECONDS = 1.0
_STATE_STEP_SECONDS = 1.5e-9
_PATH_SECONDS = 5e-6
_EXPONENT_SECONDS = 5e-5
_SIMULATED_EXPONENT_SECONDS = 0.2
_RECORD_SECONDS = 3e-3
# A short simulated sweep is still cut into this many chunks, to share it among the cores.
_MIN_CHUNKS = 4
# The points from which the share that needs a simulated exponent is estimated.
_PILOT_POINTS = 64


@dataclass(frozen=True, eq=False)
class Chunk:
    """Successive points: their columns, why some are invalid, and their JSON forms if those were wanted."""

    columns: Columns
    problems: list[str]
    records: list[Record]

    @classmethod
    def joined(cls, chunks: Sequence[Self]) -> Self:
        return cls(
            {name: np.concatenate([each.columns[name] for each in chunks]) for name in chunks[0].columns},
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
        return point_count(self.axes)

    @cached_property
    def points(self) -> Points:
        return points_of(self.axes)

    @property
    def records_are_cheap(self) -> bool:
        """Whether a point's ensemble costs so much that its record adds little."""
        return self._ensemble_seconds > 10 * _RECORD_SECONDS

    @property
    def _ensemble_seconds(self) -> float:
        """The rough cost of one point's ensemble."""
        if not self.simulated:
            return 0.0
        scenario = self.scenario
        state_steps = scenario.steps * len(scenario.start)
        if scenario.model.whole:
            state_steps *= columns.WHOLE_STEP_COST
        return scenario.paths * (_PATH_SECONDS + state_steps * _STATE_STEP_SECONDS)

    @cached_property
    def chunk_size(self) -> int:
        """The number of points that take about `_CHUNK_SECONDS`."""
        pilot = np.unique(np.linspace(0, self.count - 1, _PILOT_POINTS).astype(int))
        infections = assess_grid(self.scenario, select(self.points, pilot)).infections.values()
        pending_share = np.any([each.pending for each in infections], axis=0).mean()
        point_seconds = (
            self._ensemble_seconds + _EXPONENT_SECONDS + pending_share * _SIMULATED_EXPONENT_SECONDS
        )
        if self.detailed:
            point_seconds += _RECORD_SECONDS
        largest = math.ceil(self.count / _MIN_CHUNKS) if self.simulated or pending_share else self.count
        return max(1, min(int(_CHUNK_SECONDS / point_seconds), largest))

    def chunks(
        self, done: int = 0, threads: int | None = None, scheduler: str | None = None
    ) -> Iterator[Chunk]:
        """The chunks in order, after the first `done` points."""
        size = self.chunk_size
        jobs = (self._job(first, size) for first in range(done, self.count, size))
        return map_chunks(_compute, jobs, threads=threads, scheduler=scheduler)

    def updated(
        self, stored: Sequence[Chunk], threads: int | None = None, scheduler: str | None = None
    ) -> list[Chunk]:
        """A checkpoint's chunks, with the analysis repeated in those that the first release wrote.

        Some of its verdicts were wrong, and its R0 had another meaning. Its chunks are known by their lack of
        `r_after`, and come before all others.
        """
        expected = {f"{each.name}.r_after" for each in self.scenario.model.infections}
        outdated, first = [], 0
        for chunk in takewhile(lambda chunk: not expected <= chunk.columns.keys(), stored):
            outdated.append((self._job(first, len(chunk.problems)), chunk))
            first += len(chunk.problems)
        if not outdated:
            return list(stored)
        return [
            *map_chunks(_reanalyse, outdated, threads=threads, scheduler=scheduler),
            *stored[len(outdated) :],
        ]

    def _job(self, first: int, size: int) -> "_Job":
        points = select(self.points, slice(first, first + size))
        return _Job(self.scenario, points, self.simulated, self.detailed)


@dataclass(frozen=True, eq=False)
class _Job:
    scenario: Scenario
    points: Points
    simulated: bool
    detailed: bool


def _compute(job: _Job) -> Chunk:
    if job.detailed:
        return _compute_with_records(job)
    grid = assess_grid(job.scenario, job.points, depth="simulated")
    results = columns.analysis_columns(grid)
    if job.simulated:
        results |= columns.simulated(job.scenario, job.points, threads=1)
    return Chunk(results, columns.invalid_reasons(job.scenario, job.points, grid.valid), [])


def _reanalyse(outdated: tuple[_Job, Chunk]) -> Chunk:
    """The stored ensembles' results with a new analysis, unless that changes a verdict."""
    job, stored = outdated
    analysis = _compute(replace(job, simulated=False))
    if not job.simulated:
        return analysis
    verdicts = [f"{each.name}.verdict" for each in job.scenario.model.infections]
    if not all(np.array_equal(analysis.columns[name], stored.columns[name]) for name in verdicts):
        return _compute(job)  # a record's warnings compare its paths with its verdicts
    of_ensembles = {name: column for name, column in stored.columns.items() if name not in analysis.columns}
    records = []
    for old, new in zip(stored.records, analysis.records, strict=True):
        infections = {name: old["infections"][name] | each for name, each in new["infections"].items()}
        # The theorems' bounds and the warnings need the paths.
        kept = {"theorems": old["theorems"], "warnings": old["warnings"]}
        records.append(old | new | kept | {"infections": infections})
    return Chunk(analysis.columns | of_ensembles, analysis.problems, records)


def _compute_with_records(job: _Job) -> Chunk:
    scenario, points = job.scenario, job.points
    # The whole assessments run the simulations, so the grid must not run them too.
    grid = assess_grid(scenario, points, depth="approximate")
    results = columns.analysis_columns(grid)
    problems = columns.invalid_reasons(scenario, points, grid.valid)
    valid_points = select(points, grid.valid)
    ensembles: list[Ensemble] = []
    if job.simulated:
        ensembles = columns.ensembles_at(scenario, valid_points, threads=1)
        results |= columns.ensemble_columns(scenario, points, grid.valid, ensembles)
    assessments = assess_many(scenario, valid_points) if grid.valid.any() else []
    for index, assessment in zip(np.flatnonzero(grid.valid).tolist(), assessments, strict=True):
        columns.overwrite_point(results, index, assessment)
    return Chunk(results, problems, list(_records(job, problems, assessments, ensembles)))


def _records(
    job: _Job, problems: Sequence[str], assessments: Sequence[Assessment], ensembles: Sequence[Ensemble]
) -> Iterator[Record]:
    """A record for every point. There are assessments, and perhaps ensembles, only for the valid ones."""
    valid_results = zip_longest(assessments, ensembles)
    for values, problem in zip(rows_of(job.points), problems, strict=True):
        if problem:
            record = _invalid_record(job.scenario, problem)
        else:
            assessment, ensemble = next(valid_results)
            record = Result(job.scenario.changed(values), assessment, ensemble).to_dict()
            del record["scenario"]
        yield {"values": values, **record}


def _invalid_record(scenario: Scenario, problem: str) -> Record:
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
