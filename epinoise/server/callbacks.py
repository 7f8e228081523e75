"""Dash takes the shape of a callback's request on trust, so it is checked first."""

from typing import Any

from dash import Dash

from models.errors import InputError


def _names(entries: Any) -> list[tuple[Any, Any]] | None:
    """The id and property of each entry, or None if these are no entries."""
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        return None
    return [(each.get("id"), each.get("property")) for each in entries]


def _is_expected(body: dict[str, Any], callback: dict[str, Any]) -> bool:
    declared = callback["output"]
    several = isinstance(declared, list | tuple)
    outputs = [(each.component_id, each.component_property) for each in (declared if several else [declared])]
    given = _names(body.get("outputs") if several else [body.get("outputs")])
    # A property that several callbacks write is sent with a suffix.
    sent = given and [(name, str(prop).partition("@")[0]) for name, prop in given]
    changed = body.get("changedPropIds", [])
    return (
        "callback" in callback
        and sent == outputs
        and all(_names(body.get(part, [])) == _names(callback[part]) for part in ("inputs", "state"))
        and isinstance(changed, list)
        and all(each in [f"{x['id']}.{x['property']}" for x in callback["inputs"]] for each in changed)
    )


def check_callback(app: Dash, body: object) -> None:
    output = body.get("output") if isinstance(body, dict) else None
    callback = app.callback_map.get(output) if isinstance(output, str) else None
    if not (isinstance(body, dict) and callback and "output" in callback and _is_expected(body, callback)):
        raise InputError("This is not a request of this release's page. Reload the page.")
