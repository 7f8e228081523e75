"""The page's line figures laid out for static SVG, so that a report needs no script to show or print them."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.figures.base import Figure, Trace, untyped
from simulation.ensemble import Floats

WIDTH, HEIGHT = 360, 190
LEFT, RIGHT, TOP, BOTTOM = 50, 350, 8, 156
_DASHES = {"dash": "5 3", "dot": "1.5 2.5"}


@dataclass(frozen=True)
class Axis:
    """A linear axis from `low` to `high`, drawn from the pixel `start` to the pixel `end`."""

    low: float
    high: float
    start: float
    end: float
    title: str
    # Whether its values are logarithms, to be labelled as powers of ten.
    powers: bool
    # The figure's own ticks with their labels, if it has any.
    given: tuple[tuple[float, str], ...] = ()

    def pixels(self, values: Any) -> Floats:
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return self.start + np.clip(share, -50, 50) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, each with its pixel."""
        rough = (self.high - self.low) / 6
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)
        own = [(value, label) for value, label in self.given if self.low <= value <= self.high]
        marks = own if self.given else [(n * step, _tick(n * step)) for n in counts]
        return [(round(float(self.pixels(value)), 1), label) for value, label in marks]


@dataclass(frozen=True)
class Drawing:
    """The axes, the attributes of each `path` element, and the labelled levels, by their pixels."""

    x: Axis
    y: Axis
    paths: list[dict[str, Any]]
    levels: list[tuple[float, str]]


def draw(figure: Figure) -> Drawing:
    """Lay out a figure of curves and filled areas on linear axes."""
    layout, curves = figure["layout"], [_points(trace) for trace in figure["data"]]
    x = _axis(layout["xaxis"], [points[0] for points in curves], LEFT, RIGHT)
    y = _axis(layout["yaxis"], [points[1] for points in curves], BOTTOM, TOP)
    pixels = [np.column_stack([x.pixels(xs), y.pixels(ys)]) for xs, ys in curves]
    paths = []
    for index, trace in enumerate(figure["data"]):
        points, style = pixels[index], trace["line"]
        if "fill" in trace:
            outline = np.vstack([points, pixels[index - 1][::-1]]) if trace["fill"] == "tonexty" else points
            paths.append({"d": _path(outline[np.isfinite(outline).all(axis=1)]), "fill": trace["fillcolor"]})
        if style["width"]:
            stroke = {"stroke": style["color"], "stroke-width": round(0.75 * style["width"], 2)}
            dashes = {"stroke-dasharray": _DASHES.get(style.get("dash"))}
            paths.append({"d": _path(points), "fill": "none", **stroke, **dashes})
    rules = [shape for shape in layout.get("shapes", ()) if shape["yref"] == "y" and "label" in shape]
    levels = [(round(float(y.pixels(rule["y0"])), 1), _plain(rule["label"]["text"])) for rule in rules]
    return Drawing(x, y, paths, levels)


def _points(trace: Trace) -> tuple[Floats, Floats]:
    y = untyped(trace["y"]).astype(float)
    x = untyped(trace["x"]).astype(float) if "x" in trace else trace["x0"] + trace["dx"] * np.arange(len(y))
    if trace["line"].get("shape") == "hv":
        return np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
    return x, y


def _axis(spec: Mapping[str, Any], series: Sequence[Floats], start: float, end: float) -> Axis:
    values = np.concatenate([[], *series])
    values = values[np.isfinite(values)]
    low, high = spec.get("range") or ((values.min(), values.max()) if len(values) else (0, 1))
    if not high - low > 1e-9 * abs(high):
        room = 0.05 * abs(high) or 1
        low, high = low - room, high + room
    title = _plain(spec.get("title", {}).get("text", ""))
    given = tuple(zip(spec.get("tickvals", ()), spec.get("ticktext", ()), strict=True))
    return Axis(float(low), float(high), start, end, title, "tickprefix" in spec, given)


def _tick(value: float) -> str:
    short = f"{value:.4g}"
    text = short if math.isclose(float(short), value) else f"{value:.8g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def _plain(label: str) -> str:
    return html.unescape(re.sub("<[^>]*>", "", label.replace("<sub>", "_")))


def _path(points: Floats) -> str:
    """Path data that lifts the pen at every gap."""
    commands, pen = [], "M"
    for x, y in points.tolist():
        drawn = math.isfinite(x + y)
        commands += [f"{pen}{x:.1f},{y:.1f}"] if drawn else []
        pen = " " if drawn else "M"
    return "".join(commands)
