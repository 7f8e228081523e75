"""The values at which a parameter makes sense, where the model's file sets no limit on it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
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
    formulas = Formulas(_non_negative_formulas(model))
    probe = _probe_values(scenario)

    def negative_at(trial: float) -> NDArray[np.bool_]:
        """For each formula, whether it is ever negative when the value is this."""
        results = formulas(probe | {name: trial})
        return np.array([np.any(each < 0) for each in results], bool)

    def turns_negative(inside: float, outside: float) -> bool:
        return bool((negative_at(outside) & ~negative_at(inside)).any())

    if domain.low < 0 <= value:
        own = probe[name]
        is_noise = name in environmental_noises(model)
        if is_noise or any(turns_negative(own, -own * ratio) for ratio in (1.0, 1e3, 1e9)):
            domain = replace(domain, low=0.0, low_open=False)
    if value <= 1 < domain.high and turns_negative(1 - 1e-9, 1 + 1e-9):
        domain = replace(domain, high=1.0, high_open=False)
    return domain


def _probe_values(scenario: Scenario) -> dict[str, Any]:
    """A value for every symbol, at many times. No parameter or state is 0, which would hide a sign."""
    model = scenario.model
    least_state = sum(map(abs, scenario.start.values())) / 100 or 1.0
    values: dict[str, Any] = {name: value or 0.1 for name, value in scenario.parameters.items()}
    values |= {state: max(value, least_state) for state, value in scenario.start.items()}
    values |= {lag.symbol.name: values[lag.state] for lag in model.lags}
    values |= {driver.symbol.name: 0.0 for driver in model.drivers}
    return values | {MEAN.name: 1.0, "t": np.geomspace(1e-3, 1e4, 64)}


def _non_negative_formulas(model: Model) -> list[Expr]:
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
