"""Ranked bars of what moves an exponent."""

from collections.abc import Sequence
from typing import Any

from components.figures import base
from components.figures.base import Figure, Trace, exponent_title
from components.figures.theme import BLUE, GREY, INK, MUTED, VERMILION, faded
from models.model import Model
from simulation.sweeps.sensitivity import Correlation, Effect

_WHISKERS = {"color": INK, "thickness": 1, "width": 2}
# For first estimates.
_PALE = {"opacity": 0.35}


def effects_figure(model: Model, effects: Sequence[Effect], share: float) -> Figure:
    """The change of the exponent for a rise and for a fall of each parameter."""
    names = [effect.parameter for effect in effects]
    traces = [
        _bars(names, [effect.raised for effect in effects], f"raised by {share:.3g}%", MUTED),
        _bars(names, [effect.lowered for effect in effects], f"lowered by {share:.3g}%", faded(GREY, 0.4)),
    ]
    errors = [effect.error for effect in effects]
    for trace in traces:
        if any(effect.provisional for effect in effects):
            trace |= _PALE
        elif any(effect.error > 0.01 * effects[0].size for effect in effects):
            trace["error_x"] = {"array": errors, **_WHISKERS}
    x = {"title": f"change of the {exponent_title(model)}", "showgrid": True}
    return base.figure(traces, x, _parameter_axis(model, names), barmode="relative", hovermode="y unified")


def correlations_figure(
    model: Model, correlations: Sequence[Correlation], provisional: bool = False
) -> Figure:
    """Partial rank correlations, with their 95% intervals."""
    names, values = [each.parameter for each in correlations], [each.value for each in correlations]
    bars = _bars(names, values, "correlation", [faded(VERMILION if x > 0 else BLUE, 0.7) for x in values])
    bars["error_x"] = {
        "array": [each.high - each.value for each in correlations],
        "arrayminus": [each.value - each.low for each in correlations],
        **_WHISKERS,
    }
    if provisional:
        bars |= _PALE | {"error_x": {"visible": False}}
    x = {"title": "← helps to end it   ·   helps it persist →", "range": [-1.03, 1.03], "showgrid": True}
    return base.figure([bars], x, _parameter_axis(model, names), showlegend=False, hovermode="y unified")


def _bars(names: list[str], values: list[float], name: str, colour: str | list[str]) -> Trace:
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "y": names,
        "x": values,
        "marker": {"color": colour},
    }


def _parameter_axis(model: Model, names: list[str]) -> dict[str, Any]:
    labels = [f"{base.label(model.parameters[name])}  " for name in names]
    ticks = {
        "tickmode": "array",
        "tickvals": names,
        "ticktext": labels,
        "tickfont": {"color": INK, "size": 13},
    }
    return {"type": "category", "range": [max(len(names), 4) - 0.5, -0.5], "showgrid": False, **ticks}
