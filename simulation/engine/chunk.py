"""Run one chunk of a job: lay out its blocks, call the driver once, and read off the figures."""

import ctypes
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from simulation.engine import cache
from simulation.engine.job import Job
from simulation.engine.layout import BATCH, GROWN, LANES, LOG_ZERO, MAGNIFIED, PLAN
from simulation.engine.streams import seed_words
from simulation.engine.tables import Tables, tables_for
from simulation.ensemble import Floats

_DRIVER = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
# How far down an invader's logarithm starts. It can grow by this much before anyone notices it.
_INVADER_DEPTH = 2.0**23


@dataclass(frozen=True)
class Piece:
    """A chunk's share of an ensemble."""

    lanes: range
    # The per-path fields of Ensemble, with the path as the last axis.
    figures: dict[str, NDArray[Any]]
    # (frames, states): summed over the finite paths.
    sums: Floats
    # (frames, states + infections + 1, kept paths)
    frames: NDArray[np.float32]


def _aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def _blocked(table: NDArray[Any]) -> NDArray[Any]:
    """(rows, lanes) as (blocks, rows, LANES)."""
    blocks = _aligned((table.shape[1] // LANES, len(table), LANES), table.dtype)
    blocks[:] = table.reshape(len(table), -1, LANES).swapaxes(0, 1)
    return blocks


def _starting_rows(job: Job, start: Floats, tables: Tables) -> Floats:
    """(rows, points), from the starts as (states, points)."""
    program, at, (count, points) = job.program, job.program.rows, start.shape
    rows = np.zeros((at.constant + program.constant_count, points))
    x, logs = rows[at.state :][:count], rows[at.log_state :][:count]
    x[:], logs[:] = start, np.where(start > 0, np.log(start), LOG_ZERO)
    for j, infection in enumerate(program.model.infections):
        own = np.equal(program.owners[:count], j)
        size = start[own].sum(axis=0)
        rows[at.peak + j], rows[at.level + j] = size, job.settings.extinction_level
        rows[at.extinction_time + j] = np.where(size < job.settings.extinction_level, 0, np.inf)
        rows[at.cumulative + j] = np.nan if infection.incidence is None else 0
        if infection.name in job.settings.invaders:
            depth = _INVADER_DEPTH if infection.compartments[0] in program.logs else -math.log(MAGNIFIED)
            x[own] *= math.exp(-depth)
            logs[own] -= depth
            rows[at.log_scale + j] = depth
    rows[at.minimum :][:count] = x
    rows[at.point], rows[at.counted], rows[at.switch_time] = np.arange(points), 1, -1
    rows[at.constant :] = tables.regimes[:, 0, tables.regimes.shape[2] - program.constant_count :].T
    return rows


def _drive(
    job: Job, rows: Floats, paths: NDArray[np.int64], tables: Tables, kept: int
) -> tuple[Floats, Floats, Any]:
    """The rows at the horizon, the sums for the mean, and the frames of the first `kept` lanes."""
    program, settings, model = job.program, job.settings, job.program.model
    driver, kernel = cache.routine(cache.DRIVER), cache.routine(program.source)
    states, sources, (_, lags, ring) = list(model.states), len(model.noises), tables.history.shape
    blocks, kept_blocks, frames = _blocked(rows), -(-kept // LANES), len(job.marks)
    sizes = (
        *(
            kernel.address,
            len(blocks),
            kept_blocks,
            len(rows),
            job.steps,
            job.middle,
            settings.halvings,
            frames,
        ),
        *(len(states), len(model.infections), sources, lags, ring),
        *(tables.regimes.shape[2] - program.constant_count, program.constant_count),
    )
    roles = [
        (
            states.index(first) if (first := each.compartments[0]) in program.logs else -1,
            each.name in settings.invaders,
        )
        for each in model.infections
    ]
    sums = np.zeros((frames, len(states)))
    kept_frames = np.empty((frames, len(states) + len(roles) + 1, kept_blocks * LANES), np.float32)
    arrays = (
        np.array([(job.dt, *sizes, *program.rows)], PLAN),
        blocks,
        _blocked(seed_words(settings.seed, paths, sources, settings.halvings)),
        _aligned((sources + 1, BATCH << settings.halvings, LANES), np.float32),
        _aligned((lags, ring, LANES)),
        *(job.marks, np.array(program.owners, np.int64), np.array(roles, np.int64), tables.active),
        *(tables.history, np.ascontiguousarray(tables.regimes), sums, kept_frames),
    )
    _DRIVER(driver.address)(*(array.ctypes.data for array in arrays))
    return blocks.swapaxes(0, 1).reshape(len(rows), -1), sums, kept_frames[:, :, :kept]


def _figures(job: Job, rows: Floats) -> dict[str, NDArray[Any]]:
    at, model = job.program.rows, job.program.model
    count, infections = len(model.states), len(model.infections)
    final, total = rows[at.state :][:count], rows[at.total :][:count]
    figures = {
        name: rows[getattr(at, name) :][:infections]
        for name in ("log_final", "log_middle", "extinction_time", "peak", "peak_time", "cumulative")
    }
    shrink = np.exp(np.minimum(rows[at.log_scale :][:infections], 0))
    scales = np.vstack([shrink, np.ones(rows.shape[1])])[list(job.program.owners[:count])]
    average = (total - final / 2) / (job.steps - job.middle)
    return figures | {
        "final": final * scales,
        # An average this small is made of magnified values.
        "time_average": np.where((scales < 1) & (np.abs(average) < GROWN), 0.0, average),
        "minimum": np.fmin(rows[at.minimum :][:count], final * scales),
        "finite": np.isfinite(total).all(axis=0),
    }


def run_chunk(job: Job, lanes: range) -> Piece:
    # The lanes that fill up the last block repeat the last path, and are not counted.
    padded = np.arange(lanes.start, lanes.start - (-len(lanes) // LANES) * LANES)
    point, paths = np.divmod(np.minimum(padded, lanes[-1]), job.settings.paths)
    points = range(point[0], point[-1] + 1)
    kept = min(max((job.kept or 0) - lanes.start, 0), len(lanes))
    with np.errstate(all="ignore"):
        values = job.columns(points)
        tables = tables_for(job, values, len(points))
        start = np.array([values[state] for state in job.program.model.states])
        rows = _starting_rows(job, start, tables)[:, point - points.start]
        rows[job.program.rows.counted, len(lanes) :] = 0
        ended, sums, frames = _drive(job, rows, paths, tables, kept)
        figures = _figures(job, ended[:, : len(lanes)])
        if job.kept is not None and not figures["finite"].all():
            # Only now is it known which paths the mean must leave out.
            rows[job.program.rows.counted, : len(lanes)] = figures["finite"]
            sums = _drive(job, rows, paths, tables, 0)[1]
    return Piece(lanes, figures, sums, frames)
