"""What the panels that draw a plot for every state have in common."""

from collections.abc import Mapping

from dash import html

from components import widgets as w
from components.figures.base import Figure
from components.figures.plotted import plotted
from components.panel import Context
from components.regions.cards import infection_symbol

HELP = "dashboard#trajectories-histograms-and-the-phase-plane"
_MOST_LEADING = 3


def state_plots(ctx: Context, kind: str, figures: Mapping[str, Figure]) -> w.Content:
    """Plots called `kind-NAME`. Those of the infections are large, and the rest stand below them."""
    every = plotted(ctx.model)
    infected = [name for name in figures if name not in every or name in ctx.model.infected]
    first = infected if 1 <= len(infected) <= _MOST_LEADING else list(figures)[:2]
    leading: list[w.Content] = []
    others: list[w.Content] = []
    for name, figure in figures.items():
        each = every.get(name)
        dot = {"--dot": (each or every[name.rpartition("+")[2]]).colour}
        symbol = each.symbol if each else infection_symbol(ctx, name)
        title = [html.Span(w.symbol(symbol), className="symbol", style=dot), " "]
        plot = w.plot(
            f"{kind}-{name}",
            figure,
            [*title, each.about if each else "the whole infection"],
            each.unit if each else "",
            400 if name in first else 226,
            plays="time" if kind == "trajectory" else None,
        )
        (leading if name in first else others).append(plot)
    return w.gallery(leading, others)
