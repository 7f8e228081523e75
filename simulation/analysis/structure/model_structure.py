"""The symbolic work on a model, done once: who depends on whom, and each infection's linearisation."""

from collections.abc import Iterable
from functools import cache, lru_cache

import sympy
from sympy import Add, Expr, Mul, Symbol

from models.deadline import time_limit
from models.language.functions import TIME, Choose
from models.model import Model
from models.rewrites.whole_noise import gamma_noises
from simulation.analysis.structure.expressions import names_in, without
from simulation.analysis.structure.linearisation import Linearisation, linearise

Community = frozenset[int]


class Structure:
    """A model's equations, rearranged for the analysis."""

    def __init__(self, model: Model, silent: frozenset[str]) -> None:
        self.model = model
        # For whole people: what the Brownian terms mean while the `silent` intensities are zero.
        self.gammas = gamma_noises(model, silent) if model.whole else ()
        self.states = tuple(model.states)
        self.lagged = {lag.symbol.name: lag.state for lag in model.lags}
        self.moving = frozenset(self.states) | frozenset(self.lagged)
        self.switched = frozenset(name for regime in model.regimes for name in regime.overrides)
        # The events that repeat and set something, by their place in the model; and the parameters they set.
        self.pulses = {k: each for k, each in enumerate(model.events) if each.every is not None and each.sets}
        self.pulsed = frozenset(name for each in self.pulses.values() for name in each.sets) - self.moving
        self.driven = frozenset(driver.symbol.name for driver in model.drivers)
        self.environmental = self.switched | self.pulsed | self.driven | {TIME.name}
        # Each part of an equation that moves with the environment alone, by the symbol for its mean.
        self.forcing: dict[Expr, Symbol] = {}
        # The drift with the mean of the jumps; then with the pulses spread over time, and all averaged.
        self.flow = {state: model.drift[state] + self._mean_jumps(state) for state in self.states}
        self.drift = {x: self._averaged(Add(self.flow[x], *self._pulse_rates(x))) for x in self.states}
        self.variance = {
            state: Add(*(self._averaged(b**2) for b in model.diffusion[state].values()))
            for state in self.states
        }
        self.owned, self.equation, self.impulses = (
            cache(self._owned),
            cache(self._equation),
            cache(self._impulses),
        )
        self.near_zero = cache(self._near_zero)
        self._ancestors: dict[tuple[frozenset[str], frozenset[str]], tuple[str, ...]] = {}
        self.core = self.ancestors(model.infected, frozenset())
        self._linear = [linearise(model, each.compartments, self.gammas) for each in model.infections]
        self._against: dict[tuple[int, frozenset[str]], Linearisation] = {}

    def _mean_jumps(self, state: str) -> Expr:
        return Add(*(jump.rate * jump.mean_size * jump.effects.get(state, 0) for jump in self.model.jumps))

    def _pulse_rates(self, state: str) -> list[Expr]:
        pulses = (each for each in self.pulses.values() if state in each.sets)
        return [(each.sets[state] - Symbol(state)) / each.every for each in pulses]

    def _averaged(self, expression: Expr) -> Expr:
        names = names_in([expression])
        if not names & self.environmental:
            return expression
        if not names & self.moving:
            return self.forcing.setdefault(expression, Symbol(f"~{len(self.forcing)}"))
        if isinstance(expression, Choose) and not names_in(expression.args[:1]) & self.moving:
            share = self._averaged(Choose(expression.args[0], sympy.S.One, sympy.S.Zero))
            then, otherwise = map(self._averaged, expression.args[1:])
            return share * then + (1 - share) * otherwise
        if expression.is_Mul:
            fixed = [factor for factor in expression.args if not names_in([factor]) & self.moving]
            rest = [self._averaged(factor) for factor in expression.args if factor not in fixed]
            return Mul(self._averaged(Mul(*fixed)), *rest)
        return expression.func(*map(self._averaged, expression.args))

    def with_lags(self, states: Iterable[str]) -> frozenset[str]:
        """The states, and the symbols of their past values."""
        names = frozenset(states)
        return names | {lag for lag, state in self.lagged.items() if state in names}

    def states_in(self, expressions: Iterable[Expr]) -> frozenset[str]:
        """The states whose present or past values the expressions use, also through a parameter's pulses."""
        names = names_in(expressions)
        if names & self.pulsed:
            sets = (pair for each in self.pulses.values() for pair in each.sets.items())
            names |= names_in(new for name, new in sets if name in self.pulsed)
        return frozenset(self.lagged.get(name, name) for name in names & self.moving)

    def _equation(self, state: str, absent: frozenset[str]) -> tuple[Expr, ...]:
        """A state's drift with the mean of its jumps, then its noise terms, with the absent at zero."""
        return tuple(
            without(term, absent) for term in (self.flow[state], *self.model.diffusion[state].values())
        )

    def _impulses(self, state: str, absent: frozenset[str]) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
        """The jumps and the pulses that move a state, each as its change times its rate."""
        jumps = [jump.rate * jump.effects.get(state, 0) for jump in self.model.jumps]
        for flow in (each for each in self.model.flows if state in each.changes):
            jumps += [noise.parts[flow.name] for noise in self.gammas if flow.name in noise.parts]
        kinds = [[without(term, absent) for term in terms] for terms in (jumps, self._pulse_rates(state))]
        return tuple(term for term in kinds[0] if term != 0), tuple(term for term in kinds[1] if term != 0)

    def terms(self, states: Iterable[str], absent: frozenset[str]) -> list[Expr]:
        """Everything that moves the states."""
        return [
            term
            for x in states
            for part in (self.equation(x, absent), *self.impulses(x, absent))
            for term in part
        ]

    def _owned(self, community: Community) -> frozenset[str]:
        """The compartments of the infections, and the symbols of their past values."""
        return self.with_lags(x for index in community for x in self.model.infections[index].compartments)

    def ancestors(self, states: Iterable[str], absent: frozenset[str]) -> tuple[str, ...]:
        """The states that are not absent and all that drive them, in the model's order."""
        key = frozenset(states), absent
        if key not in self._ancestors:
            found = set(key[0]) - absent
            queue = list(found)
            while queue:
                parents = self.states_in(self.terms([queue.pop()], absent)) - absent - found
                found |= parents
                queue += parents
            self._ancestors[key] = tuple(state for state in self.states if state in found)
        return self._ancestors[key]

    def linearisation(self, index: int, absent: frozenset[str]) -> Linearisation:
        """An infection's equations near zero, while the absent states are zero as well."""
        if (index, absent) not in self._against:
            self._against[index, absent] = self._linear[index].mapped(lambda entry: without(entry, absent))
        return self._against[index, absent]

    def _near_zero(self, states: tuple[str, ...], gone: frozenset[str]) -> Linearisation:
        """The equations of any states near zero, where those that are `gone` reached zero before them."""
        return linearise(self.model, states, self.gammas, lambda term: without(term, gone))


@lru_cache(maxsize=64)
def structure_of(model: Model, silent: frozenset[str]) -> Structure:
    """The symbolic work on a model, under the time limit."""
    with time_limit():
        return Structure(model, silent)
