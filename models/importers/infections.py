"""Guess which states are infected, from the flows alone.

1. A contagion is a flow that does not run when only its source is present: it needs a second state.
2. The hosts are as many states as can be present together with no contagion running. That is the disease-free
   set of van den Driessche and Watmough (2002).
3. Among the other states, draw an arrow from each to those that it gives rise to. An infection is a cycle of
   that graph which can multiply, together with the states that lead into it.

The states' names decide only where that finds nothing. A flow is referred to by its index in a `_Network`.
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
# A flow runs if it does at any of these times, which allows for seasons and interventions.
_TIMES = np.array([0.37, 7.3, 61.7, 433.1, 9_871.3])


def guess_infections(model: Model) -> tuple[list[list[str]], bool]:
    """The infections, and whether the flows showed them. If not, their names did."""
    counts = {name for name, state in model.states.items() if state.value >= 0}
    for network, contagions in _attempts(model):
        groups = [group for group in _infections(network, contagions) if counts.issuperset(group)]
        if len(groups) > limits.INFECTIONS:
            groups = [[state for state in model.states if any(state in group for group in groups)]]
        if groups:
            return groups, True
    named = [state for state in model.states if state in counts and _INFECTED_NAME.fullmatch(state)]
    return ([named] if named else []), False


def _is_environmental(model: Model, state: str) -> bool:
    """A state that depends on no other and cannot be zero, as a rate that follows d(ln x) does."""
    drift = model.drift[state]
    alone = names_in([drift]) & model.states.keys() == {state}
    return alone and state in names_in(drift.atoms(sympy.log))


class _Network:
    """Tells which flows run when only some of the states are present."""

    def __init__(self, model: Model, flows: Sequence[Flow], parameters: Mapping[str, float]) -> None:
        self.model = model
        self.flows = flows
        # For each flow, the states that it raises and those that it lowers.
        self.gains = [{x for x, change in flow.changes.items() if change > 0} for flow in flows]
        self.losses = [{x for x, change in flow.changes.items() if change < 0} for flow in flows]
        moved = set().union(*self.gains, *self.losses)
        self.always_present = frozenset(
            x for x in model.states if x not in moved or _is_environmental(model, x)
        )
        starts = {name: abs(state.value) for name, state in model.states.items()}
        # The size of a state that is present: small enough to keep a difference such as N - I - R positive.
        small = min((x for x in starts.values() if x), default=1.0) / (3 * len(starts))
        self._sizes = dict.fromkeys(starts, small)
        for name in self.always_present:
            if starts[name] or name not in moved:
                self._sizes[name] = starts[name]
        self._rates = Formulas([flow.rate for flow in flows])
        self._parameters = parameters
        self._running: dict[frozenset[str], set[int]] = {}

    def running(self, present: Collection[str]) -> set[int]:
        """The flows whose rate is not zero."""
        key = self.always_present.union(present)
        if key not in self._running:
            states = {name: size if name in key else 0.0 for name, size in self._sizes.items()}
            lags = {lag.symbol.name: states[lag.state] for lag in self.model.lags}
            rates = self._rates({**self._parameters, **states, **lags, "t": _TIMES})
            self._running[key] = {index for index, rate in enumerate(rates) if np.any(np.abs(rate) > 0)}
        return self._running[key]

    def raised_by(self, flows: Collection[int]) -> set[str]:
        return set().union(*(self.gains[index] for index in flows))

    def closure(self, present: Collection[str]) -> set[str]:
        """These states, and all that they give rise to."""
        found = set(present)
        while new := self.raised_by(self.running(found)) - found:
            found |= new
        return found


def _contagions(network: _Network) -> set[int]:
    background = network.closure(())
    found = set()
    for index in network.running(network.model.states):
        sources = network.losses[index] & names_in([network.flows[index].rate])
        if sources and not any(index in network.running({*background, source}) for source in sources):
            found.add(index)
    return found


def _hosts(network: _Network, contagions: set[int]) -> set[str]:
    """Add the states one by one, the likeliest hosts first, unless that starts a contagion."""
    hosts = network.closure(network.always_present)
    if not contagions:
        return hosts
    states = network.model.states
    susceptible = set().union(*(network.losses[index] for index in contagions))
    newly_infected = network.raised_by(contagions)
    downstream = network.closure(newly_infected)

    def signs_of_infection(state: str) -> tuple[float, ...]:
        renewed = state in network.raised_by(network.running([state]))
        return (
            bool(_INFECTED_NAME.fullmatch(state)),
            state in newly_infected,
            not renewed,
            state not in susceptible,
            state in downstream,
            -states[state].value,
        )

    for state in sorted(states, key=signs_of_infection):
        wider = network.closure({*hosts, state})
        if not contagions & (network.running(wider) - network.running(hosts)):
            hosts = wider
    return hosts


def _infections(network: _Network, contagions: set[int]) -> list[list[str]]:
    hosts = _hosts(network, contagions)
    others = [state for state in network.model.states if state not in hosts]
    started_by = {state: network.running({*hosts, state}) - network.running(hosts) for state in others}
    reachable = {state: network.raised_by(started_by[state]) - hosts for state in others}
    # The transitive closure, by Warshall's algorithm.
    for middle in others:
        for state in others:
            if middle in reachable[state]:
                reachable[state] |= reachable[middle]
    groups: list[list[str]] = []
    for state in others:
        cycle = {other for other in reachable[state] if state in reachable[other]}
        flows = set().union(*(started_by[member] for member in cycle))
        multiplies = any(cycle & network.gains[x] and not cycle & network.losses[x] for x in flows)
        group = [other for other in others if state in reachable[other]]
        if multiplies and group not in groups:
            groups.append(group)
    return [group for group in groups if not any(set(group) < set(other) for other in groups)]


def _networks(model: Model) -> Iterator[_Network]:
    values = {name: each.value for name, each in model.parameters.items()}
    # A rate that is zero for now, and that a slider or an event may raise, still shows what it would do.
    nonzero = {name: 0.987 * each or 0.1 for name, each in values.items()}
    yield _Network(model, model.flows, nonzero)
    yield _Network(model, model.flows, values)
    if any(flow.text for flow in model.flows):
        # Written flows may have an infection as a loss here and a gain there, which inference joins up.
        inferred = infer_flows(model.noise_free.drift, values)
        yield _Network(model, inferred, nonzero)
        yield _Network(model, inferred, values)


def _attempts(model: Model) -> Iterator[tuple[_Network, set[int]]]:
    """Each network with a choice of contagions, the surest first: transfers, then any, then none."""
    seen = []
    for network in _networks(model):
        contagions = _contagions(network)
        seen.append((network, contagions))
        if transfers := {index for index in contagions if network.gains[index]}:
            yield network, transfers
    yield from ((network, contagions) for network, contagions in seen if contagions)
    yield from ((network, contagions) for network, contagions in seen if not contagions)
