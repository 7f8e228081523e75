"""Maps of two parameters: the verdicts' regions, or a layer of values, under the same boundary lines."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any, Literal

import numpy as np
from contourpy import LineType, contour_generator

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.sweep import exponent_title, key_entry, subject_colour, subject_label, value_axis
from components.figures.theme import BLUE, GREEN, GREY, INK, MUTED, PAPER, SKY, VERMILION, VIOLET, faded
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Axis
from simulation.sweeps.columns import Columns
from simulation.sweeps.regions import BISTABLE, CHANCE, INVALID, OPEN, Mask, region_codes

Layer = Literal["exponent", "prevalence", "extinct", "chance"]

_HATCH_LINES, _DOTTED_ROWS = 22, 33
_PROVISIONAL = "not settled"
_SPECIAL = {
    INVALID: ("invalid", faded(GREY, 0.75)),
    OPEN: ("undecided", faded(GREY, 0.25)),
    BISTABLE: ("depends on the start", faded("#e3c800", 0.5)),
    CHANCE: ("may take off (darker: likelier)", faded(VERMILION, 0.2)),
}
_SHARES = {"extinct": BLUE, "chance": VERMILION}
_MIXTURES = (GREEN, VIOLET, "#8c6d31", SKY, "#7f9c1c", "#b5384d")


class Maps:
    """Draws on two axes. The columns have a row for each y.

    What is `provisional` is drawn pale and dotted. A zero line and a layer of figures are not, where they are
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
        kinds = list(self._kinds(codes.tolist()))
        scale = [
            [(at + side) / len(kinds), colour] for at, (_, colour) in enumerate(kinds) for side in (0, 1)
        ]
        surface = self._surface(self.x, self.y, indices.reshape(self.valid.shape).astype(float), "region", "")
        surface |= {"colorscale": scale, "zmin": -0.5, "zmax": len(kinds) - 0.5, "showscale": False}
        square = {"symbol": "square", "size": 12}
        keys = [key_entry(name, mode="markers", marker={**square, "color": colour}) for name, colour in kinds]
        hatching = [
            trace
            for (name, mask), rising in zip((hatches or {}).items(), (True, False), strict=False)
            for trace in self._hatching(mask, base.text(name), rising)
        ]
        surfaces = [*_by_standing(surface, self.provisional), *self._shading(chances, regions == CHANCE)]
        figure = self._figure(
            [*surfaces, *keys, *hatching, *self._dots(self.provisional)], self.names, shown=True
        )
        numbered = "; ".join(f"{at}: {name}" for at, (name, _) in enumerate(kinds))
        figure["layout"]["meta"] = {"note": f"The regions are numbered. {numbered}."}
        return figure

    def layer(
        self, kind: Layer, subject: str, values: Floats, axes: tuple[Axis, Axis] | None = None
    ) -> Figure:
        """One figure of one subject over the map, on the map's own points or on those of `axes`."""
        title = {
            "exponent": exponent_title(self.model),
            "prevalence": "long-run average",
            "extinct": "extinct",
            "chance": "probability of taking off",
        }
        shown = "%{z:.0%}" if kind in _SHARES else "%{z:.3~g}"
        surface = self._surface(
            *(axes or (self.x, self.y)), values, title[kind], f"<br>{title[kind]} {shown}"
        )
        bar = {"orientation": "h", "thickness": 9, "outlinewidth": 0, "y": 1.01, "yanchor": "bottom"}
        bar |= {"xpad": 0, "ypad": 4, "exponentformat": "power"}
        bar |= {"tickformat": ".0%"} if kind in _SHARES else {}
        surface |= {"colorbar": bar, **_colours(kind, values, subject_colour(self.model, subject))}
        traces = (
            [surface] if axes else [*_by_standing(surface, self._unsettled), *self._dots(self._unsettled)]
        )
        return self._figure(traces, [subject] if subject in self.names else [], shown=False)

    def _dots(self, provisional: Mask) -> list[Trace]:
        """A stipple over what is provisional. It is made of dotted rows, which draw faster than markers."""
        step = max(1, round(len(self.y) / _DOTTED_ROWS))
        x, strokes = self.x.array, []
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        for y, row in zip(self.y.values[step // 2 :: step], provisional[step // 2 :: step], strict=True):
            for left, right in edges[np.flatnonzero(np.diff(row, prepend=False, append=False))].reshape(
                -1, 2
            ):
                strokes += [(left, y), (right, y), (np.nan, np.nan)]
        if not strokes:
            return []
        key = key_entry(_PROVISIONAL, mode="markers", marker={"size": 4, "color": GREY})
        return [self._overlay(np.array(strokes), _PROVISIONAL, GREY, 1.5, "1.5px,6px"), key]

    def _shading(self, chances: Floats, where: Mask) -> list[Trace]:
        """The probability of the likeliest large outbreak, over the region where chance decides."""
        if not where.any():
            return []
        name, values = "probability of taking off", np.where(where, np.fmax.reduce(chances), np.nan)
        surface = self._surface(self.x, self.y, values, name, f"<br>{name} %{{z:.0%}}")
        surface |= _colours("chance", values, "") | {"showscale": False, "hoverongaps": False}
        return _by_standing(surface, self.provisional)

    def _kinds(self, codes: list[int]) -> Iterator[tuple[str, str]]:
        """The words and the colour of each region."""
        count, mixtures = len(self.names), cycle(_MIXTURES)
        for code in codes:
            present = [name for bit, name in enumerate(self.names) if code >> bit & 1]
            labels = ", ".join(subject_label(self.model, name) for name in present)
            if code < 0:
                yield _SPECIAL[code]
            elif not present:
                yield {1: "dies out", 2: "neither persists"}.get(count, "none persists"), faded(BLUE, 0.25)
            elif len(present) == 1:
                yield (
                    "persists" if count == 1 else f"only {labels}",
                    faded(subject_colour(self.model, present[0]), 0.5),
                )
            else:
                every = "both persist" if count == 2 else "all persist"
                yield every if len(present) == count else labels, faded(next(mixtures), 0.5)

    def _surface(self, x: Axis, y: Axis, z: Floats, name: str, hover: str) -> Trace:
        across, up = (base.label(self.model.variables[axis.name]) for axis in (x, y))
        return {
            "type": "heatmap",
            "name": name,
            "x": list(x.values),
            "y": list(y.values),
            "z": base.typed_array(z),
            "hovertemplate": f"{across} = %{{x}}, {up} = %{{y}}{hover}<extra></extra>",
        }

    def _figure(self, traces: list[Trace], outlined: list[str], shown: bool) -> Figure:
        lines, keys = [], {}
        for name in outlined:
            label, (free, without_noise) = subject_label(self.model, name), self._noise_free_threshold(name)
            exponent = self.columns[f"{name}.deciding_exponent"]
            for values, words, colour, dash in (
                (np.where(self._unsettled, np.nan, exponent), "exponent = 0", INK, "solid"),
                (np.where(self._unsettled, exponent, np.nan), f"exponent = 0, {_PROVISIONAL}", MUTED, "dot"),
                (free, without_noise, INK, "dash"),
            ):
                if len(points := self._zero_line(values)):
                    lines.append(self._overlay(points, f"{label}: {words}", colour, 1.6, dash))
                    keys[words] = key_entry(words, line={"color": colour, "width": 1.6, "dash": dash})
        now = {"x": [self.scenario.values[self.x.name]], "y": [self.scenario.values[self.y.name]]}
        dot = {"size": 10, "color": INK, "line": {"color": PAPER, "width": 2}}
        here = key_entry("now", mode="markers+text", marker=dot, showlegend=False, **now)
        here |= {"text": [" now"], "textposition": "top right", "textfont": {"color": INK}}
        axes = [{**value_axis(self.model, axis), "showgrid": False} for axis in (self.x, self.y)]
        return base.figure(
            [*traces, *lines, *keys.values(), here], *axes, showlegend=shown, legend={"font": {"size": 11}}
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
            inside = mask[*np.rint(at).astype(int).T[::-1]]
            for first, after in np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2):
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
            key_entry(name, mode="markers", marker=stroke),
        ]


def _by_standing(surface: Trace, provisional: Mask) -> list[Trace]:
    """A surface over the map's own points, with its provisional part as a pale surface of its own."""
    if not provisional.any():
        return [surface]
    z = base.decode_typed_array(surface["z"])
    firm = surface | {"z": base.typed_array(np.where(provisional, np.nan, z)), "hoverongaps": False}
    pale = surface | {"z": base.typed_array(np.where(provisional, z, np.nan)), "hoverongaps": False}
    pale |= {"name": f"{surface['name']}, {_PROVISIONAL}", "opacity": 0.45, "showscale": False}
    pale["hovertemplate"] = surface["hovertemplate"].replace("<extra>", f"<br>{_PROVISIONAL}<extra>")
    return [firm, pale]


def _colours(kind: Layer, values: Floats, colour: str) -> dict[str, Any]:
    """Colours are translucent, so that they suit a light and a dark page."""
    finite = values[np.isfinite(values)]
    if kind in _SHARES:
        return {
            "colorscale": [[0, faded(_SHARES[kind], 0.06)], [1, faded(_SHARES[kind], 0.9)]],
            "zmin": 0,
            "zmax": 1,
        }
    if kind == "prevalence":
        return {"colorscale": [[0, faded(colour, 0.06)], [1, faded(colour, 0.95)]]}
    # Each sign has its own scale: decay may be a thousand times faster than growth.
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    low = max(low, -8 * high) if high else low
    zero = -low / (high - low) if high > low else 0.5
    scale = [[0, faded(BLUE, 0.85)], [zero, faded(BLUE, 0.04)]] if zero > 0 else []
    scale += [[zero, faded(VERMILION, 0.04)], [1, faded(VERMILION, 0.85)]] if zero < 1 else []
    return {"colorscale": scale, "zmin": low, "zmax": high}
