"""The distribution of each state over the paths, at one time and over the long run."""

from typing import Any

import numpy as np

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.theme import GRID, INK, faded, state_colours
from simulation.analysis.statistics.summaries import Histogram, histogram
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario


def nearest_time(ensemble: Ensemble, time: float) -> float:
    """The time of the frame that stands for `time`."""
    return float(ensemble.times[np.abs(ensemble.times - time).argmin()])


def histogram_figures(
    scenario: Scenario, ensemble: Ensemble, time: float | None = None, log: bool = False
) -> dict[str, Figure]:
    """A figure per state, infections first. `time` is by default the horizon."""
    model = scenario.model
    time = nearest_time(ensemble, scenario.horizon if time is None else time)
    states, colours = list(model.states), state_colours(model)
    figures = {}
    for name in sorted(states, key=lambda name: name not in model.infected):
        level = scenario.extinction_level if name in model.infected else None
        now, long_run = (
            histogram(ensemble, states.index(name), time=at, level=level, bins=bins, log=log)
            for at, bins in ((time, 30), (None, 50))
        )
        traces = [
            _steps(
                now,
                f"at t = {time:.4g}",
                colours[name],
                log,
                fill="tozeroy",
                fillcolor=faded(colours[name], 0.45),
            ),
            _steps(long_run, "long run", INK, log),
        ]
        x = {"title": base.label(model.states[name]), "type": "log" if log else "linear"}
        y = {"title": "share per decade" if log else "probability density", "rangemode": "tozero"}
        figures[name] = base.figure(
            traces, x, y, showlegend=False, hovermode="x unified", meta={"legend": True}
        )
        if level is not None:
            _add_extinct(figures[name], now, long_run, colours[name])
    return figures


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
        annotations.append({**word, "text": f"{share:.0%}", "x": centre, "y": 1, "yanchor": "bottom"})
    layout = figure["layout"]
    layout["xaxis"]["domain"] = [0, 0.79]
    note = f"Under the extinction level: {now.below:.1%} at this time, {long_run.below:.1%} over the long run"
    layout |= {"shapes": shapes, "annotations": annotations, "margin": {"t": 20}}
    layout["meta"]["note"] = note
