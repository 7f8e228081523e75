"""A likelihood and a fit as readable text."""

from epinoise.cli.output import print_notes, print_table, say
from models.numbers import figure
from simulation.inference.filtering.likelihood import Likelihood
from simulation.inference.results.bands import format_report
from simulation.inference.results.fit import Fit, Forecast, interval_text
from simulation.inference.results.forecast import format_probability

_FORECAST_ROWS = 8


def print_likelihood(found: Likelihood) -> None:
    say(found.scenario.model.title, "bold")
    say()
    if found.log_likelihood is None:
        say(f"Log-likelihood: −∞. The data of {found.collapse} cannot be reached.")
    else:
        filters = f"{found.filters} filters of {found.particles:,}"
        say(_log_likelihood_line(found.log_likelihood, found.error or 0, filters))
    print_notes(found.warnings)


def print_fit(fit: Fit) -> None:
    say(fit.scenario.model.title, "bold")
    say()
    say(_log_likelihood_line(fit.log_likelihood, fit.error, f"filters of {fit.particles:,}"))
    print_table(
        ("Free", "Best value", "95% interval"),
        [(name, figure(each.value, 4), each.interval_text(4)) for name, each in fit.parameters.items()],
        numeric=(1,),
    )
    if fit.noise:
        say()
        say(fit.noise.text)
    _print_infections(fit)
    if fit.forecast:
        _print_forecast(fit.forecast)
    if fit.checks:
        say()
        say("Checks", "bold")
        for sentence in fit.checks.sentences:
            if sentence not in fit.warnings:
                say(sentence)
    print_notes(fit.warnings)


def _print_infections(fit: Fit) -> None:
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
            (
                name,
                figure(x.exponent, 4),
                interval_text(x.exponent_interval),
                figure(x.r0, 4),
                interval_text(x.r0_interval),
            )
            for name, x in fit.infections.items()
        ],
        numeric=(1, 3),
    )
    if changed:
        print_table(
            ("Infection", "Reproduction number after the change", "95% interval"),
            [(name, figure(x.r_after, 4), interval_text(x.r_after_interval)) for name, x in changed.items()],
            numeric=(1,),
        )


def _print_forecast(forecast: Forecast) -> None:
    say()
    say("Forecast", "bold")
    for sentence in forecast.sentences:
        say(sentence)
    header = ["Date" if forecast.dates else "Time"]
    header += [title for name in forecast.reports for title in (name, "95% interval")]
    header += [f"{name} is over" for name in forecast.over]
    rows = []
    last = len(forecast.times) - 1
    evenly_spaced = {round(index * last / (_FORECAST_ROWS - 1)) for index in range(_FORECAST_ROWS)}
    for row in sorted(evenly_spaced):
        cells = [forecast.dates[row] if forecast.dates else f"{forecast.times[row]:g}"]
        for x in forecast.reports.values():
            cells += [
                format_report(x.median[row]),
                f"{format_report(x.low[row])} to {format_report(x.high[row])}",
            ]
        rows.append([*cells, *(format_probability(chances[row]) for chances in forecast.over.values())])
    print_table(header, rows, numeric=range(1, len(header)))


def _log_likelihood_line(value: float, error: float, filters: str) -> str:
    number = f"{value:.3f}".replace("-", "−")
    if not error:
        return f"Log-likelihood: {number} (no Monte Carlo error)"
    return f"Log-likelihood: {number} ± {figure(error, 2)} (Monte Carlo error; {filters} particles)"
