"""The check by simulation: before a verdict is final, it is compared with runs of the full equations.

A quick run takes a few milliseconds, and ends the matter where it agrees. Otherwise the run is made longer
and finer, and the verdict stands only if the test of an explanation passes (`explanations.py`).
"""

from collections.abc import Sequence

from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT
from simulation.analysis.verdicts.comparison.check_counters import check_counters
from simulation.analysis.verdicts.comparison.check_exponent import check_exponent
from simulation.analysis.verdicts.comparison.check_extinction import check_extinction
from simulation.analysis.verdicts.comparison.check_persistence import check_persistence
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult, Effect, Explanation
from simulation.analysis.verdicts.comparison.runs import QUICK_STEPS, Run, Simulator
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.findings import Cause
from simulation.analysis.verdicts.invasion_graph import LOST_SHARE
from simulation.analysis.verdicts.rules import decide


def check_by_simulation(infections: Sequence[Facts]) -> list[CheckResult]:
    """One result for each infection, at a single point."""
    if not infections:
        return []
    system = infections[0].system
    if system.model.whole and any(system.model.diffusion.values()):
        # Among whole people white noise is Gamma noise, so a run of the diffusion would be another model.
        return [AGREES] * len(infections)

    simulator = Simulator.from_own_start(system)
    results, established_runs = [], []
    for facts in infections:
        result, established_run = _check_one(facts, simulator)
        results.append(result)
        if established_run is not None:
            established_runs.append(established_run)

    # An infection that stays established against its exponent may drive out one that should persist.
    for facts in infections:
        should_persist = facts.verdict_by_exponents.item() == PERSISTENT
        if should_persist and any(_dies_out_in(run, facts.index) for run in established_runs):
            results[facts.index] = CheckResult(Explanation.DISPLACED)
    return results


def _check_one(facts: Facts, simulator: Simulator) -> tuple[CheckResult, Run | None]:
    """With the run, if any, in which the infection stayed established against its exponent."""
    provisional = decide(facts)
    cause, verdict = provisional.cause.item(), provisional.verdict.item()
    if cause == Cause.HOSTS_DIE:
        return _measure_fall_with_hosts(facts, simulator), None
    if cause not in (Cause.EXPONENT, Cause.SUBCRITICAL):
        return AGREES, None

    of_exponent = check_exponent(facts)
    if of_exponent.effect is Effect.UNDECIDED:
        return of_exponent, None

    of_outcome, established_run = AGREES, None
    if verdict == PERSISTENT or facts.may_burn_out.any():
        of_outcome = check_persistence(facts, simulator)
        if verdict == PERSISTENT and of_outcome.effect is Effect.STANDS:
            of_counters = check_counters(facts, simulator)
            if of_counters.effect is Effect.UNDECIDED:
                return of_counters, None
    elif verdict == EXTINCT:
        of_outcome, established_run = check_extinction(facts, simulator)

    if of_outcome.effect is Effect.STANDS and of_exponent is not AGREES:
        return of_exponent, established_run
    return of_outcome, established_run


def _measure_fall_with_hosts(facts: Facts, simulator: Simulator) -> CheckResult:
    """Where the hosts die out by themselves, a run only measures how fast the infection goes with them."""
    run = simulator.run(4 * simulator.scales.horizon, 4 * QUICK_STEPS)
    return run.result(Explanation.NO_DISAGREEMENT, facts.index) if run.usable else AGREES


def _dies_out_in(run: Run, index: int) -> bool:
    paths = run.infection(index)
    return paths.surviving_share() <= LOST_SHARE and paths.growth().sign < 0
