"""What a model's diagram shows: a box for each state and an arrow for each way that people move."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from components.diagram.rates import definitions_of, rate_text
from models.language.evaluate import evaluate
from models.language.functions import names_in
from models.model import Model
from models.parts import Flow


@dataclass(frozen=True)
class Box:
    state: str
    symbol: str
    infected: bool
    # Whether it has noise of its own, which lies on no one flow.
    noisy: bool


@dataclass
class Arrow:
    """With no source it is a birth, and with no target a death.

    Shedding, as of pathogen into water, takes nobody from its source.
    """

    sources: tuple[str, ...]
    targets: tuple[str, ...]
    is_shedding: bool = False
    noisy: bool = False
    rates: list[str] = field(default_factory=list)

    @property
    def rate(self) -> str:
        return " + ".join(self.rates)


def _ends(model: Model, flow: Flow) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
    """A flow's sources and targets, and whether it is shedding: an inflow driven by one other state."""
    sources = tuple(state for state, change in flow.changes.items() if change < 0)
    targets = tuple(state for state, change in flow.changes.items() if change > 0)
    causes = names_in([flow.rate]) & model.states.keys()
    if not sources and len(causes) == 1 and causes.isdisjoint(targets):
        return tuple(causes), targets, True
    return sources, targets, False


def _noisy_flows_and_states(model: Model) -> tuple[set[str], set[str]]:
    """The flows that carry a noise, and the states with a noise or a jump that lies on no flow.

    A Brownian motion lies on a flow between states if its coefficients in those states sum to zero, and each
    is proportional to the flow's rate or to its square root. That is tested at three random points.
    """
    point = _test_points(model)

    def is_proportional(coefficient: sympy.Expr, rate: sympy.Expr) -> bool:
        with np.errstate(all="ignore"):
            for power in (1, 2):
                ratio = np.atleast_1d(evaluate(coefficient, point) ** power / evaluate(rate, point))
                if np.allclose(ratio, ratio[0], rtol=1e-6, atol=0):
                    return True
        return False

    def lies_on(flow: Flow, coefficients: dict[str, sympy.Expr]) -> bool:
        if len(flow.changes) < 2 or not flow.changes.keys() <= coefficients.keys():
            return False
        own = [coefficients[state] for state in flow.changes]
        if not all(is_proportional(each, flow.rate) for each in own):
            return False
        return bool(abs(sum(np.ravel(evaluate(each, point))[0] for each in own)) < 1e-12)

    noisy_flows: set[str] = set()
    noisy_states = {state for jump in model.jumps for state in jump.effects}
    for noise in model.noises:
        coefficients = {state: row[noise] for state, row in model.diffusion.items() if noise in row}
        flows = [flow for flow in model.flows if lies_on(flow, coefficients)]
        noisy_flows |= {flow.name for flow in flows}
        noisy_states |= coefficients.keys() - {state for flow in flows for state in flow.changes}
    return noisy_flows, noisy_states


def _test_points(model: Model) -> dict[str, Any]:
    """Three values for each state. The parameters are moved off their own, at which terms could vanish."""
    random = np.random.default_rng(0)
    point: dict[str, Any] = {name: (0.987 * each.value) or 0.1 for name, each in model.parameters.items()}
    point |= {driver.symbol.name: 0.0 for driver in model.drivers}
    point["t"] = 1.0
    for name in (*model.states, *(lag.symbol.name for lag in model.lags)):
        point[name] = random.uniform(0.01, 0.05, 3)
    return point


def graph_of(model: Model, rates: bool) -> tuple[list[Box], list[Arrow]]:
    """The boxes and arrows of the model's file. Noise that a scenario adds only marks them as noisy."""
    plain = model.base
    on_flows, on_states = _noisy_flows_and_states(plain)
    varying = {each.parameter for each in model.fluctuations}
    varying.update(*(regime.overrides for regime in model.regimes))
    definitions = definitions_of(plain) if rates else {}
    arrows: dict[tuple, Arrow] = {}
    for flow in plain.flows:
        ends = _ends(plain, flow)
        arrow = arrows.setdefault(ends, Arrow(*ends))
        arrow.noisy |= model.whole or flow.name in on_flows or bool(varying & names_in([flow.rate]))
        if rates:
            arrow.rates.append(rate_text(plain, flow, definitions))
    boxes = [Box(x, state.symbol, x in model.infected, x in on_states) for x, state in plain.states.items()]
    return boxes, list(arrows.values())
