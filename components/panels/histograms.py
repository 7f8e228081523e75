"""How the paths are spread, state by state."""

from components import widgets as w
from components.figures.histograms import histogram_figures
from components.panel import Context, Panel
from components.panels.states import state_plots


def render(ctx: Context) -> w.Content:
    horizon = ctx.scenario.horizon
    time = ctx.number("time", "Time", default=horizon, low=0, high=horizon, slider=True)
    figures = histogram_figures(ctx.run, ctx.ensemble, time, ctx.toggle("log", "Log scale"))
    method = (
        "The long run pools the second half of the horizon. Paths under the extinction level, "
        f"{ctx.scenario.extinction_level:g}, are counted in the gauges and left out of the curves."
    )
    return [state_plots(ctx, "histogram", figures), w.muted(method)]


PANEL = Panel("histograms", "Histograms", render)
