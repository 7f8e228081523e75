"""Checks that a person can read: simulations against the data, and how well each row was foreseen."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from models.numbers import figure
from simulation.ensemble import Floats
from simulation.inference.filtering.bootstrap import run_filter
from simulation.inference.filtering.cost import FilterCost
from simulation.inference.filtering.observed import Observed, listed
from simulation.inference.filtering.particles import Particles, systematic
from simulation.inference.filtering.weights import Weights
from simulation.inference.results.bands import QUANTILES, Bands, Part, quantiles, short
from simulation.limits import OFFLINE, Limits
from simulation.scenario import Scenario

_REPORTS = 1000
_SIMULATING_WORK, _FILTERING_WORK = 2e7, 2e8
# A sign of misfit counts when a right model would show it this rarely.
_RARELY = 0.005


class Row(Part):
    """One value, judged by the rows before it. `tail` is the chance of one as far out, on either side."""

    time: float
    date: str | None
    value: float
    log_likelihood: float | None
    tail: float
    surprising: bool


class Checks(Part):
    """By observation. `simulated` starts at t = 0 and never sees the data; `predicted` is one row ahead."""

    simulated: dict[str, Bands]
    predicted: dict[str, Bands]
    rows: dict[str, tuple[Row, ...]]
    sentences: tuple[str, ...]
    # Those of the sentences that are a reason to doubt the fit.
    misfits: tuple[str, ...]


def simulated(scenario: Scenario, observed: Observed, limits: Limits = OFFLINE) -> dict[str, Bands]:
    """The reports that the model would give at the data's times."""
    work = FilterCost.of(scenario, observed)
    count = work.affordable(_SIMULATING_WORK, 128, _REPORTS)
    work.check(limits, count)
    particles = Particles(scenario, observed.names, {}, 1, count, np.random.default_rng([scenario.seed, 3]))
    rows: list[list[Floats]] = [[] for _ in observed.names]
    for time, going_on in zip(observed.times.tolist(), observed.going_on, strict=True):
        particles.advance(time, going_on)
        for column, each in enumerate(particles.observations):
            rows[column].append(
                quantiles(np.empty(0) if each.summed and not time else particles.reports(column))
            )
    return {name: _bands(observed, x, np.array(rows[x])) for x, name in enumerate(observed.names)}


def _bands(observed: Observed, column: int, rows: Floats) -> Bands:
    """From the quantiles at each row. A row that a sum is carried through has no report."""
    kept = np.flatnonzero(~observed.carried[:, column]).tolist()
    dates = [observed.labels[row] for row in kept] if observed.dates else None
    return Bands.of(observed.times[kept], dates, list(rows[kept]))


def check(scenario: Scenario, observed: Observed, limits: Limits = OFFLINE) -> Checks:
    work = FilterCost.of(scenario, observed)
    count = work.affordable(_FILTERING_WORK, 500, 4000)
    work.check(limits, count)
    particles = Particles(scenario, observed.names, {}, 1, count, np.random.default_rng([scenario.seed, 4]))
    bands = np.full((*observed.values.shape, len(QUANTILES)), np.nan)
    # The chances of a report under the value and up to it, and ln of its likelihood.
    under, up_to, logs = np.full((3, *observed.values.shape), np.nan)

    def watch(row: int, weights: Weights) -> None:
        chosen = systematic(weights.linear, min(count, _REPORTS), np.full((1, 1), 0.5))
        for column in observed.counted[row]:
            law, value = particles.laws[column], observed.values[row, column]
            mean, spread = particles.expected(column)
            weighed = Weights(1, count)
            weighed.logs[:] = weights.logs
            weighed.multiply(law, value, mean, spread)
            logs[row, column] = weighed.normalise()[0][0]
            spread = np.broadcast_to(np.nan if spread is None else spread, mean.shape)[:, chosen]
            mean = mean[:, chosen]
            bands[row, column] = quantiles(law.draw(particles.random, mean, spread))
            chances = law.at_most(value, mean, spread)
            up_to[row, column] = chances[np.isfinite(chances)].mean() if np.isfinite(chances).any() else 1.0
            under[row, column] = max(up_to[row, column] - law.counts * np.exp(logs[row, column]), 0)

    run_filter(particles, observed, watch)
    tails = np.clip(2 * np.minimum(up_to, 1 - under), 0, 1)
    alone, rows, sentences, misfits = simulated(scenario, observed, limits), {}, [], []
    for column, name in enumerate(observed.names):
        counted = np.flatnonzero(np.isfinite(observed.values[:, column]))
        rows[name] = tuple(
            Row(
                time=observed.times[row],
                date=observed.dates[row] if observed.dates else None,
                value=observed.values[row, column],
                log_likelihood=short(logs[row, column], 4),
                tail=short(tails[row, column], 3) or 0.0,
                surprising=tails[row, column] < 0.01,
            )
            for row in counted
        )
        if len(counted):
            middle = (under + up_to)[counted, column] / 2
            against = list(
                _misfits(name, [observed.labels[row] for row in counted], tails[counted, column], middle)
            )
            reported = observed.values[~observed.carried[:, column], column]
            sentences += [_summary(name, reported, alone[name], tails[counted, column]), *against]
            misfits += against
    predicted = {name: _bands(observed, x, bands[:, x]) for x, name in enumerate(observed.names)}
    return Checks(
        simulated=alone, predicted=predicted, rows=rows, sentences=tuple(sentences), misfits=tuple(misfits)
    )


def _summary(name: str, values: Floats, bands: Bands, tails: Floats) -> str:
    inside = (np.array(bands.low, float) <= values) & (values <= np.array(bands.high, float))
    return (
        f"Of {len(tails):,} values of {name}, {inside.sum():,} lie within the middle 95% of simulations from "
        f"the start, and {(tails >= 0.05).sum():,} within that of forecasts from the row before."
    )


def _misfits(name: str, labels: list[str], tails: Floats, ranks: Floats) -> Iterator[str]:
    """Under a right model, the ranks of the values among their forecasts are independent and uniform."""
    count, outside = len(tails), int((tails < 0.05).sum())
    if (far := np.flatnonzero(tails < _RARELY / count)).size:
        yield f"The model hardly gives the value of {name} at {listed([labels[row] for row in far])}."
    if outside and special.bdtrc(outside - 1, count, 0.05) < _RARELY:
        yield (
            f"{name} scatters more than the model allows: {outside:,} of {count:,} values miss their "
            f"forecast, where about {figure(count / 20, 2)} should. Intervals are then too narrow; free a "
            "noise or the spread of the reports."
        )
    scores = special.ndtri(np.clip(ranks, 1e-3, 1 - 1e-3))
    pairs = scores[1:] * scores[:-1]
    if pairs.sum() > -special.ndtri(_RARELY) * max(math.sqrt(pairs @ pairs), 1.0):
        yield (
            f"{name} stays above or below its forecasts for several rows on end, so the model misses "
            "something that lasts. Intervals are then too narrow."
        )
