"""How the paths are spread, state by state."""

from dash import html

from components import widgets as w
from components.figures.histograms import histogram_figures, nearest_time
from components.panel import Context, Panel
from components.panels.simulate.state_gallery import HELP, state_plots
from models.numbers import figure as number


def render(ctx: Context) -> w.Content:
    horizon = ctx.scenario.horizon
    time = ctx.number("time", "Time", default=horizon, low=0, high=horizon, slider=True)
    log = ctx.toggle("log", "Log scale")
    figures = histogram_figures(ctx.staged, ctx.ensemble, time, log, lambda x: ctx.wanted(f"histogram-{x}"))
    long_run = w.explained("long run", "All paths at all times in the second half of the horizon, pooled.")
    level = number(ctx.scenario.extinction_level, 2)
    about_extinct = (
        f"Paths under the extinction level, {level}, are counted in the gauges. They are left out of the "
        "curves, unless no others remain."
    )
    legend = [
        html.Li(f"at t = {nearest_time(ctx.ensemble, time):.4g}", className="area"),
        html.Li(long_run, className="ink"),
    ]
    if ctx.model.infections:
        legend.append(html.Li(w.explained("extinct", about_extinct), className="gauge"))
    ctx.show_legend(legend)
    return state_plots(ctx, "histogram", figures)


PANEL = Panel("histograms", "Histograms", render, live=True, help=HELP)
