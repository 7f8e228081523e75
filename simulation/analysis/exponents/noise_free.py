"""The exponent without noise: what the same scenario has with every noise at zero."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from sympy import Symbol

from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.budget import calm_exponent
from simulation.analysis.exponents.generations import calm_question, without_diffusion
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.findings import Gap
from simulation.analysis.structure.roles import NOBODY
from simulation.analysis.structure.timetable import sets_by_chance


def noise_free_exponent(invasion: Invasion, index: int) -> Array:
    """By the quick formulas where they hold, and otherwise by all methods, on the model without noise."""
    system = invasion.system
    if index in system.roles.background:
        return np.array(np.nan)
    value, holds = calm_exponent(system, index), _formulas_hold(invasion, index)
    if holds.all():
        return value
    quiet = invasion
    if (model := _without_noise(system.model)) is not system.model:
        means = {name: system.outside.law.mean(Symbol(name)) for name in system.structure.switched}
        values = system.given | means | dict.fromkeys(system.model.intensities, np.zeros(()))
        quiet = Invasion(System(model, values), "simulated" if invasion.simulate else "approximate")
    found = quiet.exponent(index)
    # A first estimate may stand only beside another, which marks the point as pending.
    unmarked = found.pending & ~invasion.exponent(index).pending
    return np.select([holds, unmarked], [value, np.nan], found.value)


def _formulas_hold(invasion: Invasion, index: int) -> Array:
    """Where the hosts rest or follow the seasons, no delay meets a season, and the rates last."""
    question = calm_question(invasion.system, index)
    calm, host = question.system, question.system.disease_free()
    terms = [*question.linear.expressions, *calm.structure.terms(question.needed, calm.absent(NOBODY))]
    periodic = bool(calm.structure.pulses) or calm.outside.seasonal(terms)
    if (periodic and calm.model.lags) or sets_by_chance(calm.model, calm.model.events):
        return np.array(False)
    resting = (host.attained & ~host.growing) | (not question.needed)
    gap = invasion.estimate(index, NOBODY).gap
    return np.asarray(resting & ~np.isin(gap, (Gap.UNSETTLED, Gap.PATH_DEPENDENT)))


@lru_cache(maxsize=32)
def _without_noise(model: Model) -> Model:
    if model.calm is model and not (model.noises or model.regimes):
        return model
    return replace(without_diffusion(model.calm), regimes=())
