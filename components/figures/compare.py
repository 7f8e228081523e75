"""Several scenarios on the same axes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from components.figures import base
from components.figures.base import Figure
from components.figures.theme import faded
from simulation.analysis.statistics.summaries import Bands, samples
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario

_BINS, _MOST_TIMES = 40, 201
# A legend is for a downloaded picture; on the page, one key serves all the plots.
_SHARED_KEY = {"showlegend": False, "hovermode": "x unified", "meta": {"legend": True}}


@dataclass(frozen=True, eq=False)
class Compared:
    """One of the scenarios, with its run."""

    name: str
    colour: str
    scenario: Scenario
    ensemble: Ensemble
    bands: Bands

    def index(self, state: str) -> int:
        return list(self.scenario.start).index(state)


def bands_figure(compared: Sequence[Compared], state: str, log: bool = False) -> Figure:
    """The median and the band of 90% of paths, for each scenario that has the state."""
    areas, lines = [], []
    for each in compared:
        at = np.unique(np.linspace(0, len(each.bands.times) - 1, _MOST_TIMES).round().astype(int))
        name, times, column = base.text(each.name), each.bands.times, each.index(state)
        low, high = each.bands.low90[at, column], each.bands.high90[at, column]
        areas += base.band(times[at], low, high, name, each.colour, 0.13)
        lines.append(base.line(times, each.bands.median[:, column], name, each.colour))
    model = compared[0].scenario.model
    y = {"title": base.label(model.states[state]), "type": "log" if log else "linear"}
    return base.figure([*areas, *lines], base.time_title(model), y, **_SHARED_KEY)


def histograms_figure(compared: Sequence[Compared], state: str, log: bool = False) -> Figure:
    """Long-run histograms on common bins. Values under the extinction level are left out of the bars."""
    pooled = [samples(each.ensemble, each.index(state)) for each in compared]
    shown = [
        _living(each.scenario, state, values, log) for each, values in zip(compared, pooled, strict=True)
    ]
    edges, traces = _edges(shown), []
    for each, every, values in zip(compared, pooled, shown, strict=True):
        shares = np.histogram(values, edges)[0] / max(len(every), 1)
        x = np.append(edges[0], edges)
        style = {"fill": "tozeroy", "fillcolor": faded(each.colour, 0.13)}
        traces.append(
            base.line(10**x if log else x, np.pad(shares, 1), base.text(each.name), each.colour, 1.5, **style)
        )
        traces[-1]["line"]["shape"] = "hv"
    x_axis = {
        "title": base.label(compared[0].scenario.model.states[state]),
        "type": "log" if log else "linear",
    }
    return base.figure(
        traces, x_axis, {"title": "share", "tickformat": "~%", "rangemode": "tozero"}, **_SHARED_KEY
    )


def _living(scenario: Scenario, state: str, values: Floats, log: bool) -> Floats:
    if state in scenario.model.infected:
        values = values[values >= scenario.extinction_level]
    return np.log10(values[values > 0]) if log else values


def _edges(groups: Sequence[Floats]) -> Floats:
    """Wide enough for all but the far tail of each group, which would squeeze the rest into one bin."""
    spans = [np.quantile(values, [0.001, 0.99]) for values in groups if len(values)]
    ends = np.array(spans or [np.array([0.0, 1.0])])
    low, high = ends.min(), ends.max()
    margin = 0.02 * (high - low) if high - low > 1e-4 * abs(high) else 0.05 * (abs(high) or 1)
    return np.linspace(max(low - margin, min(low, 0)), high + margin, _BINS + 1)
