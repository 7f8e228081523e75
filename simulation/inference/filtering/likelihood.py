"""The likelihood of the data at a scenario's values, from several independent filters."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from models.numbers import figure
from simulation.ensemble import Floats
from simulation.inference.filtering.bootstrap import Filtered, run_filter
from simulation.inference.filtering.cost import FilterCost
from simulation.inference.filtering.noises import is_deterministic
from simulation.inference.filtering.observed import Observed, listed, reader_notes
from simulation.inference.filtering.particles import Particles
from simulation.inference.maximiser.records import log_mean_exp
from simulation.limits import OFFLINE, Limits
from simulation.parallel import map_chunks
from simulation.scenario import Scenario, whole_number

FILTERS = 10
# With fewer effective particles than this, a row's likelihood rests on luck.
_FEW = 5
_THOROUGH_WORK, _QUICK_WORK = 3e9, 4e7


@dataclass(frozen=True)
class Likelihood:
    """`log_likelihood` and its Monte Carlo standard `error` are None if no particle can give the data.

    `collapse` names the first row at which the particles died out, or all but a few.
    """

    scenario: Scenario
    log_likelihood: float | None
    error: float | None
    particles: int
    filters: int
    collapse: str | None
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "scenario": self.scenario.to_dict(), "warnings": list(self.warnings)}


def likelihood(
    scenario: Scenario,
    observed: Observed,
    particles: object = None,
    *,
    quick: bool = False,
    limits: Limits = OFFLINE,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Likelihood:
    """`particles` are those of each filter. Without it, `quick` takes few enough to follow a slider."""
    work = FilterCost.of(scenario, observed)
    if particles is not None:
        count = whole_number(particles, "particles", 1)
    elif quick:
        count = work.affordable(_QUICK_WORK / FILTERS, 48, 2000)
    else:
        count = work.affordable(_THOROUGH_WORK / FILTERS, 1000, 20_000)
    exact = is_deterministic(scenario.model, scenario.values)
    count, filters = (1, 1) if exact else (count, FILTERS)
    work.check(limits, count, filters)
    size = work.groups(count)
    chunks = [range(first, min(first + size, filters)) for first in range(0, filters, size)]
    run = partial(_filters, scenario, observed, count)
    parts = []
    for chunk, part in zip(
        chunks, map_chunks(run, chunks, threads=threads, scheduler=scheduler), strict=True
    ):
        parts.append(part)
        if progress:
            progress(chunk.stop, filters)
    terms, effective = np.vstack([x.terms for x in parts]), np.vstack([x.effective for x in parts])
    value, error = averaged(terms.sum(1))
    failed = np.isinf(terms).any(0)
    thin = failed | (np.median(effective, axis=0) < min(_FEW, 0.5 + count / 20))
    warnings = (
        *observed.notes,
        *_collapses(observed, terms, effective, thin & ~failed, count, exact),
        *_doubts(error, max(x.broken for x in parts)),
        *scenario.model.notices,
        *reader_notes(observed.series),
    )
    first = failed if value is None else thin
    collapse = observed.labels[first.argmax()] if first.any() else None
    return Likelihood(scenario, value, error, count, filters, collapse, warnings)


def _filters(scenario: Scenario, observed: Observed, count: int, chunk: range) -> Filtered:
    random = np.random.default_rng([scenario.seed, chunk.start])
    filtered = run_filter(Particles(scenario, observed.names, {}, len(chunk), count, random), observed)
    return filtered._replace(weights=np.empty(0))


def averaged(logs: Floats) -> tuple[float | None, float | None]:
    """The logarithm of the mean likelihood, with its standard error by the jackknife."""
    value, count = log_mean_exp(logs), len(logs)
    if not math.isfinite(value):
        return None, None
    if count == 1:
        return value, 0.0
    others = np.array([log_mean_exp(np.delete(logs, index)) for index in range(count)])
    # If one filter alone survived, all that is known is that the estimate is as large as its own error.
    return value, float(others.std() * math.sqrt(count - 1)) if np.isfinite(others).all() else 1.0


def _collapses(
    observed: Observed, terms: Floats, effective: Floats, thin: np.ndarray, count: int, exact: bool
) -> Iterator[str]:
    failures = np.isinf(terms)
    if failures.any():
        row, lost = int(failures.any(0).argmax()), int(failures.any(1).sum())
        place = f"{observed.labels[row]}, where {reported(observed, row)}"
        if exact:
            yield f"The likelihood is zero: at these values the model cannot give the data of {place}."
        elif lost == len(terms):
            yield (
                f"The particles collapse at {place}: none of {count:,} can give that. Check that value, the "
                "origin and the parameters, or use more particles."
            )
        else:
            yield f"The particles of {lost} of {len(terms)} filters collapse, first at {place}. Use more."
    if thin.any():
        rows = np.flatnonzero(thin)
        left = np.median(effective[:, rows[0]])
        yield (
            f"The particles nearly collapse at {listed([observed.labels[row] for row in rows])}: at first, "
            f"where {reported(observed, rows[0])}, {figure(left, 2)} of {count:,} carry the weight. The "
            "model hardly gives such data, and the true log-likelihood may be higher by more than its "
            "error."
        )


def reported(observed: Observed, row: int) -> str:
    return " and ".join(
        f"{observed.names[column]} is {observed.values[row, column]:,.10g}"
        for column in observed.counted[row]
    )


def _doubts(error: float | None, broken: float) -> Iterator[str]:
    if error is not None and error > 0.5:
        yield (
            f"The Monte Carlo error, {figure(error, 2)}, is too large to compare values by. "
            "Use more particles."
        )
    if broken > 0.01:
        yield (
            f"At one row {broken:.0%} of the particles had overflowed, or gave a mean or a spread that the "
            "law cannot take. They count as impossible. A smaller dt or the positive scheme may mend that."
        )
