"""The times at which a model's rates switch, where formulas of the parameters give them.

`if`, `step`, `min`, `max`, `abs`, `ramp`, `floor` and `mod` are all written with Choose and Floor. Let k be
the value of Floor(a t + b). It changes at the times (k - b)/a, and a condition A t + B k + C changes its
sign only at those and at -(B k + C)/A. Each is a first time and a period. A time too many does no harm.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import sympy
from sympy import Expr

from models.language.functions import TIME, Choose, Floor, names_in
from models.model import Model

# The time between the repeats of what has none. Infinity would make NaN of its multiple by zero.
NEVER = sympy.Float(1e300)
# Each costs a little at every step. The check of the step warns of any beyond these that matter.
_MOST_SWITCHES, _MOST_BRANCHES = 32, 8
_CYCLE = sympy.Symbol("(cycle)")


@lru_cache(maxsize=64)
def switches(model: Model) -> tuple[tuple[Expr, Expr], ...]:
    """Pairs of a time and a period, as an event's `at` and `every` are."""
    changed = {name for each in model.events for name in each.sets}
    changed |= {name for each in model.regimes for name in each.overrides}
    known = {*model.parameters, TIME.name} - changed
    found: dict[tuple[Expr, Expr], None] = {}
    for part in (part for flow in model.flows for part in sympy.postorder_traversal(flow.rate)):
        if not (isinstance(part, Choose | Floor) and part.args[0].has(TIME)):
            continue
        condition = part.args[0] - _CYCLE if isinstance(part, Floor) else part.args[0]
        for branch in islice(_branches(condition), _MOST_BRANCHES):
            if names_in([branch]) <= known | {_CYCLE.name} and (zeros := _zeros(branch)):
                found[zeros] = None
    return tuple(found)[:_MOST_SWITCHES]


def _branches(formula: Expr) -> Iterator[Expr]:
    """The formula with each choice that holds time made either way."""
    parts = sympy.preorder_traversal(formula)
    choice = next((part for part in parts if isinstance(part, Choose) and part.has(TIME)), None)
    if choice is None:
        yield formula
        return
    for way in choice.args[1:]:
        yield from _branches(formula.xreplace({choice: way}))


def _zeros(condition: Expr) -> tuple[Expr, Expr] | None:
    """Its first zero and their period. None unless it is linear in time and in at most one Floor."""
    floors = [each for each in condition.atoms(Floor) if each.has(TIME)]
    if len(floors) + condition.has(_CYCLE) > 1:
        return None
    condition = condition.xreplace(dict.fromkeys(floors, _CYCLE))
    slope, per_cycle = condition.diff(TIME), condition.diff(_CYCLE)
    if slope == 0 or slope.has(TIME, _CYCLE) or per_cycle.has(TIME, _CYCLE):
        return None
    at = _finite(-condition.xreplace({TIME: sympy.S.Zero, _CYCLE: sympy.S.Zero}) / slope)
    if per_cycle == 0:
        return at, NEVER
    period = per_cycle / slope
    every = _finite(Choose(-(period**2), NEVER, Choose(period, period, -period)))
    return at - every * Floor(at / every), every


def _finite(time: Expr) -> Expr:
    """NEVER at the values that make it infinite or undefined."""
    return Choose(NEVER - time**2, time, NEVER)
