"""Several scenarios on the same axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from components.figures import base
from components.figures.base import Figure
from components.figures.plotted import Plotted, plotted
from components.figures.theme import faded
from simulation.analysis.statistics import summaries
from simulation.analysis.statistics.summaries import Bands, bands, samples
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

_BINS, _MAX_BAND_TIMES = 40, 201
# A legend is for a downloaded picture; on the page, one legend serves all the plots.
_SHARED_LEGEND = {"showlegend": False, "hovermode": "x unified", "meta": {"legend": True}}


@dataclass(frozen=True, eq=False)
class Compared:
    """One of the scenarios, with its run."""

    name: str
    colour: str
    scenario: Scenario
    ensemble: Ensemble

    @cached_property
    def plotted(self) -> dict[str, Plotted]:
        return plotted(self.scenario.model)

    @cached_property
    def _bands(self) -> dict[bool, Bands]:
        """Those of the states under False, and of the derived series under True."""
        return {False: bands(self.ensemble), True: bands(summaries.derived(self.ensemble))}

    def bands(self, name: str) -> tuple[Bands, int]:
        """The bands that hold this state or output, and its column in them."""
        return self._bands[self.plotted[name].derived], self.plotted[name].column

    def long_run(self, name: str) -> Floats:
        return samples(self.plotted[name].within(self.ensemble), self.plotted[name].column)


def by_name(compared: Sequence[Compared]) -> dict[str, list[Compared]]:
    """Each state and output, infections first, with the scenarios that have it."""
    names = [name for each in compared for name in each.scenario.model.infected]
    names += [name for each in compared for name in each.plotted]
    return {name: [each for each in compared if name in each.plotted] for name in names}


def bands_figure(compared: Sequence[Compared], state: str, log: bool = False) -> Figure:
    """The median and the band of 90% of paths, for each scenario that has the state."""
    areas, lines = [], []
    for each in compared:
        spread, column = each.bands(state)
        at = np.unique(np.linspace(0, len(spread.times) - 1, _MAX_BAND_TIMES).round().astype(int))
        name, times = base.text(each.name), spread.times
        low, high = spread.low90[at, column], spread.high90[at, column]
        areas += base.band(times[at], low, high, name, each.colour, 0.13)
        lines.append(base.line(times, spread.median[:, column], name, each.colour))
    model = compared[0].scenario.model
    y = {"title": base.label(compared[0].plotted[state].symbol), "type": "log" if log else "linear"}
    return base.figure([*areas, *lines], base.time_title(model), y, **_SHARED_LEGEND)


def histograms_figure(compared: Sequence[Compared], state: str, log: bool = False) -> Figure:
    """Long-run histograms on common bins. Values under the extinction level are left out of the bars."""
    pooled = [each.long_run(state) for each in compared]
    shown = [
        _values_shown(each.scenario, state, values, log)
        for each, values in zip(compared, pooled, strict=True)
    ]
    edges = _common_edges(shown)
    drawn_edges = 10**edges if log else edges
    traces = []
    for each, every, values in zip(compared, pooled, shown, strict=True):
        shares = np.histogram(values, edges)[0] / max(len(every), 1)
        style = {"fill": "tozeroy", "fillcolor": faded(each.colour, 0.13)}
        traces.append(base.histogram_outline(drawn_edges, shares, base.text(each.name), each.colour, **style))
    x_axis = {
        "title": base.label(compared[0].plotted[state].symbol),
        "type": "log" if log else "linear",
    }
    y_axis = {"title": "share", "tickformat": "~%", "rangemode": "tozero"}
    if not any(len(values) for values in shown):
        gone = base.message(
            "every path is extinct" if state in compared[0].scenario.model.infected else "no values"
        )
        return base.figure([], {"visible": False}, {"visible": False}, annotations=[gone], **_SHARED_LEGEND)
    return base.figure(traces, x_axis, y_axis, **_SHARED_LEGEND)


def _values_shown(scenario: Scenario, state: str, values: Floats, log: bool) -> Floats:
    if state in scenario.model.infected:
        values = values[values >= scenario.extinction_level]
    return np.log10(values[values > 0]) if log else values


def _common_edges(groups: Sequence[Floats]) -> Floats:
    """Wide enough for all but the far tail of each group, which would squeeze the rest into one bin."""
    spans = [np.quantile(values, [0.001, 0.99]) for values in groups if len(values)]
    ends = np.array(spans or [np.array([0.0, 1.0])])
    low, high = ends.min(), ends.max()
    nearly_constant = high - low <= 1e-4 * abs(high)
    margin = 0.05 * (abs(high) or 1) if nearly_constant else 0.02 * (high - low)
    return np.linspace(max(low - margin, min(low, 0)), high + margin, _BINS + 1)
