"""Checks of a model against the data: simulations from the start, and one-step-ahead predictions.

For each value y, the filter gives the distribution function F of its prediction from the rows before. Under a
right model the F(y) are independent and uniform: the probability integral transform (Dawid 1984). A count
takes the middle of the step from F(y-) to F(y).
"""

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
from simulation.inference.results.bands import QUANTILES, Bands, JsonRecord, quantiles, significant
from simulation.limits import OFFLINE, Limits
from simulation.scenario import Scenario

_REPORTS = 1000
_SIMULATING_WORK, _FILTERING_WORK = 2e7, 2e8
# A sign of misfit counts when a right model would show it this rarely.
_FALSE_ALARM_RATE = 0.005


class Row(JsonRecord):
    """One value, judged by the rows before it. `tail` is the chance of one as far out, on either side."""

    time: float
    date: str | None
    value: float
    log_likelihood: float | None
    tail: float
    surprising: bool


class Checks(JsonRecord):
    """By observation. `simulated` starts at t = 0 and never sees the data; `predicted` is one row ahead."""

    simulated: dict[str, Bands]
    predicted: dict[str, Bands]
    rows: dict[str, tuple[Row, ...]]
    sentences: tuple[str, ...]
    # Those of the sentences that are a reason to doubt the fit.
    misfits: tuple[str, ...]


def simulated(scenario: Scenario, observed: Observed, limits: Limits = OFFLINE) -> dict[str, Bands]:
    """The reports that the model would give at the data's times."""
    cost = FilterCost.of(scenario, observed)
    count = cost.affordable(_SIMULATING_WORK, 128, _REPORTS)
    cost.check(limits, count)
    particles = Particles(scenario, observed.names, {}, 1, count, np.random.default_rng([scenario.seed, 3]))
    rows: list[list[Floats]] = [[] for _ in observed.names]
    for time, continuing in zip(observed.times.tolist(), observed.continuing, strict=True):
        particles.advance(time, continuing)
        for column, each in enumerate(particles.observations):
            # At t = 0 nothing has been summed yet.
            reports = np.empty(0) if each.summed and time == 0 else particles.reports(column)
            rows[column].append(quantiles(reports))
    return {name: _bands(observed, x, np.array(rows[x])) for x, name in enumerate(observed.names)}


def _bands(observed: Observed, column: int, rows: Floats) -> Bands:
    """From the quantiles at each row. A row that a sum is carried through has no report."""
    kept = np.flatnonzero(~observed.carried[:, column]).tolist()
    dates = [observed.labels[row] for row in kept] if observed.dates else None
    return Bands.of(observed.times[kept], dates, list(rows[kept]))


class _Predictions:
    """Collects each value's one-step-ahead prediction while a filter runs. The arrays are (rows, columns)."""

    def __init__(self, particles: Particles, observed: Observed) -> None:
        self._particles, self._observed = particles, observed
        shape = observed.values.shape
        self.quantiles = np.full((*shape, len(QUANTILES)), np.nan)
        # F(y-) and F(y).
        self.below = np.full(shape, np.nan)
        self.up_to = np.full(shape, np.nan)
        self.log_likelihoods = np.full(shape, np.nan)

    def record(self, row: int, weights: Weights) -> None:
        particles = self._particles
        chosen = systematic(weights.linear, min(particles.count, _REPORTS), np.full((1, 1), 0.5))
        for column in self._observed.counted[row]:
            law, value = particles.laws[column], self._observed.values[row, column]
            mean, spread = particles.expected(column)
            weighed = Weights(1, particles.count)
            weighed.logs[:] = weights.logs
            weighed.multiply(law, value, mean, spread)
            log_means, _, _ = weighed.normalise()
            self.log_likelihoods[row, column] = log_means[0]

            spread = np.broadcast_to(np.nan if spread is None else spread, mean.shape)[:, chosen]
            mean = mean[:, chosen]
            self.quantiles[row, column] = quantiles(law.draw(particles.random, mean, spread))
            chances = law.at_most(value, mean, spread)
            chances = chances[np.isfinite(chances)]
            up_to = chances.mean() if len(chances) else 1.0
            mass = np.exp(log_means[0]) if law.is_discrete else 0.0
            self.up_to[row, column] = up_to
            self.below[row, column] = max(up_to - mass, 0)

    @property
    def tails(self) -> Floats:
        """The two-sided tail probabilities."""
        return np.clip(2 * np.minimum(self.up_to, 1 - self.below), 0, 1)

    @property
    def transforms(self) -> Floats:
        return (self.below + self.up_to) / 2


