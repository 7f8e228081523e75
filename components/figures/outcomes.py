"""How soon an infection ends, and how its outbreaks are spread."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from components.figures import base
from components.figures.base import Figure, Trace, subject_label
from components.figures.theme import INK, PAPER, faded, subject_colour
from models.model import Model
from models.numbers import figure as number
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.statistics.outbreaks import Exceedance
from simulation.analysis.statistics.summaries import wilson_bounds
from simulation.analysis.statistics.survival import Survival
from simulation.ensemble import Floats

# The most steps of a survival curve that are drawn.
_STEPS = 400
_BINS = 30
_SHARE_AXIS = {"range": [-0.02, 1.04], "tickformat": ".0%", "hoverformat": ".1%"}


def survival_figure(model: Model, curves: Mapping[str, Survival], log: bool = False) -> Figure:
    """Each infection's share of paths still alive, with its interval, median and censored end."""
    bands: list[Trace] = []
    lines: list[Trace] = []
    marks: list[Trace] = []
    for name, curve in curves.items():
        label, colour = subject_label(model, name), subject_colour(model, name)
        at = np.unique(np.linspace(0, len(curve.times) - 1, _STEPS).round().astype(int))
        bands += base.band(curve.times[at], curve.low[at], curve.high[at], label, colour)
        lines.append(base.line(curve.times[at], curve.alive[at], label, colour, 2.2))
        dot = {"size": 9, "color": PAPER, "line": {"color": colour, "width": 2}}
        if np.isfinite(median := curve.quantile(0.5).value):
            marks.append(
                _labelled_point(
                    median, 0.5, f"{label} median", f"median {number(median)} ", "bottom left", dot
                )
            )
        if curve.censored:
            end, words = (curve.times[-1], curve.alive[-1]), f"{curve.censored:,} alive "
            arrow = {"size": 11, "color": colour, "symbol": "triangle-right"}
            marks.append(_labelled_point(*end, f"{label} censored", words, "top left", arrow))
    for trace in (*bands, *lines):
        trace["line"]["shape"] = "hv"
    y: dict[str, object] = {"title": "share of paths still alive", "hoverformat": ".1%"}
    if log:
        y |= {"type": "log", "tickformat": "~%"}
    else:
        y |= {"range": [-0.02, 1.07], "tickformat": ".0%"}
    x = {"title": base.time_title(model), "range": [0, _last_time_shown(curves)]}
    return base.figure([*bands, *lines, *marks], x, y, hovermode="x unified", showlegend=len(curves) > 1)


def _last_time_shown(curves: Mapping[str, Survival]) -> float:
    """The horizon, unless every path has ended long before."""
    horizon = max(curve.times[-1] for curve in curves.values())
    last = max(curve.quantile(1).value for curve in curves.values())
    return float(min(horizon, 1.15 * last) or horizon)


def _labelled_point(
    x: float, y: float, name: str, words: str, side: str, marker: Mapping[str, object]
) -> Trace:
    point = {"type": "scatter", "mode": "markers+text", "name": name, "x": [x], "y": [y], "marker": marker}
    label = {"text": [words], "textposition": side, "textfont": {"color": INK}, "cliponaxis": False}
    return {**point, **label, "showlegend": False, "hoverinfo": "skip", "meta": {"table": False}}


def exceedance_figure(model: Model, curve: Exceedance, time: float, colour: str) -> Figure:
    traces = base.band(curve.times, curve.low, curve.high, "95% interval", colour)
    traces.append(base.line(curve.times, curve.share, "has exceeded it", colour, 2.2))
    y = {"title": "share of paths", **_SHARE_AXIS}
    return base.figure(
        traces, base.time_title(model), y, shapes=[base.reference_line(x=time)], showlegend=False
    )


def community_figure(
    model: Model,
    sizes: Floats,
    alive: Mapping[str, Floats],
    paths: Floats,
    present: float,
    critical: Mapping[str, float],
) -> Figure:
    """The share of paths in which each infection lasts. `alive` and `paths` may hold only the first sizes."""
    traces: list[Trace] = []
    done = sizes[: len(paths)]
    for name, count in alive.items():
        label, colour = subject_label(model, name), subject_colour(model, name)
        traces += base.band(done, *wilson_bounds(count, paths), label, colour)
        shares = count / np.where(paths > 0, paths, np.nan)
        traces.append({**base.line(done, shares, label, colour, 2.2), "mode": "lines+markers"})
        if name in critical:
            dot = {"size": 9, "color": PAPER, "line": {"color": colour, "width": 2}}
            traces.append(
                _labelled_point(
                    critical[name], 0.5, f"{label} critical size", " critical size", "middle right", dot
                )
            )
    x = {"title": "people in all states at the start", "type": "log", "dtick": 1}
    y = {"title": "share in which it lasts", **_SHARE_AXIS}
    x_range = {"range": (np.log10(sizes[[0, -1]]) + np.array([-0.1, 0.1])).tolist()}
    shapes = [base.reference_line(x=present, label=" this run")]
    return base.figure(traces, x | x_range, y, shapes=shapes, showlegend=len(alive) > 1)


def spread_figure(values: Floats, title: str, colour: str, linear: bool = False) -> Figure:
    """A histogram in shares of the values. Unless `linear`, it has a log scale if they span decades."""
    values = values[np.isfinite(values)]
    if not len(values):
        return base.figure([], title, "share")
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    log = bool(not linear and low > 0 and high > 30 * middle)
    if high - low <= CONVERGED * abs(high):
        edges = low + (abs(low) or 1) * np.linspace(-0.5, 0.5, _BINS)
    else:
        edges = np.geomspace(low, high, _BINS + 1) if log else _even_edges(values)
    shares = np.histogram(values, edges)[0] / len(values)
    style = {"fill": "tozeroy", "fillcolor": faded(colour, 0.45)}
    steps = base.histogram_outline(edges, shares, "share", colour, **style)
    x = {"title": title, "type": "log" if log else "linear"}
    y = {"title": "share", "tickformat": ".0%", "rangemode": "tozero"}
    return base.figure([steps], x, y, shapes=[base.reference_line(x=float(middle))], showlegend=False)


def _even_edges(values: Floats) -> Floats:
    """Equal bins whose width is a multiple of the values' own spacing, so that each holds equally many."""
    distinct = np.unique(values)
    span, gaps = distinct[-1] - distinct[0], np.diff(distinct)
    step = gaps[gaps > CONVERGED * span].min()
    width = step * np.ceil(span / _BINS / step)
    return distinct[0] - min(step / 2, abs(distinct[0])) + width * np.arange(int(span / width + 0.5) + 2)


def count_figure(counts: NDArray[np.int64], title: str, colour: str) -> Figure:
    """The share of paths with each whole number."""
    seen, times = np.unique(counts, return_counts=True)
    bars = {
        "type": "bar",
        "name": "share",
        "x": seen.tolist(),
        "y": (times / len(counts)).tolist(),
        "width": 0.8,
    }
    bars["marker"] = {"color": faded(colour, 0.45), "line": {"color": colour, "width": 1.5}}
    most = int(counts.max(initial=0))
    x = {"title": title, "range": [-0.6, max(most, 3) + 0.6], "dtick": 1 + most // 12}
    return base.figure([bars], x, {"title": "share", "tickformat": ".0%"}, showlegend=False)
