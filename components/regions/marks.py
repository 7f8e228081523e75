"""Critical values, as marks on the sliders and sentences on the verdict cards."""

from typing import Any

from components.context import Context
from components.figures.theme import subject_colour
from components.regions.cards import infection_symbol
from components.regions.rail import model_identity
from simulation.sweeps.critical import find_marks
from simulation.sweeps.settled import REQUEST_SECONDS, SettledPoints


def critical_marks(ctx: Context, names: frozenset[str] | None = None) -> dict[str, Any]:
    """The marks along the named sliders, or all, with the values at which they were found.

    The page compares those values to tell which marks still hold. Sliders that are not settled within the
    request have no marks, and the next request goes on with them.
    """
    carry = ctx.carry if isinstance(ctx.carry, dict) else {}
    if names is not None and isinstance(earlier := carry.get("sliders"), list):
        # The same sliders as before find the same first estimates in the cache.
        names |= {name for name in ctx.model.variables if name in earlier}
    points = SettledPoints(ctx.scenario, REQUEST_SECONDS, carry.get("points"))
    found = find_marks(points, names)
    if found.unfinished:
        sliders = [*found.finished, *found.unfinished]
        ctx.continue_later(
            len(found.finished), len(sliders), {"sliders": sliders, "points": points.carry}, "Settling"
        )
    marks: dict[str, list[dict[str, Any]]] = {}
    order: dict[str, list[str]] = {infection.name: [] for infection in ctx.model.infections}
    for critical in found.critical:
        infection = critical.infection
        shared = {
            "infection": infection,
            "symbol": infection_symbol(ctx, infection),
            "sentence": critical.sentence,
            "colour": subject_colour(ctx.model, infection),
        }
        marks.setdefault(critical.parameter, []).extend(
            {**shared, "value": crossing.value, "interval": crossing.interval}
            for crossing in critical.crossings
        )
        order[infection].append(critical.parameter)
    found_at = {"model": model_identity(ctx.scenario), "values": ctx.scenario.values}
    return {**found_at, "marks": marks, "order": order, "unfinished": found.unfinished}
