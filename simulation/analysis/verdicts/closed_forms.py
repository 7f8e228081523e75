"""The deciding exponents that need no search and no simulation, quickly enough for each frame of a drag."""

from collections.abc import Mapping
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
from simulation.analysis.verdicts.grouping import group_infections
from simulation.analysis.verdicts.mean_field import demographic_infections
from simulation.analysis.verdicts.threshold_reach import behind_a_threshold


def closed_forms(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """By infection; those without one are left out. Call it with NumPy's errors off."""
    others = tuple((name, value) for name, value in values.items() if name not in model.intensities)
    formulas = _formulas_in_the_intensities(model, others)
    if formulas:
        noise = {name: values[name] for name in model.intensities}
        return {name: evaluate(growth, {**rest, **noise}).item() for name, (growth, rest) in formulas.items()}

    invasion, independent = _independent_infections(model, values)
    found = {}
    for name, index in independent.items():
        exponent = invasion.exponent(index)
        burns_out = invasion.system.disease_free().neutral & (exponent.sign >= 0)
        if (~exponent.pending & ~burns_out & (np.abs(exponent.value) < HUGE)).all():
            found[name] = exponent.value.item()
    return found


def _independent_infections(model: Model, values: Mapping[str, float]) -> tuple[Invasion, dict[str, int]]:
    """The infections that have an exponent on which no other bears, each with its index in the invasion."""
    grouping = group_infections(System(model, values))
    invasion, roles = Invasion(grouping.system, "disease-free"), grouping.system.roles
    if demographic_infections(grouping.system):
        return invasion, {}
    independent = {}
    for infection, index in zip(model.infections, grouping.indices, strict=True):
        if behind_a_threshold(grouping.system, index):
            continue
        others = roles.present - roles.background - {index}
        if index in roles.judged and not invasion.relevant_residents(index, others):
            independent[infection.name] = index
    return invasion, independent


@lru_cache(maxsize=64)
def _formulas_in_the_intensities(model: Model, others: Items) -> dict[str, tuple[Expr, Values]]:
    """Each exponent as a formula in the noise intensities, with the values of its other names.

    A drag of an intensity then costs one evaluation a frame. There is such a formula if the infection has one
    compartment, and noise leaves its hosts at a stable equilibrium. Unless all have one, none is returned.
    """
    if len(model.infected) != len(model.infections) or model.events or not model.intensities:
        return {}
    values = {**dict(others), **dict.fromkeys(model.intensities, 1.0)}
    invasion, independent = _independent_infections(model, values)
    if len(independent) != len(model.infections):
        return {}
    system, formulas = invasion.system, {}
    for name, index in independent.items():
        linear = invasion.linear(index)
        growth = linear.log_growth
        hosts = system.needs(linear.expressions, NO_INFECTIONS)
        host_terms = system.structure.terms(hosts, system.absent(NO_INFECTIONS))
        if growth is None or names_in(host_terms) & set(model.intensities):
            return {}
        law, exponent = system.law_at(system.disease_free().point), invasion.exponent(index)
        if law.factors_of(growth) or not (system.disease_free().stable & (exponent.method == EXACT)).all():
            return {}
        if not np.isclose(evaluate(growth, law.values), exponent.value, rtol=CONVERGED, atol=0).all():
            return {}
        formulas[name] = growth, law.values
    return formulas
