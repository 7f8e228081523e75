"""One state or output against another."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from components.figures import base
from components.figures.base import Figure, Trace
from components.figures.plotted import plotted
from components.figures.theme import INK, PAPER, faded
from simulation.analysis.equilibria.stability import Equilibrium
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
    across, up = (plotted(scenario.model)[name] for name in (x, y))
    colour = up.colour
    chosen = np.flatnonzero(ensemble.finite[: len(ensemble.frames)])[:_SAMPLES]

    def pairs(source: Ensemble, take: Callable[[Ensemble], NDArray[Any]]) -> NDArray[Any]:
        return np.stack([take(each.within(source))[..., each.column] for each in (across, up)], axis=-1)

    samples = pairs(ensemble, lambda source: source.frames[chosen])
    joined = np.pad(samples, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    solution = pairs(noise_free, lambda source: source.frames[0])
    ends = pairs(ensemble, lambda source: source.final[source.finite][:_DOTS])
    traces = [
        base.line(joined[:, 0], joined[:, 1], "sample paths", faded(colour, 0.4), 0.9, hoverinfo="skip"),
        _dots(ends, f"{len(ends)} paths at t = {scenario.horizon:g}", color=faded(colour, 0.6), size=5),
        base.line(solution[:, 0], solution[:, 1], "without noise", INK, 1.2, "5px,4px"),
        _dots(solution[:1], "start", color=INK, size=9, symbol="diamond"),
    ]
    in_plane = [each for each in equilibria if None not in (each.values.get(x), each.values.get(y))]
    for stability, inside in (("unstable", PAPER), ("neutral", PAPER), ("stable", INK)):
        points: list[Any] = [
            [each.values[x], each.values[y]] for each in in_plane if each.stability == stability
        ]
        if points:
            ring = {"color": INK, "width": 2}
            dots = _dots(points, f"{stability} equilibrium", color=inside, size=10, line=ring)
            traces.append({**dots, "meta": {"lingers": True}})
    x_title, y_title = (f"{base.label(each.symbol)}  {base.text(each.about)}" for each in (across, up))
    return base.figure(traces, x_title, y_title, hovermode="closest")


def _dots(points: ArrayLike, name: str, **marker: Any) -> Trace:
    x, y = np.asarray(points, dtype=float).T
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": base.typed_array(x),
        "y": base.typed_array(y),
        "marker": marker,
    }
