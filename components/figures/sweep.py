"""Curves along one parameter: exponents, thresholds, long-run levels and the extinct share."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from components.figures import base
from components.figures.base import Figure, Trace, exponent_title, legend_entry, subject_label, value_axis
from components.figures.theme import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MUTED,
    PAPER,
    SKY,
    faded,
    subject_colour,
)
from models.numbers import figure as number
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.columns import NON_FINITE, Columns, level_columns
from simulation.sweeps.crossings import Crossing

# A curve that dwarfs the rest, such as −σ²S²/2, is cut off at this many times the height on the other side.
_CLIP_RATIO = 6


def _dash_legend(name: str, dash: str) -> Trace:
    return legend_entry(name, line={"color": MUTED, "width": 1.5, "dash": dash})


class SweepFigures:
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

    def exponents(self, columns: Columns, settled: tuple[Floats, Columns] | None = None) -> Figure | None:
        """None if there is no exponent. `settled` holds the points that the curves go through."""
        exponent_columns = [values for name, values in columns.items() if name.endswith("_exponent")]
        if not any(np.isfinite(values).any() for values in exponent_columns):
            return None
        x = self.axis.array
        traces, deciding_curves = [], []
        dash_meanings = {}
        for name, label, colour in self._infections():
            deciding = columns[f"{name}.deciding_exponent"]
            alone = columns[f"{name}.exponent"]
            noise_free = columns[f"{name}.noise_free_exponent"]
            deciding_curves.append(deciding)
            traces += self._split_provisional(deciding, label, colour, 2.5)
            if (np.abs(alone - deciding) > 1e-9).any():
                traces += self._split_provisional(
                    alone, f"{label} alone", colour, 1.5, "dot", showlegend=False
                )
                dash_meanings["dot"] = "alone"
            if np.isfinite(noise_free).any():
                traces.append(
                    base.line(x, noise_free, f"{label} without noise", colour, 1.2, "dash", showlegend=False)
                )
                dash_meanings["dash"] = (
                    "alone, no noise" if len(self.model.infections) > 1 else "without noise"
                )
            if settled and np.isfinite(settled[1][f"{name}.deciding_exponent"]).any():
                traces.append(_settled_markers(*settled, name, label, colour))
        traces.append(self._crossing_markers())
        traces += [_dash_legend(meaning, dash) for dash, meaning in dash_meanings.items()]
        y = {"title": exponent_title(self.model), **_clipped_range(deciding_curves)}
        shapes = [base.reference_line(y=0), *self._shaded_ranges(self.provisional, "first estimate", 0.08)]
        return self._figure(traces, y, shapes, crossing_lines=False)

    def thresholds(self, columns: Columns) -> Figure | None:
        """The model's thresholds; failing those, R₀ and its other quantities. None if it has nothing."""
        quantities = list(self.model.quantities.values())
        thresholds = [each for each in quantities if each.critical is not None]
        levels = {each.critical for each in thresholds}
        other_colours = cycle((BLUE, GREEN, SKY, GREY))
        curves = []  # (name, values, colour)
        if not thresholds:
            for name, label, colour in self._infections():
                r0, after = columns[f"{name}.r0"], columns[f"{name}.r_after"]
                curves.append((f"R₀ of {label}, without noise", r0, colour))
                if not np.allclose(r0, after, equal_nan=True):
                    curves.append(
                        (f"R of {label} after the change, without noise", after, next(other_colours))
                    )
                levels.add(1)
        # The first quantity of each infection gets its colour.
        unused_colours = {name: colour for name, _, colour in self._infections()}
        for each in thresholds or quantities[:4]:
            if each.infection is not None and each.infection in unused_colours:
                colour = unused_colours.pop(each.infection)
            else:
                colour = next(other_colours)
            curves.append((base.label(each), columns[each.name], colour))
        curves = [(name, values, colour) for name, values, colour in curves if np.isfinite(values).any()]
        if not curves:
            return None
        traces = [base.line(self.axis.array, values, name, colour) for name, values, colour in curves]
        shapes = [base.reference_line(y=level) for level in levels]
        return self._figure(traces, _threshold_axis([values for _, values, _ in curves]), shapes)

    def chances(self, columns: Columns) -> Figure | None:
        """Under demographic noise, the probability of a large outbreak. None if there is none to show."""
        traces = []
        for name, label, colour in self._infections():
            extinction = columns.get(f"{name}.extinction_probability")
            if extinction is not None and np.isfinite(extinction).any():
                traces += self._split_provisional(1 - extinction, label, colour, 2.5)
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
            lines.append(_line_with_markers(x, columns[column], label, colour))
        traces = [*bands, *lines, _dash_legend("without noise", "dash"), *_overflows(x, columns)]
        return self._figure(traces, {"title": "long-run average", "rangemode": "tozero"})

    def extinct(self, x: Floats, columns: Columns) -> Figure:
        """The share of paths under the extinction level at the horizon, with its 95% interval."""
        bands, lines = [], []
        for name, label, colour in self._infections():
            bands += _band(x, columns, f"{name}.extinct_fraction", label, colour)
            lines.append(_line_with_markers(x, columns[f"{name}.extinct_fraction"], label, colour))
        y = {"title": "share of paths", "range": [-0.03, 1.03], "tickformat": ".0%", "hoverformat": ".1%"}
        return self._figure([*bands, *lines, *_overflows(x, columns)], y)

    def _infections(self) -> list[tuple[str, str, str]]:
        """The name, the label and the colour of each."""
        names = [each.name for each in self.model.infections]
        return [(name, subject_label(self.model, name), subject_colour(self.model, name)) for name in names]

    def _split_provisional(
        self, y: Floats, name: str, colour: str, width: float, dash: str | None = None, **more: Any
    ) -> list[Trace]:
        """A curve, with its provisional part as a pale curve of its own."""
        x, confirmed = self.axis.array, np.where(self.provisional, np.nan, y)
        traces = [base.line(x, confirmed, name, colour, width, dash, **more)]
        if self.provisional.any():
            estimated, pale = np.where(self.provisional, y, np.nan), faded(colour, 0.4)
            traces.append(
                base.line(x, estimated, f"{name}, first estimate", pale, width, dash, showlegend=False)
            )
        return traces

    def _crossing_markers(self) -> Trace:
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
        crossing_lines: bool = True,
    ) -> Figure:
        shapes = [*shapes, *self._shaded_ranges(~self.valid, "invalid", 0.2)]
        if crossing_lines:
            for each in self.crossings:
                colour = subject_colour(self.model, each.infection)
                shapes.append(base.reference_line(x=each.value, colour=colour))
        now = self.scenario.values[self.axis.name]
        if min(self.axis.values) <= now <= max(self.axis.values):
            now_line = base.reference_line(x=now, label=" now")
            now_line["line"] = {"color": faded(GREY, 0.6), "width": 1}
            now_line["label"] |= {"textposition": "start", "yanchor": "bottom"}
            shapes.append(now_line)
        x = value_axis(self.model, self.axis)
        return base.figure(traces, x, y, shapes=shapes, hovermode="x unified", showlegend=True)

    def _shaded_ranges(self, where: NDArray[np.bool_], label: str, opacity: float) -> list[dict[str, Any]]:
        ends = base.true_spans(self.axis.array, where)
        style = {"type": "rect", "xref": "x", "yref": "y domain", "y0": 0, "y1": 1, "line": {"width": 0}}
        style |= {"fillcolor": faded(GREY, opacity), "label": {"text": label, "font": {"color": MUTED}}}
        return [{**style, "x0": low, "x1": high} for low, high in ends.tolist()]


