"""The distribution of each state over the paths, at one time and over the long run."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.plotted import Plotted, plotted
from components.figures.theme import GRID, INK, faded
from models.language.names import pretty
from models.rewrites.whole import people_per_unit
from simulation.analysis.statistics.summaries import Histogram, histogram, samples
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

_BINS_AT_ONE_TIME = 30
_BINS_IN_LONG_RUN = 50


def nearest_time(ensemble: Ensemble, time: float) -> float:
    """The time of the frame that stands for `time`."""
    return float(ensemble.times[np.abs(ensemble.times - time).argmin()])


def histogram_figures(
    scenario: Scenario,
    ensemble: Ensemble,
    time: float | None = None,
    log: bool = False,
    wanted: Callable[[str], bool] = lambda _: True,
) -> dict[str, Figure]:
    """A figure per state and output, infections first. `time` is by default the horizon."""
    time = nearest_time(ensemble, scenario.horizon if time is None else time)
    every = plotted(scenario.model)
    return {
        name: _figure(scenario, ensemble, each, time, log) for name, each in every.items() if wanted(name)
    }


def _figure(scenario: Scenario, ensemble: Ensemble, each: Plotted, time: float, log: bool) -> Figure:
    model = scenario.model
    level = scenario.extinction_level if each.name in model.infected and not each.derived else None
    now = _histogram(scenario, ensemble, each, time, level, log)
    long_run = _histogram(scenario, ensemble, each, None, level, log)
    shown = [now, long_run]
    x: dict[str, Any] = {"title": base.label(each.symbol), "type": "log" if log else "linear"}
    y_title = "share per decade" if log else "probability density"
    if level is not None and _are_empty(shown):
        # With no survivor to draw, show how far the infection has fallen, in powers of ten on a linear axis.
        index = next(at for at, one in enumerate(model.infections) if each.name in one.compartments)
        shown = _log10_histograms(ensemble, index, time)
        x = _all_extinct_axis(each, model.infections[index].name)
        y_title = "share per decade"
        log = False
    fill = {"fill": "tozeroy", "fillcolor": faded(each.colour, 0.45)}
    traces = [
        _steps(shown[0], f"at t = {time:.4g}", each.colour, log, **fill),
        _steps(shown[1], "long run", INK, log),
    ]
    empty = _are_empty(shown)
    y = {"title": y_title, "rangemode": "tozero", "visible": not empty}
    shared = {"showlegend": False, "hovermode": "x unified", "meta": {"legend": True}}
    figure = base.figure(traces, {**x, "visible": not empty}, y, **shared)
    if level is not None:
        _add_extinct_gauges(figure, now, long_run, each.colour)
    if empty:
        why = "no path is above zero" if now.count else "no path has a finite value"
        figure["layout"].setdefault("annotations", []).append(base.message(why))
    return figure


def _histogram(
    scenario: Scenario, ensemble: Ensemble, each: Plotted, time: float | None, level: float | None, log: bool
) -> Histogram:
    """At a time, or with none over the long run."""
    source = each.within(ensemble)
    bins = _BINS_IN_LONG_RUN if time is None else _BINS_AT_ONE_TIME
    if scenario.model.whole and not each.derived and not log:
        person = 1 / float(people_per_unit(scenario.model, scenario.values))
        return _histogram_of_counts(samples(source, each.column, time), level, bins, person)
    return histogram(source, each.column, time=time, level=level, bins=bins, log=log)


def _are_empty(histograms: list[Histogram]) -> bool:
    return not any(each.density.any() for each in histograms)


def _all_extinct_axis(state: Plotted, infection: str) -> dict[str, Any]:
    title = f"{base.label(state.symbol)} under the extinction level in every path"
    if infection != state.name:
        title = f"{base.label(pretty(infection))}, with {title}"
    return {"title": title, "tickprefix": "10<sup>", "ticksuffix": "</sup>", "exponentformat": "none"}


def _log10_histograms(ensemble: Ensemble, infection: int, time: float) -> list[Histogram]:
    """Of an infection's logarithm to base 10, which stays true where its size is too small for a float."""
    decade = math.log(10)
    powers = replace(ensemble, frames=ensemble.log_frames / decade, final=ensemble.log_final / decade)
    # The level leaves out a size of exactly zero.
    return [
        histogram(powers, infection, time=at, level=-1e300, bins=bins)
        for at, bins in ((time, _BINS_AT_ONE_TIME), (None, _BINS_IN_LONG_RUN))
    ]


def _histogram_of_counts(values: Floats, level: float | None, bins: int, person: float) -> Histogram:
    """Each bin spans equally many whole numbers of people, or the bars would alternate in height."""
    kept = values if level is None else values[values >= level]
    below = 1 - len(kept) / len(values) if len(values) else 0.0
    if not len(kept):
        return Histogram(np.empty(0), np.empty(0), below, len(values))
    span = np.round(np.ptp(kept) / person)
    people = np.ceil((span + 1) / bins)
    width = people * person
    edges = kept.min() - person / 2 + width * np.arange(span // people + 2)
    return Histogram(edges, np.histogram(kept, edges)[0] / len(values) / width, below, len(values))


def _steps(found: Histogram, name: str, colour: str, log: bool, **more: Any) -> Trace:
    edges, heights = found.edges, found.density
    if not len(heights) or not heights.any():
        return base.line([], [], name, colour, **more)
    if log:
        heights = heights * np.diff(edges) / np.diff(np.log10(edges))
    return base.histogram_outline(edges, heights, name, colour, **more)


def _add_extinct_gauges(figure: Figure, now: Histogram, long_run: Histogram, colour: str) -> None:
    """Gauges beside the axes. As a bar at zero, the extinct would dwarf the survivors."""
    frame = {"xref": "x domain", "yref": "y domain"}
    word = {**frame, "showarrow": False, "xanchor": "center", "font": {"size": 11}}
    shapes = []
    annotations = [{**word, "text": "extinct", "x": 1.16, "y": 0, "yanchor": "top", "yshift": -6}]
    for centre, share, shade in ((1.1, now.below, colour), (1.22, long_run.below, INK)):
        gauge = {
            **frame,
            "type": "rect",
            "x0": centre - 0.03,
            "x1": centre + 0.03,
            "y0": 0,
            "line": {"width": 0},
        }
        shapes += [{**gauge, "y1": 1, "fillcolor": GRID}, {**gauge, "y1": share, "fillcolor": shade}]
        # Anchored either side of the middle, the two labels cannot meet on a narrow plot.
        side = {"x": 1.145 if centre < 1.16 else 1.175, "xanchor": "right" if centre < 1.16 else "left"}
        annotations.append({**word, **side, "text": f"{share:.0%}", "y": 1, "yanchor": "bottom"})
    layout = figure["layout"]
    layout["xaxis"]["domain"] = [0, 0.79]
    note = f"Under the extinction level: {now.below:.1%} at this time, {long_run.below:.1%} over the long run"
    layout |= {"shapes": shapes, "annotations": annotations, "margin": {"t": 20}}
    layout["meta"]["note"] = note
