"""The deciding exponents that need no search and no simulation, quickly enough for each frame of a drag."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
from sympy import Expr

from models.language.evaluate import evaluate
from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.points import EXACT, Values
from simulation.analysis.numerics.tolerances import CONVERGED, HUGE
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.analyse import Items
from simulation.analysis.verdicts.grouping import grouping
from simulation.analysis.verdicts.mean_field import demographic


def closed_forms(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """By infection; the others are left out. Call it with NumPy's errors off."""
    others = tuple((name, value) for name, value in values.items() if name not in model.intensities)
    if formulas := _in_the_intensities(model, others):
        noise = {name: values[name] for name in model.intensities}
        return {name: evaluate(growth, {**rest, **noise}).item() for name, (growth, rest) in formulas.items()}
    invasion, places = _invasion(model, values)
    found = {}
    for name, index in _alone(model, invasion, places):
        exponent = invasion.exponent(index)
        burns_out = invasion.system.disease_free().neutral & (exponent.sign >= 0)
        if (~exponent.pending & ~burns_out & (np.abs(exponent.value) < HUGE)).all():
            found[name] = exponent.value.item()
    return found


def _invasion(model: Model, values: Mapping[str, float]) -> tuple[Invasion, list[int]]:
    grouped = grouping(System(model, values))
    return Invasion(grouped.system, "disease-free"), grouped.places


def _alone(model: Model, invasion: Invasion, places: list[int]) -> Iterator[tuple[str, int]]:
    """The infections that have an exponent, and that no other bears on."""
    roles = invasion.system.roles
    for infection, index in (
        () if demographic(invasion.system) else zip(model.infections, places, strict=True)
    ):
        if index in roles.judged and not invasion.relevant_residents(
            index, roles.present - roles.background - {index}
        ):
            yield infection.name, index


@lru_cache(maxsize=64)
def _in_the_intensities(model: Model, others: Items) -> dict[str, tuple[Expr, Values]]:
    """Where noise leaves the hosts at rest: each exponent as a formula, and the other values in it."""
    if len(model.infected) != len(model.infections) or model.events or not model.intensities:
        return {}
    invasion, places = _invasion(model, {**dict(others), **dict.fromkeys(model.intensities, 1.0)})
    system, formulas = invasion.system, {}
    for name, index in _alone(model, invasion, places):
        linear = invasion.linear(index)
        hosts = system.structure.terms(
            system.needs(linear.expressions, NO_INFECTIONS), system.absent(NO_INFECTIONS)
        )
        if (growth := linear.log_growth) is None or names_in(hosts) & set(model.intensities):
            return {}
        law, exponent = system.law_at(system.disease_free().point), invasion.exponent(index)
        if law.factors_of(growth) or not (system.disease_free().stable & (exponent.method == EXACT)).all():
            return {}
        if not np.isclose(evaluate(growth, law.values), exponent.value, rtol=CONVERGED, atol=0).all():
            return {}
        formulas[name] = growth, law.values
    return formulas if len(formulas) == len(model.infections) else {}
