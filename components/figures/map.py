"""Maps of two parameters: the verdicts' regions, or a layer of values, under the same boundary lines."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any, Literal

import numpy as np
from contourpy import LineType, contour_generator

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
    VERMILION,
    VIOLET,
    faded,
    subject_colour,
)
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.columns import Columns
from simulation.sweeps.regions import (
    BISTABLE_REGION,
    CHANCE_REGION,
    INVALID_REGION,
    UNDECIDED_REGION,
    Mask,
    region_codes,
)

Layer = Literal["exponent", "prevalence", "extinct", "chance"]

_HATCH_LINES, _DOTTED_ROWS = 22, 33
_PROVISIONAL = "not settled"
_SPECIAL_REGIONS = {
    INVALID_REGION: ("invalid", faded(GREY, 0.75)),
    UNDECIDED_REGION: ("undecided", faded(GREY, 0.25)),
    BISTABLE_REGION: ("depends on the start", faded("#e3c800", 0.5)),
    CHANCE_REGION: ("may take off (darker: likelier)", faded(VERMILION, 0.2)),
}
_PROBABILITY_COLOURS = {"extinct": BLUE, "chance": VERMILION}
_COEXISTENCE_COLOURS = (GREEN, VIOLET, "#8c6d31", SKY, "#7f9c1c", "#b5384d")


class MapFigures:
    """Draws on two axes. The columns have a row for each y.

    What is `provisional` is drawn pale and dotted. A zero line and a layer of values are not, where they are
    `on_border`: in a narrow band with settled points on both sides.
    """

    def __init__(
        self,
        scenario: Scenario,
        x: Axis,
        y: Axis,
        columns: Columns,
        valid: Mask,
        provisional: Mask | None = None,
        on_border: Mask | None = None,
    ) -> None:
        self.scenario, self.model, self.x, self.y = scenario, scenario.model, x, y
        self.columns, self.valid = columns, valid
        self.provisional = np.zeros(valid.shape, bool) if provisional is None else provisional
        self._unsettled = self.provisional if on_border is None else self.provisional & ~on_border
        self.names = [each.name for each in self.model.infections]

    def regions(self, hatches: dict[str, Mask] | None = None) -> Figure:
        """`hatches` names up to two areas, which are hatched in opposite directions."""
        verdicts = np.array([self.columns[f"{name}.verdict"] for name in self.names])
        unknown = np.full(self.valid.shape, np.nan)
        chances = 1 - np.array(
            [self.columns.get(f"{name}.extinction_probability", unknown) for name in self.names]
        )
        regions = region_codes(verdicts, self.valid, np.isfinite(chances))
        codes, indices = np.unique(regions, return_inverse=True)
        styles = list(self._region_styles(codes.tolist()))
        # A discrete colour scale: each colour is given at both ends of its step.
        scale = [
            [(at + side) / len(styles), colour] for at, (_, colour) in enumerate(styles) for side in (0, 1)
        ]
        heatmap = self._heatmap(self.x, self.y, indices.reshape(self.valid.shape).astype(float), "region", "")
        heatmap |= {"colorscale": scale, "zmin": -0.5, "zmax": len(styles) - 0.5, "showscale": False}
        square = {"symbol": "square", "size": 12}
        # A few undecided points on a border are no region that a reader could find.
        on_border = self.provisional & ~self._unsettled
        legend = [
            legend_entry(name, mode="markers", marker={**square, "color": colour})
            for code, (name, colour) in zip(codes, styles, strict=True)
            if code != UNDECIDED_REGION or not on_border[regions == code].all()
        ]
        hatching = [
            trace
            for (name, mask), rising in zip((hatches or {}).items(), (True, False), strict=False)
            for trace in self._hatching(mask, base.text(name), rising)
        ]
        heatmaps = [
            *_split_provisional(heatmap, self.provisional),
            *self._shading(chances, regions == CHANCE_REGION),
        ]
        figure = self._figure(
            [*heatmaps, *legend, *hatching, *self._stipple(self.provisional)], self.names, show_legend=True
        )
        numbered = "; ".join(f"{at}: {name}" for at, (name, _) in enumerate(styles))
        figure["layout"]["meta"] = {"note": f"The regions are numbered. {numbered}."}
        return figure

    def layer(
        self, layer: Layer, subject: str, values: Floats, axes: tuple[Axis, Axis] | None = None
    ) -> Figure:
        """The values of one subject: on the map's own points, or simulated on those of `axes`."""
        title = {
            "exponent": exponent_title(self.model),
            "prevalence": "long-run average",
            "extinct": "extinct",
            "chance": "probability of taking off",
        }[layer]
        bar = {"orientation": "h", "thickness": 9, "outlinewidth": 0, "y": 1.01, "yanchor": "bottom"}
        bar |= {"xpad": 0, "ypad": 4, "exponentformat": "power"}
        hover_value = "%{z:.3~g}"
        if layer in _PROBABILITY_COLOURS:
            bar["tickformat"] = ".0%"
            hover_value = "%{z:.0%}"
        x, y = axes or (self.x, self.y)
        heatmap = self._heatmap(x, y, values, title, f"<br>{title} {hover_value}")
        heatmap |= {"colorbar": bar, **_colour_scale(layer, values, subject_colour(self.model, subject))}
        if axes:
            traces = [heatmap]
        else:
            traces = [*_split_provisional(heatmap, self._unsettled), *self._stipple(self._unsettled)]
        return self._figure(traces, [subject] if subject in self.names else [], show_legend=False)

    def _stipple(self, provisional: Mask) -> list[Trace]:
        """A stipple over what is provisional. It is made of dotted rows, which draw faster than markers."""
        step = max(1, round(len(self.y) / _DOTTED_ROWS))
        strokes = []
        for y, row in zip(self.y.values[step // 2 :: step], provisional[step // 2 :: step], strict=True):
            for left, right in base.true_spans(self.x.array, row):
                strokes += [(left, y), (right, y), (np.nan, np.nan)]
        if not strokes:
            return []
        key = legend_entry(_PROVISIONAL, mode="markers", marker={"size": 4, "color": GREY})
        return [self._overlay(np.array(strokes), _PROVISIONAL, GREY, 1.5, "1.5px,6px"), key]

    def _shading(self, chances: Floats, where: Mask) -> list[Trace]:
        """The probability of the likeliest large outbreak, over the region where chance decides."""
        if not where.any():
            return []
        name, values = "probability of taking off", np.where(where, np.fmax.reduce(chances), np.nan)
        heatmap = self._heatmap(self.x, self.y, values, name, f"<br>{name} %{{z:.0%}}")
        heatmap |= _colour_scale("chance", values, "") | {"showscale": False, "hoverongaps": False}
        return _split_provisional(heatmap, self.provisional)

    def _region_styles(self, codes: list[int]) -> Iterator[tuple[str, str]]:
        """The words and the colour of each region."""
        coexistence_colours = cycle(_COEXISTENCE_COLOURS)
        for code in codes:
            if code in _SPECIAL_REGIONS:
                yield _SPECIAL_REGIONS[code]
                continue
            persistent = [name for bit, name in enumerate(self.names) if code & (1 << bit)]
            if not persistent:
                colour = faded(BLUE, 0.25)
            elif len(persistent) == 1:
                colour = faded(subject_colour(self.model, persistent[0]), 0.5)
            else:
                colour = faded(next(coexistence_colours), 0.5)
            yield self._region_words(persistent), colour

    def _region_words(self, persistent: list[str]) -> str:
        count = len(self.names)
        if not persistent:
            return {1: "dies out", 2: "neither persists"}.get(count, "none persists")
        if len(persistent) == count:
            return {1: "persists", 2: "both persist"}.get(count, "all persist")
        labels = ", ".join(subject_label(self.model, name) for name in persistent)
        return f"only {labels}" if len(persistent) == 1 else labels

    def _heatmap(self, x: Axis, y: Axis, z: Floats, name: str, hover: str) -> Trace:
        across, up = (base.label(self.model.variables[axis.name]) for axis in (x, y))
        return {
            "type": "heatmap",
            "name": name,
            "x": list(x.values),
            "y": list(y.values),
            "z": base.typed_array(z),
            "hovertemplate": f"{across} = %{{x}}, {up} = %{{y}}{hover}<extra></extra>",
        }

    def _figure(self, traces: list[Trace], outlined: list[str], show_legend: bool) -> Figure:
        """The traces under the zero lines of the `outlined` infections, and a dot at the present values."""
        lines, legend = [], {}
        for name in outlined:
            label = subject_label(self.model, name)
            noise_free, noise_free_words = self._noise_free_threshold(name)
            exponent = self.columns[f"{name}.deciding_exponent"]
            for values, words, colour, dash in (
                (np.where(self._unsettled, np.nan, exponent), "exponent = 0", INK, "solid"),
                (np.where(self._unsettled, exponent, np.nan), f"exponent = 0, {_PROVISIONAL}", MUTED, "dot"),
                (noise_free, noise_free_words, INK, "dash"),
            ):
                if len(points := self._zero_line(values)):
                    lines.append(self._overlay(points, f"{label}: {words}", colour, 1.6, dash))
                    legend[words] = legend_entry(words, line={"color": colour, "width": 1.6, "dash": dash})
        now = {"x": [self.scenario.values[self.x.name]], "y": [self.scenario.values[self.y.name]]}
        dot = {"size": 10, "color": INK, "line": {"color": PAPER, "width": 2}}
        here = legend_entry("now", mode="markers+text", marker=dot, showlegend=False, **now)
        here |= {"text": [" now"], "textposition": "top right", "textfont": {"color": INK}}
        axes = [{**value_axis(self.model, axis), "showgrid": False} for axis in (self.x, self.y)]
        # With a group for each entry, Plotly wraps the legend like text, and not in columns of the widest.
        data = [
            {**trace, "legendgroup": trace["name"]} for trace in (*traces, *lines, *legend.values(), here)
        ]
        return base.figure(
            data,
            *axes,
            showlegend=show_legend,
            legend={"font": {"size": 11}, "traceorder": "grouped", "tracegroupgap": 0},
        )

    def _noise_free_threshold(self, name: str) -> tuple[Floats, str]:
        """What is zero on the line that compares with that of the exponent, and the words for it."""
        after = self.columns[f"{name}.r_after"]
        if not np.isfinite(after).any():
            return self.columns[f"{name}.noise_free_exponent"], "exponent = 0, no noise"
        unchanged = np.allclose(self.columns[f"{name}.r0"], after, equal_nan=True)
        return after - 1, "R₀ = 1, no noise" if unchanged else "R = 1 after the change, no noise"

    def _zero_line(self, values: Floats) -> Floats:
        """Points (x, y), with a row of NaN between pieces."""
        if min(values.shape) < 2:
            return np.empty((0, 2))
        tracer = contour_generator(self.x.array, self.y.array, values, line_type=LineType.ChunkCombinedNan)
        points: Any = tracer.lines(0.0)[0][0]
        return np.empty((0, 2)) if points is None else points

    def _overlay(
        self, points: Floats, name: str, colour: str, width: float, dash: str | None = None
    ) -> Trace:
        quiet = {"hoverinfo": "skip", "showlegend": False, "meta": {"table": False}}
        return base.line(points[:, 0], points[:, 1], name, colour, width, dash, **quiet)

    def _hatching(self, mask: Mask, name: str, rising: bool) -> list[Trace]:
        """Strokes along diagonals of the grid, wherever they lie in the mask."""
        rows, columns = mask.shape
        strokes = []
        for offset in np.linspace(-1, 1, 2 * _HATCH_LINES + 1)[1:-1]:
            across = np.linspace(max(0, -offset), min(1, 1 - offset), 2 * max(mask.shape))
            up = across + offset if rising else 1 - across - offset
            at = np.stack([across * (columns - 1), up * (rows - 1)], axis=1)
            nearest_columns, nearest_rows = np.rint(at).astype(int).T
            inside = mask[nearest_rows, nearest_columns]
            for first, after in base.true_runs(inside):
                strokes += [at[first], at[after - 1], (np.nan, np.nan)]
        if not strokes:
            return []
        ends = zip((self.x, self.y), np.array(strokes).T, strict=True)
        points = np.stack([np.interp(at, np.arange(len(axis)), axis.values) for axis, at in ends], axis=1)
        stroke = {
            "symbol": "line-ne" if rising else "line-nw",
            "size": 9,
            "line": {"color": MUTED, "width": 1.2},
        }
        return [
            self._overlay(points, name, faded(GREY, 0.9), 0.7),
            legend_entry(name, mode="markers", marker=stroke),
        ]


def _split_provisional(heatmap: Trace, provisional: Mask) -> list[Trace]:
    """A surface over the map's own points, with its provisional part as a pale surface of its own."""
    if not provisional.any():
        return [heatmap]
    z = base.decode_typed_array(heatmap["z"])
    confirmed = heatmap | {"z": base.typed_array(np.where(provisional, np.nan, z)), "hoverongaps": False}
    pale = heatmap | {"z": base.typed_array(np.where(provisional, z, np.nan)), "hoverongaps": False}
    pale |= {"name": f"{heatmap['name']}, {_PROVISIONAL}", "opacity": 0.45, "showscale": False}
    pale["hovertemplate"] = heatmap["hovertemplate"].replace("<extra>", f"<br>{_PROVISIONAL}<extra>")
    return [confirmed, pale]


def _colour_scale(layer: Layer, values: Floats, colour: str) -> dict[str, Any]:
    """Colours are translucent, so that they suit a light and a dark page."""
    finite = values[np.isfinite(values)]
    if layer in _PROBABILITY_COLOURS:
        return {
            "colorscale": [
                [0, faded(_PROBABILITY_COLOURS[layer], 0.06)],
                [1, faded(_PROBABILITY_COLOURS[layer], 0.9)],
            ],
            "zmin": 0,
            "zmax": 1,
        }
    if layer == "prevalence":
        return {"colorscale": [[0, faded(colour, 0.06)], [1, faded(colour, 0.95)]]}
    # Each sign has its own scale: decay may be a thousand times faster than growth.
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    if high:
        low = max(low, -8 * high)
    zero = -low / (high - low) if high > low else 0.5
    scale = []
    if zero > 0:
        scale += [[0, faded(BLUE, 0.85)], [zero, faded(BLUE, 0.04)]]
    if zero < 1:
        scale += [[zero, faded(VERMILION, 0.04)], [1, faded(VERMILION, 0.85)]]
    return {"colorscale": scale, "zmin": low, "zmax": high}
