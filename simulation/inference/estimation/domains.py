"""The values at which a parameter makes sense, where the model's file sets no limit on it."""

from dataclasses import replace

import numpy as np
from sympy import Expr

from models.language.evaluate import Formulas
from models.model import Domain, Model
from models.parts import MEAN
from simulation.inference.filtering.noises import environmental_noises
from simulation.scenario import Scenario


def natural_domain(scenario: Scenario, name: str) -> Domain:
    """Its own domain, cut at 0 and at 1 if beyond those a flow, a report or a spread would be negative.

    So a rate stays positive and a share under 1, while a trend or a net rate of growth may take either sign.
    """
    model, value = scenario.model, scenario.values[name]
    domain = model.variables[name].domain
    formulas = Formulas(_amounts(model))
    few = sum(map(abs, scenario.start.values())) / 100 or 1.0
    # A zero elsewhere would hide the sign.
    values = {each: x or 0.1 for each, x in scenario.parameters.items()}
    values |= {state: max(x, few) for state, x in scenario.start.items()}
    values |= {lag.symbol.name: values[lag.state] for lag in model.lags}
    values |= {MEAN.name: 1.0} | {driver.symbol.name: 0.0 for driver in model.drivers}
    times = {"t": np.geomspace(1e-3, 1e4, 64)}

    def negative(trial: float) -> np.ndarray:
        return np.array([np.any(each < 0) for each in formulas(values | times | {name: trial})], bool)

    before = negative(values[name])
    if domain.low < 0 <= value and (
        name in environmental_noises(model)
        or any((negative(-values[name] * ratio) & ~before).any() for ratio in (1.0, 1e3, 1e9))
    ):
        domain = replace(domain, low=0.0, low_open=False)
    if value <= 1 < domain.high and (negative(1 + 1e-9) & ~negative(1 - 1e-9)).any():
        domain = replace(domain, high=1.0, high_open=False)
    return domain


def _amounts(model: Model) -> list[Expr]:
    """What cannot be negative. A state's only flow, if it moves no other, is a net change and may be."""
    net = [
        flow
        for flow in model.flows
        if len(flow.changes) == 1
        and sum(bool(flow.changes.keys() & x.changes.keys()) for x in model.flows) == 1
    ]
    return [
        *(flow.rate for flow in model.flows if flow not in net),
        *(each.of for each in model.observations.values() if each.law != "normal"),
        *(each.spread for each in model.observations.values() if each.spread is not None),
        *model.start_formulas.values(),
        *(lag.delay for lag in model.lags),
        *(jump.rate for jump in model.jumps),
        *(rate for regime in model.regimes for rate in regime.leave.values()),
        *(x for event in model.events for x in (event.at, event.every) if x is not None),
        *filter(None, [model.period]),
    ]
