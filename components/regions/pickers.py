"""The choice of model, preset and tab, as descriptions that assets/page/pickers.mjs and tabs.mjs draw."""

from typing import Any

from components import widgets as w
from components.contents import GROUPS
from components.context import Context
from components.diagram import diagram
from components.panel import Panel
from components.panels.compare.pinning import pin_name
from components.regions.rail import model_identity
from components.view import MAX_PINS
from models import catalogue
from simulation.scenario import Scenario


def pickers(scenario: Scenario) -> w.Widget:
    """The present model, and its presets."""
    model = scenario.model
    return w.Widget(
        "Pickers",
        identity=model_identity(scenario),
        model=scenario.model_name,
        title=model.title or "Untitled model",
        presets=[{"value": name, "label": preset.title or name} for name, preset in model.presets.items()],
        preset=scenario.preset,
    )


def models(first: str) -> list[dict[str, Any]]:
    """The model menu: the gallery, with `first` first and the rest by size, and then the published models."""
    published = catalogue.published()
    gallery = [name for name in catalogue.names() if name not in published]
    gallery.sort(key=lambda name: (name != first, len(catalogue.load(name).variables)))
    groups = {"To start with": gallery, "From the papers": published}
    return [{"title": title, "models": [_entry(name) for name in names]} for title, names in groups.items()]


def _entry(name: str) -> dict[str, Any]:
    model = catalogue.load(name)
    return {"name": name, "title": model.title, "about": model.about, "diagram": diagram(model, small=True)}


def tabs(scenario: Scenario) -> w.Widget:
    """Every panel by group, and whether it has anything to show for this scenario."""
    groups = [
        {"name": title, "title": title, "panels": [_tab(panel, scenario) for panel in panels]}
        for title, panels in GROUPS.items()
    ]
    return w.Widget("Tabs", groups=groups)


def _tab(panel: Panel, scenario: Scenario) -> dict[str, Any]:
    return {
        "name": panel.name,
        "title": panel.title,
        "shown": panel.shown(scenario),
        "live": panel.live,
        "help": panel.help,
    }


def pin_button(ctx: Context) -> w.Widget:
    """Pins the present scenario, from any tab."""
    pins = ctx.view.get("pins", ())
    present = ctx.scenario.to_dict()
    pinned = any(pin.get("scenario") == present for pin in pins)
    return w.Widget("PinButton", name=pin_name(ctx), pinned=pinned, full=len(pins) >= MAX_PINS)
