"""A scenario's assessment: what the analysis finds, in words."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from models.model import Model
from simulation.analysis.equilibria.system import System, group_by_roles
from simulation.analysis.exponents.invasion import Depth
from simulation.analysis.numerics.points import at, shape_of
from simulation.analysis.verdicts.analyse import Items, findings
from simulation.analysis.verdicts.assessment import Assessment
from simulation.analysis.verdicts.closed_forms import closed_forms
from simulation.analysis.verdicts.failures import log_failure
from simulation.analysis.verdicts.grid import value_arrays
from simulation.analysis.verdicts.spot_checks import spot_check
from simulation.scenario import Scenario
from simulation.wording.assessments import assessment_of, failed


def assess(scenario: Scenario, *, simulate: bool = True) -> Assessment:
    """Depends on the model and its values, never on the run settings.

    Without `simulate` no verdict is cross-examined, and what needs a simulation is `pending`, and holds a
    first estimate.
    """
    return _guarded(
        scenario.model, tuple(scenario.values.items()), "simulated" if simulate else "approximate"
    )


def assess_at(scenario: Scenario, values: Mapping[str, float]) -> Assessment:
    """`assess` with some valid values in the place of the scenario's own."""
    items = tuple((name, float(value)) for name, value in scenario.varied(values).items())
    return _guarded(scenario.model, items, "simulated")


def assess_many(
    scenario: Scenario, varied: Mapping[str, ArrayLike], *, simulate: bool = True
) -> list[Assessment]:
    """`assess` along equally long rows of valid values. Only a sample of the clear ones is cross-examined."""
    model, values = scenario.model, value_arrays(scenario, varied)
    places = range(shape_of(values.values())[0])
    found: dict[int, Assessment] = {}
    try:
        with np.errstate(all="ignore"):
            for where, system in group_by_roles(model, values, np.ones(len(places), bool)):
                worded = (assessment_of(model, each) for each in findings(system, "approximate", simulate))
                found |= zip(places if where is None else np.flatnonzero(where).tolist(), worded, strict=True)
    except Exception as error:
        log_failure(error, "a row of points")

    def settle(place: int, depth: Depth = "simulated") -> bool:
        first = found.get(place)
        found[place] = _guarded(model, tuple((name, at(v, place)) for name, v in values.items()), depth)
        return first is None or _verdicts(first) != _verdicts(found[place])

    for place in set(places) - found.keys():
        settle(place, "approximate")
    if simulate:
        pending = np.array([found[place].pending for place in places])
        kinds = np.array([" ".join(_verdicts(found[place])) for place in places])
        for place in np.flatnonzero(pending).tolist():
            settle(place)
        spot_check(kinds, ~pending, settle)
    return [found[place] for place in places]


def closed_form_exponents(scenario: Scenario) -> dict[str, float]:
    """The deciding exponents that cost next to nothing, by infection. The others are left out."""
    try:
        with np.errstate(all="ignore"):
            return closed_forms(scenario.model, scenario.values)
    except Exception as error:
        log_failure(error, "the closed forms")
        return {}


def _verdicts(assessment: Assessment) -> list[str]:
    return [each.verdict for each in assessment.infections.values()]


def _guarded(model: Model, values: Items, depth: Depth) -> Assessment:
    """A failure is not cached, as it may come of a busy machine."""
    try:
        return _assess(model, values, depth)
    except Exception as error:
        return failed(model, log_failure(error, "a verdict"))


# An assessment holds a few kilobytes of numbers and text.
@lru_cache(maxsize=256)
def _assess(model: Model, values: Items, depth: Depth) -> Assessment:
    with np.errstate(all="ignore"):
        return assessment_of(model, next(findings(System(model, dict(values)), depth)))
