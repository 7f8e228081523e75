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
_FEWEST_EFFECTIVE = 5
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
    cost = FilterCost.of(scenario, observed)
    count = _particle_count(cost, particles, quick)
    filters = FILTERS
    exact = is_deterministic(scenario.model, scenario.values)
    if exact:
        count = filters = 1
    cost.check(limits, count, filters)

    size = cost.filters_per_chunk(count)
    chunks = [range(first, min(first + size, filters)) for first in range(0, filters, size)]
    results = map_chunks(
        partial(_filters, scenario, observed, count), chunks, threads=threads, scheduler=scheduler
    )
    parts = []
    for chunk, part in zip(chunks, results, strict=True):
        parts.append(part)
        if progress:
            progress(chunk.stop, filters)
    # Both are (filters, rows).
    terms = np.vstack([part.terms for part in parts])
    effective = np.vstack([part.effective for part in parts])
    value, error = log_mean_with_error(terms.sum(1))

    collapsed = np.isinf(terms).any(0)
    depleted = np.median(effective, axis=0) < min(_FEWEST_EFFECTIVE, 0.5 + count / 20)
    warnings = (
        *observed.notes,
        *_collapse_warnings(observed, terms, count, exact),
        *_depletion_warnings(observed, effective, np.flatnonzero(depleted & ~collapsed).tolist(), count),
        *_accuracy_warnings(error, max(part.invalid for part in parts)),
        *scenario.model.notices,
        *reader_notes(observed.series),
    )
    troubled = collapsed if value is None else collapsed | depleted
    collapse = observed.labels[troubled.argmax()] if troubled.any() else None
    return Likelihood(scenario, value, error, count, filters, collapse, warnings)


def _particle_count(cost: FilterCost, given: object, quick: bool) -> int:
    if given is not None:
        return whole_number(given, "particles", 1)
    if quick:
        return cost.affordable(_QUICK_WORK / FILTERS, 48, 2000)
    return cost.affordable(_THOROUGH_WORK / FILTERS, 1000, 20_000)


def _filters(scenario: Scenario, observed: Observed, count: int, chunk: range) -> Filtered:
    random = np.random.default_rng([scenario.seed, chunk.start])
    filtered = run_filter(Particles(scenario, observed.names, {}, len(chunk), count, random), observed)
    # The weights are large, and need not travel back from a cluster.
    return filtered._replace(weights=np.empty(0))


def log_mean_with_error(logs: Floats) -> tuple[float | None, float | None]:
    """ln of the mean likelihood, and its jackknife standard error (Efron and Tibshirani 1993, chapter 11).

    That is √(n - 1) times the standard deviation of the n estimates that each leave one filter out.
    """
    value, count = log_mean_exp(logs), len(logs)
    if not math.isfinite(value):
        return None, None
    if count == 1:
        return value, 0.0
    others = np.array([log_mean_exp(np.delete(logs, index)) for index in range(count)])
    if not np.isfinite(others).all():
        # One filter alone survived. All that is known is that the estimate is as large as its own error.
        return value, 1.0
    return value, float(others.std() * math.sqrt(count - 1))


def _collapse_warnings(observed: Observed, terms: Floats, count: int, exact: bool) -> Iterator[str]:
    """On the first row that no particle of some filter can give."""
    failures = np.isinf(terms)
    if not failures.any():
        return
    row = int(failures.any(0).argmax())
    failed = int(failures.any(1).sum())
    place = f"{observed.labels[row]}, where {_values_at(observed, row)}"
    if exact:
        yield f"The likelihood is zero: at these values the model cannot give the data of {place}."
    elif failed == len(terms):
        yield (
            f"The particles collapse at {place}: none of {count:,} can give that. Check that value, the "
            "origin and the parameters, or use more particles."
        )
    else:
        yield f"The particles of {failed} of {len(terms)} filters collapse, first at {place}. Use more."


def _depletion_warnings(observed: Observed, effective: Floats, rows: list[int], count: int) -> Iterator[str]:
    """On the rows at which very few particles carry the weight."""
    if rows:
        left = np.median(effective[:, rows[0]])
        yield (
            f"The particles nearly collapse at {listed([observed.labels[row] for row in rows])}: at first, "
            f"where {_values_at(observed, rows[0])}, {figure(left, 2)} of {count:,} carry the weight. The "
            "model hardly gives such data, and the true log-likelihood may be higher by more than its "
            "error."
        )


def _values_at(observed: Observed, row: int) -> str:
    return " and ".join(
        f"{observed.names[column]} is {observed.values[row, column]:,.10g}"
        for column in observed.counted[row]
    )


def _accuracy_warnings(error: float | None, invalid: float) -> Iterator[str]:
    if error is not None and error > 0.5:
        yield (
            f"The Monte Carlo error, {figure(error, 2)}, is too large to compare values by. "
            "Use more particles."
        )
    if invalid > 0.01:
        yield (
            f"At one row {invalid:.0%} of the particles had overflowed, or gave a mean or a spread that the "
            "law cannot take. They count as impossible. A smaller dt or the positive scheme may mend that."
        )
