"""What every figure is made of. They are plain dictionaries: `go.Figure` is too slow for a drag."""

import base64
import html
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from components.figures.theme import INK, MUTED, TEMPLATE, faded
from models.model import Model, Quantity, Variable

Figure = dict[str, Any]
Trace = dict[str, Any]


def typed_array(values: ArrayLike) -> dict[str, str]:
    """A Plotly typed array of float32. What is not finite in that type becomes a gap."""
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.asarray(values, dtype="<f4")
    array = np.where(np.isfinite(array), array, np.float32("nan"))
    spec = {"dtype": "f4", "bdata": base64.b64encode(array.tobytes()).decode()}
    return spec if array.ndim < 2 else {**spec, "shape": ", ".join(map(str, array.shape))}


def decode_typed_array(spec: Mapping[str, str]) -> NDArray[Any]:
    """The numbers in a typed array."""
    array = np.frombuffer(base64.b64decode(spec["bdata"]), dtype="<" + spec["dtype"])
    return array.reshape([int(size) for size in spec.get("shape", "-1").split(",")])


def text(words: str) -> str:
    """A user's words, such that Plotly reads no tag, template or formula in them."""
    return html.escape(words, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def label(named: Variable | Quantity | str) -> str:
    """A symbol for an axis or a legend, with its subscript."""
    stem, _, subscript = text(named if isinstance(named, str) else named.symbol).partition("_")
    return f"{stem}<sub>{subscript}</sub>" if subscript else stem


def time_title(model: Model) -> str:
    """The title of a time axis."""
    return f"time ({text(model.time_unit)}s)" if model.time_unit else "time"


def _abscissa(x: ArrayLike) -> dict[str, Any]:
    """Evenly spaced values travel as a start and a step."""
    values = np.asarray(x, dtype=float)
    if len(values) > 8 and np.isfinite(values).all():
        step = (values[-1] - values[0]) / (len(values) - 1)
        if step > 0 and np.abs(np.diff(values) - step).max() < 1e-9 * step:
            return {"x0": float(values[0]), "dx": float(step)}
    return {"x": typed_array(values)}


def line(
    x: ArrayLike, y: ArrayLike, name: str, colour: str, width: float = 2, dash: str | None = None, **more: Any
) -> Trace:
    """A curve. `more` holds further attributes of a scatter trace."""
    style = {"color": colour, "width": width} | ({"dash": dash} if dash else {})
    trace = {"type": "scatter", "mode": "lines", "name": name, "line": style}
    return {**trace, **_abscissa(x), "y": typed_array(y), **more}


def band(
    x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, colour: str, opacity: float = 0.18, **more: Any
) -> list[Trace]:
    """The area between two curves, as two traces that must stay next to each other."""
    shared = {"showlegend": False, "legendgroup": name, "hoverinfo": "skip", **more}
    fill = {"fill": "tonexty", "fillcolor": faded(colour, opacity)}
    return [
        line(x, low, f"{name}, lower", colour, 0, **shared),
        line(x, high, f"{name}, upper", colour, 0, **shared, **fill),
    ]


def rule(
    x: float | None = None, y: float | None = None, label: str = "", colour: str = MUTED
) -> dict[str, Any]:
    """A dotted line across the plot at `x` or at `y`, for the layout's `shapes`."""
    shape: dict[str, Any] = {"type": "line", "line": {"color": colour, "width": 1, "dash": "dot"}}
    if x is None:
        shape |= {"xref": "x domain", "x0": 0, "x1": 1, "yref": "y", "y0": y, "y1": y}
        place = {"textposition": "start", "xanchor": "left", "yanchor": "bottom"}
    else:
        shape |= {"yref": "y domain", "y0": 0, "y1": 1, "xref": "x", "x0": x, "x1": x}
        place = {"textposition": "end", "xanchor": "left", "yanchor": "top"}
    if label:
        shape["label"] = {"text": label, "textangle": 0, "font": {"size": 11, "color": MUTED}, **place}
    return shape


def figure(
    traces: Iterable[Trace], x: str | Mapping[str, Any] = "", y: str | Mapping[str, Any] = "", **layout: Any
) -> Figure:
    """A figure. `x` and `y` are the titles of its axes, or whole axes."""
    axes = {"xaxis": _axis(x), "yaxis": _axis(y)}
    return {"data": list(traces), "layout": {**axes, **layout}}


def _axis(axis: str | Mapping[str, Any]) -> dict[str, Any]:
    whole: dict[str, Any] = {"title": axis} if isinstance(axis, str) else dict(axis)
    title = whole.pop("title", "")
    if title:
        whole["title"] = {"text": title} if isinstance(title, str) else title
    return whole


def message(words: str) -> dict[str, Any]:
    """An annotation in the middle of a plot, that says why it has nothing to draw."""
    return {"xref": "x domain", "yref": "y domain", "x": 0.5, "y": 0.5, "showarrow": False, "text": words}


def with_legend(plain: Figure) -> Figure:
    """A figure that is shown away from its panel's key, with a legend in its place."""
    layout = plain["layout"]
    if layout.get("meta", {}).get("legend"):
        layout = {**layout, "showlegend": True, "margin": {**layout.get("margin", {}), "t": 30}}
    # The upper edge of a band stands for the whole band.
    data = [
        {**trace, "name": trace.get("legendgroup", trace["name"])}
        if trace.get("fill") == "tonexty"
        else trace
        for trace in plain["data"]
    ]
    return {"data": data, "layout": layout}


def standalone(plain: Figure, title: str = "") -> Figure:
    """A figure with the theme that the page would give it, for use anywhere else."""
    heading = {"title": {"text": text(title)}, "margin": {"t": 70}} if title else {}
    return {"data": plain["data"], "layout": {"template": TEMPLATE, **plain["layout"], **heading}}


def stacked(figures: Mapping[str, Figure], height: int = 230) -> Figure:
    """Figures of one pair of axes each, as the titled rows of one."""
    rows = len(figures)
    data: list[Trace] = []
    layout: dict[str, Any] = {"height": height * rows, "showlegend": False, "margin": {"t": 30}}
    layout |= {"shapes": [], "annotations": []}
    for row, (title, part) in enumerate(figures.items()):
        x, y = ("x", "y") if row == 0 else (f"x{row + 1}", f"y{row + 1}")
        domain = [(rows - row - 1) / rows + (0.3 / rows if row < rows - 1 else 0), (rows - row) / rows]
        data += [{**trace, "xaxis": x, "yaxis": y} for trace in part["data"]]
        layout["xaxis" + x[1:]] = {**part["layout"]["xaxis"], "anchor": y}
        layout["yaxis" + y[1:]] = {**part["layout"]["yaxis"], "anchor": x, "domain": domain}
        heading = {"text": title, "xref": "x domain", "yref": "y domain", "x": 0, "y": 1, "showarrow": False}
        heading |= {"xanchor": "left", "yanchor": "bottom", "font": {"color": INK, "size": 13}}
        layout["annotations"].append(_on_axes(heading, x, y))
        for kind in ("shapes", "annotations"):
            layout[kind] += [_on_axes(item, x, y) for item in part["layout"].get(kind, ())]
    return {"data": data, "layout": layout}


def _on_axes(item: Mapping[str, Any], x: str, y: str) -> dict[str, Any]:
    def moved(key: str, axis: str) -> str:
        reference = item.get(key, "")
        return f"{axis} domain" if reference == "paper" or reference.endswith("domain") else axis

    return {**item, "xref": moved("xref", x), "yref": moved("yref", y)}
