"""What comes after the last row: filter with each drawn set of values, and let its particles run on."""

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
    scenario, (times, then) = fit.scenario, times_ahead(observed, until)
    (free, draws), work = _valid_draws(fit), FilterCost.of(scenario, observed)
    exact = all(
        is_deterministic(scenario.model, scenario.values | dict(zip(free, x, strict=True))) for x in draws
    )
    count = 1 if exact else work.affordable(_WORK / len(draws), max(min(fit.particles // 8, 512), 64), 1024)
    draws = draws[:: min(math.ceil(len(draws) * count * work.each / _WORK), 8)]
    each = max(min(_PATHS, int(_WORK / (work.each * (times[-1] / observed.times[-1] - 1)))) // len(draws), 4)
    work.check(limits, count, len(draws))
    work.check(limits, each, math.ceil(len(draws) * (times[-1] / observed.times[-1] - 1)))
    random, size = np.random.default_rng([scenario.seed, 5]), work.groups(max(count, each))
    stops, reports, sizes = np.union1d(times, [then]), [], []
    for part in np.array_split(draws, -(-len(draws) // size)):
        varied = dict(zip(free, part.T, strict=True))
        particles = Particles(
            scenario, observed.names, varied, len(part), count, random, stops[-1], blurred=True
        )
        filtered = run_filter(particles, observed)
        particles.resample(filtered.weights, each)
        alive = np.repeat(np.isfinite(filtered.terms).all(1), each)
        drawn, logs = _run_on(particles, stops, set(times.tolist()))
        reports.append(drawn[..., alive])
        sizes.append(logs[..., alive])
    paths, logs = np.concatenate(reports, axis=-1), np.concatenate(sizes, axis=-1)
    if not paths.shape[-1]:
        raise InputError("There is no forecast: at the fitted values, no particle follows these data.", "fit")
    level = _level(scenario)
    # Under the level at this stop and at all later ones. A lone person's logarithm is 0 but for rounding.
    over = np.logical_and.accumulate(logs[::-1] < math.log(level) - 1e-9, axis=0)[::-1].mean(-1).round(4)
    names = [infection.name for infection in scenario.model.infections]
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


def _run_on(particles: Particles, stops: Floats, rows: set[float]) -> tuple[Floats, Floats]:
    """(rows, observations, paths) of reports, and (stops, infections, paths) of ln sizes."""
    reports, logs = [], []
    for time in stops.tolist():
        if time in rows:
            particles.advance(time)
            reports.append([particles.reports(column).ravel() for column in range(len(particles.laws))])
        else:
            particles.state.advance(time)
        logs.append(particles.state.log_sizes())
    return np.array(reports), np.array(logs)


def _level(scenario: Scenario) -> float:
    """One person, if the states count people and no level of extinction was chosen."""
    chosen = scenario.extinction_level != DEFAULTS["extinction_level"]
    people = sum(scenario.start.values()) >= 20
    return 1.0 if scenario.model.whole or (people and not chosen) else scenario.extinction_level


def format_probability(chance: float) -> str:
    """A hundred or so sets of values cannot show that anything is certain."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
