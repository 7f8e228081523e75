"""The phase plane of any two states or outputs."""

from components import widgets as w
from components.figures.phase import phase_figure
from components.figures.plotted import plotted
from components.panel import Context, Panel
from components.panels.simulate.state_gallery import HELP
from simulation.scenario import Scenario


def render(ctx: Context) -> w.Content:
    if not _has_two_series(ctx.scenario):
        return w.note("A phase plane needs two states, and this model has one.")
    model, series = ctx.model, plotted(ctx.model)
    choices = {name: series[name].symbol for name in (*model.states, *model.derived)}
    up = model.infections[0].compartments[-1] if model.infections else list(choices)[1]
    x = ctx.choice("x", "Across", choices, default=next(name for name in choices if name != up))
    y = ctx.choice("y", "Up", choices, default=up)
    figure = phase_figure(ctx.staged, ctx.ensemble, ctx.noise_free, x, y, ctx.equilibria)
    title = [w.symbol(choices[y]), " against ", w.symbol(choices[x])]
    about = "equilibria are those without noise" if x in model.states and y in model.states else ""
    return w.plot("phase", figure, title, about, height=490, plays="path")


def _has_two_series(scenario: Scenario) -> bool:
    return len(scenario.start) + len(scenario.model.outputs) > 1


PANEL = Panel("phase", "Phase plane", render, shown=_has_two_series, live=True, help=HELP)
