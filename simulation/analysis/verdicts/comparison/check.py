"""Try each verdict against the full equations: from a tiny introduction, the own start, and a large one.

A first look takes a few milliseconds, and ends the matter where it agrees. Otherwise the run is made longer
and finer. A verdict then stands against it only if a test of the explanation passes.
"""

from collections.abc import Sequence

from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.check_exponent import tiny_introduction
from simulation.analysis.verdicts.comparison.check_extinction import falls_in, from_large_starts
from simulation.analysis.verdicts.comparison.check_persistence import from_own_start, with_its_hosts
from simulation.analysis.verdicts.comparison.runs import Trial, Trials
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.findings import AGREES, Cause, Examination, Seen
from simulation.analysis.verdicts.rules import decide


def cross_examine(infections: Sequence[Facts]) -> list[Examination]:
    """What the runs show of each infection, at a single point."""
    if not infections:
        return []
    system = infections[0].system
    if system.model.whole and any(system.model.diffusion.values()):
        # White noise is Gamma noise among whole people, so the diffusion would try another model.
        return [AGREES] * len(infections)
    own = Trials(system, starts.own_start(system), system.roles.present)
    found, holding = [], []
    for facts in infections:
        examination, trial = _examine(facts, own)
        found.append(examination)
        holding += [trial] if trial else []
    for facts in infections:
        if facts.by_exponents.item() == PERSISTENT and any(falls_in(run, facts.index) for run in holding):
            found[facts.index] = Examination(Seen.DISPLACED)
    return found


def _examine(facts: Facts, own: Trials) -> tuple[Examination, Trial | None]:
    """With the run, if any, in which the infection held on against its exponent."""
    fate = decide(facts)
    if fate.cause.item() == Cause.HOSTS_DIE:
        return with_its_hosts(facts, own), None
    if fate.cause.item() not in (Cause.EXPONENT, Cause.CANNOT_TAKE_OFF):
        return AGREES, None
    first, second, holding = tiny_introduction(facts), AGREES, None
    if first.seen is Seen.OTHER_SIGN:
        return first, None
    if fate.verdict.item() == PERSISTENT or facts.may_burn_out.any():
        second = from_own_start(facts, own)
    elif fate.verdict.item() == EXTINCT:
        second, holding = from_large_starts(facts, own)
    return first if second.seen is Seen.AGREEMENT else second, holding
