"""Curves along one parameter: exponents, thresholds, long-run levels and the extinct share."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.theme import BLUE, GREEN, GREY, INK, MUTED, PAPER, SKY, faded, state_colours
from models.model import Model
from models.numbers import figure as number
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.columns import NON_FINITE, Columns, level_columns
from simulation.sweeps.crossings import Crossing

# A curve that dwarfs the rest, such as −σ²S²/2, is cut off at this many times the height on the other side.
_DWARFS = 6


def subject_label(model: Model, name: str) -> str:
    """The symbol of a state or of an infection, for a figure."""
    return "+".join(base.label(model.states[state]) for state in name.split("+"))


def subject_colour(model: Model, name: str) -> str:
    return state_colours(model)[name.rpartition("+")[2]]


def value_axis(model: Model, axis: Axis) -> dict[str, Any]:
    """A figure's axis that spans just the varied values."""
    variable = model.variables[axis.name]
    start = axis.name in model.states
    about = "" if start or not 0 < len(variable.about) <= 48 else f"  {base.text(variable.about)}"
    ends = [min(axis.values), max(axis.values)]
    return {
        "title": base.label(variable) + ("(0)" if start else about),
        "type": "log" if axis.log else "linear",
        "range": np.log10(ends).tolist() if axis.log else ends,
        # Over a few decades Plotly would crowd a 2 and a 5 between the powers of ten.
        **({"dtick": 1} if axis.log and 1e2 < ends[1] / ends[0] < 1e8 else {}),
    }


def exponent_title(model: Model) -> str:
    return f"exponent (per {base.text(model.time_unit)})" if model.time_unit else "exponent"


def key_entry(name: str, **style: Any) -> Trace:
    """An entry of the legend that stands for a style, not for one curve."""
    entry = {"type": "scatter", "mode": "lines", "x": [None], "y": [None], "hoverinfo": "skip"}
    return {**entry, "name": name, "meta": {"table": False}, **style}


def _style_key(name: str, dash: str) -> Trace:
    return key_entry(name, line={"color": MUTED, "width": 1.5, "dash": dash})


