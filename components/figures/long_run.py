"""Figures of the long run: stationary laws, a joint density, running averages, and time against ensemble."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from components.figures.base import Figure, Trace, band, figure, label, line, time_title, typed_array
from components.figures.theme import INK, MUTED, faded, state_colours
from models.model import Model
from simulation.analysis.equilibria.marginals import Marginal
from simulation.analysis.statistics.stationary import Moments, joint_density
from simulation.ensemble import Floats


def law_figure(
    model: Model, state: str, samples: Floats, law: tuple[str, Marginal] | None, linear: Moments | None
) -> Figure:
    """A state's long-run histogram, under a named exact law and the linear-noise approximation."""
    low, most, nearly_all = np.quantile(samples, [0.0005, 0.99, 0.9995])
    # A light tail is shown to its end, and a heavy one is cut.
    high = min(nearly_all, most + 0.3 * (most - low))
    counts, edges = np.histogram(samples, 48, (low, high))
    bars = {"type": "bar", "name": "simulated", "marker": {"color": faded(state_colours(model)[state], 0.6)}}
    bars |= {
        "x": typed_array((edges[1:] + edges[:-1]) / 2),
        "y": typed_array(counts / samples.size / np.diff(edges)),
    }
    traces: list[Trace] = [bars]
    if law:
        name, marginal = law
        x = np.linspace(marginal.quantile(0.0005), marginal.quantile(0.998), 160)
        traces.append(line(x, marginal.pdf(x), name, INK))
    column = list(model.states).index(state)
    if linear and linear.sd[column] > 0:
        mean, sd = linear.mean[column], linear.sd[column]
        z = np.linspace(max(-3.5, (min(low, 0) - mean) / sd), 3.5, 100)
        density = np.exp(-(z**2) / 2) / (sd * np.sqrt(2 * np.pi))
        traces.append(line(mean + sd * z, density, "linear noise", MUTED, dash="dash"))
    return figure(traces, label(model.states[state]), "density", bargap=0.04, showlegend=True)


def joint_figure(model: Model, x: str, y: str, late: Floats, linear: Moments | None) -> Figure:
    """The joint density of two states, and the ellipse that holds 90% of the linear-noise approximation."""
    i, j = (list(model.states).index(name) for name in (x, y))
    across, up, density = joint_density(late[..., i], late[..., j])
    colour = state_colours(model)[y]
    heat: Trace = {
        "type": "heatmap",
        "name": "density",
        "x": typed_array(across),
        "y": typed_array(up),
        "z": typed_array(density),
    }
    heat |= {"colorscale": [[0, faded(colour, 0)], [0.15, faded(colour, 0.35)], [1, faded(colour, 1)]]}
    heat |= {"zsmooth": "best", "colorbar": {"thickness": 8, "outlinewidth": 0}}
    traces: list[Trace] = [heat]
    if linear and np.isfinite(rho := linear.correlation[i, j]):
        # A normal law in the plane has 1 - exp(-r²/2) of its mass within r standard deviations.
        radius, angle = np.sqrt(-2 * np.log(0.1)), np.linspace(0, 2 * np.pi, 81)
        ring_x = linear.mean[i] + radius * linear.sd[i] * np.cos(angle)
        ring_y = linear.mean[j] + radius * linear.sd[j] * np.cos(angle + np.arccos(rho))
        traces.append(line(ring_x, ring_y, "linear noise, 90%", INK, 1.5, "dash", showlegend=True))
    return figure(traces, label(model.states[x]), label(model.states[y]))


def running_figure(
    model: Model, times: Floats, averages: Floats, colour: str, bounds: Sequence[tuple[str, float]]
) -> Figure:
    """Running averages, one row a path, against bounds whose labels are ready for Plotly."""
    low, high = np.quantile(averages, [0.05, 0.95], axis=0)
    mean = averages.mean(axis=0)
    traces = [*band(times, low, high, "90% of paths", colour), line(times, mean, "mean over paths", colour)]
    for (name, value), dash in zip(bounds, cycle(("dash", "dot", "dashdot"))):
        traces.append(line(times[[0, -1]], [value, value], name, INK, 1.5, dash))
    # The start can dwarf the limit, which is what the plot is about.
    later = slice(len(times) // 5, None)
    shown = np.concatenate([low[later], high[later], mean[later], [value for _, value in bounds]])
    margin = 0.15 * np.ptp(shown) or 0.1 * abs(shown[0]) or 1.0
    y = {"title": "running average", "range": [float(shown.min() - margin), float(shown.max() + margin)]}
    return figure(traces, time_title(model), y, showlegend=True)


def ergodic_figure(model: Model, state: str, over_time: Floats, over_paths: Floats) -> Figure:
    """The distribution function of a state along one long path, and across the ensemble."""
    shares = np.linspace(0.005, 0.995, 100)
    traces = [
        line(np.quantile(over_paths, shares), shares, "many paths", state_colours(model)[state], 3),
        line(np.quantile(over_time, shares), shares, "one long path", INK, 1.5),
    ]
    return figure(traces, label(model.states[state]), {"title": "share below", "tickformat": ".0%"})
