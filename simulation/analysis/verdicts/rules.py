"""The rules of the verdict. At each point, the first row that applies decides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, UNDECIDED
from simulation.analysis.verdicts.facts import NO_FIGURE, Facts
from simulation.analysis.verdicts.findings import Cause, Seen

_CONTRADICTIONS = Seen.OTHER_SIGN, Seen.FALLS, Seen.NO_FALL, Seen.LINGERS


@dataclass(frozen=True)
class Rule:
    """With no `verdict`, the invasion graph gives it. `deciding` replaces the exponent against residents."""

    cause: Cause
    applies: Callable[[Facts], Array | bool]
    verdict: int | None
    deciding: Callable[[Facts], Estimate] | None = None


RULES = (
    Rule(Cause.ABSENT, lambda it: it.absent, EXTINCT),
    Rule(Cause.ADDITIVE_NOISE, lambda it: it.additive, UNDECIDED),
    Rule(Cause.DRAINED, lambda it: it.drained, UNDECIDED),
    Rule(Cause.IMPORTED, lambda it: it.imported, UNDECIDED),
    Rule(Cause.SPLIT_REGIMES, lambda it: it.split_regimes, UNDECIDED, lambda it: NO_FIGURE),
    Rule(Cause.HOSTS_WANDER, lambda it: it.hosts_wander, UNDECIDED, lambda it: NO_FIGURE),
    Rule(Cause.CONTRADICTED, lambda it: it.seen(*_CONTRADICTIONS), UNDECIDED),
    Rule(Cause.CANNOT_TAKE_OFF, lambda it: it.cannot_take_off, EXTINCT),
    Rule(Cause.HOSTS_DIE, lambda it: it.hosts_die, EXTINCT, lambda it: it.final_growth),
    Rule(Cause.CHANCE, lambda it: it.left_to_chance, UNDECIDED),
    Rule(Cause.EXPONENT, lambda it: it.ends & (it.exponent.sign < 0), EXTINCT, lambda it: it.exponent),
    Rule(Cause.BURNS_OUT, lambda it: it.ends, EXTINCT, lambda it: it.final_growth),
    Rule(Cause.UNJUDGED_RIVAL, lambda it: it.unjudged_rival, UNDECIDED, lambda it: NO_FIGURE),
    Rule(Cause.RUNS_AWAY, lambda it: it.runs_away, DEPENDS),
    Rule(Cause.HOLDS_ON, lambda it: it.seen(Seen.HOLDS_ON), DEPENDS),
    Rule(Cause.DISPLACED, lambda it: it.seen(Seen.DISPLACED), DEPENDS),
    Rule(Cause.EXPONENT, lambda it: True, None),
)


@dataclass(frozen=True, eq=False)
class Fate:
    """One infection at each point. `residents` is a bit mask of infections."""

    verdict: Array
    cause: Array
    exponent: Estimate
    deciding: Estimate
    residents: Array
    pending: Array


def decide(facts: Facts) -> Fate:
    """Go down the table until every point has its rule."""
    verdict, deciding, residents = facts.by_exponents, facts.deciding, facts.residents
    cause, open_ = np.array(Cause.EXPONENT), np.array(True)
    for rule in RULES:
        where = open_ & rule.applies(facts)
        if not where.any():
            continue
        cause, open_ = np.where(where, rule.cause, cause), open_ & ~where
        if rule.verdict is not None:
            verdict = np.where(where, rule.verdict, verdict)
        if rule.deciding is not None:
            deciding, residents = rule.deciding(facts).where(where, deciding), np.where(where, 0, residents)
        if not open_.any():
            break
    return Fate(verdict, cause, facts.exponent, deciding, residents, facts.pending)
