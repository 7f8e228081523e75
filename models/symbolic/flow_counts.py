"""Write a formula as a weighted sum of the flows' rates.

A differential equation sums a rate by integrating it. A chain of individuals has to count the transitions of
the flows behind that rate instead, or the count would lack their randomness.
"""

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


def state_free_ratio(term: Expr, rate: Expr, states: Collection[str]) -> Expr | None:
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

    Of two flows with one rate, the first is taken.
    """
    candidates = _candidates(flows, states)
    weights: dict[str, Expr] = {}
    rest, pending = sympy.S.Zero, [formula]
    while pending:
        term = pending.pop()
        matches = [(names, _weight(term, rate, states)) for names, rate in candidates]
        found = [(names, weight) for names, weight in matches if weight is not None]
        if found:
            names, simplest = min(found, key=lambda match: (len(match[1].free_symbols), match[1] != 1))
            for name in names:
                weights[name] = weights.get(name, 0) + simplest
        elif len(terms := terms_of(term, states)) > 1:
            pending += terms
        else:
            rest += term
    return weights, rest


def _candidates(flows: Sequence[Flow], states: Collection[str]) -> list[tuple[list[str], Expr]]:
    """Names of flows with their total rate: each flow alone, and then those that share out one rate.

    p*gamma*I and (1 - p)*gamma*I together are gamma*I.
    """
    alike: dict[tuple[Expr, tuple[str, ...]], dict[str, Expr]] = defaultdict(dict)
    for flow in flows:
        factor, of_states = flow.rate.as_independent(*map(sympy.Symbol, states), as_Add=False)
        alike[of_states, tuple(flow.sources)][flow.name] = factor
    candidates = [([flow.name], flow.rate) for flow in flows]
    for (of_states, _), factors in alike.items():
        if len(factors) > 1:
            candidates.append((list(factors), of_states * sympy.expand_mul(sympy.Add(*factors.values()))))
    return candidates


def _weight(term: Expr, rate: Expr, states: Collection[str]) -> Expr | None:
    """The further factor by which the term differs from the rate, as rho is in rho*gamma*I.

    Nothing may be divided out: the integral of I alone is time spent ill, and not recoveries over gamma.
    """
    ratio, in_rate = state_free_ratio(term, rate, states), names_in([rate])
    if ratio is None or not in_rate <= names_in([term]):
        return None
    rate_has_no_parameter = in_rate <= set(states)
    if rate_has_no_parameter and float(ratio.as_coeff_Mul()[0]) != 1:
        return None
    if names_in([ratio]) & in_rate and rate.is_Add:
        ratio = sympy.factor_terms(ratio)
    return None if names_in([ratio]) & in_rate else ratio