class Curves:
    """Draws on one axis, with the crossings, the present value and the invalid stretches marked.

    Where the figures are `provisional`, their curves are pale, and the stretch is labelled.
    """

    def __init__(
        self,
        scenario: Scenario,
        axis: Axis,
        valid: NDArray[np.bool_],
        crossings: Sequence[Crossing],
        provisional: NDArray[np.bool_] | None = None,
    ) -> None:
        self.scenario, self.model, self.axis = scenario, scenario.model, axis
        self.valid, self.crossings = valid, crossings
        self.provisional = np.zeros(len(axis), bool) if provisional is None else provisional

    def exponents(self, columns: Columns, checked: tuple[Floats, Columns] | None = None) -> Figure | None:
        """None if there is no exponent. `checked` holds the settled points that a curve goes through."""
        if not any(
            np.isfinite(values).any() for name, values in columns.items() if name.endswith("_exponent")
        ):
            return None
        x, traces, keys, decisive = self.axis.array, [], {}, []
        for name, label, colour in self._infections():
            deciding, alone, free = (
                columns[f"{name}.{kind}exponent"] for kind in ("deciding_", "", "noise_free_")
            )
            decisive.append(deciding)
            traces += self._by_standing(deciding, label, colour, 2.5)
            if (np.abs(alone - deciding) > 1e-9).any():
                traces += self._by_standing(alone, f"{label} alone", colour, 1.5, "dot", showlegend=False)
                keys["dot"] = "alone"
            if np.isfinite(free).any():
                traces.append(
                    base.line(x, free, f"{label} without noise", colour, 1.2, "dash", showlegend=False)
                )
                keys["dash"] = "alone, no noise" if len(self.model.infections) > 1 else "without noise"
            if checked and np.isfinite(checked[1][f"{name}.deciding_exponent"]).any():
                traces.append(_checks(checked[0], checked[1], name, label, colour))
        traces += [self._roots(), *(_style_key(name, dash) for dash, name in keys.items())]
        y = {"title": exponent_title(self.model), **_clipped(decisive, 0)}
        shapes = [base.rule(y=0), *self._stretches(self.provisional, "first estimate", 0.08)]
        return self._figure(traces, y, shapes, rules=False)

    def thresholds(self, columns: Columns) -> Figure | None:
        """The model's thresholds; failing those, R₀ and its other quantities. None if it has nothing."""
        model, others = self.model, cycle((BLUE, GREEN, SKY, GREY))
        every = list(model.quantities.values())
        quantities = [each for each in every if each.critical is not None]
        curves, levels = [], {each.critical for each in quantities}
        if not quantities:
            for name, label, colour in self._infections():
                r0, after = columns[f"{name}.r0"], columns[f"{name}.r_after"]
                curves.append((f"R₀ of {label}, without noise", r0, colour))
                if not np.allclose(r0, after, equal_nan=True):
                    curves.append((f"R of {label} after the change, without noise", after, next(others)))
                levels.add(1)
        warm = {name: colour for name, _, colour in self._infections()}
        for each in quantities or every[:4]:
            curves.append(
                (base.label(each), columns[each.name], warm.pop(each.infection or "", "") or next(others))
            )
        curves = [curve for curve in curves if np.isfinite(curve[1]).any()]
        if not curves:
            return None
        traces = [base.line(self.axis.array, values, name, colour) for name, values, colour in curves]
        rules = [base.rule(y=level) for level in levels]
        return self._figure(traces, _threshold_axis([values for _, values, _ in curves]), rules)

    def chances(self, columns: Columns) -> Figure | None:
        """Under demographic noise, the probability of a large outbreak. None if there is none to show."""
        traces = [
            trace
            for name, label, colour in self._infections()
            if np.isfinite(ends := columns.get(f"{name}.extinction_probability", np.array(np.nan))).any()
            for trace in self._by_standing(1 - ends, label, colour, 2.5)
        ]
        y = {"title": "probability", "range": [-0.03, 1.03], "tickformat": ".0%", "hoverformat": ".1%"}
        return self._figure(traces, y) if traces else None

    def levels(self, x: Floats, columns: Columns) -> Figure:
        """Averages over the second half of the horizon: their mean, and the band of 90% of the paths."""
        bands, lines = [], []
        for name, column in level_columns(self.model).items():
            label, colour = subject_label(self.model, name), subject_colour(self.model, name)
            bands += _band(x, columns, column, label, colour)
            free = columns[f"{name}.noise_free"]
            lines.append(base.line(x, free, f"{label} without noise", colour, 1.2, "dash", showlegend=False))
            lines.append(_dotted(x, columns[column], label, colour))
        traces = [*bands, *lines, _style_key("without noise", "dash"), *_overflows(x, columns)]
        return self._figure(traces, {"title": "long-run average", "rangemode": "tozero"})

    def extinct(self, x: Floats, columns: Columns) -> Figure:
        """The share of paths under the extinction level at the horizon, with its 95% interval."""
        bands, lines = [], []
        for name, label, colour in self._infections():
            bands += _band(x, columns, f"{name}.extinct_fraction", label, colour)
            lines.append(_dotted(x, columns[f"{name}.extinct_fraction"], label, colour))
        y = {"title": "share of paths", "range": [-0.03, 1.03], "tickformat": ".0%", "hoverformat": ".1%"}
        return self._figure([*bands, *lines, *_overflows(x, columns)], y)

    def _infections(self) -> list[tuple[str, str, str]]:
        names = [each.name for each in self.model.infections]
        return [(name, subject_label(self.model, name), subject_colour(self.model, name)) for name in names]

    def _by_standing(
        self, y: Floats, name: str, colour: str, width: float, dash: str | None = None, **more: Any
    ) -> list[Trace]:
        """A curve, with its provisional part as a pale curve of its own."""
        x, firm = self.axis.array, np.where(self.provisional, np.nan, y)
        traces = [base.line(x, firm, name, colour, width, dash, **more)]
        if self.provisional.any():
            rough, pale = np.where(self.provisional, y, np.nan), faded(colour, 0.4)
            traces.append(base.line(x, rough, f"{name}, first estimate", pale, width, dash, showlegend=False))
        return traces

    def _roots(self) -> Trace:
        found = self.crossings
        colours = [subject_colour(self.model, each.infection) for each in found]
        return {
            "type": "scatter",
            "mode": "markers+text",
            "name": "crossings",
            "x": [each.value for each in found],
            "y": [0] * len(found),
            "text": [
                f"≈{number(each.value, 2)}" if each.approximate else number(each.value) for each in found
            ],
            "textposition": ["top left" if each.above == "persistent" else "top right" for each in found],
            "textfont": {"color": INK},
            "marker": {"size": 9, "color": PAPER, "line": {"color": colours, "width": 2}},
            "showlegend": False,
            "hoverinfo": "skip",
            "cliponaxis": False,
        }

    def _figure(
        self,
        traces: list[Trace],
        y: dict[str, Any],
        shapes: Sequence[dict[str, Any]] = (),
        rules: bool = True,
    ) -> Figure:
        marks = [*shapes, *self._stretches(~self.valid, "invalid", 0.2)]
        for each in self.crossings if rules else ():
            marks.append(base.rule(x=each.value, colour=subject_colour(self.model, each.infection)))
        now = self.scenario.values[self.axis.name]
        if min(self.axis.values) <= now <= max(self.axis.values):
            marks.append(base.rule(x=now, label=" now") | {"line": {"color": faded(GREY, 0.6), "width": 1}})
            marks[-1]["label"] |= {"textposition": "start", "yanchor": "bottom"}
        x = value_axis(self.model, self.axis)
        return base.figure(traces, x, y, shapes=marks, hovermode="x unified", showlegend=True)

    def _stretches(self, where: NDArray[np.bool_], label: str, opacity: float) -> list[dict[str, Any]]:
        x = self.axis.array
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        ends = edges[np.flatnonzero(np.diff(where, prepend=False, append=False))].reshape(-1, 2)
        style = {"type": "rect", "xref": "x", "yref": "y domain", "y0": 0, "y1": 1, "line": {"width": 0}}
        style |= {"fillcolor": faded(GREY, opacity), "label": {"text": label, "font": {"color": MUTED}}}
        return [{**style, "x0": low, "x1": high} for low, high in ends.tolist()]


