"""Run one chunk of a job: lay out its blocks, call the driver once, and read off the figures."""

import ctypes
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulation.engine import cache
from simulation.engine.job import Job
from simulation.engine.layout import BATCH, GROWN, LANES, LOG_ZERO, MAGNIFIED, PLAN, aligned, whole_blocks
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


def _blocked(table: NDArray[Any]) -> NDArray[Any]:
    """(rows, lanes) as (blocks, rows, LANES)."""
    blocks = aligned((table.shape[1] // LANES, len(table), LANES), table.dtype)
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


def _plan(job: Job, tables: Tables, **sizes: int) -> NDArray[Any]:
    program, model = job.program, job.program.model
    known = {
        "dt": job.dt,
        "steps": job.steps,
        "middle": job.middle,
        "halvings": job.settings.halvings,
        "states": len(model.states),
        "infections": len(model.infections),
        "sources": len(model.noises),
        "lags": len(model.lags),
        "ring": tables.history.shape[2],
        "regimes": len(model.regimes) * job.switches,
        "constants": program.constant_count,
        **program.rows._asdict(),
        **sizes,
    }
    return np.array([tuple(known[name] for name in PLAN.names or ())], PLAN)


def _roles(job: Job) -> NDArray[np.int64]:
    model = job.program.model
    logs = {state: index for index, state in enumerate(model.states) if state in job.program.logs}
    roles = [
        (logs.get(each.compartments[0], -1), each.name in job.settings.invaders) for each in model.infections
    ]
    return np.array(roles, np.int64)


def _drive(
    job: Job, rows: Floats, paths: NDArray[np.int64], tables: Tables, frames: NDArray[np.float32]
) -> tuple[Floats, Floats]:
    """Fill in the frames. Returns the rows at the horizon, and the sums for the mean."""
    settings, model = job.settings, job.program.model
    driver, kernel = cache.routine(cache.DRIVER), cache.routine(job.program.source)
    blocks, sums = _blocked(rows), np.zeros((len(job.marks), len(model.states)))
    sizes = {"kept_blocks": whole_blocks(frames.shape[2]), "frame_stride": frames.strides[1] // (4 * LANES)}
    arrays = (
        _plan(job, tables, kernel=kernel.address, blocks=len(blocks), height=len(rows), **sizes),
        blocks,
        _blocked(seed_words(settings.seed, paths, len(model.noises), settings.halvings)),
        aligned((len(model.noises) + 1, BATCH << settings.halvings, LANES), np.float32),
        aligned((*tables.history.shape[1:], LANES)),
        *(job.marks, np.array(job.program.owners, np.int64), _roles(job), tables.active),
        *(tables.history, np.ascontiguousarray(tables.regimes), sums, frames),
    )
    _DRIVER(driver.address)(*(array.ctypes.data for array in arrays))
    return blocks.swapaxes(0, 1).reshape(len(rows), -1), sums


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
    least = np.fmin(rows[at.minimum :][:count], final * scales)
    # What a delay takes out of a state cancels what went in, but only to rounding.
    rounding = 1e-12 * np.abs(final).sum(axis=0) * np.array(job.program.delayed)[:, None]
    return figures | {
        "final": final * scales,
        # An average this small is made of magnified values.
        "time_average": np.where((scales < 1) & (np.abs(average) < GROWN), 0.0, average),
        "minimum": np.where((least < 0) & (least > -rounding) & np.isfinite(rounding), 0.0, least),
        "finite": np.isfinite(total).all(axis=0),
    }


def run_chunk(job: Job, lanes: range, frames: NDArray[np.float32]) -> Piece:
    """`frames`, a part of `job.empty_frames` that starts at the first of these lanes, is filled in."""
    # The lanes that fill up the last block repeat the last path, and are not counted.
    padded = lanes.start + np.arange(whole_blocks(len(lanes)) * LANES)
    point, paths = np.divmod(np.minimum(padded, lanes[-1]), job.settings.paths)
    points = range(point[0], point[-1] + 1)
    with np.errstate(all="ignore"):
        values = job.columns(points)
        tables = tables_for(job, values, len(points))
        start = np.array([values[state] for state in job.program.model.states])
        rows = _starting_rows(job, start, tables)[:, point - points.start]
        rows[job.program.rows.counted, len(lanes) :] = 0
        ended, sums = _drive(job, rows, paths, tables, frames)
        figures = _figures(job, ended[:, : len(lanes)])
        if job.kept is not None and not figures["finite"].all():
            # Only now is it known which paths the mean must leave out.
            rows[job.program.rows.counted, : len(lanes)] = figures["finite"]
            sums = _drive(job, rows, paths, tables, frames)[1]
    return Piece(lanes, figures, sums)
