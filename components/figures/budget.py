"""The noise budget: what adds to an infection's growth rate and what takes from it, down to its exponent."""

import numpy as np

from components.figures.base import Figure, figure, reference_line, text, typed_array
from components.figures.theme import GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERDICT_COLOURS, VIOLET
from models import numbers
from simulation.analysis.verdicts.assessment import InfectionVerdict

_COLOURS = {
    "transmission": GREEN,
    "removal": GREY,
    "stages": SKY,
    "noise": VIOLET,
    "competition": ORANGE,
    "depletion": PURPLE,
}


def budget_figure(verdict: InfectionVerdict, time_unit: str = "") -> Figure:
    """A waterfall in which each bar starts where the one above it ends. The last bar is their sum."""
    shares = np.array([item.value for item in verdict.budget])
    ends = np.cumsum(shares)
    values, bases = np.append(shares, ends[-1]), np.append(ends - shares, 0)
    labels = [text(item.label) for item in verdict.budget] + ["<b>exponent</b>"]
    signed = [("+" if value > 0 else "") + numbers.figure(value) for value in values]
    colours = [_COLOURS[item.kind] for item in verdict.budget] + [VERDICT_COLOURS[verdict.verdict]]
    bars = {
        "type": "bar",
        "orientation": "h",
        "name": "share of the exponent",
        "y": labels,
        "x": typed_array(values),
        "base": bases.tolist(),
        "marker": {"color": colours},
        "hovertext": signed,
        "hovertemplate": "%{y}: %{hovertext}<extra></extra>",
    }
    # In a column of their own, the figures stay legible beside a bar of any length.
    column = {"xref": "x domain", "x": 1, "xanchor": "left", "xshift": 6, "yref": "y", "showarrow": False}
    figures = [{**column, "y": row, "text": each, "font": {"color": INK}} for row, each in enumerate(signed)]
    return figure(
        [bars],
        x={"title": f"growth per {text(time_unit) or 'unit of time'}", "showgrid": True},
        y={"type": "category", "autorange": "reversed", "showgrid": False, "ticksuffix": "  "},
        shapes=[reference_line(x=0, colour=INK)],
        annotations=figures,
        margin={"r": 72},
        bargap=0.3,
        showlegend=False,
    )