def check(scenario: Scenario, observed: Observed, limits: Limits = OFFLINE) -> Checks:
    cost = FilterCost.of(scenario, observed)
    count = cost.affordable(_FILTERING_WORK, 500, 4000)
    cost.check(limits, count)
    particles = Particles(scenario, observed.names, {}, 1, count, np.random.default_rng([scenario.seed, 4]))
    predictions = _Predictions(particles, observed)
    run_filter(particles, observed, predictions.record)
    from_start = simulated(scenario, observed, limits)

    predicted, rows = {}, {}
    sentences: list[str] = []
    misfits: list[str] = []
    for column, name in enumerate(observed.names):
        counted = np.flatnonzero(np.isfinite(observed.values[:, column]))
        tails = predictions.tails[counted, column]
        predicted[name] = _bands(observed, column, predictions.quantiles[:, column])
        rows[name] = tuple(
            Row(
                time=observed.times[row],
                date=observed.dates[row] if observed.dates else None,
                value=observed.values[row, column],
                log_likelihood=significant(predictions.log_likelihoods[row, column], 4),
                tail=significant(tail, 3) or 0.0,
                surprising=tail < 0.01,
            )
            for row, tail in zip(counted, tails, strict=True)
        )
        if len(counted):
            labels = [observed.labels[row] for row in counted]
            found = list(_misfits(name, labels, tails, predictions.transforms[counted, column]))
            reported = observed.values[~observed.carried[:, column], column]
            sentences += [_summary(name, reported, from_start[name], tails), *found]
            misfits += found
    return Checks(
        simulated=from_start,
        predicted=predicted,
        rows=rows,
        sentences=tuple(sentences),
        misfits=tuple(misfits),
    )


def _summary(name: str, values: Floats, bands: Bands, tails: Floats) -> str:
    inside = (np.array(bands.low, float) <= values) & (values <= np.array(bands.high, float))
    return (
        f"Of {len(tails):,} values of {name}, {inside.sum():,} lie within the middle 95% of simulations from "
        f"the start, and {(tails >= 0.05).sum():,} within that of forecasts from the row before."
    )


def _misfits(name: str, labels: list[str], tails: Floats, transforms: Floats) -> Iterator[str]:
    """Three tests: for outliers, for too much scatter, and for autocorrelation."""
    count = len(tails)
    # With Bonferroni's correction.
    far = np.flatnonzero(tails < _FALSE_ALARM_RATE / count)
    if far.size:
        yield f"The model hardly gives the value of {name} at {listed([labels[row] for row in far])}."
    # The number of values outside their 95% bands is binomial.
    outside = int((tails < 0.05).sum())
    if outside and special.bdtrc(outside - 1, count, 0.05) < _FALSE_ALARM_RATE:
        yield (
            f"{name} scatters more than the model allows: {outside:,} of {count:,} values miss their "
            f"forecast, where about {figure(count / 20, 2)} should. Intervals are then too narrow; free a "
            "noise or the spread of the reports."
        )
    # For independent normal scores z, Σ zₖzₖ₊₁ / √Σ(zₖzₖ₊₁)² is about standard normal.
    scores = special.ndtri(np.clip(transforms, 1e-3, 1 - 1e-3))
    pairs = scores[1:] * scores[:-1]
    if pairs.sum() > -special.ndtri(_FALSE_ALARM_RATE) * max(math.sqrt(pairs @ pairs), 1.0):
        yield (
            f"{name} stays above or below its forecasts for several rows on end, so the model misses "
            "something that lasts. Intervals are then too narrow."
        )
