"""What a button can do to the view. Each is plain data, which assets/page/actions.js carries out."""

from collections.abc import Iterable, Mapping
from typing import Any

from simulation.scenario import Scenario

Action = dict[str, Any]


def set_values(values: Mapping[str, float] | None = None, **settings: float | str) -> Action:
    """Change parameters or starts, and run settings."""
    return {"do": "set", "values": dict(values or {}), "settings": settings}


def load(scenario: Scenario) -> Action:
    """Replace the scenario. The browser's Back button undoes it."""
    return {"do": "load", "scenario": scenario.to_dict()}


def patch(**keys: Any) -> Action:
    """Set top-level keys of the view. None removes one."""
    return {"do": "patch", "keys": keys}


def open_tab(name: str) -> Action:
    """Show a panel."""
    return patch(tab=name)


def set_option(name: str, value: Any, panel: str | None = None) -> Action:
    """Set a control of a panel, by default of the visible one."""
    return {"do": "option", "name": name, "value": value, "panel": panel}


def pin(name: str, scenario: Scenario | None = None) -> Action:
    """Add a scenario to the comparison, by default the current one."""
    return {"do": "pin", "name": name, "scenario": scenario.to_dict() if scenario else None}


def set_pins(pins: Iterable[tuple[str, Scenario]]) -> Action:
    """Replace the pinned scenarios."""
    return patch(pins=[{"name": name, "scenario": scenario.to_dict()} for name, scenario in pins])


def unpin(index: int) -> Action:
    """Remove one pinned scenario."""
    return {"do": "unpin", "index": index}


def ask(name: str) -> Action:
    """Start work on demand: render again with `Context.asked` set to `name`, until the view changes."""
    return {"do": "ask", "name": name}


def download(name: str) -> Action:
    """Save one of the `downloads` of the visible panel or of a feature."""
    return {"do": "download", "name": name}
