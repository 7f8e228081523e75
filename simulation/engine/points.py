"""Run many sets of values side by side in the lanes, each on the same random numbers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from models.model import Model
from simulation.engine.job import Job, Settings
from simulation.engine.program import Program, program_for
from simulation.engine.runs import Progress, Values, run_job, table_for
from simulation.ensemble import PER_PATH, Ensemble, Floats
from simulation.scenario import Scenario


def _from(done: int, total: int, progress: Progress) -> Progress:
    """Progress of a part, reported as progress of the whole."""
    return None if progress is None else lambda paths, _: progress(done + paths, total)


def _by_program(model: Model, scheme: str, table: Floats) -> dict[Program, list[int]]:
    """The points that each kernel serves. Only the signs of the values can tell two kernels apart."""
    patterns: dict[bytes, list[int]] = defaultdict(list)
    for point, signs in enumerate(np.ascontiguousarray(np.sign(table.T))):
        patterns[signs.tobytes()].append(point)
    groups: dict[Program, list[int]] = defaultdict(list)
    for points in patterns.values():
        groups[program_for(model, scheme, dict(zip(model.variables, table[:, points[0]], strict=True)))] += (
            points
        )
    return groups


def _run_table(
    model: Model, table: Floats, settings: Settings, threads: int | None, progress: Progress
) -> Ensemble:
    parts, paths = [], settings.paths
    order: list[int] = []
    model = model if settings.noisy else model.calm
    for program, points in _by_program(model, settings.scheme, table).items():
        report = _from(len(order) * paths, table.shape[1] * paths, progress)
        parts.append(run_job(Job(program, settings, table[:, points], None), threads, report))
        order += points
    rows = (np.argsort(order)[:, None] * paths + np.arange(paths)).ravel()
    return replace(
        parts[0], **{name: np.concatenate([getattr(p, name) for p in parts])[rows] for name in PER_PATH}
    )


def simulate_grid(
    model: Model,
    values: Mapping[str, ArrayLike],
    *,
    threads: int | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Ensemble:
    """One ensemble, without frames, whose rows are the first point's paths, then the second's, and so on.

    Each value is a number, or an array over at least one point. The settings are those of `simulate_model`.
    """
    table = np.array(
        np.broadcast_arrays(*(np.atleast_1d(values[name]) for name in model.variables)), np.float64
    )
    return _run_table(model, table, Settings.create(**settings), threads, progress)


def simulate_points(
    model: Model,
    points: Sequence[Values],
    *,
    threads: int | None = None,
    progress: Progress = None,
    **settings: Any,
) -> list[Ensemble]:
    """`simulate_grid`, with an ensemble for each point."""
    if not points:
        return []
    chosen = Settings.create(**settings)
    whole = _run_table(model, table_for(model, points), chosen, threads, progress)
    return [
        replace(whole, **{name: getattr(whole, name)[first : first + chosen.paths] for name in PER_PATH})
        for first in range(0, whole.paths, chosen.paths)
    ]


def simulate_many(
    scenarios: Sequence[Scenario], *, threads: int | None = None, progress: Progress = None
) -> list[Ensemble]:
    """Each scenario's ensemble, without frames. Those that differ only in their values share lanes."""
    groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for index, scenario in enumerate(scenarios):
        groups[scenario.model, *scenario.settings.values()].append(index)
    results: dict[int, Ensemble] = {}
    done, total = 0, sum(scenario.paths for scenario in scenarios)
    for members in groups.values():
        first, points = scenarios[members[0]], [scenarios[index].values for index in members]
        report = _from(done, total, progress)
        ensembles = simulate_points(first.model, points, threads=threads, progress=report, **first.settings)
        results.update(zip(members, ensembles, strict=True))
        done += len(members) * first.paths
    return [results[index] for index in range(len(scenarios))]
