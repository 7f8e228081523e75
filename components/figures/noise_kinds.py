"""The kinds of noise side by side, and the exponent against the correlation time."""

from collections.abc import Mapping

import numpy as np

from components.figures import base
from components.figures.base import Figure, Trace, exponent_title, subject_label
from components.figures.theme import BLUE, GREEN, ORANGE, PURPLE, faded
from models.model import Model
from models.parts import Kind
from simulation.analysis.statistics.summaries import column_of
from simulation.ensemble import Ensemble, Floats
from simulation.noise_kinds import Comparison

NAMES: dict[Kind, str] = {
    "white": "White (Itô)",
    "stratonovich": "Stratonovich",
    "coloured": "Coloured",
    "switching": "Switching",
}
COLOURS: dict[Kind, str] = {"white": BLUE, "stratonovich": GREEN, "coloured": ORANGE, "switching": PURPLE}
_PATHS_SHOWN = 3


def _parameter_sample(comparison: Comparison, kind: Kind, ensemble: Ensemble) -> Floats:
    """The first path's own. White noise has no values, so it is a sample of its averages between frames."""
    scenario, name = comparison.scenarios[kind], comparison.parameter
    if kind in ("coloured", "switching"):
        source, column = column_of(scenario.model, ensemble, name)
        return source.frames[0, :, column].astype(float)
    normals = np.random.default_rng(scenario.seed).standard_normal(len(ensemble.times))
    return scenario.values[name] + comparison.sigma * normals / np.sqrt(ensemble.times[1])


def _sizes(model: Model, ensemble: Ensemble, subject: str) -> Floats:
    """(paths, frames) of an infection or a state."""
    columns = [list(model.states).index(state) for state in subject.split("+")]
    frames = ensemble.frames[ensemble.finite[: len(ensemble.frames)]]
    return frames[..., columns].sum(axis=2, dtype=float)


def _shared_range(curves: list[Floats]) -> list[float]:
    values = np.concatenate([each.ravel() for each in curves])
    values = values[np.isfinite(values)]
    low, high = min(values.min(initial=0), 0), values.max(initial=0)
    margin = 0.04 * (high - low) or 1.0
    return [float(low - margin), float(high + margin)]


def kind_figures(
    comparison: Comparison, ensembles: Mapping[Kind, Ensemble], subject: str
) -> dict[Kind, Figure]:
    """For each kind, the parameter over the paths. All have the same axes."""
    if not ensembles:
        return {}
    model = next(iter(comparison.scenarios.values())).model
    samples = {kind: _parameter_sample(comparison, kind, each) for kind, each in ensembles.items()}
    sizes = {kind: _sizes(model, each, subject) for kind, each in ensembles.items()}
    bands = {kind: np.quantile(each, [0.05, 0.5, 0.95], axis=0) for kind, each in sizes.items() if len(each)}
    symbol, label = base.label(model.parameters[comparison.parameter]), subject_label(model, subject)
    upper = {"title": {"text": symbol}, "range": _shared_range([*samples.values()]), "domain": [0.7, 1]}
    # One wild path must not flatten all the rest.
    shown = [np.quantile(each, [0.02, 0.995], axis=0) for each in sizes.values() if len(each)]
    lower = {"title": label, "range": _shared_range(shown), "domain": [0, 0.64]}
    figures = {}
    for kind, ensemble in ensembles.items():
        times, colour = ensemble.times, COLOURS[kind]
        traces = [base.line(times, samples[kind], symbol, colour, 1, yaxis="y2")]
        traces[0]["line"]["shape"] = "linear" if kind == "coloured" else "hv"
        if kind in bands:
            traces += base.band(times, bands[kind][0], bands[kind][2], "90% of paths", colour)
            for number, path in enumerate(sizes[kind][:_PATHS_SHOWN], 1):
                traces.append(base.line(times, path, f"path {number}", faded(colour, 0.55), 0.8))
            traces.append(base.line(times, bands[kind][1], "median", colour, 2.4))
        figures[kind] = base.figure(traces, base.time_title(model), lower, yaxis2=upper, showlegend=False)
    return figures


def exponent_figure(
    model: Model,
    times: Floats,
    curves: Mapping[Kind, tuple[Floats, Floats]],
    levels: Mapping[Kind, float],
    chosen: float,
) -> Figure:
    """`curves` holds exponents and their errors at the first times. White kinds have only `levels`."""
    traces: list[Trace] = []
    for kind, level in levels.items():
        dash = "dash" if kind == "white" else "dot"
        traces.append(base.line(times[[0, -1]], [level, level], NAMES[kind], COLOURS[kind], 2, dash))
    for kind, (values, errors) in curves.items():
        hollow = kind == "switching"
        marker = {"size": 11 if hollow else 6, "symbol": "square-open" if hollow else "circle"}
        trace = base.line(times[: len(values)], values, NAMES[kind], COLOURS[kind], 1.5, marker=marker)
        bars = (
            {"error_y": {"array": base.typed_array(errors), "thickness": 1, "width": 2}}
            if errors.any()
            else {}
        )
        traces.append({**trace, "mode": "lines+markers", **bars})
    unit = f" ({base.text(model.time_unit)}s)" if model.time_unit else ""
    log_range = np.log10(times[[0, -1]]) + np.array([-0.05, 0.05])
    x = {
        "title": f"correlation time{unit}",
        "type": "log",
        "dtick": "D2",
        "minorloglabels": "complete",
        "tickformat": "~g",
        "range": log_range.tolist(),
    }
    y = {"title": exponent_title(model), "rangemode": "tozero"}
    return base.figure(traces, x, y, shapes=[base.reference_line(y=0), base.reference_line(x=chosen)])
