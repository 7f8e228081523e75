"""Colours and the Plotly template. Hues follow Okabe and Ito, and read on light and dark backgrounds."""

from itertools import cycle
from typing import Any

from models.model import Model

INK, MUTED, GRID, PAPER = "#1c2430", "#5b6675", "#e8ebf0", "#ffffff"
# The page swaps these in every figure when it is dark, so a change of theme needs no request.
DARK = {INK: "#e7ebf1", MUTED: "#a0aab8", GRID: "#2b323d", PAPER: "#1a1f27"}

BLUE, SKY, GREEN, GREY = "#2a80c8", "#56b4e9", "#0e9f77", "#8791a0"
VERMILION, ORANGE, PURPLE, VIOLET = "#d95f0e", "#dd9c00", "#c565a0", "#8672e0"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
VERDICT_COLOURS = {"extinct": BLUE, "persistent": VERMILION, "depends-on-start": PURPLE, "undecided": GREY}
# The word and the sign of each verdict, so that none rests on colour alone.
VERDICTS = {
    "extinct": ("Dies out", "↘"),
    "persistent": ("Persists", "↗"),
    "depends-on-start": ("Depends on the start", "↕"),
    "undecided": ("Undecided", "?"),
}

_AXIS = {
    "gridcolor": GRID,
    "linecolor": GRID,
    "zeroline": False,
    "automargin": True,
    "exponentformat": "power",
    "hoverformat": ".4~g",
    "ticklabelstandoff": 3,
    "title": {"standoff": 6, "font": {"size": 12}},
}
TEMPLATE: dict[str, Any] = {
    "layout": {
        "font": {"family": "Inter, system-ui, Arial, sans-serif", "size": 12, "color": MUTED},
        "title": {"font": {"color": INK, "size": 15}, "x": 0.01},
        "paper_bgcolor": PAPER,
        "plot_bgcolor": PAPER,
        "colorway": list(SERIES),
        "margin": {"l": 48, "r": 14, "t": 10, "b": 40},
        "xaxis": {
            **_AXIS,
            "showgrid": False,
            "showline": True,
            "ticks": "outside",
            "ticklen": 3,
            "tickcolor": GRID,
        },
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": PAPER, "bordercolor": GRID, "font": {"color": INK}, "namelength": -1},
    }
}


def state_colours(model: Model) -> dict[str, str]:
    """One colour per state: warm for the infected, cool for the rest."""
    warm, cool = cycle((VERMILION, PURPLE, ORANGE, VIOLET)), cycle((BLUE, GREEN, SKY, GREY))
    infected = model.infected
    return {name: next(warm if name in infected else cool) for name in model.states}


def subject_colour(model: Model, name: str) -> str:
    """The colour of a state, or of an infection."""
    return state_colours(model)[name.rpartition("+")[2]]


def faded(colour: str, alpha: float) -> str:
    """A `#rrggbb` colour with transparency."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{alpha:g})"
