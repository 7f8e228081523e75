"""The first screen: every state against time."""

from itertools import cycle

from dash import html

from components import widgets as w
from components.figures.theme import faded
from components.figures.trajectories import REGIME_COLOURS, trajectory_figures
from components.glossary import term
from components.panel import Context, Panel
from components.panels.simulate.state_gallery import HELP, state_plots


def render(ctx: Context) -> w.Content:
    log = ctx.toggle("log", "Log scale")
    mean = ctx.toggle("mean", "Mean")
    exponents = ctx.exponents if log else {}
    figures = trajectory_figures(
        ctx.staged,
        ctx.ensemble,
        ctx.noise_free,
        exponents,
        log,
        mean,
        lambda x: ctx.wanted(f"trajectory-{x}"),
    )
    ctx.show_legend(_legend(ctx, mean))
    return state_plots(ctx, "trajectory", figures)


def _legend(ctx: Context, mean: bool) -> list[html.Li]:
    """One legend for all the plots, whose terms explain themselves."""
    entries = {
        "median": term("median", "median"),
        "band": term("band", "50% and 90% of paths"),
        "sample": term("path", "sample paths"),
        "free": term("noise-free", "without noise"),
    }
    if mean:
        entries["ink"] = term("mean", "mean")
    items = [html.Li(label, className=kind) for kind, label in entries.items()]
    for regime, colour in zip(ctx.model.regimes[1:], cycle(REGIME_COLOURS)):
        shade = {"--shade": faded(colour, 0.35)}
        items.append(html.Li(f"sample path in “{regime.name}”", className="area", style=shade))
    return items


PANEL = Panel("trajectories", "Trajectories", render, live=True, help=HELP)
