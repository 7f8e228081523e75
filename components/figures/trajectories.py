"""Each state against time: sample paths, the median with its bands, and the noise-free solution."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.plotted import Plotted, plotted
from components.figures.theme import GREY, INK, ORANGE, PAPER, SKY, faded, subject_colour
from models.numbers import figure as number
from simulation.analysis.statistics.summaries import Bands, bands
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

Array = NDArray[Any]
REGIME_COLOURS = (GREY, SKY, ORANGE)
# Numbers in all the figures together: about 95 kB once encoded.
_MAX_NUMBERS = 18_000
_SAMPLES = 5


@dataclass(frozen=True)
class _Curves:
    """One plot's numbers, each against the same times."""

    quantiles: Array  # 5%, 25%, median, 75%, 95%
    samples: Array
    noise_free: Array
    mean: Array | None


def trajectory_figures(
    scenario: Scenario,
    ensemble: Ensemble,
    noise_free: Ensemble,
    exponents: Mapping[str, float | None] | None = None,
    log: bool = False,
    mean: bool = False,
    wanted: Callable[[str], bool] = lambda _: True,
) -> dict[str, Figure]:
    """A figure per state and output, infections first. A log scale adds the total of several compartments."""
    model = scenario.model
    states = list(model.states)
    plotter = _Plotter(scenario, ensemble, noise_free, mean)
    figures = {}
    if log:
        for index, infection in enumerate(model.infections):
            curves = plotter.log10_curves(index, [states.index(name) for name in infection.compartments])
            slope = (exponents or {}).get(infection.name)
            figures[infection.name] = plotter.log10_figure(
                curves, subject_colour(model, infection.name), slope
            )
    summaries: dict[bool, Bands] = {}
    for name, each in plotted(model).items():
        if name not in figures and wanted(name):
            if each.derived not in summaries:
                summaries[each.derived] = bands(each.within(ensemble))
            figures[name] = plotter.value_figure(
                plotter.values(summaries[each.derived], each), each.colour, log
            )
    return figures


