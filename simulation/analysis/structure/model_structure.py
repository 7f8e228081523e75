"""The symbolic work on a model, done once: its dependencies, and each infection's linearisation."""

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

# A set of infections that are present, by their places in the model.
Community = frozenset[int]


class Structure:
    """A model's equations, rearranged for the analysis.

    Many methods take `absent`: the symbols of the infections that are zero, with those of their past values.
    """

    def __init__(self, model: Model, silent: frozenset[str]) -> None:
        self.model = model
        # For whole people: the Gamma noises that the Brownian terms stand for, while `silent` intensities are
        # 0.
        self.gammas = gamma_noises(model, silent) if model.whole else ()
        self.states = tuple(model.states)
        # The state that each symbol of a past value belongs to.
        self.lagged = {lag.symbol.name: lag.state for lag in model.lags}
        # The symbols of the states, present and past.
        self.moving = frozenset(self.states) | frozenset(self.lagged)
        # The events that repeat and set something, by their place in the model.
        self.pulses = {k: each for k, each in enumerate(model.events) if each.every is not None and each.sets}
        # The parameters that regimes set, those that pulses set, and the symbols of the noises on parameters.
        self.switched = frozenset(name for regime in model.regimes for name in regime.overrides)
        self.pulsed = frozenset(name for each in self.pulses.values() for name in each.sets) - self.moving
        self.driven = frozenset(driver.symbol.name for driver in model.drivers)
        self.environmental = self.switched | self.pulsed | self.driven | {TIME.name}
        # Each part of an equation that moves with the environment alone, and the symbol for its mean.
        self.forcing: dict[Expr, Symbol] = {}
        # The drift with the mean of the jumps.
        self.flow = {state: model.drift[state] + self._mean_jumps(state) for state in self.states}
        # The averaged drift: `flow` with the pulses spread over time, and each forcing term at its mean.
        self.drift = {x: self._averaged(Add(self.flow[x], *self._pulse_rates(x))) for x in self.states}
        # The averaged variance that Brownian noise gives a state in a unit of time.
        self.variance = {
            state: Add(*(self._averaged(b**2) for b in model.diffusion[state].values()))
            for state in self.states
        }
        # Caches of methods, which are freed with the structure.
        self.owned = cache(self._owned)
        self.equation = cache(self._equation)
        self.impulses = cache(self._impulses)
        self.near_zero = cache(self._near_zero)
        self.linearisation = cache(self._linearisation)
        self._parents = cache(self._find_parents)
        self._ancestors = cache(self._find_ancestors)
        # The infected states and all that bear on them.
        self.core = self.ancestors(model.infected, frozenset())
        self._linear = [linearise(model, each.compartments, self.gammas) for each in model.infections]

    def _mean_jumps(self, state: str) -> Expr:
        return Add(*(jump.rate * jump.mean_size * jump.effects.get(state, 0) for jump in self.model.jumps))

    def _pulse_rates(self, state: str) -> list[Expr]:
        pulses = (each for each in self.pulses.values() if state in each.sets)
        return [(each.sets[state] - Symbol(state)) / each.every for each in pulses]

    def _averaged(self, expression: Expr) -> Expr:
        """The expression with a symbol for the mean of each forcing term, which is added to `forcing`."""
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
        """The jumps that move a state, and the pulses, each as its change times its rate."""
        jumps = [jump.rate * jump.effects.get(state, 0) for jump in self.model.jumps]
        for flow in self.model.flows:
            if state in flow.changes:
                jumps += [noise.parts[flow.name] for noise in self.gammas if flow.name in noise.parts]

        def remaining(terms: list[Expr]) -> tuple[Expr, ...]:
            limits = (without(term, absent) for term in terms)
            return tuple(limit for limit in limits if limit != 0)

        return remaining(jumps), remaining(self._pulse_rates(state))

    def terms(self, states: Iterable[str], absent: frozenset[str]) -> list[Expr]:
        """Everything that moves the states: drifts, noise terms, jumps and pulses."""
        found: list[Expr] = []
        for state in states:
            jumps, pulses = self.impulses(state, absent)
            found += [*self.equation(state, absent), *jumps, *pulses]
        return found

    def flows(self, states: Iterable[str], absent: frozenset[str]) -> tuple[Expr, ...]:
        """Each state's drift with the mean of its jumps."""
        return tuple(self.equation(state, absent)[0] for state in states)

    def pulse_terms(self, states: Iterable[str], absent: frozenset[str]) -> tuple[Expr, ...]:
        """The pulses that move any of the states, each as its change times its rate."""
        return tuple(term for state in states for term in self.impulses(state, absent)[1])

    def is_delayed(self, states: Iterable[str], absent: frozenset[str]) -> bool:
        """Whether a past value that is not absent moves any of the states."""
        pasts = self.lagged.keys() - absent
        return bool(pasts) and not pasts.isdisjoint(names_in(self.terms(states, absent)))

    def _owned(self, community: Community) -> frozenset[str]:
        """The compartments of the infections, and the symbols of their past values."""
        return self.with_lags(x for index in community for x in self.model.infections[index].compartments)

    def ancestors(self, states: Iterable[str], absent: frozenset[str]) -> tuple[str, ...]:
        """The states that are not absent and all that drive them, in the model's order."""
        return self._ancestors(frozenset(states), absent)

    def _find_parents(self, state: str, absent: frozenset[str]) -> frozenset[str]:
        return self.states_in(self.terms([state], absent)) - absent

    def _find_ancestors(self, states: frozenset[str], absent: frozenset[str]) -> tuple[str, ...]:
        found = set(states) - absent
        queue = list(found)
        while queue:
            new = self._parents(queue.pop(), absent) - found
            found |= new
            queue += new
        return tuple(state for state in self.states if state in found)

    def _linearisation(self, index: int, absent: frozenset[str]) -> Linearisation:
        """An infection's equations near zero, while the absent states are zero as well."""
        return self._linear[index].mapped(lambda entry: without(entry, absent))

    def _near_zero(self, states: tuple[str, ...], gone: frozenset[str]) -> Linearisation:
        """The equations of any states near zero, where those that are `gone` reached zero before them."""
        return linearise(self.model, states, self.gammas, lambda term: without(term, gone))


@lru_cache(maxsize=64)
def structure_of(model: Model, silent: frozenset[str]) -> Structure:
    """The symbolic work on a model, under the time limit."""
    with time_limit():
        return Structure(model, silent)
