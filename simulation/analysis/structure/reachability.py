"""The states that the start can reach, and those that stay at zero for ever.

A state is left out only where every term that could raise it is provably zero, by constant propagation: what
is known (a parameter, or a state that is still zero) is a number, and all else is NaN. So a threshold or a
short window of time, which trial values could miss, counts as a way in.
"""

from functools import lru_cache, reduce

import numpy as np
from sympy import Expr, Symbol

from models.language.evaluate import evaluate
from models.language.functions import Choose, Lookup
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.model_structure import Structure

_UNKNOWN = np.array(np.nan)


def constant_value(expression: Expr, known: Values) -> Array:
    """The value at each point whatever the other symbols are, and NaN where it depends on them."""
    if expression.is_Symbol:
        return np.asarray(known.get(expression.name, _UNKNOWN))
    if not expression.free_symbols:
        return np.asarray(evaluate(expression, {}))
    if isinstance(expression, Lookup):
        return _UNKNOWN
    parts = [constant_value(part, known) for part in expression.args]
    if expression.is_Add:
        return reduce(np.add, parts)
    if expression.is_Mul:
        has_zero = reduce(np.logical_or, (part == 0 for part in parts))
        has_pole = reduce(np.logical_or, map(np.isinf, parts))
        return np.where(has_zero & ~has_pole, 0.0, reduce(np.multiply, parts))
    if isinstance(expression, Choose):
        condition, then, otherwise = parts
        return np.select([(condition >= 0) | (then == otherwise), condition < 0], [then, otherwise], np.nan)
    names = [f"part{k}" for k in range(len(parts))]
    return np.asarray(evaluate(expression.func(*map(Symbol, names)), dict(zip(names, parts, strict=True))))


@lru_cache(maxsize=64)
def _possible_stages(structure: Structure) -> tuple[str, ...]:
    """The infected states, and those that feed them, as an unlisted latent class or reservoir does."""
    found = set(structure.model.infected)
    while True:
        inflows = (without(structure.model.drift[x], structure.with_lags(found)) for x in found)
        if (sources := structure.states_in(inflows)) <= found:
            return tuple(x for x in structure.states if x in found)
        found |= sources


def _terms_that_raise(structure: Structure, state: str) -> list[Expr]:
    model = structure.model
    return [
        model.drift[state],
        *model.diffusion[state].values(),
        *(jump.rate * jump.effects[state] for jump in model.jumps if state in jump.effects),
        *(event.sets[state] for event in model.events if state in event.sets),
    ]


@np.errstate(all="ignore")
def reached_stages(structure: Structure, start: Values) -> dict[str, Array]:
    """For each state that may be a stage of an infection: the points at which it can ever be other than zero.

    `start` holds the parameters and the states at time 0.
    """
    model = structure.model
    changing = structure.switched.union(*(event.sets for event in model.events))
    known = {name: start[name] for name in model.parameters if name not in changing}
    reached = {x: start[x] != 0 for x in model.states}
    for state in reached.keys() & model.history.keys():
        past = constant_value(model.history[state], {**known, **{x: start[x] for x in model.states}})
        reached[state] = reached[state] | (past != 0)

    def record(state: str) -> None:
        """A state that is not reached is known to be zero. One that is could be anything."""
        known.update(dict.fromkeys(structure.with_lags([state]), np.where(reached[state], np.nan, 0.0)))

    for state in reached:
        record(state)
    spreading = True
    while spreading:
        spreading = False
        for state in [x for x, where in reached.items() if not where.all()]:
            for term in _terms_that_raise(structure, state):
                raised = (constant_value(term, known) != 0) & ~reached[state]
                if raised.any():
                    reached[state] = reached[state] | raised
                    record(state)
                    spreading = True
    return {x: reached[x] for x in _possible_stages(structure)}