def _line_with_markers(x: Floats, y: Floats, name: str, colour: str) -> Trace:
    return base.line(x, y, name, colour, mode="lines+markers", marker={"size": 4})


def _band(x: Floats, columns: Columns, column: str, name: str, colour: str) -> list[Trace]:
    """One band for each stretch of known points, since Plotly would fill across a gap."""
    low, high = columns[f"{column}_low"], columns[f"{column}_high"]
    stretches = np.ma.clump_unmasked(np.ma.masked_invalid(low)) if len(low) else []
    return [trace for at in stretches for trace in base.band(x[at], low[at], high[at], name, colour)]


def _settled_markers(x: Floats, columns: Columns, name: str, label: str, colour: str) -> Trace:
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
    """Crosses on the axis at the points where paths overflowed."""
    at = x[columns[NON_FINITE] > 0]
    if not len(at):
        return []
    marker = {"symbol": "x-thin", "size": 8, "line": {"color": INK, "width": 1.5}}
    return [base.line(at, 0 * at, "paths overflowed", INK, hoverinfo="skip", mode="markers", marker=marker)]


def _clipped_range(curves: Sequence[Floats]) -> dict[str, Any]:
    """A range that keeps the crossing of zero readable when a curve runs far below it."""
    values = np.concatenate([[0], *curves])
    values = values[np.isfinite(values)]
    low, high = values.min(), values.max()
    if not 0 < 3 * _CLIP_RATIO * high < -low:
        return {}
    return {"range": [-_CLIP_RATIO * high, 1.6 * high]}


def _threshold_axis(curves: Sequence[Floats]) -> dict[str, Any]:
    values = np.concatenate(curves)
    values = values[np.isfinite(values)]
    if values.min() > 0 and values.max() > 50 * values.min():
        return {"title": "value", "type": "log"}
    if np.abs(values).max() > 30:
        return {"title": "value", "range": [max(values.min(), -3) - 0.3, min(max(values.max(), 1), 8) + 0.3]}
    return {"title": "value"}
