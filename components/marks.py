"""Critical values, as marks on the sliders and sentences on the verdict cards."""

from collections.abc import Collection
from typing import Any

from components.cards import infection_symbol
from components.context import Context
from components.figures.theme import infection_colour
from components.rail import identity
from simulation.sweeps.critical import critical_values


def critical_marks(ctx: Context, names: Collection[str] | None = None) -> dict[str, Any]:
    """Along the named sliders, or all. It names its values, so the page can tell which marks hold."""
    marks: dict[str, list[dict[str, Any]]] = {}
    order: dict[str, list[str]] = {infection.name: [] for infection in ctx.model.infections}
    for critical in critical_values(ctx.scenario, None if names is None else frozenset(names)):
        infection = critical.infection
        shared = {
            "infection": infection,
            "symbol": infection_symbol(ctx, infection),
            "sentence": critical.sentence,
            "colour": infection_colour(ctx.model, infection),
        }
        marks.setdefault(critical.parameter, []).extend(
            {**shared, "value": turn.value} for turn in critical.turns
        )
        order[infection].append(critical.parameter)
    return {"model": identity(ctx.scenario), "values": ctx.scenario.values, "marks": marks, "order": order}
