"""Data and their fit, in the report and the workbook."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from components.exports import documents
from components.exports.excel import workbook
from components.exports.html_report import report
from components.exports.series_file import series_file
from components.exports.tables import Row, Table
from components.figures import fitting as figures
from components.figures.base import Figure, time_title
from models.model import Model
from simulation.data.series import Series
from simulation.data.stored import MOST_ROWS, MOST_SERIES, stored
from simulation.inference.filtering.observed import reader_notes
from simulation.inference.results.bands import QUANTILES, Bands
from simulation.inference.results.consistency import SIDES
from simulation.inference.results.fit import Estimate, Fit, Forecast
from simulation.result import Result

_QUANTILE_COLUMNS = tuple(f"q{100 * share:g}" for share in QUANTILES.values())


@dataclass(frozen=True)
class DataAndFit:
    """Series by observation, on the model's clock, with a fit or else the bands at the present values."""

    series: Mapping[str, Series]
    simulated: Mapping[str, Bands]
    fit: Fit | None = None
    credit: str = ""

    @classmethod
    def of(cls, fit: Fit, series: Mapping[str, Series], credit: str = "") -> Self:
        return cls(series, fit.checks.simulated if fit.checks else {}, fit, credit)

    @property
    def view(self) -> dict[str, Any] | None:
        """The page's view that shows them, for a link. None if the data are more than the page takes."""
        if len(self.series) > MOST_SERIES or any(len(x.times) > MOST_ROWS for x in self.series.values()):
            return None
        data: dict[str, Any] = {"series": [stored(each, name) for name, each in self.series.items()]}
        if self.fit:
            data["fit"] = self.fit.without_checks_and_forecast().to_dict()
        view = {"tab": "data", "data": data}
        if self.fit and self.fit.forecast:
            until = _time_text(self.fit.forecast.until, next(iter(self.series.values())))
            view["options"] = {"data": {"until": until}}
        return view


def _time_text(time: float, series: Series) -> str:
    """A time as the Data tab takes it: its date, where that means exactly this time."""
    day = series.date_at(time)
    return day.isoformat() if day is not None and series.time_at(day) == time else repr(time)


def fit_report(fit: Fit, series: Mapping[str, Series]) -> str:
    return data_report(Result.thresholds(fit.scenario), DataAndFit.of(fit, series))


def fit_workbook(fit: Fit, series: Mapping[str, Series]) -> bytes:
    return data_workbook(Result.thresholds(fit.scenario), DataAndFit.of(fit, series))


def data_report(result: Result, data_and_fit: DataAndFit) -> str:
    fit = data_and_fit.fit
    model = fit.scenario.model if fit else result.scenario.model
    overlays = [
        documents.captioned(
            figures.data_figure(each, data_and_fit.simulated.get(name), time_title(model)), "", each.name
        )
        for name, each in data_and_fit.series.items()
    ]
    view, notes = data_and_fit.view, reader_notes(data_and_fit.series)
    scenario = fit.scenario if fit else result.scenario
    section: dict[str, Any] = {
        "fit": fit,
        "notes": notes,
        # Data that the model cannot take have no bands, and no likelihood.
        "file": series_file(scenario, data_and_fit.series)
        if view and (fit or data_and_fit.simulated)
        else None,
        "credit": data_and_fit.credit,
        "view": view,
        "overlays": overlays,
    }
    if fit:
        section |= {
            "model": model,
            "moved": (fit.scenario.values, fit.scenario.changes)
            != (result.scenario.values, result.scenario.changes),
            "about_profiles": about_profiles(fit),
            "symbols": {name: symbol_of(model, name) for name in fit.parameters},
            "intervals": {name: x.interval_text() for name, x in fit.parameters.items()},
        }
        for key, plots in fit_figures(fit, data_and_fit.series).items():
            section[key] = [documents.captioned(plot, symbol, about) for _, plot, symbol, about in plots]
    return report(result, section)


def symbol_of(model: Model, name: str) -> str:
    return model.variables[name].symbol + ("(0)" if name in model.states else "")


def about_profiles(fit: Fit) -> str:
    said = "The highest log-likelihood at each value. The bar is the 95% interval"
    return said + (", which a free noise can carry past the curve's fall." if fit.noise else ".")