class _Plotter:
    """Draws a few sample paths and the bands, at as many of the frames as `_MAX_NUMBERS` allows."""

    def __init__(self, scenario: Scenario, ensemble: Ensemble, noise_free: Ensemble, mean: bool) -> None:
        self.scenario = scenario
        self.ensemble = ensemble
        self.noise_free = noise_free
        self.mean = mean
        model = scenario.model
        # Shading belongs to one path's regimes, so that path is drawn alone.
        samples = 1 if ensemble.regimes is not None or len(model.states) > 8 else _SAMPLES
        self.paths = np.flatnonzero(ensemble.finite[: len(ensemble.frames)])[:samples]
        plots = len(model.states) + len(model.derived) + len(model.infections) / 2
        curves = plots * (7 + 2 * samples + 2 * len(model.regimes))
        last = len(ensemble.times) - 1
        stride = math.ceil(last / min(250, max(40, _MAX_NUMBERS / curves)))
        self.frames = np.unique(np.append(np.arange(0, last, stride), last))
        self.times = ensemble.times[self.frames]

    def values(self, summary: Bands, each: Plotted) -> _Curves:
        ensemble, noise_free = each.within(self.ensemble), each.within(self.noise_free)
        mean = ensemble.mean[self.frames, each.column] if self.mean else None
        return self._curves(summary, ensemble.frames, noise_free.frames, each.column, 1.0, mean)

    def log10_curves(self, infection: int, compartments: list[int]) -> _Curves:
        summary = bands(self.ensemble, log=True)
        curves = self._curves(
            summary, self.ensemble.log_frames, self.noise_free.log_frames, infection, math.log(10)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.log10(self.ensemble.mean[self.frames][:, compartments].sum(axis=1))
        return replace(curves, mean=mean) if self.mean else curves

    def _curves(
        self,
        summary: Bands,
        paths: Array,
        noise_free: Array,
        column: int,
        unit: float,
        mean: Array | None = None,
    ) -> _Curves:
        levels = (summary.low90, summary.low50, summary.median, summary.high50, summary.high90)
        quantiles = np.array([level[self.frames, column] for level in levels])
        samples = paths[self.paths][:, self.frames, column]
        return _Curves(quantiles / unit, samples / unit, noise_free[0, self.frames, column] / unit, mean)

    def value_figure(self, curves: _Curves, colour: str, log: bool) -> Figure:
        if log:
            axis = {"type": "log", "minorloglabels": "complete", "nticks": 6}
            # Decimals read better than powers of ten, for as long as they fit the margin.
            if not ((curves.quantiles > 0) & (curves.quantiles < 1e-3)).any():
                axis["tickformat"] = ".3~g"
            return self._figure(self._traces(_positive_only(curves), colour), axis)
        low, high = _extent(curves)
        if 0 <= low < 0.4 * high:
            low = 0
        span = _padded_range(low, high)
        return self._figure([*self._regimes(*span), *self._traces(curves, colour)], {"range": span})

    def log10_figure(self, curves: _Curves, colour: str, exponent: float | None) -> Figure:
        """Logarithms on a linear axis, since an infection may fall far below the smallest float."""
        if np.all(curves.quantiles == -np.inf):
            return self._figure([], {"visible": False}, annotations=[base.message("zero throughout")])
        span = _padded_range(*_extent(curves))
        traces = [*self._regimes(*span), *self._traces(curves, colour)]
        labels = []
        if exponent is not None and math.isfinite(curves.quantiles[2, 0]):
            slope, label = self._slope(exponent, float(curves.quantiles[2, 0]), span)
            traces.append(slope)
            labels.append(label)
        axis = _power_axis(*span)
        level = math.log10(self.scenario.extinction_level)
        shapes = []
        if span[0] < level < span[1]:
            shape = base.reference_line(y=level, label="extinction level")
            shapes.append(shape)
            shape["line"]["dash"] = "solid"
            shape["line"]["color"] = faded(GREY, 0.6)
            shape["label"]["yanchor"] = "top"
        return self._figure(traces, axis, shapes=shapes, annotations=labels, note="Powers of ten")

    def _slope(self, exponent: float, start: float, span: list[float]) -> tuple[Trace, dict[str, Any]]:
        """The line and its label. A rising one starts at the foot of the plot, or it would leave at once."""
        slope = exponent / math.log(10)
        start = span[0] if slope > 0 else start
        name = f"slope of the exponent, {number(exponent)}"
        trace = base.line(self.times, start + slope * self.times, name, INK, 2, "2px,3px", hoverinfo="skip")
        edge = span[1] if slope > 0 else span[0]
        exit_time = (edge - start) / slope if slope else math.inf
        time = 0.55 * min(exit_time, self.scenario.horizon)
        place = {"x": time, "y": start + slope * time, "xanchor": "left", "xshift": 8}
        look = {
            "text": name,
            "showarrow": False,
            "bgcolor": PAPER,
            "opacity": 0.85,
            "font": {"color": INK, "size": 11},
        }
        return trace, {**place, **look, "yanchor": "top" if slope > 0 else "bottom"}

    def _traces(self, curves: _Curves, colour: str) -> list[Trace]:
        times, (low90, low50, median, high50, high90) = self.times, curves.quantiles
        traces = [
            *base.band(times, low90, high90, "90% band", colour, 0.13),
            *base.band(times, low50, high50, "50% band", colour, 0.22),
            self._samples(curves.samples, colour),
            base.line(times, median, "median", colour, 2.5),
            base.line(times, curves.noise_free, "without noise", INK, 1.2, "5px,4px"),
        ]
        for upper in traces[1], traces[3]:
            upper["showlegend"] = True
        if curves.mean is not None:
            traces.append(base.line(times, curves.mean, "mean", INK, 2))
        return traces

    def _samples(self, samples: Array, colour: str) -> Trace:
        """All sample paths as one trace with gaps: Plotly's time goes by the trace, not by the point."""
        x = np.tile(np.append(self.times, np.nan), len(samples))
        y = np.pad(samples, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        shade = faded(colour, 0.8 if len(samples) == 1 else 0.38)
        trace = base.line(x, y, "sample paths", shade, 0.9, hoverinfo="skip", meta={"table": False})
        if self.scenario.model.whole:
            trace["line"]["shape"] = "hv"
        return trace

    def _regimes(self, low: float, high: float) -> list[Trace]:
        """Shading over the times that the sample path spends in each regime but the first."""
        if self.ensemble.regimes is None or not len(self.paths):
            return []
        visited = self.ensemble.regimes[self.paths[0], self.frames]
        x = np.repeat(self.times, 2)[1:]
        traces = []
        for (index, regime), colour in zip(
            enumerate(self.scenario.model.regimes[1:], 1), cycle(REGIME_COLOURS)
        ):
            y = np.repeat(np.where(visited == index, high, low), 2)[:-1]
            area: Trace = {
                "fill": "toself",
                "fillcolor": faded(colour, 0.16),
                "hoverinfo": "skip",
                "meta": {"table": False},
            }
            outline = np.append(x, [x[-1], x[0]]), np.append(y, [low, low])
            traces.append(base.line(*outline, base.text(regime.name), colour, 0, **area))
        return traces

    def _figure(self, traces: list[Trace], y: dict[str, Any], note: str = "", **layout: Any) -> Figure:
        # Fixed margins and ranges spare Plotly a second pass on every frame of a drag.
        fixed = {"automargin": False}
        x = {"title": base.time_title(self.scenario.model), "range": [0, self.scenario.horizon], **fixed}
        shared = {"showlegend": False, "hovermode": "x unified", "meta": {"legend": True, "note": note}}
        return base.figure(traces, x, {**y, **fixed}, margin={"l": 52, "t": 6, "b": 38}, **shared, **layout)


def _power_axis(low: float, high: float) -> dict[str, Any]:
    """Whole powers of ten, or round numbers where the span holds too few."""
    axis: dict[str, Any] = {
        "range": [low, high],
        "tickprefix": "10<sup>",
        "ticksuffix": "</sup>",
        "exponentformat": "none",
    }
    if high - low > 3 or max(-low, high) > 30:
        if 3 < high - low < 6:
            axis["dtick"] = 1
        return axis
    if high - low > 0.8:
        ticks = np.outer(10.0 ** np.arange(math.floor(low), high), (1, 3)).ravel()
    else:
        step = 10 ** math.floor(math.log10((10**high - 10**low) / 2))
        ticks = np.arange(math.ceil(10**low / step), 10**high / step) * step
        ticks = ticks[:: math.ceil(len(ticks) / 5)]
    labels = [f"{tick:.4g}" for tick in ticks]
    return {"range": [low, high], "tickvals": np.log10(ticks).tolist(), "ticktext": labels}


def _positive_only(curves: _Curves) -> _Curves:
    """Lines break where a log axis has no place for them. Bands stay whole, and reach its foot."""

    def broken(values: Array) -> Array:
        return np.where(values > 0, values, np.nan)

    mean = None if curves.mean is None else broken(curves.mean)
    return _Curves(curves.quantiles, broken(curves.samples), broken(curves.noise_free), mean)


def _extent(curves: _Curves) -> tuple[float, float]:
    """What the axis must hold. A sample path may leave it: one spike would flatten all the rest."""
    parts = [curves.quantiles.ravel(), curves.noise_free, *([] if curves.mean is None else [curves.mean])]
    values = np.concatenate(parts).astype(float)
    values = values[np.abs(values) < np.finfo(np.float32).max]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)


def _padded_range(low: float, high: float) -> list[float]:
    span = max(high - low, 1e-3 * abs(high)) or 1.0
    return [low - 0.03 * span, high + 0.1 * span]
