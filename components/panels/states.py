"""What the panels that draw a plot for every state have in common."""

from collections.abc import Mapping

from dash import html

from components import widgets as w
from components.cards import infection_symbol
from components.figures.base import Figure
from components.figures.theme import state_colours
from components.panel import Context


def state_plots(ctx: Context, kind: str, figures: Mapping[str, Figure]) -> html.Div:
    """A grid of plots called `kind-STATE`. Of an odd number, the first takes a whole row."""
    colours, plots = state_colours(ctx.model), []
    for index, (name, figure) in enumerate(figures.items()):
        state = ctx.model.states.get(name)
        dot = {"--dot": colours[name.rpartition("+")[2]]}
        symbol = html.Span(w.symbol(infection_symbol(ctx, name)), className="symbol", style=dot)
        about = state.about if state else "the whole infection"
        unit = state.unit if state else ""
        wide = index == 0 and len(figures) % 2 == 1
        height = 226 if len(figures) > 2 else 400 if len(figures) == 2 else 460
        plots.append(w.plot(f"{kind}-{name}", figure, [symbol, " ", about], unit, height, wide=wide))
    return w.grid(*plots)
