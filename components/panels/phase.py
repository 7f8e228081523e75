"""The phase plane of any two states."""

from components import widgets as w
from components.figures.phase import phase_figure
from components.panel import Context, Panel


def render(ctx: Context) -> w.Content:
    states = ctx.model.states
    if len(states) < 2:
        return w.note("A phase plane needs two states, and this model has one.")
    choices = {name: state.symbol for name, state in states.items()}
    up = ctx.model.infections[0].compartments[-1] if ctx.model.infections else list(states)[1]
    x = ctx.choice("x", "Across", choices, default=next(name for name in states if name != up))
    y = ctx.choice("y", "Up", choices, default=up)
    figure = phase_figure(ctx.run, ctx.ensemble, ctx.noise_free, x, y, ctx.assessment.equilibria)
    title = [w.symbol(choices[y]), " against ", w.symbol(choices[x])]
    return w.plot("phase", figure, title, "equilibria are those without noise", height=490)


PANEL = Panel("phase", "Phase plane", render)
