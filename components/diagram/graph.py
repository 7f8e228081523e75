"""What a model's diagram shows: a box for each state and an arrow for each way that people move."""

from dataclasses import dataclass, field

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
    """With no source it is a birth, and with no target a death. One that `sheds` takes nobody away."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]
    sheds: bool = False
    noisy: bool = False
    rates: list[str] = field(default_factory=list)

    @property
    def rate(self) -> str:
        return " + ".join(self.rates)


def _ends(model: Model, flow: Flow) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
    sources, targets = (
        tuple(x for x, change in flow.changes.items() if sign * change > 0) for sign in (-1, 1)
    )
    causes = names_in([flow.rate]) & model.states.keys()
    if not sources and len(causes) == 1 and not causes & {*targets}:
        return tuple(causes), targets, True
    return sources, targets, False


def _shaken(model: Model, flows: tuple[Flow, ...]) -> tuple[set[str], set[str]]:
    """The transfers that a noise moves people along, and the states with a noise that is on no transfer."""
    random = np.random.default_rng(0)
    point: dict = {name: 0.987 * each.value or 0.1 for name, each in model.parameters.items()}
    point |= {driver.symbol.name: 0.0 for driver in model.drivers} | {"t": 1.0}
    for name in (*model.states, *(lag.symbol.name for lag in model.lags)):
        point[name] = random.uniform(0.01, 0.05, 3)

    def follows(size: sympy.Expr, rate: sympy.Expr) -> bool:
        with np.errstate(all="ignore"):
            ratios = (np.atleast_1d(evaluate(size, point) ** n / evaluate(rate, point)) for n in (1, 2))
            return any(np.allclose(each, each[0], rtol=1e-6, atol=0) for each in ratios)

    on_flows, on_states = set(), set()
    for noise in model.noises:
        sizes = {state: row[noise] for state, row in model.diffusion.items() if noise in row}
        within = [flow for flow in flows if flow.changes.keys() <= sizes.keys()]
        found = [
            x for x in within if len(x.changes) > 1 and all(follows(sizes[y], x.rate) for y in x.changes)
        ]
        found = [
            x for x in found if abs(sum(np.ravel(evaluate(sizes[y], point))[0] for y in x.changes)) < 1e-12
        ]
        on_flows |= {flow.name for flow in found}
        on_states |= sizes.keys() - {state for flow in found for state in flow.changes}
    return on_flows, on_states | {state for jump in model.jumps for state in jump.effects}


def graph_of(model: Model, rates: bool) -> tuple[list[Box], list[Arrow]]:
    """The rates are the file's own. What a scenario lays over them shows only as noise."""
    plain = model.base
    on_flows, on_states = _shaken(plain, plain.flows)
    varying = {each.parameter for each in model.fluctuations}
    varying.update(*(regime.overrides for regime in model.regimes))
    definitions = definitions_of(plain) if rates else {}
    arrows: dict[tuple, Arrow] = {}
    for flow in plain.flows:
        ends = _ends(plain, flow)
        arrow = arrows.setdefault(ends, Arrow(*ends))
        arrow.noisy |= model.whole or flow.name in on_flows or bool(varying & names_in([flow.rate]))
        arrow.rates += [rate_text(plain, flow, definitions)] if rates else []
    boxes = [Box(x, state.symbol, x in model.infected, x in on_states) for x, state in plain.states.items()]
    return boxes, list(arrows.values())
