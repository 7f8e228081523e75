"""All that a model's equations and values imply, as findings: quantities, exponents, verdicts, equilibria."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from models.language.functions import TIME, Lookup
from models.model import Model
from simulation.analysis.equilibria.stability import Equilibrium, equilibria
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Depth
from simulation.analysis.exponents.quantities import Quantities
from simulation.analysis.numerics.points import at
from simulation.analysis.verdicts.failures import log_failure
from simulation.analysis.verdicts.finding_builder import Grounds
from simulation.analysis.verdicts.findings import Findings
from simulation.analysis.verdicts.judgement import Judgement

Items = tuple[tuple[str, float], ...]


def findings(system: System, depth: Depth, thorough: bool = False) -> Iterator[Findings]:
    """At each of a row of points. Call it with NumPy's errors off."""
    judgement = Judgement(system, depth, thorough)
    model, places = judgement.system.model, judgement.places
    quantities = Quantities(judgement.invasion.host_law, judgement.invasion.simulate)
    grounds = [Grounds(judgement, index) for index in range(len(model.infections))]
    merged = judgement.grouping.merged
    passing = (
        _has_passing_part(model) if judgement.system.environment.period is None else _happens_once(model)
    )
    for point in range(system.shape[0]):
        found = [each.finding(point) for each in grounds]
        infections = {
            each.name: replace(found[place], figures=replace(found[place].figures, name=each.name))
            for each, place in zip(system.model.infections, places, strict=True)
        }
        unreached = tuple(found[place].figures for place in judgement.grouping.unreached.values())
        values = tuple((name, at(value, point)) for name, value in judgement.system.given.items())
        examined = judgement.invasion.simulate or not infections
        rests = partial(_equilibria, model, values)
        described, latched = quantities.described(point), judgement.latched
        yield Findings(described, infections, merged, unreached, passing, latched, examined, rests)


def _happens_once(model: Model) -> bool:
    return any(event.every is None for event in model.events) or any(x.has(Lookup) for x in model.dynamics)


def _has_passing_part(model: Model) -> bool:
    """Whether a model without seasons has an event that happens once, a series, or any other use of time."""
    return _happens_once(model) or any(each.has(TIME) for each in model.dynamics)


@lru_cache(maxsize=32)
def _equilibria(model: Model, values: Items) -> tuple[Equilibrium, ...]:
    try:
        with np.errstate(all="ignore"):
            return equilibria(System(model, dict(values)))
    except Exception as error:
        log_failure(error, "the equilibria")
        return ()
