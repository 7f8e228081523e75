"""A finished fit on the page: the verdict, the values, their profiles, the forecast and the checks."""

import zlib
from collections.abc import Callable, Mapping

from dash import html

from components import actions
from components import widgets as w
from components.exports.fitting import about_profiles, fit_figures, symbol_of
from components.fitting import overlay
from components.fitting.notes import fit_warnings
from components.panel import Context
from models.errors import InputError
from models.language.names import pretty
from models.numbers import figure
from simulation.data.series import Series
from simulation.data.stored import Data
from simulation.inference.results.fit import Fit, InfectionFit, interval_text


def with_error(value: float, error: float | None) -> str:
    return f"{value:,.2f}".replace("-", "−") + (f" ± {error:.2f}" if error else "")


def settled_content(ctx: Context, key: str, make: Callable[[], w.Content]) -> w.Content:
    """Costly content, which the first, quick reply leaves out. Until it comes, the browser keeps the old."""
    try:
        content = None if ctx.stage == "first" else [make()]
    except InputError as error:
        content = [w.note(str(error), tone="warning")]
    return w.Widget("Kept", key=key, children=content)


def results(ctx: Context, data: Data) -> list[w.Content]:
    try:
        fit = overlay.read_fit(ctx, data)
        if fit is None:
            return []
        series = overlay.observed_by(fit.scenario.model, data.series).series
    except InputError as error:
        return [w.note(f"The fit in this link cannot be shown. {error}", tone="error")]
    # The browser must not keep one fit's forecast or checks for another.
    identity = zlib.crc32(f"{fit.scenario.key}{fit.log_likelihood}".encode())
    dated = next(iter(series.values())).dates is not None
    until = ctx.text("until", "Over by (year-month-day)" if dated else "Over by the time")

    def plots(whole: Fit, kind: str, height: int) -> list[w.Content]:
        return [
            w.plot(name, plain, [html.Span(w.symbol(symbol), className="symbol"), " ", title], "", height)
            for name, plain, symbol, title in fit_figures(whole, series)[kind]
        ]

    def forecast() -> w.Content:
        found = overlay.forecast_of(data, until, ctx.limits)
        drawn = plots(fit.model_copy(update={"forecast": found}), "forecast", 260)
        return [html.P(" ".join(found.sentences)), w.grid(*drawn)]

    def checks() -> w.Content:
        found = overlay.checks_of(data, ctx.limits)
        said = [w.note(x, tone="warning") if x in found.misfits else html.P(x) for x in found.sentences]
        return [*said, w.grid(*plots(fit.model_copy(update={"checks": found}), "checks", 260))]

    return [
        _estimates(ctx, fit, series),
        _title("Profiles", w.muted(about_profiles(fit))),
        html.Div(plots(fit, "profiles", 190), className="profiles"),
        _title("Forecast", ctx.control("until")),
        settled_content(ctx, f"forecast {identity}", forecast),
        _title("Checks"),
        settled_content(ctx, f"checks {identity}", checks),
    ]


def _title(text: str, beside: w.Content = None) -> html.Div:
    return html.Div([html.H2(text), beside], className="row fit-title")


def _estimates(ctx: Context, fit: Fit, series: Mapping[str, Series]) -> html.Section:
    model = fit.scenario.model
    rows = [
        _row(w.symbol(symbol_of(model, name)), model.variables[name].about, x.value, x.interval_text())
        for name, x in fit.parameters.items()
    ]
    verdicts = []
    for name, found in fit.infections.items():
        of = f" of {pretty(name)}" if len(fit.infections) > 1 else ""
        rows += _infection_rows(found, of)
        head: list[w.Content] = [
            html.Span(w.symbol(pretty(name)), className="symbol"),
            " ",
            w.verdict_badge(found.verdict),
        ]
        verdicts.append(html.P([*head, " ", found.reason], className="fitted-verdict"))
    back = None
    same = model.text == ctx.model.text
    if not same or (fit.scenario.values, model.changes) != (ctx.scenario.values, ctx.model.changes):
        where = "The sliders are not at the fitted values." if same else "This is the fit of another model."
        back = w.note(where, w.button("Load the fitted values", actions.load(fit.scenario)))
    return w.card(
        "What the data say" if fit.converged else "What the data say, from a fit that has not converged",
        back,
        None if fit.converged else w.muted("A thorough fit takes more particles, and may converge."),
        *verdicts,
        html.P(fit.noise.text) if fit.noise else None,
        w.table(["", "Value", "95% interval"], rows),
        *fit_warnings(fit.warnings, series),
        w.muted(
            f"The log-likelihood is {with_error(fit.log_likelihood, fit.error)}. The intervals take the "
            "model, and the values that were not fitted, as exact. The verdict at the top of the page is "
            "that of the sliders, without this uncertainty."
        ),
    )


def _infection_rows(found: InfectionFit, of: str) -> list[list[w.Content]]:
    when = "" if found.r_after is None else ", after the change"
    about = f"growth rate{of} while rare{when}"
    rows = [_row("Exponent", about, found.exponent, interval_text(found.exponent_interval))]
    if found.r0 is not None:
        rows.append(_row(f"R₀{of}", "without noise", found.r0, interval_text(found.r0_interval)))
    if found.r_after is not None:
        rows.append(_row(f"R{of}", "after the change", found.r_after, interval_text(found.r_after_interval)))
    return rows


def _row(symbol: w.Content, about: str, value: float | None, interval: str) -> list[w.Content]:
    name = [html.Span(symbol, className="symbol"), " ", html.Span(about, className="muted")]
    return [name, figure(value), interval]