def _dotted(x: Floats, y: Floats, name: str, colour: str) -> Trace:
    return base.line(x, y, name, colour, mode="lines+markers", marker={"size": 4})


def _band(x: Floats, columns: Columns, column: str, name: str, colour: str) -> list[Trace]:
    """One band for each stretch of known points, since Plotly would fill across a gap."""
    low, high = columns[f"{column}_low"], columns[f"{column}_high"]
    stretches = np.ma.clump_unmasked(np.ma.masked_invalid(low)) if len(low) else []
    return [trace for at in stretches for trace in base.band(x[at], low[at], high[at], name, colour)]


def _checks(x: Floats, columns: Columns, name: str, label: str, colour: str) -> Trace:
    bars = {
        "array": base.typed_array(columns[f"{name}.deciding_error"]),
        "thickness": 1,
        "width": 0,
        "color": colour,
    }
    marker = {"size": 5, "color": colour, "line": {"color": PAPER, "width": 1}}
    style = {"mode": "markers", "marker": marker, "error_y": bars, "showlegend": False}
    return base.line(x, columns[f"{name}.deciding_exponent"], f"{label} simulated", colour) | style


def _overflows(x: Floats, columns: Columns) -> list[Trace]:
    hit = x[columns[NON_FINITE] > 0]
    style = {
        "mode": "markers",
        "marker": {"symbol": "x-thin", "size": 8, "line": {"color": INK, "width": 1.5}},
    }
    return [base.line(hit, 0 * hit, "paths overflowed", INK, hoverinfo="skip") | style] if len(hit) else []


def _clipped(curves: Sequence[Floats], level: float) -> dict[str, Any]:
    """A range that keeps the crossing of `level` readable when a curve runs far off on one side."""
    values = np.concatenate([[level], *curves]) - level
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    if not 0 < 3 * _DWARFS * high < -low:
        return {}
    return {"range": [level - _DWARFS * high, level + 1.6 * high]}


def _threshold_axis(curves: Sequence[Floats]) -> dict[str, Any]:
    values = np.concatenate(curves)
    values = values[np.isfinite(values)]
    if values.min() > 0 and values.max() > 50 * values.min():
        return {"title": "value", "type": "log"}
    if np.abs(values).max() > 30:
        return {"title": "value", "range": [max(values.min(), -3) - 0.3, min(max(values.max(), 1), 8) + 0.3]}
    return {"title": "value"}
