"""The rules of the verdict. At each point, the first row of `RULES` that applies decides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, UNDECIDED
from simulation.analysis.verdicts.facts import NO_ESTIMATE, Facts
from simulation.analysis.verdicts.findings import Cause


@dataclass(frozen=True)
class Rule:
    cause: Cause
    applies: Callable[[Facts], Array | bool]
    # None leaves it to the signs of the exponents: `Facts.verdict_by_exponents`.
    verdict: int | None
    # The figure reported as the deciding exponent, if that is not the exponent against the residents.
    deciding: Callable[[Facts], Estimate] | None = None


def _no_exponent(facts: Facts) -> Estimate:
    return NO_ESTIMATE


RULES = (
    Rule(Cause.ABSENT, lambda facts: facts.absent, EXTINCT),
    # Zero is not an absorbing state, so there is no threshold.
    Rule(Cause.ADDITIVE_NOISE, lambda facts: facts.additive_noise, UNDECIDED),
    Rule(Cause.CONSTANT_REMOVAL, lambda facts: facts.constant_removal, UNDECIDED),
    Rule(Cause.IMPORTED, lambda facts: facts.imported, UNDECIDED),
    # What the infection meets has no unique stationary law.
    Rule(Cause.REDUCIBLE_REGIMES, lambda facts: facts.reducible_regimes, UNDECIDED, _no_exponent),
    Rule(Cause.NONSTATIONARY_HOSTS, lambda facts: facts.nonstationary_hosts, UNDECIDED, _no_exponent),
    # It lasts only behind a threshold, which some paths from the scenario's start do not pass.
    Rule(Cause.THRESHOLD, lambda facts: facts.hangs_on_a_threshold, UNDECIDED),
    # The check by simulation speaks against the exponent, and does not show what happens instead.
    Rule(Cause.CONTRADICTED, lambda facts: facts.contradicted, UNDECIDED),
    # It ends whatever its exponent, or chance may end it.
    Rule(Cause.SUBCRITICAL, lambda facts: facts.subcritical, EXTINCT),
    Rule(Cause.HOSTS_DIE, lambda facts: facts.hosts_die, EXTINCT, lambda facts: facts.final_growth),
    Rule(Cause.CHANCE, lambda facts: facts.left_to_chance, UNDECIDED),
    Rule(Cause.EXPONENT, lambda facts: facts.ends_and_cannot_invade, EXTINCT, lambda facts: facts.exponent),
    Rule(Cause.BURNS_OUT, lambda facts: facts.outbreak_ends, EXTINCT, lambda facts: facts.final_growth),
    Rule(Cause.UNKNOWN_RESIDENT, lambda facts: facts.unknown_resident, UNDECIDED, _no_exponent),
    # A common infection behaves otherwise than a rare one.
    Rule(Cause.DIVERGENT_MEAN, lambda facts: facts.bistable_by_a_divergent_mean, UNDECIDED),
    Rule(Cause.UNBOUNDED_GROWTH, lambda facts: facts.unbounded_growth, DEPENDS),
    Rule(Cause.STAYS_ESTABLISHED, lambda facts: facts.stays_established, DEPENDS),
    Rule(Cause.DISPLACED, lambda facts: facts.displaced, DEPENDS),
    # The usual case, which `InvasionGraph.verdict` decides.
    Rule(Cause.EXPONENT, lambda facts: True, None),
)


@dataclass(frozen=True, eq=False)
class Decision:
    """One infection's verdict at each point. Every array broadcasts to the system's shape."""

    # Indices into VERDICTS, and values of Cause.
    verdict: Array
    cause: Array
    # The exponent against the disease-free state, and the one on which the verdict rests.
    exponent: Estimate
    deciding: Estimate
    # A bit mask of the infections against which that is taken.
    residents: Array
    # Where a simulation would settle what is a first estimate so far.
    pending: Array


def decide(facts: Facts) -> Decision:
    """Go down the table until every point has its rule. Later rows are then not evaluated."""
    verdict, deciding, residents = facts.verdict_by_exponents, facts.deciding, facts.residents
    cause = np.array(Cause.EXPONENT)
    remaining = np.array(True)
    for rule in RULES:
        where = remaining & rule.applies(facts)
        if not where.any():
            continue
        cause = np.where(where, rule.cause, cause)
        if rule.verdict is not None:
            verdict = np.where(where, rule.verdict, verdict)
        if rule.deciding is not None:
            deciding = rule.deciding(facts).where(where, deciding)
            residents = np.where(where, 0, residents)
        remaining = remaining & ~where
        if not remaining.any():
            break
    return Decision(verdict, cause, facts.exponent, deciding, residents, facts.pending)
