"""Read a formula as multiples of flows, so that a chain can count passages where equations sum a rate."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import sympy
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import names_in
from models.parts import Flow

# Ratios that agree to this at several unrelated points are the same.
_SAME = 1e-10
_POINTS = 8


def multiple(term: Expr, rate: Expr, states: Collection[str]) -> Expr | None:
    """term/rate, if no state stands in it once it is cancelled."""
    if term == 0 or rate == 0 or names_in([term]) & set(states) != names_in([rate]) & set(states):
        return None
    ratio = term / rate
    if names_in([ratio]).isdisjoint(states):
        return ratio
    # Testing at points finds what was only written differently, at no risk of a long symbolic search.
    random, names = np.random.default_rng(0), sorted(names_in([ratio]))
    values = {name: random.uniform(0.2, 0.9, _POINTS if name in states else None) for name in names}
    found = evaluate(ratio, values)
    if not (np.isfinite(found).all() and found[0] and np.ptp(found) <= _SAME * abs(found[0])):
        return None
    return ratio.xreplace({sympy.Symbol(x): sympy.Float(values[x][0]) for x in names if x in states})


def terms_of(formula: Expr, states: Collection[str]) -> list[Expr]:
    """A sum's terms, also where it is multiplied by something that holds no state."""
    outside, inside = formula.as_independent(*map(sympy.Symbol, states), as_Add=False)
    return [outside * term for term in inside.args] if inside.is_Add else list(sympy.Add.make_args(formula))


def as_flow_counts(
    formula: Expr, flows: Sequence[Flow], states: Collection[str]
) -> tuple[dict[str, Expr], Expr]:
    """Weights by flow, and a rest: the formula is the weighted sum of the flows' rates, plus the rest.

    A weight is a further factor, as rho is in rho*gamma*I. The integral of I alone is time spent ill, and not
    recoveries over gamma. Of two flows with one rate, the first is taken.
    """

    def weight(term: Expr, rate: Expr) -> Expr | None:
        ratio, own = multiple(term, rate, states), names_in([rate])
        if ratio is None or not own <= names_in([term]):
            return None
        if own <= set(states) and float(ratio.as_coeff_Mul()[0]) != 1:  # the rate's own factor is a number
            return None
        if names_in([ratio]) & own and rate.is_Add:
            ratio = sympy.factor_terms(ratio)
        return None if names_in([ratio]) & own else ratio

    # Flows that share out one rate, as p*gamma*I and (1 - p)*gamma*I do, may also count together.
    alike: dict[tuple[Expr, tuple[str, ...]], list[tuple[str, Expr]]] = defaultdict(list)
    for flow in flows:
        factor, core = flow.rate.as_independent(*map(sympy.Symbol, states), as_Add=False)
        alike[core, tuple(flow.sources)].append((flow.name, factor))
    candidates = [([flow.name], flow.rate) for flow in flows] + [
        ([name for name, _ in group], core * sympy.expand_mul(sympy.Add(*(each for _, each in group))))
        for (core, _), group in alike.items()
        if len(group) > 1
    ]
    weights: dict[str, Expr] = {}
    rest, pending = sympy.S.Zero, [formula]
    while pending:
        term = pending.pop()
        found = [(names, each) for names, rate in candidates if (each := weight(term, rate)) is not None]
        if found:
            names, best = min(found, key=lambda each: (len(each[1].free_symbols), each[1] != 1))
            weights |= {name: weights.get(name, 0) + best for name in names}
        elif len(terms := terms_of(term, states)) > 1:
            pending += terms
        else:
            rest += term
    return weights, rest
