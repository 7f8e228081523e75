"""Run many sets of values side by side, each on the same random numbers (common random numbers)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from models.model import Model
from simulation.engine.codegen.program import Program, program_for
from simulation.engine.job import Job, Settings
from simulation.engine.runs import Progress, Values, as_simulated, run_job, table_for
from simulation.ensemble import PER_PATH, Ensemble, Floats


def _per_path(ensemble: Ensemble) -> tuple[str, ...]:
    return PER_PATH if ensemble.missed is None else (*PER_PATH, "missed")


def _part_progress(done: int, total: int, progress: Progress) -> Progress:
    """Progress of a part, reported as progress of the whole."""
    if progress is None:
        return None
    return lambda paths, _: progress(done + paths, total)


def _by_program(model: Model, scheme: str, table: Floats) -> list[list[int]]:
    """The points that each kernel serves. Only the signs of the values can tell two kernels apart."""
    if model.whole:
        return [list(range(table.shape[1]))]
    patterns: dict[bytes, list[int]] = defaultdict(list)
    for point, signs in enumerate(np.ascontiguousarray(np.sign(table.T))):
        patterns[signs.tobytes()].append(point)
    groups: dict[Program, list[int]] = defaultdict(list)
    for points in patterns.values():
        values = dict(zip(model.variables, table[:, points[0]], strict=True))
        groups[program_for(model, scheme, values)] += points
    return list(groups.values())


def _run_table(
    model: Model, table: Floats, settings: Settings, threads: int | None, progress: Progress
) -> Ensemble:
    parts, paths = [], settings.paths
    order: list[int] = []
    model, settings = as_simulated(model, settings)
    for points in _by_program(model, settings.scheme, table):
        report = _part_progress(len(order) * paths, table.shape[1] * paths, progress)
        parts.append(run_job(Job(model, settings, table[:, points], None), threads, report))
        order += points
    rows = (np.argsort(order)[:, None] * paths + np.arange(paths)).ravel()
    return replace(
        parts[0],
        **{name: np.concatenate([getattr(p, name) for p in parts])[rows] for name in _per_path(parts[0])},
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
        replace(
            whole, **{name: getattr(whole, name)[first : first + chosen.paths] for name in _per_path(whole)}
        )
        for first in range(0, whole.paths, chosen.paths)
    ]
