"""The analysis's entry: all that a model's equations and values imply, as findings without sentences."""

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
from simulation.analysis.verdicts.finding_builder import FindingBuilder
from simulation.analysis.verdicts.findings import Findings
from simulation.analysis.verdicts.judgement import Judgement

# The items of a mapping of values, which can be the key of a cache.
Items = tuple[tuple[str, float], ...]


def find_all(system: System, depth: Depth, thorough: bool = False) -> Iterator[Findings]:
    """The findings at each of a row of points. Call it with NumPy's errors off.

    `depth` and `thorough` are those of `Judgement`.
    """
    judgement = Judgement(system, depth, thorough)
    model, grouping, latching = judgement.system.model, judgement.grouping, judgement.latching
    # Equilibria do not depend on what the start reaches.
    model_of_equilibria = judgement.full_model if judgement.reach.never else model
    quantities = Quantities(judgement.invasion.host_law, judgement.invasion.simulate)
    builders = [FindingBuilder(judgement, index) for index in range(len(model.infections))]
    one_off_changes = _has_one_off_changes(judgement.system)
    for point in range(system.shape[0]):
        found = [builder.finding(point) for builder in builders]
        # Infections that were judged as one are still reported under the names that the file gives them.
        infections = {}
        for listed, index in zip(system.model.infections, grouping.indices, strict=True):
            figures = replace(found[index].figures, name=listed.name)
            infections[listed.name] = replace(found[index], figures=figures)
        values = tuple((name, at(value, point)) for name, value in judgement.system.given.items())
        yield Findings(
            quantities=quantities.described(point),
            infections=infections,
            merged=grouping.merged,
            unreached=tuple(found[index].figures for index in grouping.unreached),
            one_off_changes=one_off_changes,
            latched=latching.values if latching else {},
            latched_for_good=bool(latching and latching.final),
            checked=judgement.invasion.simulate or not infections,
            find_equilibria=partial(_equilibria, model_of_equilibria, values),
        )


def _has_one_off_changes(system: System) -> bool:
    """Whether the model has an event that happens once, a series, or a use of time that is no season."""
    model = system.model
    if any(event.every is None for event in model.events) or any(x.has(Lookup) for x in model.dynamics):
        return True
    return system.environment.period is None and any(x.has(TIME) for x in model.dynamics)


@lru_cache(maxsize=32)
def _equilibria(model: Model, values: Items) -> tuple[Equilibrium, ...]:
    try:
        with np.errstate(all="ignore"):
            return equilibria(System(model, dict(values)))
    except Exception as error:
        log_failure(error, "the equilibria")
        return ()
