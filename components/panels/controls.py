"""The controls that several panels share: which value to vary, over what range, and for which infection."""

from collections.abc import Collection

from dash import html

from components import widgets as w
from components.figures.theme import subject_colour
from components.panel import Context
from components.regions.cards import infection_symbol
from models.errors import InputError
from models.language.functions import names_in
from models.model import Model
from simulation.sweeps.axes import Axis, slider_range, spaced_axis

NO_INFECTION = "This model names no infection. Add one to `infections` in its file to see {}."


def variable_symbol(model: Model, name: str) -> str:
    """A start is told from its state by (0)."""
    return model.variables[name].symbol + ("(0)" if name in model.states else "")


def likely_variables(model: Model) -> list[str]:
    """Every parameter and start, in the order in which a user is likely to vary them.

    First comes one noise intensity for each infected state, then the parameters of the infections' growth
    with any beta first, then the other intensities on the infected states, and then the rest.
    """
    states = model.infected or tuple(model.states)
    in_noise = [names_in(model.diffusion.get(state, {}).values()) for state in states]
    intensities = [name for used in in_noise for name in model.intensities if name in used]
    leading_intensities = []
    for used in in_noise:
        leading_intensities += [name for name in intensities if name in used][:1]
    in_rates = [names_in([each.incidence]) for each in model.infections if each.incidence is not None]
    in_rates += [names_in([model.drift[state]]) for state in states]
    growth = [name for used in in_rates for name in model.parameters if name in used]
    growth.sort(key=lambda name: not name.startswith("beta"))
    return list(dict.fromkeys([*leading_intensities, *growth, *intensities, *model.variables]))


def choose_variable(ctx: Context, key: str, label: str, taken: Collection[str] = ()) -> str:
    """A parameter or a start, other than those that are `taken`."""
    model = ctx.model
    choices = {
        name: f"{variable_symbol(model, name)}  {'start' if name in model.states else each.about}".strip()
        for name, each in model.variables.items()
        if name not in taken
    }
    return ctx.choice(key, label, choices, next(name for name in likely_variables(model) if name in choices))


def choose_range(ctx: Context, name: str) -> Axis:
    """The two ends of a range, by default its slider's."""
    low, high = slider_range(ctx.scenario, name)
    low = ctx.number(f"from:{name}", "from", low)
    high = ctx.number(f"to:{name}", "to", high)
    log = ctx.toggle(f"log:{name}", "Log", ctx.model.variables[name].scale == "log" and min(low, high) > 0)
    if low == high:
        raise InputError(f"The range of {variable_symbol(ctx.model, name)} needs two different ends.")
    return spaced_axis(name, min(low, high), max(low, high), 2, log)


def choose_subject(ctx: Context, names: Collection[str], label: str = "Infection") -> str:
    """One of some infections or states. There is no control if there is no choice."""
    if len(names) == 1:
        return next(iter(names))
    return ctx.choice("infection", label, {name: infection_symbol(ctx, name) for name in names})


def subject_tag(ctx: Context, name: str) -> html.Span:
    """The symbol of an infection or a state, after a dot of its colour."""
    dot = {"--dot": subject_colour(ctx.model, name)}
    return html.Span(w.symbol(infection_symbol(ctx, name)), className="symbol", style=dot)


def group_controls(ctx: Context, *keys: str) -> None:
    """Keep controls on one line of the toolbar, in the place of the last."""
    ctx.toolbar[keys[0]] = html.Div([ctx.control(key) for key in keys], className="row together")
