"""A likelihood and a fit as readable text."""

from collections.abc import Iterable

from epinoise.cli.output import print_table, say
from models.numbers import figure
from simulation.inference.filtering.likelihood import Likelihood
from simulation.inference.results.bands import format_report
from simulation.inference.results.fit import Estimate, Fit, Forecast, Interval
from simulation.inference.results.forecast import format_probability

_FORECAST_ROWS = 8


def print_likelihood(found: Likelihood) -> None:
    say(found.scenario.model.title, "bold")
    say()
    if found.log_likelihood is None:
        say(f"Log-likelihood: −∞. The data of {found.collapse} cannot be reached.")
    else:
        say(
            _height(found.log_likelihood, found.error or 0, f"{found.filters} filters of {found.particles:,}")
        )
    _notes(found.warnings)


def print_fit(fit: Fit) -> None:
    say(fit.scenario.model.title, "bold")
    say()
    say(_height(fit.log_likelihood, fit.error, f"filters of {fit.particles:,}"))
    print_table(
        ("Free", "Best value", "95% interval"),
        [(name, figure(each.value, 4), _bounded(each)) for name, each in fit.parameters.items()],
        numeric=(1,),
    )
    if fit.noise:
        say()
        say(fit.noise.text)
    for name, each in fit.infections.items():
        say()
        say(f"{name}: {each.verdict}", "bold")
        say(each.reason)
    changed = {name: x for name, x in fit.infections.items() if x.r_after is not None}
    print_table(
        (
            "Infection",
            "Exponent after the change" if changed else "Exponent",
            "95% interval",
            "R0",
            "95% interval",
        ),
        [
            (name, figure(x.exponent, 4), _span(x.exponent_interval), figure(x.r0, 4), _span(x.r0_interval))
            for name, x in fit.infections.items()
        ],
        numeric=(1, 3),
    )
    if changed:
        print_table(
            ("Infection", "Reproduction number after the change", "95% interval"),
            [(name, figure(x.r_after, 4), _span(x.r_after_interval)) for name, x in changed.items()],
            numeric=(1,),
        )
    if fit.forecast:
        _print_forecast(fit.forecast)
    if fit.checks:
        say()
        say("Checks", "bold")
        for sentence in fit.checks.sentences:
            if sentence not in fit.warnings:
                say(sentence)
    _notes(fit.warnings)


def _print_forecast(forecast: Forecast) -> None:
    say()
    say("Forecast", "bold")
    for sentence in forecast.sentences:
        say(sentence)
    count, header = len(forecast.times), ["Date" if forecast.dates else "Time"]
    header += [title for name in forecast.reports for title in (name, "95% interval")]
    header += [f"{name} is over" for name in forecast.over]
    rows = []
    for row in sorted({round(place * (count - 1) / (_FORECAST_ROWS - 1)) for place in range(_FORECAST_ROWS)}):
        cells = [forecast.dates[row] if forecast.dates else f"{forecast.times[row]:g}"]
        for x in forecast.reports.values():
            cells += [
                format_report(x.median[row]),
                f"{format_report(x.low[row])} to {format_report(x.high[row])}",
            ]
        rows.append([*cells, *(format_probability(chances[row]) for chances in forecast.over.values())])
    print_table(header, rows, numeric=range(1, len(header)))


def _height(value: float, error: float, filters: str) -> str:
    how = (
        f" ± {figure(error, 2)} (Monte Carlo error; {filters} particles)"
        if error
        else " (no Monte Carlo error)"
    )
    return f"Log-likelihood: {f'{value:.3f}'.replace('-', '−')}{how}"


def _span(interval: Interval | None) -> str:
    return "" if interval is None else f"{figure(interval[0])} to {figure(interval[1])}"


def _bounded(estimate: Estimate) -> str:
    return " to ".join(map(_end, estimate.interval, estimate.at_bound, estimate.known))


def _end(value: float, at_bound: bool, known: bool) -> str:
    if not known:
        return "(not known)"
    return f"{value:g} (bound)" if at_bound else figure(value, 4)


def _notes(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say()
        say(f"Note: {warning}", "yellow")
