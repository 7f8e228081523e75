"""The view: all that the page remembers. It comes from a browser or a link, so nothing is trusted.

It is a JSON object with the `scenario`, the open `tab`, each tab's `options`, the `pins`, and what an `embed`
shows. `change` asks for other noise, interventions or whole people. Features add keys such as `lesson` and
`data`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from models.errors import InputError, LimitError, shown
from models.rewrites import requested
from simulation.limits import Limits
from simulation.scenario import Scenario

MAX_PINS = 5
_MAX_NAME_LENGTH = 60


@dataclass(frozen=True)
class Pin:
    """A scenario kept for comparison."""

    name: str
    scenario: Scenario


def read_scenario(data: object, limits: Limits) -> Scenario:
    """A scenario that this server is willing to run."""
    limits.check_model(isinstance(data, Mapping) and data.get("model_text") is not None)
    scenario = Scenario.from_dict(data)
    limits.check(scenario)
    return scenario


def split_view(view: object, limits: Limits) -> tuple[Scenario, dict[str, Any]]:
    """The scenario of a view as the browser holds it, with any `change` made, and the rest of the view."""
    rest = checked_view(view)
    scenario = read_scenario(rest.pop("scenario", None), limits)
    change = rest.pop("change", {})
    if change:
        scenario = scenario.changed(**{key: change.get(key) for key in requested.KEYS})
        limits.check(scenario)
    return scenario, rest


def read_pins(view: Mapping[str, Any], limits: Limits) -> list[Pin]:
    """The pinned scenarios of a checked view."""
    return [Pin(pin["name"], read_scenario(pin.get("scenario"), limits)) for pin in view.get("pins", ())]


def checked_view(view: object) -> dict[str, Any]:
    """A view whose own keys have the right shapes. Those of features pass as they are."""
    if not isinstance(view, Mapping):
        raise InputError(f"The view must be a JSON object, not {shown(view)}.")
    kept = {key: value for key, value in view.items() if key not in ("link", "address") and value is not None}
    for key, kind in {"tab": str, "options": dict, "pins": list, "embed": dict, "change": dict}.items():
        _expect(kept.get(key, kind()), kind, key)
    for options in kept.get("options", {}).values():
        _expect(options, dict, "options")
    sliders = kept.get("embed", {}).get("sliders") or []
    _expect(sliders, list, "embedded sliders")
    for name in sliders:
        _expect(name, str, "embedded sliders")
    _check_pins(kept.get("pins", []))
    return kept


def _check_pins(pins: list[Any]) -> None:
    if len(pins) > MAX_PINS:
        raise LimitError(f"At most {MAX_PINS} scenarios can be pinned. Remove one first.")
    for pin in pins:
        _expect(pin, dict, "pins")
        _expect(pin.get("name"), str, "name of a pin")
        if len(pin["name"]) > _MAX_NAME_LENGTH:
            raise LimitError(f"A pinned scenario's name may have at most {_MAX_NAME_LENGTH} characters.")


def _expect(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"The view's {what} cannot be {shown(value)}.")
