"""A scenario's assessment: what the analysis finds, in words.

`simulation/analysis/verdicts/__init__.py` lists the steps from here to a verdict.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from models.model import Model
from simulation.analysis.equilibria.system import System, group_by_roles
from simulation.analysis.exponents.invasion import Depth
from simulation.analysis.numerics.points import at, shape_of
from simulation.analysis.verdicts.analyse import Items, find_all
from simulation.analysis.verdicts.assessment import Assessment
from simulation.analysis.verdicts.closed_forms import closed_forms
from simulation.analysis.verdicts.failures import log_failure
from simulation.analysis.verdicts.grid import value_arrays
from simulation.analysis.verdicts.spot_checks import spot_check
from simulation.scenario import Scenario
from simulation.wording.assessments import assessment_of, failed_assessment


def assess(scenario: Scenario, *, simulate: bool = True) -> Assessment:
    """Depends on the model and its values, never on the run settings.

    Without `simulate` no verdict is checked by simulation, and what needs a simulation is `pending`, and
    holds a first estimate.
    """
    return _assess_or_fail(
        scenario.model, tuple(scenario.values.items()), "simulated" if simulate else "approximate"
    )


def assess_at(scenario: Scenario, values: Mapping[str, float]) -> Assessment:
    """`assess` with some valid values in place of the scenario's own."""
    items = tuple((name, float(value)) for name, value in scenario.varied(values).items())
    return _assess_or_fail(scenario.model, items, "simulated")


def assess_many(
    scenario: Scenario, varied: Mapping[str, ArrayLike], *, simulate: bool = True
) -> list[Assessment]:
    """`assess` along equally long rows of valid values.

    The points are first assessed together. With `simulate`, those left pending, and a sample of the others,
    are then assessed singly.
    """
    model, values = scenario.model, value_arrays(scenario, varied)
    points = range(shape_of(values.values())[0])
    found: dict[int, Assessment] = {}
    try:
        with np.errstate(all="ignore"):
            for where, system in group_by_roles(model, values, np.ones(len(points), bool)):
                worded = (assessment_of(model, each) for each in find_all(system, "approximate", simulate))
                group = points if where is None else np.flatnonzero(where).tolist()
                found |= zip(group, worded, strict=True)
    except Exception as error:
        log_failure(error, "a row of points")

    def assess_singly(point: int, depth: Depth = "simulated") -> bool:
        """Returns whether that changed a verdict."""
        first = found.get(point)
        found[point] = _assess_or_fail(
            model, tuple((name, at(v, point)) for name, v in values.items()), depth
        )
        return first is None or _verdicts(first) != _verdicts(found[point])

    for point in set(points) - found.keys():
        assess_singly(point, "approximate")
    if simulate:
        pending = np.array([found[point].pending for point in points])
        groups = np.array([" ".join(_verdicts(found[point])) for point in points])
        for point in np.flatnonzero(pending).tolist():
            assess_singly(point)
        spot_check(groups, ~pending, assess_singly)
    return [found[point] for point in points]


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


def _assess_or_fail(model: Model, values: Items, depth: Depth) -> Assessment:
    """A failure is not cached, as it may come of a busy machine."""
    try:
        return _assess(model, values, depth)
    except Exception as error:
        return failed_assessment(model, log_failure(error, "a verdict"))


# An assessment holds a few kilobytes of numbers and text.
@lru_cache(maxsize=256)
def _assess(model: Model, values: Items, depth: Depth) -> Assessment:
    with np.errstate(all="ignore"):
        return assessment_of(model, next(find_all(System(model, dict(values)), depth)))
