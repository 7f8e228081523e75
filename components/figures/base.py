"""The parts of every figure. They are plain dictionaries, since `go.Figure` is too slow for a drag."""

import base64
import html
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from components.figures.theme import INK, MUTED, TEMPLATE, faded
from models.model import Model, Quantity, Variable
from simulation.ensemble import Floats
from simulation.sweeps.axes import Axis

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
    """A user's words, escaped so that Plotly reads no tag, template or formula in them."""
    return html.escape(words, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def label(named: Variable | Quantity | str) -> str:
    """A symbol for an axis or a legend, with its subscript."""
    stem, _, subscript = text(named if isinstance(named, str) else named.symbol).partition("_")
    return f"{stem}<sub>{subscript}</sub>" if subscript else stem


def time_title(model: Model) -> str:
    """The title of a time axis."""
    return f"time ({text(model.time_unit)}s)" if model.time_unit else "time"


def exponent_title(model: Model) -> str:
    """The title of an axis of exponents."""
    return f"exponent (per {text(model.time_unit)})" if model.time_unit else "exponent"


def subject_label(model: Model, name: str) -> str:
    """The `label` of a state or of an infection."""
    return "+".join(label(model.states[state]) for state in name.split("+"))


def value_axis(model: Model, axis: Axis) -> dict[str, Any]:
    """A figure's axis that spans just the varied values."""
    variable = model.variables[axis.name]
    title = label(variable)
    if axis.name in model.states:
        title += "(0)"
    elif 0 < len(variable.about) <= 48:
        title += f"  {text(variable.about)}"
    low, high = min(axis.values), max(axis.values)
    if not axis.log:
        return {"title": title, "type": "linear", "range": [low, high]}
    layout = {"title": title, "type": "log", "range": np.log10([low, high]).tolist()}
    if 1e2 < high / low < 1e8:
        # Over a few decades Plotly would crowd a 2 and a 5 between the powers of ten.
        layout["dtick"] = 1
    return layout


def true_runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """(runs, 2): the start and the stop index of each run of True in a mask."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def true_spans(x: Floats, mask: NDArray[np.bool_]) -> Floats:
    """(runs, 2): the range of x that each run of True covers, as far as halfway to its neighbours."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    return edges[true_runs(mask)]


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
    style: dict[str, Any] = {"color": colour, "width": width}
    if dash:
        style["dash"] = dash
    trace = {"type": "scatter", "mode": "lines", "name": name, "line": style}
    return {**trace, **_abscissa(x), "y": typed_array(y), **more}


def histogram_outline(edges: Floats, heights: Floats, name: str, colour: str, **more: Any) -> Trace:
    """A histogram as one stepped line, which starts and ends at zero."""
    trace = line(np.append(edges[0], edges), np.pad(heights, 1), name, colour, 1.5, **more)
    trace["line"]["shape"] = "hv"
    return trace


def legend_entry(name: str, **style: Any) -> Trace:
    """An entry of the legend that stands for a style, not for one curve."""
    entry = {"type": "scatter", "mode": "lines", "x": [None], "y": [None], "hoverinfo": "skip"}
    return {**entry, "name": name, "meta": {"table": False}, **style}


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


def reference_line(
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
    """A figure with a legend of its own, for use away from the legend that its panel's plots share."""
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
        gap_below = 0.3 / rows if row < rows - 1 else 0
        domain = [(rows - row - 1) / rows + gap_below, (rows - row) / rows]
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
    """A shape or an annotation, moved to the axes called `x` and `y`."""

    def moved(key: str, axis: str) -> str:
        reference = item.get(key, "")
        return f"{axis} domain" if reference == "paper" or reference.endswith("domain") else axis

    return {**item, "xref": moved("xref", x), "yref": moved("yref", y)}
