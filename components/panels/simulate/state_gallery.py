"""What the panels that draw a plot for every state have in common."""

from collections.abc import Mapping
from typing import Literal

from dash import html

from components import widgets as w
from components.figures.base import Figure
from components.figures.plotted import plotted
from components.figures.theme import subject_colour
from components.panel import Context
from components.regions.cards import infection_symbol

HELP = "dashboard#trajectories-histograms-and-the-phase-plane"
_MOST_LEADING = 3


def state_plots(ctx: Context, kind: str, figures: Mapping[str, Figure]) -> w.Content:
    """Plots called `kind-NAME`. Those of the infections are large, and the rest stand below them."""
    series = plotted(ctx.model)
    # A figure that is of no state or output is the total of an infection's compartments.
    infected = [name for name in figures if name not in series or name in ctx.model.infected]
    large = infected if 1 <= len(infected) <= _MOST_LEADING else list(figures)[:2]
    leading: list[w.Content] = []
    others: list[w.Content] = []
    for name, figure in figures.items():
        if name in series:
            each = series[name]
            symbol, about, unit, colour = each.symbol, each.about, each.unit, each.colour
        else:
            symbol, about, unit = infection_symbol(ctx, name), "the whole infection", ""
            colour = subject_colour(ctx.model, name)
        title = [html.Span(w.symbol(symbol), className="symbol", style={"--dot": colour}), " ", about]
        plays: Literal["time"] | None = "time" if kind == "trajectory" else None
        if name in large:
            leading.append(w.plot(f"{kind}-{name}", figure, title, unit, 400, plays=plays))
        else:
            others.append(w.plot(f"{kind}-{name}", figure, title, unit, 226, plays=plays))
    return w.gallery(leading, others)