def fit_figures(fit: Fit, series: Mapping[str, Series]) -> dict[str, list[tuple[str, Figure, str, str]]]:
    """The profiles, the forecast and the checks: each plot's name and figure, and its symbol and title."""
    model = fit.scenario.model
    time_axis = time_title(model)
    profiles, ahead, checks = [], [], []
    for name, estimate in fit.parameters.items():
        symbol = symbol_of(model, name)
        plot = figures.profile_figure(symbol, estimate, fit.cutoff)
        profiles.append((f"profile-{name}", plot, symbol, model.variables[name].about))
    for name, each in series.items():
        if fit.forecast and name in fit.forecast.reports:
            plot = figures.data_figure(each, fit.forecast.reports[name], time_axis, ahead=True)
            ahead.append((f"forecast-{name}", plot, "", f"Forecast of {each.name}"))
        rows = fit.checks.rows.get(name) if fit.checks else None
        if fit.checks and rows:
            plot = figures.rows_figure(each, fit.checks.predicted[name], rows, time_axis)
            checks.append((f"check-{name}", plot, "", f"{each.name}, each predicted from the rows before"))
            checks.append(
                (f"terms-{name}", figures.terms_figure(rows, time_axis), "", "The fit of each value")
            )
    if fit.forecast and fit.forecast.over:
        ahead.append(
            ("over", figures.over_figure(fit.forecast, time_axis), "", "Chance that it is over by then")
        )
    return {"profiles": profiles, "forecast": ahead, "checks": checks}


def data_workbook(result: Result, data_and_fit: DataAndFit) -> bytes:
    fit = data_and_fit.fit
    sheets = {}
    if fit:
        sheets["Fit"] = Table(("kind", "name", "value", "low", "high", "text"), list(_fit_rows(fit)))
        points = [(name, *point) for name, each in fit.parameters.items() for point in each.profile]
        sheets["Profiles"] = Table(("name", "value", "log_likelihood"), points)
    header = (
        "name",
        "time",
        "date",
        "value",
        *(f"simulated_{name}" for name in _QUANTILE_COLUMNS),
        "log_likelihood",
        "tail",
    )
    sheets["Data"] = Table(header, list(_data_rows(data_and_fit)))
    notes = [(note,) for note in reader_notes(data_and_fit.series) if not (fit and note in fit.warnings)]
    if notes:
        sheets["Notes on the data"] = Table(("text",), notes)
    if fit and fit.forecast:
        sheets["Forecast"] = _forecast_table(fit.forecast)
    return workbook(result, sheets, data_and_fit.view)


def _forecast_table(forecast: Forecast) -> Table:
    rows = []
    for name, bands in forecast.reports.items():
        for row, time in enumerate(forecast.times):
            date = forecast.dates[row] if forecast.dates else None
            chances_over = [chances[row] for chances in forecast.over.values()]
            rows.append((name, time, date, *_quantiles_at(bands, row), *chances_over))
    header = ("name", "time", "date", *_QUANTILE_COLUMNS, *(f"over_{name}" for name in forecast.over))
    return Table(header, rows)


def _quantiles_at(bands: Bands, row: int) -> list[float | None]:
    return [getattr(bands, level)[row] for level in QUANTILES]


def _fit_rows(fit: Fit) -> Iterator[Row]:
    for name, each in fit.parameters.items():
        yield "fitted", name, each.value, *each.interval, _about_ends(each)
    for name, found in fit.infections.items():
        yield "verdict", name, None, None, None, f"{found.verdict}: {found.reason}"
        yield "exponent", name, found.exponent, *(found.exponent_interval or ())
        yield "r0", name, found.r0, *(found.r0_interval or ())
        if found.r_after is not None:
            yield "r_after", name, found.r_after, *(found.r_after_interval or ())
    yield "log-likelihood", None, fit.log_likelihood
    yield "its Monte Carlo error", None, fit.error
    yield "converged", None, None, None, None, str(fit.converged).lower()
    if fit.noise:
        yield "p-value of noise", ", ".join(fit.noise.names), fit.noise.p_value, None, None, fit.noise.text
    remarks = {
        "warning": fit.warnings,
        "check": fit.checks.sentences if fit.checks else (),
        "forecast": fit.forecast.sentences if fit.forecast else (),
    }
    yield from ((kind, None, None, None, None, text) for kind, texts in remarks.items() for text in texts)


def _about_ends(estimate: Estimate) -> str | None:
    unknown = [side for side, known in zip(SIDES, estimate.known, strict=True) if not known]
    if unknown:
        return "; ".join(f"the {side} end is not known" for side in unknown)
    return "an end is a bound" if any(estimate.at_bound) else None


def _data_rows(data_and_fit: DataAndFit) -> Iterator[Row]:
    checks = data_and_fit.fit.checks if data_and_fit.fit else None
    for name, series in data_and_fit.series.items():
        bands = data_and_fit.simulated.get(name)
        levels = {time: _quantiles_at(bands, row) for row, time in enumerate(bands.times)} if bands else {}
        row_checks = {x.time: (x.log_likelihood, x.tail) for x in checks.rows.get(name, ())} if checks else {}
        for row, time in enumerate(series.times):
            day = series.label(row) if series.dates else None
            yield (
                series.name,
                time,
                day,
                series.values[row],
                *levels.get(time, [None] * 5),
                *row_checks.get(time, ()),
            )
