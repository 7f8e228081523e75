"""Changes as a user requests them, checked and merged with those that a model already has."""

from collections.abc import Mapping
from typing import Any

from models.errors import InputError, shown
from models.model import Model
from models.parts import Changes
from models.rewrites.noise import kind_named
from models.variables import variable_name

KEYS = ("noise", "interventions", "whole", "observe")


def merge_changes(
    model: Model,
    noise: object = None,
    interventions: object = None,
    whole: object = None,
    observe: object = None,
) -> Changes:
    """None leaves a change as it is. Noise is merged by parameter, and the kind `none` takes it away."""
    parameters, now = model.base.parameters, model.changes
    if not isinstance(noise, Mapping | None):
        raise InputError(
            f'noise must map parameters to kinds, as in {{"beta": "white"}}, not {shown(noise)}.', "noise"
        )
    kinds: dict[str, Any] = dict(now.noise)
    for written, kind in (noise or {}).items():
        name = variable_name(parameters, written, "a parameter")
        kinds[name] = kind_named(kind, name)
    if isinstance(interventions, str):
        interventions = [interventions]
    if not isinstance(interventions, list | tuple | None):
        raise InputError(f"interventions must list parameters, not {shown(interventions)}.", "interventions")
    chosen = now.interventions if interventions is None else interventions
    changed = {variable_name(parameters, each, "a parameter") for each in chosen}
    if not isinstance(whole, bool | None):
        raise InputError(f"whole must be true or false, not {shown(whole)}.", "whole")
    if not isinstance(observe, str | None):
        raise InputError(f"observe must name what is observed, not {shown(observe)}.", "observe")
    # In the order of the parameters, so that equal requests give equal Changes.
    return Changes(
        noise=tuple((name, kinds[name]) for name in parameters if kinds.get(name)),
        interventions=tuple(name for name in parameters if name in changed),
        whole=now.whole if whole is None else whole,
        observe=now.observe if observe is None else (observe.strip() or None),
        time_unit=now.time_unit,
    )


def changes_beyond_file(model: Model) -> dict[str, Any]:
    """The arguments that make `merge_changes` give this model from its file. None where none is needed."""
    own, now = model.own_changes, model.changes
    kinds: dict[str, str] = {name: "none" for name, _ in own.noise} | dict(now.noise)
    noise = {name: kind for name, kind in kinds.items() if (name, kind) not in own.noise}
    return {
        "noise": noise or None,
        "interventions": list(now.interventions) or None,
        "whole": None if now.whole == own.whole else now.whole,
        "observe": now.observe,
    }
