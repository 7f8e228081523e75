"""The predictive distribution of the reports after the last row, and the chance that the outbreak is over.

    p(future | data) ≈ the mean, over the fit's draws θ, of p(future | data, θ)

For each draw a filter runs through the data. Its particles are resampled to equal weights, and simulated on.
"""

import math

import numpy as np

from models.errors import InputError, LimitError
from simulation.analysis.verdicts.grid import valid_points
from simulation.ensemble import Floats
from simulation.inference.filtering.bootstrap import run_filter
from simulation.inference.filtering.cost import FilterCost
from simulation.inference.filtering.noises import is_deterministic
from simulation.inference.filtering.observed import Observed
from simulation.inference.filtering.particles import Particles
from simulation.inference.results.bands import Bands, format_report, quantiles
from simulation.inference.results.fit import Fit, Forecast
from simulation.inference.results.named_draws import named_draws
from simulation.limits import OFFLINE, Limits
from simulation.scenario import DEFAULTS, Scenario

MOST_ROWS = 2000
_PATHS, _WORK = 2048, 3e8


def times_ahead(observed: Observed, until: object = None) -> tuple[Floats, float]:
    """The forecast's rows, at the data's usual interval, and the time that is asked about."""
    last, interval = float(observed.times[-1]), observed.interval
    usual = min(max(len(observed.times) // 2, 8), 120)
    then = last + usual * interval if until is None else observed.time_of(until)
    if then <= last:
        raise InputError(f"A forecast must reach past the last row, {observed.labels[-1]}.", "until")
    if (then - last) / interval > MOST_ROWS:
        raise LimitError(f"A forecast reaches {MOST_ROWS:,} rows past the data at most.", "until")
    rows = max(usual, math.ceil((then - last) / interval - 1e-9))
    return last + interval * np.arange(1, rows + 1), then


def forecast(fit: Fit, observed: Observed, until: object = None, limits: Limits = OFFLINE) -> Forecast:
    """`until` is a time or a date, by which the chance that the outbreak is over is wanted."""
    times, then = times_ahead(observed, until)
    stops = np.union1d(times, [then])
    paths, log_sizes = _simulate(fit, observed, times, stops, limits)
    level = _extinction_level(fit.scenario)
    # A single person's logarithm is 0 only up to rounding.
    under = log_sizes < math.log(level) - 1e-9
    under_from_then_on = np.logical_and.accumulate(under[::-1], axis=0)[::-1]
    # (stops, infections)
    over = under_from_then_on.mean(-1).round(4)
    names = [infection.name for infection in fit.scenario.model.infections]
    by_then = dict(zip(names, over[np.searchsorted(stops, then)].tolist(), strict=True))
    dates = tuple(observed.label_at(time) for time in times) if observed.dates else None
    bands = {
        name: Bands.of(times, dates, [quantiles(row) for row in paths[:, column]])
        for column, name in enumerate(observed.names)
    }
    sentences = [
        f"At {observed.label_at(times[0])}, {name} should be about {format_report(x.median[0])} (95%: "
        f"{format_report(x.low[0])} to {format_report(x.high[0])})."
        for name, x in bands.items()
    ]
    sentences += [
        f"The chance that the outbreak is over by {observed.label_at(then)}, with {name} under {level:g}, is "
        f"{format_probability(chance)}."
        for name, chance in by_then.items()
    ]
    return Forecast(
        times=tuple(times),
        dates=dates,
        reports=bands,
        level=level,
        over={name: tuple(over[np.searchsorted(stops, times), x]) for x, name in enumerate(names)},
        until=then,
        over_by_then=by_then,
        sentences=tuple(sentences),
    )


def _simulate(
    fit: Fit, observed: Observed, times: Floats, stops: Floats, limits: Limits
) -> tuple[Floats, Floats]:
    """(times, observations, paths) of reports, and (stops, infections, paths) of log sizes."""
    scenario, cost = fit.scenario, FilterCost.of(fit.scenario, observed)
    free, draws = _valid_draws(fit)
    filter_size = 1
    if not all(
        is_deterministic(scenario.model, scenario.values | dict(zip(free, x, strict=True))) for x in draws
    ):
        least = max(min(fit.particles // 8, 512), 64)
        filter_size = cost.affordable(_WORK / len(draws), least, 1024)
    # If that is still too much work, up to seven draws in eight are skipped.
    draws = draws[:: min(math.ceil(len(draws) * filter_size * cost.per_particle / _WORK), 8)]
    # The forecast's length, as a multiple of the data's.
    length = times[-1] / observed.times[-1] - 1
    paths_per_draw = max(min(_PATHS, int(_WORK / (cost.per_particle * length))) // len(draws), 4)
    cost.check(limits, filter_size, len(draws))
    cost.check(limits, paths_per_draw, math.ceil(len(draws) * length))

    random = np.random.default_rng([scenario.seed, 5])
    chunk_count = math.ceil(len(draws) / cost.filters_per_chunk(max(filter_size, paths_per_draw)))
    reports, log_sizes = [], []
    for chunk in np.array_split(draws, chunk_count):
        varied = dict(zip(free, chunk.T, strict=True))
        particles = Particles(
            scenario, observed.names, varied, len(chunk), filter_size, random, stops[-1], random_rounding=True
        )
        filtered = run_filter(particles, observed)
        particles.resample(filtered.weights, paths_per_draw)
        survived = np.repeat(np.isfinite(filtered.terms).all(1), paths_per_draw)
        chunk_reports, chunk_sizes = _simulate_ahead(particles, stops, set(times.tolist()))
        reports.append(chunk_reports[..., survived])
        log_sizes.append(chunk_sizes[..., survived])
    if not any(each.shape[-1] for each in reports):
        raise InputError("There is no forecast: at the fitted values, no particle follows these data.", "fit")
    return np.concatenate(reports, axis=-1), np.concatenate(log_sizes, axis=-1)


def _valid_draws(fit: Fit) -> tuple[list[str], Floats]:
    """The free names, and the (draws, names) values at which the model is valid."""
    named = named_draws(fit)
    draws = np.column_stack(list(named.values()))
    with np.errstate(all="ignore"):
        valid = np.broadcast_to(valid_points(fit.scenario.model, fit.scenario.varied(named)), len(draws))
    if not valid.any():
        raise InputError(
            "There is no forecast: the model is invalid at all the drawn values. Fit again.", "fit"
        )
    return list(named), draws[valid]


def _simulate_ahead(particles: Particles, stops: Floats, rows: set[float]) -> tuple[Floats, Floats]:
    """As `_simulate`, for one chunk. A stop that is none of the `rows` does not end the sums."""
    reports, logs = [], []
    for time in stops.tolist():
        if time in rows:
            particles.advance(time)
            reports.append([particles.reports(column).ravel() for column in range(len(particles.laws))])
        else:
            particles.state.advance(time)
        logs.append(particles.state.log_sizes())
    return np.array(reports), np.array(logs)


def _extinction_level(scenario: Scenario) -> float:
    """One person, if the states count people and no level of extinction was chosen."""
    chosen = scenario.extinction_level != DEFAULTS["extinction_level"]
    people = sum(scenario.start.values()) >= 20
    return 1.0 if scenario.model.whole or (people and not chosen) else scenario.extinction_level


def format_probability(chance: float) -> str:
    """A hundred or so sets of values cannot show that anything is certain."""
    if chance > 0.99:
        return "over 99%"
    if chance < 0.01:
        return "under 1%"
    return f"{chance:.0%}"
