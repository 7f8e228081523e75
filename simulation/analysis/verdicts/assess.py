"""All that a scenario's equations and values imply: thresholds, exponents, verdicts and equilibria."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from models.model import Model
from simulation.analysis.equilibria.rest_points import Equilibrium, equilibria
from simulation.analysis.equilibria.system import System, alike
from simulation.analysis.exponents.invasion import Depth
from simulation.analysis.exponents.quantities import Quantities
from simulation.analysis.numerics.points import at, shape_of
from simulation.analysis.verdicts.assessment import Assessment
from simulation.analysis.verdicts.cards import Cards
from simulation.analysis.verdicts.judgement import Judgement
from simulation.scenario import Scenario

Items = tuple[tuple[str, float], ...]
_NO_INFECTION = "This model names no infection, so it has no exponent and no verdict."


def assess(scenario: Scenario, *, simulate: bool | Literal["briefly"] = True) -> Assessment:
    """Depends on the model and its values, never on the run settings.

    Without `simulate`, what needs a simulation is `pending`, and holds a first estimate. "briefly" takes that
    estimate from one short run, which is closer and quicker once the model's kernel is compiled.
    """
    depth: Depth = "glimpsed" if simulate == "briefly" else "simulated" if simulate else "approximate"
    return _assess(scenario.model, tuple(scenario.values.items()), depth)


def assess_many(
    scenario: Scenario, varied: Mapping[str, ArrayLike], *, simulate: bool = True
) -> list[Assessment]:
    """`assess` along equally long rows of valid values, with the work shared between the points."""
    values = {name: np.atleast_1d(np.asarray(v, float)) for name, v in {**scenario.values, **varied}.items()}
    places = np.arange(shape_of(values.values())[0])
    found: dict[int, Assessment] = {}
    with np.errstate(all="ignore"):
        for where, system in alike(scenario.model, values, places >= 0):
            found |= zip(
                places if where is None else places[where], _assessments(system, "approximate"), strict=True
            )
    for place, first in found.items():
        if simulate and first.pending:
            found[place] = _assess(
                scenario.model, tuple((k, at(v, place)) for k, v in values.items()), "simulated"
            )
    return [found[place] for place in range(len(places))]


@lru_cache(maxsize=256)
def _assess(model: Model, values: Items, depth: Depth) -> Assessment:
    with np.errstate(all="ignore"):
        return next(_assessments(System(model, dict(values)), depth))


def _assessments(system: System, depth: Depth) -> Iterator[Assessment]:
    judgement = Judgement(system, depth)
    model, places = judgement.system.model, judgement.places
    quantities = Quantities(judgement.invasion.free, judgement.invasion.simulate)
    makers = [Cards(judgement, index) for index in range(len(model.infections))]
    listed = [each.compartments for each in system.model.infections]
    warnings = [
        f"The compartments of {infection.name} feed each other, so they are judged as one infection."
        for infection in model.infections
        if infection.compartments not in listed
    ]
    for point in range(system.shape[0]):
        cards = [maker.card(point) for maker in makers]
        named = zip(system.model.infections, places, strict=True)
        infections = {each.name: replace(cards[place], name=each.name) for each, place in named}
        figures = quantities.described(point)
        pending = any(each.pending for each in figures.values()) or any(card.pending for card in cards)
        values = tuple((name, at(value, point)) for name, value in system.values.items())
        notes = tuple(warnings if cards else [_NO_INFECTION])
        yield Assessment(figures, infections, notes, pending, partial(_equilibria, model, values))


@lru_cache(maxsize=32)
def _equilibria(model: Model, values: Items) -> tuple[Equilibrium, ...]:
    with np.errstate(all="ignore"):
        return equilibria(System(model, dict(values)))
