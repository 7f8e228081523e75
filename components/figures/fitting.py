"""Data over a model's bands, and the figures of a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.theme import BLUE, GREEN, INK, SERIES, VERMILION
from models.language.names import pretty
from simulation.data.series import Series
from simulation.inference.results.bands import Bands
from simulation.inference.results.checks import Row
from simulation.inference.results.fit import Estimate, Forecast

# Bands leave the plot at this many times the largest value, or they would flatten the data.
_HEADROOM = 3
# Dates, or else times.
Places = Sequence[str] | Sequence[float]


def data_figure(
    series: Series, bands: Bands | None = None, clock: str = "time", ahead: bool = False
) -> Figure:
    """The data as dots, over the bands of simulated reports, or before those of a forecast."""
    traces = []
    if bands is not None:
        traces += _bands(bands, GREEN if ahead else BLUE)
    places = [day.isoformat() for day in series.dates] if series.dates else series.times
    traces.append(_dots(places, series.values, "data", INK))
    y: dict[str, Any] = {"title": base.text(series.name), "rangemode": "tozero"}
    known = [value for value in series.values if value is not None] or [0.0]
    top = max(known)
    if bands is not None and 0 < _HEADROOM * top < max((each or 0 for each in bands.high), default=0):
        y["range"] = [min(*known, -0.03 * top), _HEADROOM * top]
    if 1 <= top < 1e7:
        y |= {"exponentformat": "SI", "minexponent": 6, "separatethousands": True, "hoverformat": ",.6~r"}
    return base.figure(
        traces, _time_axis(places, clock), y, hovermode="x unified", showlegend=bands is not None
    )


def rows_figure(series: Series, predicted: Bands, rows: Sequence[Row], clock: str) -> Figure:
    """Each value against its forecast from the rows before it."""
    figure = data_figure(series, predicted, clock)
    if surprising := [row for row in rows if row.surprising]:
        places: Any = [row.date or row.time for row in surprising]
        figure["data"].append(_dots(places, [row.value for row in surprising], "surprising", VERMILION, 10))
    return figure


def terms_figure(rows: Sequence[Row], clock: str) -> Figure:
    """What each value adds to the log-likelihood."""
    places: Any = [row.date or row.time for row in rows]
    dots = _dots(places, [row.log_likelihood for row in rows], "log-likelihood", BLUE)
    return base.figure([dots], _time_axis(places, clock), "log-likelihood", showlegend=False)


def profile_figure(symbol: str, estimate: Estimate, cutoff: float) -> Figure:
    values, heights = np.array(sorted(estimate.profile), float).reshape(-1, 2).T
    # Where an end is not known, the bar goes only as far as the profile is known to be high.
    high = [estimate.value, *values[heights >= cutoff]]
    reached = zip(estimate.interval, estimate.known, (min(high), max(high)), strict=True)
    bar = [end if known else last for end, known, last in reached]
    traces = [
        base.line(values, heights, "profile", BLUE, mode="lines+markers", marker={"color": BLUE, "size": 5}),
        base.line(bar, [cutoff, cutoff], "95% interval", VERMILION, 3),
    ]
    ends = (*values, *bar)
    wide = 0 < 30 * min(ends) < max(ends)
    x = {"title": base.label(symbol), "type": "log" if wide else "linear", "minorloglabels": "complete"}
    # A point far down would flatten the top, where the interval is read.
    top = float(max(heights.max(initial=cutoff), cutoff))
    y = {"title": "log-likelihood", "range": [cutoff - 2.5, top + 0.4], "tickformat": ".1f"}
    return base.figure(
        traces, x, y, showlegend=False, shapes=[base.reference_line(y=cutoff)], meta={"legend": True}
    )


def over_figure(forecast: Forecast, clock: str) -> Figure:
    """The chance that the outbreak is over by each time."""
    places = forecast.dates or forecast.times
    traces = [
        _with_x(base.line([], chances, base.label(pretty(name)), colour), places)
        for (name, chances), colour in zip(forecast.over.items(), SERIES, strict=False)
    ]
    y = {"title": "chance", "range": [-0.02, 1.02], "tickformat": ".0%"}
    return base.figure(
        traces, _time_axis(places, clock), y, hovermode="x unified", showlegend=len(traces) > 1
    )


def _bands(bands: Bands, colour: str) -> list[Trace]:
    low, lower, median, upper, high = (
        np.array(each, float) for each in (bands.low, bands.lower, bands.median, bands.upper, bands.high)
    )
    traces = [
        *base.band([], low, high, "95% band", colour, 0.14),
        *base.band([], lower, upper, "50% band", colour, 0.24),
        base.line([], median, "median", colour),
    ]
    for edge in traces[1], traces[3]:
        edge |= {"showlegend": True, "name": edge["legendgroup"], "meta": {"column": edge["name"]}}
    return [_with_x(trace, bands.dates or bands.times) for trace in traces]


def _dots(
    places: Places, values: Sequence[float | None], name: str, colour: str, size: float | None = None
) -> Trace:
    marker = {"color": colour, "size": size or (6 if len(values) < 150 else 3.5)}
    trace = {"type": "scatter", "mode": "markers", "name": name, "marker": marker}
    return _with_x({**trace, "y": base.typed_array(np.array(values, float))}, places)


def _dated(places: Places) -> bool:
    return len(places) > 0 and isinstance(places[0], str)


def _with_x(trace: Trace, places: Places) -> Trace:
    return {**trace, "x": list(places) if _dated(places) else base.typed_array(places)}


def _time_axis(places: Places, clock: str) -> dict[str, Any]:
    return {"type": "date", "hoverformat": "%e %b %Y"} if _dated(places) else {"title": clock}
