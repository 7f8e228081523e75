"""The page's line figures laid out for static SVG, so that a report needs no script to show or print them."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.figures.base import Figure, Trace, decode_typed_array, message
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
    own_ticks: tuple[tuple[float, str], ...] = ()
    visible: bool = True

    def pixels(self, values: Any) -> Floats:
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return self.start + np.clip(share, -50, 50) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        """Each tick's pixel and label."""
        if not self.visible:
            return []
        if self.own_ticks:
            ticks = [(value, label) for value, label in self.own_ticks if self.low <= value <= self.high]
        else:
            ticks = self._round_ticks()
        return [(round(float(self.pixels(value)), 1), label) for value, label in ticks]

    def _round_ticks(self) -> list[tuple[float, str]]:
        """At most about six, in steps of 1, 2 or 5 times a power of ten."""
        rough_step = (self.high - self.low) / 6
        unit = 10.0 ** math.floor(math.log10(rough_step))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough_step)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)
        return [(n * step, _tick(n * step)) for n in counts]


@dataclass(frozen=True)
class Drawing:
    """The axes, the attributes of each `path` element, and the labelled levels, by their pixels."""

    x: Axis
    y: Axis
    paths: list[dict[str, Any]]
    levels: list[tuple[float, str]]
    # Why there is nothing to draw, if so.
    message: str


def draw(figure: Figure) -> Drawing:
    """Lay out a figure of curves, dots and filled areas."""
    layout = figure["layout"]
    curves = [_points(trace, layout) for trace in figure["data"]]
    x = _axis(layout["xaxis"], [xs for xs, _ in curves], LEFT, RIGHT)
    y = _axis(layout["yaxis"], [ys for _, ys in curves], BOTTOM, TOP)
    pixels = [np.column_stack([x.pixels(xs), y.pixels(ys)]) for xs, ys in curves]
    paths = []
    for index, trace in enumerate(figure["data"]):
        paths += _trace_paths(trace, pixels[index], previous=pixels[index - 1])
    rules = [shape for shape in layout.get("shapes", ()) if shape["yref"] == "y" and "label" in shape]
    levels = [
        (round(float(y.pixels(rule["y0"])), 1), _without_markup(rule["label"]["text"])) for rule in rules
    ]
    messages = [each["text"] for each in layout.get("annotations", ()) if each == message(each["text"])]
    return Drawing(x, y, paths, levels, _without_markup(" ".join(messages)))


def _trace_paths(trace: Trace, points: Floats, previous: Floats) -> list[dict[str, Any]]:
    """A trace's dots, fill and line. `points` is (n, 2) in pixels; a band reaches back to `previous`."""
    paths: list[dict[str, Any]] = []
    if "marker" in trace:
        # A stroke of no length with round ends is a dot.
        dots = "".join(f"M{x:.1f},{y:.1f}h0" for x, y in points[np.isfinite(points).all(axis=1)])
        look = {"stroke": trace["marker"]["color"], "stroke-width": round(0.6 * trace["marker"]["size"], 2)}
        paths.append({"d": dots, "stroke-linecap": "round", **look})
    if "fill" in trace:
        outline = np.vstack([points, previous[::-1]]) if trace["fill"] == "tonexty" else points
        paths.append({"d": _path(outline[np.isfinite(outline).all(axis=1)]), "fill": trace["fillcolor"]})
    line = trace.get("line", {"width": 0})
    if line["width"]:
        stroke = {"stroke": line["color"], "stroke-width": round(0.75 * line["width"], 2)}
        dashes = {"stroke-dasharray": _dashes(line.get("dash"))}
        paths.append({"d": _path(points), "fill": "none", **stroke, **dashes})
    return paths


def _dashes(dash: str | None) -> str | None:
    """SVG's dash array for Plotly's `dash`, which is a name or lengths such as "5px,4px"."""
    if dash is None or dash == "solid":
        return None
    lengths = re.findall(r"[\d.]+", dash)
    return " ".join(lengths) if lengths else _DASHES.get(dash, _DASHES["dash"])


def _points(trace: Trace, layout: Mapping[str, Any]) -> tuple[Floats, Floats]:
    y = _coordinates(trace["y"], layout["yaxis"])
    abscissae = trace["x"] if "x" in trace else trace["x0"] + trace["dx"] * np.arange(len(y))
    x = _coordinates(abscissae, layout["xaxis"])
    if trace.get("line", {}).get("shape") == "hv":  # a step function
        return np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
    return x, y


def _coordinates(values: Any, axis: Mapping[str, Any]) -> Floats:
    """Places along an axis: days on one of dates, and logarithms on a logarithmic one."""
    if axis.get("type") == "date":
        return np.array(values, "datetime64[D]").astype(float)
    numbers = np.asarray(decode_typed_array(values) if isinstance(values, Mapping) else values, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log10(numbers) if axis.get("type") == "log" else numbers


def _date_ticks(low: float, high: float) -> tuple[tuple[float, str], ...]:
    """Up to five whole years, months or days."""
    if high - low > 1100:
        unit, form = "Y", "%Y"
    elif high - low > 90:
        unit, form = "M", "%b %Y"
    else:
        unit, form = "D", "%d %b %y"
    first, last = (np.datetime64(int(day), "D").astype(f"datetime64[{unit}]") for day in (low, high))
    days = np.arange(first, last + 1).astype("datetime64[D]")
    days = days[days.astype(float) >= low]
    stride = max(1, math.ceil(len(days) / 5))
    return tuple((day.astype(float), f"{day.item():{form}}") for day in days[::stride])


def _axis(spec: Mapping[str, Any], series: Sequence[Floats], start: float, end: float) -> Axis:
    values = np.concatenate([[], *series])
    values = values[np.isfinite(values)]
    data_range = (values.min(), values.max()) if len(values) else (0, 1)
    low, high = spec.get("range") or data_range
    if "range" not in spec:  # so that a dot or a peak at the edge is whole
        low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
    if not high - low > 1e-9 * abs(high):
        room = 0.05 * abs(high) or 1
        low, high = low - room, high + room
    title = _without_markup(spec.get("title", {}).get("text", ""))
    own_ticks = tuple(zip(spec.get("tickvals", ()), spec.get("ticktext", ()), strict=True))
    if spec.get("type") == "date":
        own_ticks = _date_ticks(low, high)
    elif spec.get("type") == "log":
        own_ticks = tuple((x, _tick(float(f"{10.0**x:.3g}"))) for x in _log_ticks(low, high))
    return Axis(
        float(low), float(high), start, end, title, "tickprefix" in spec, own_ticks, spec.get("visible", True)
    )


def _log_ticks(low: float, high: float) -> list[float]:
    decades = range(math.ceil(low), math.floor(high) + 1)
    if len(decades) < 2:
        return [low, (low + high) / 2, high]
    return list(decades[:: math.ceil(len(decades) / 6)])


def _tick(value: float) -> str:
    short = f"{value:.4g}"
    text = short if math.isclose(float(short), value) else f"{value:.8g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def _without_markup(label: str) -> str:
    return html.unescape(re.sub("<[^>]*>", "", label.replace("<sub>", "_")))


def _path(points: Floats) -> str:
    """Path data that lifts the pen at every gap."""
    commands, pen = [], "M"
    for x, y in points.tolist():
        if math.isfinite(x + y):
            commands.append(f"{pen}{x:.1f},{y:.1f}")
            pen = " "
        else:
            pen = "M"
    return "".join(commands)
