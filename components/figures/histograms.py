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
    model, source = scenario.model, each.within(ensemble)
    level = scenario.extinction_level if each.name in model.infected and not each.derived else None
    people = model.whole and not each.derived
    person = 1 / float(people_per_unit(model, scenario.values)) if people else 1.0

    gauged = shown = [
        _of_people(samples(source, each.column, at), level, bins, person)
        if people and not log
        else histogram(source, each.column, time=at, level=level, bins=bins, log=log)
        for at, bins in ((time, 30), (None, 50))
    ]

    x: dict[str, Any] = {"title": base.label(each.symbol), "type": "log" if log else "linear"}
    y_title, remark = "share per decade" if log else "probability density", ""
    if level is not None and not any(found.density.any() for found in shown):
        # With no survivor to draw, show how far the infection has fallen.
        index = next(at for at, one in enumerate(model.infections) if each.name in one.compartments)
        shown, log, y_title = _of_powers(ensemble, index, time), False, "share per decade"
        whole = model.infections[index].name
        title = "" if whole == each.name else f"{base.label(pretty(whole))}, with "
        title += f"{base.label(each.symbol)} under the extinction level in every path"
        x = {"title": title, "tickprefix": "10<sup>", "ticksuffix": "</sup>", "exponentformat": "none"}
    if not any(found.density.any() for found in shown):
        remark = "no path is above zero" if gauged[0].count else "no path has a finite value"
    fill = {"fill": "tozeroy", "fillcolor": faded(each.colour, 0.45)}
    traces = [
        _steps(shown[0], f"at t = {time:.4g}", each.colour, log, **fill),
        _steps(shown[1], "long run", INK, log),
    ]
    x, y = x | {"visible": not remark}, {"title": y_title, "rangemode": "tozero"}
    shared = {"showlegend": False, "hovermode": "x unified", "meta": {"legend": True}}
    figure = base.figure(traces, x, {**y, "visible": not remark}, **shared)
    if level is not None:
        _add_extinct(figure, gauged[0], gauged[1], each.colour)
    if remark:
        figure["layout"].setdefault("annotations", []).append(base.message(remark))
    return figure


def _of_powers(ensemble: Ensemble, infection: int, time: float) -> list[Histogram]:
    """Of an infection's logarithm to base 10, which stays true where its size is too small for a float."""
    decade = math.log(10)
    powers = replace(ensemble, frames=ensemble.log_frames / decade, final=ensemble.log_final / decade)
    # The level leaves out a size of exactly zero.
    return [
        histogram(powers, infection, time=at, level=-1e300, bins=bins)
        for at, bins in ((time, 30), (None, 50))
    ]


def _of_people(values: Floats, level: float | None, bins: int, person: float) -> Histogram:
    """Each bin holds equally many numbers of people, or the bars would rise and fall like a comb."""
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
    trace = base.line(np.append(edges[0], edges), np.pad(heights, 1), name, colour, 1.5, **more)
    trace["line"]["shape"] = "hv"
    return trace


def _add_extinct(figure: Figure, now: Histogram, long_run: Histogram, colour: str) -> None:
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
