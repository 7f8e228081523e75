"""Guess which states are infected, from the flows alone.

A contagion is a flow that its source cannot start by itself. The hosts are as many states as can be present
together with no contagion under way. An infection is a circle of the other states, each of which gives rise
to the next, with whatever feeds it (van den Driessche and Watmough 2002). Names decide only where that fails.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import sympy

from models import limits
from models.language.evaluate import Formulas
from models.language.functions import names_in
from models.model import Model
from models.parts import Flow
from models.symbolic.flow_inference import infer_flows

_INFECTED_NAME = re.compile(
    r"[EI](?:[a-z\d]{0,2}|_\w+|[A-Z\d])|(?i:(?!\w*(?:cum|total|un_?inf|non_?inf))\w*(?:infect|expos|latent)\w*)"
)
_TIMES = np.array([0.37, 7.3, 61.7, 433.1, 9_871.3])


def _is_weather(model: Model, state: str) -> bool:
    """A state that goes its own way and has no rest at zero, as a rate that follows d(ln x) does."""
    drift = model.drift[state]
    alone = names_in([drift]) & model.states.keys() == {state}
    return alone and any(state in names_in([each]) for each in drift.atoms(sympy.log))


class _Network:
    """Which flows run when only some of the states are present."""

    def __init__(self, model: Model, flows: Sequence[Flow], parameters: Mapping[str, float]) -> None:
        self.model, self.flows = model, flows
        self._rates, self._parameters = Formulas([flow.rate for flow in self.flows]), parameters
        moved = {state for flow in self.flows for state in flow.changes}
        self.still = frozenset({x for x in model.states if x not in moved or _is_weather(model, x)})
        starts = {name: abs(state.value) for name, state in model.states.items()}
        # Small enough to leave room in a total such as N - I - R.
        little = (min((x for x in starts.values() if x), default=1.0)) / (3 * len(starts))
        self._sizes = {
            name: (start or little * (name in moved)) if name in self.still else little
            for name, start in starts.items()
        }
        self._known: dict[frozenset[str], set[int]] = {}

    def running(self, present: Collection[str]) -> set[int]:
        key = self.still.union(present)
        if key not in self._known:
            states = {name: size * (name in key) for name, size in self._sizes.items()}
            lags = {lag.symbol.name: states[lag.state] for lag in self.model.lags}
            rates = self._rates({**self._parameters, **states, **lags, "t": _TIMES})
            self._known[key] = {index for index, rate in enumerate(rates) if np.any(np.abs(rate) > 0)}
        return self._known[key]

    def side(self, index: int, sign: int) -> set[str]:
        return {state for state, change in self.flows[index].changes.items() if sign * change > 0}

    def closure(self, present: Collection[str]) -> set[str]:
        """These states, and all that they give rise to."""
        found, size = set(present), -1
        while size < len(found):
            size = len(found)
            found.update(*(self.side(index, 1) for index in self.running(found)))
        return found


def _contagions(network: _Network) -> set[int]:
    always = network.closure(())
    return {
        index
        for index in network.running(network.model.states)
        if (sources := network.side(index, -1) & names_in([network.flows[index].rate]))
        and not any(index in network.running({*always, source}) for source in sources)
    }


def _hosts(network: _Network, contagions: set[int]) -> set[str]:
    states, hosts = network.model.states, network.closure(network.still)
    susceptible = set().union(*(network.side(index, -1) for index in contagions))
    caught = set().union(*(network.side(index, 1) for index in contagions))
    later = network.closure(caught)

    def order(state: str) -> tuple[float, ...]:
        renewed = any(state in network.side(index, 1) for index in network.running([state]))
        doubts = bool(_INFECTED_NAME.fullmatch(state)), state in caught, not renewed, state not in susceptible
        return *doubts, state in later, -states[state].value

    for state in sorted(states, key=order) if contagions else ():
        wider = network.closure({*hosts, state})
        if not contagions & (network.running(wider) - network.running(hosts)):
            hosts = wider
    return hosts


def _circles(network: _Network, contagions: set[int]) -> list[list[str]]:
    hosts = _hosts(network, contagions)
    others = [state for state in network.model.states if state not in hosts]
    own = {state: network.running({*hosts, state}) - network.running(hosts) for state in others}
    reach = {x: set().union(*(network.side(index, 1) for index in own[x])) - hosts for x in others}
    for middle in others:
        for state in others:
            if middle in reach[state]:
                reach[state] |= reach[middle]
    groups = []
    for state in others:
        circle = {other for other in reach[state] if state in reach[other]}
        flows = set().union(*(own[member] for member in circle))
        if any(circle & network.side(index, 1) and not circle & network.side(index, -1) for index in flows):
            groups.append([other for other in others if state in reach[other]])
    groups = [group for index, group in enumerate(groups) if group not in groups[:index]]
    return [group for group in groups if not any(set(group) < set(other) for other in groups)]


def _attempts(model: Model) -> Iterator[tuple[_Network, set[int]]]:
    """Each way to see the contagions, the surest first."""
    values = {name: each.value for name, each in model.parameters.items()}
    # A rate that is zero for now, and that a slider or an event may raise, still shows what it would do.
    choices = {name: 0.987 * each or 0.1 for name, each in values.items()}, values
    networks = []
    # Written flows may have an infection as a loss here and a gain there, which the drift joins up.
    for inferred in (False, True) if any(flow.text for flow in model.flows) else (False,):
        flows = infer_flows(model.noise_free.drift, values) if inferred else model.flows
        for parameters in choices:
            networks.append(network := _Network(model, flows, parameters))
            if transfers := {index for index in _contagions(network) if network.side(index, 1)}:
                yield network, transfers
    yield from ((network, found) for network in networks if (found := _contagions(network)))
    yield from ((network, set()) for network in networks if not _contagions(network))


def guess_infections(model: Model) -> tuple[list[list[str]], bool]:
    """The infections, and whether the flows showed them. If not, their names did."""
    counts = {name for name, state in model.states.items() if state.value >= 0}
    for network, contagions in _attempts(model):
        if groups := [group for group in _circles(network, contagions) if counts.issuperset(group)]:
            if len(groups) > limits.INFECTIONS:
                groups = [[state for state in model.states if any(state in group for group in groups)]]
            return groups, True
    named = [state for state in model.states if state in counts and _INFECTED_NAME.fullmatch(state)]
    return [named] if named else [], False
