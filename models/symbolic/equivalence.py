"""Whether two models are the same but for how they are presented."""

from collections import Counter
from dataclasses import fields
from typing import Any

from models.model import Model

# The fields that change no path and no likelihood of a scenario, which holds its own values and run settings.
# Any other field counts, so one that is added later does until it is listed here.
_PRESENTATION = frozenset(
    {"text", "title", "about", "citation", "doi", "notices"}
    | {"equations", "definitions", "ito_form", "alternatives"}
    | {"outputs", "quantities", "theorems"}
    | {"presets", "overlays", "run", "plain"}
)


def same_mathematics(one: Model, other: Model) -> bool:
    """Titles, comments, labels, slider ranges, default values and the order of declarations may differ."""
    return one is other or _mathematics(one) == _mathematics(other)


def _mathematics(model: Model) -> dict[str, Any]:
    """The fields that count, each in a form that ignores labels and order."""
    parts = {each.name: getattr(model, each.name) for each in fields(model) if each.name not in _PRESENTATION}
    flows = [(frozenset(x.sources.items()), frozenset(x.targets.items()), x.rate) for x in model.flows]
    return parts | {
        "parameters": {name: each.domain for name, each in model.parameters.items()},
        "states": {name: each.domain for name, each in model.states.items()},
        "flows": Counter(flows),
        "noises": set(model.noises),
        "intensities": set(model.intensities),
    }
