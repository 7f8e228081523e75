"""One state against another."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.theme import INK, PAPER, faded, state_colours
from simulation.analysis.equilibria.rest_points import Equilibrium
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

_SAMPLES, _DOTS = 3, 512


def phase_figure(
    scenario: Scenario,
    ensemble: Ensemble,
    noise_free: Ensemble,
    x: str,
    y: str,
    equilibria: Iterable[Equilibrium] = (),
) -> Figure:
    """Sample paths, where the paths end, the noise-free solution and its equilibria."""
    model = scenario.model
    columns = [list(model.states).index(name) for name in (x, y)]
    colour = state_colours(model)[y]
    samples = ensemble.frames[np.flatnonzero(ensemble.finite[: len(ensemble.frames)])[:_SAMPLES]][
        ..., columns
    ]
    joined = np.pad(samples, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    free = noise_free.frames[0][:, columns]
    ends = ensemble.final[ensemble.finite][:_DOTS, columns]
    traces = [
        base.line(joined[:, 0], joined[:, 1], "sample paths", faded(colour, 0.4), 0.9, hoverinfo="skip"),
        _dots(ends, f"{len(ends)} paths at t = {scenario.horizon:g}", color=faded(colour, 0.6), size=5),
        base.line(free[:, 0], free[:, 1], "without noise", INK, 1.2, "5px,4px"),
        _dots([[scenario.start[x], scenario.start[y]]], "start", color=INK, size=9, symbol="diamond"),
    ]
    rests = [each for each in equilibria if each.values[x] is not None and each.values[y] is not None]
    for stability, inside in (("unstable", PAPER), ("neutral", PAPER), ("stable", INK)):
        points: list[Any] = [
            [each.values[x], each.values[y]] for each in rests if each.stability == stability
        ]
        if points:
            ring = {"color": INK, "width": 2}
            traces.append(_dots(points, f"{stability} equilibrium", color=inside, size=10, line=ring))
    across, up = (
        f"{base.label(model.states[name])}  {base.text(model.states[name].about)}" for name in (x, y)
    )
    return base.figure(traces, across, up, hovermode="closest")


def _dots(points: ArrayLike, name: str, **marker: Any) -> Trace:
    x, y = np.asarray(points, dtype=float).T
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": base.typed(x),
        "y": base.typed(y),
        "marker": marker,
    }
