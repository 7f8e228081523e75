"""The ways to fill the comparison: pin the present scenario, overlay values, or take a ready-made one."""

import re

from dash import html

from components import actions
from components import widgets as w
from components.exports.descriptions import change_labels
from components.panel import Context
from components.panels.controls import choose_variable, variable_symbol
from components.view import MAX_PINS
from models import catalogue
from models.errors import InputError
from models.model import Model, Overlay
from simulation.scenario import Scenario
from simulation.sweeps.axes import slider_range

_NAME_LENGTH = 60


def pin_tools(ctx: Context) -> html.Div:
    """The controls and buttons that pin one scenario, or several."""
    name = ctx.text("name", "Name").strip()[:_NAME_LENGTH] or _suggested_name(ctx)
    full = len(ctx.pins) >= MAX_PINS
    pin = [actions.pin(_unused_name(ctx, name)), actions.set_option("name", "")]
    one = w.row(
        ctx.control("name"),
        w.button("Pin this scenario", *pin, primary=True, disabled=full),
        w.muted(f"At most {MAX_PINS}: remove one first." if full else ""),
    )
    return html.Div([one, _overlay_row(ctx)], className="pinning")


def pin_name(ctx: Context) -> str:
    """A name for the present scenario that no pin has."""
    return _unused_name(ctx, _suggested_name(ctx))


def _suggested_name(ctx: Context) -> str:
    """What was changed since the preset, or else the preset."""
    scenario, model = ctx.scenario, ctx.model
    base, preset = scenario.baseline, model.presets.get(scenario.preset or "")
    changes = change_labels(scenario)
    changes += [
        f"{variable_symbol(model, k)} = {v:g}" for k, v in scenario.set_values.items() if v != base.values[k]
    ]
    changes += [f"{key} {value}" for key, value in scenario.settings.items() if value != base.settings[key]]
    if changes:
        return ", ".join(changes[:3])
    if preset:
        return preset.title or preset.name
    return model.title or "scenario"


def _unused_name(ctx: Context, name: str) -> str:
    taken = {pin["name"] for pin in ctx.view.get("pins", ())}
    numbered = (f"{name[: _NAME_LENGTH - 4]} ({number})" for number in range(2, MAX_PINS + 3))
    return next(each for each in (name[:_NAME_LENGTH], *numbered) if each not in taken)


def _overlay_row(ctx: Context) -> html.Div:
    name = choose_variable(ctx, "vary", "Or vary")
    typed = ctx.text(f"values:{name}", "over", _suggested_values(ctx.scenario, name))
    controls = ctx.control("vary"), ctx.control(f"values:{name}")
    try:
        pins = _variants(ctx, name, typed)
    except InputError as error:
        fault = html.P(str(error), className="fault", role="alert")
        return w.row(*controls, w.button("Overlay", disabled=True), fault)
    return w.row(*controls, w.button("Overlay", actions.set_pins(pins), _show_present_scenario(False)))


def _show_present_scenario(shown: bool) -> actions.Action:
    return actions.set_option("current", shown, "compare")


def _suggested_values(scenario: Scenario, name: str) -> str:
    variable, (low, high) = scenario.model.variables[name], slider_range(scenario, name)
    shares = (0.1, 0.35, 0.6)
    values = [low * (high / low) ** s if variable.scale == "log" else low + (high - low) * s for s in shares]
    return "; ".join(dict.fromkeys(f"{value:.2g}" for value in values))


def _split_values(typed: str) -> list[str]:
    """The numbers in a list. A comma between digits is a decimal one, unless it must be a separator."""
    if "." in typed:
        commas_separate = True
    else:
        commas_separate = typed.count(",") > 1 and not re.search(r"[;\s]", typed.strip())
    words = re.split(r"[;,\s]+" if commas_separate else r",?[;\s]+", typed)
    return [word for word in words if word]


def _variants(ctx: Context, name: str, typed: str) -> list[tuple[str, Scenario]]:
    """A named scenario for each of the values that were typed."""
    words = _split_values(typed)
    if not 1 <= len(words) <= MAX_PINS:
        raise InputError(f"Give from 1 to {MAX_PINS} values, such as 0.1; 0.4; 0.7.")
    scenarios = dict.fromkeys(ctx.scenario.changed({name: word}) for word in words)
    for scenario in scenarios:
        ctx.limits.check(scenario)
    symbol = variable_symbol(ctx.model, name)
    return [(f"{symbol} = {each.values[name]:g}"[-_NAME_LENGTH:], each) for each in scenarios]


def ready_made(ctx: Context) -> html.Ul:
    """The overlays in this model's file, and then those of the published models."""
    own = ctx.scenario.model_name or ctx.model
    sources: list[str | Model] = [own, *(name for name in catalogue.published() if name != own)]
    items = []
    for source in sources:
        model = catalogue.load(source) if isinstance(source, str) else source
        for overlay in model.overlays:
            elsewhere = "" if source == own else f"Opens “{model.title}”. "
            items.append(html.Li([_overlay_button(source, overlay), w.muted(elsewhere + overlay.about)]))
    return html.Ul(items, className="ready-made")


def _overlay_button(source: str | Model, overlay: Overlay) -> w.Content:
    variants = list(overlay.variants.items())[:MAX_PINS]
    pins = [
        (name[:_NAME_LENGTH], Scenario.create(source, overlay.preset, values)) for name, values in variants
    ]
    first = [actions.load(scenario) for _, scenario in pins[:1]]
    return w.button(overlay.title, *first, actions.set_pins(pins), _show_present_scenario(True))
