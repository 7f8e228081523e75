"""The exponent without noise: what the same scenario has with every noise at zero."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from sympy import Symbol

from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.budget import noise_free_estimate
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.next_generation import noise_free_problem, without_diffusion
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.events import randomly_set_parameters
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.roles import NO_INFECTIONS


def noise_free_exponent(invasion: Invasion, index: int) -> Array:
    """By the quick formulas where they hold, and otherwise by all methods, on the model without noise."""
    system = invasion.system
    if index in system.roles.background:
        return np.array(np.nan)
    value, holds = noise_free_estimate(system, index), _formulas_hold(invasion, index)
    if holds.all():
        return value
    noise_free, model = invasion, _without_noise(system.model)
    if model is not system.model:
        means = {name: system.environment.law.mean(Symbol(name)) for name in system.structure.switched}
        values = system.given | means | dict.fromkeys(system.model.intensities, np.zeros(()))
        noise_free = Invasion(System(model, values), "simulated" if invasion.simulate else "approximate")
    found = noise_free.exponent(index)
    # A first estimate may stand only beside another, which marks the point as pending.
    unmarked = found.pending & ~invasion.exponent(index).pending
    return np.select([holds, unmarked], [value, np.nan], found.value)


def _formulas_hold(invasion: Invasion, index: int) -> Array:
    """Where the hosts settle or follow the seasons, no delay meets a season, and the rates last."""
    problem = noise_free_problem(invasion.system, index)
    noise_free, hosts = problem.system, problem.system.disease_free()
    periodic = bool(noise_free.structure.pulses) or noise_free.environment.seasonal(problem.terms)
    if (periodic and noise_free.model.lags) or randomly_set_parameters(
        noise_free.model, noise_free.model.events
    ):
        return np.array(False)
    hosts_settle = (hosts.attracts_start & ~hosts.growing) | (not problem.needed)
    why_unknown = invasion.estimate(index, NO_INFECTIONS).why_unknown
    return np.asarray(hosts_settle & ~np.isin(why_unknown, (WhyUnknown.UNSETTLED, WhyUnknown.PATH_DEPENDENT)))


@lru_cache(maxsize=32)
def _without_noise(model: Model) -> Model:
    if model.noise_free is model and not (model.noises or model.regimes):
        return model
    return replace(without_diffusion(model.noise_free), regimes=())
