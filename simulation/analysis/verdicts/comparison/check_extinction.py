"""The check of an infection that cannot invade: it must die out from its own start, and from large ones."""

from dataclasses import replace

import numpy as np

from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult, Effect, Explanation
from simulation.analysis.verdicts.comparison.runs import MOST_STEPS, QUICK_STEPS, Run, Simulator
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.invasion_graph import ESTABLISHED_SHARE, LOST_SHARE

# The shares of the hosts that the large starts infect. The larger alone can overshoot an endemic state.
_INFECTED_SHARES = 0.25, 0.9
# By how much the exponent must have had the time to lower ln I: in a quick run, and in a long one.
_QUICK_LOG_FALL, _LONG_LOG_FALL = 20, 60
# A long run first waits for this many relaxation times of the hosts.
_RELAXATION_TIMES = 100
# An endemic level that falls by this factor when the step is halved is an artefact of the step.
_STEP_FACTOR = 1.5
_MOST_HALVINGS = 2
# The variance of a sum of blocks, from 16 paths, can be this many times under that of one block.
_VARIANCE_MARGIN = 8


def check_extinction(facts: Facts, own: Simulator) -> tuple[CheckResult, Run | None]:
    """With the run in which the infection stays established, if there is one."""
    if not _can_be_checked(facts):
        return AGREES, None
    result = AGREES
    for share in (None, *_INFECTED_SHARES):
        simulator = own
        if share is not None:
            simulator = own.from_start(starts.large_outbreak(facts.system, facts.index, share))
        outcome = _run_until_it_falls(facts, simulator)
        if isinstance(outcome, Run):
            result = replace(_describe_survival(outcome, facts.index), own_start=share is None)
            if result.explanation is Explanation.START:
                return result, outcome
        elif result.effect is Effect.STANDS and outcome is not Explanation.NO_DISAGREEMENT:
            result = CheckResult(outcome)
    return result, None


def _can_be_checked(facts: Facts) -> bool:
    invasion, index = facts.invasion, facts.index
    bistable = facts.graph.bistable.values() if facts.graph else ()
    if any(index in each.sizes and each.horizon for each in bistable):
        # The invasion graph has already simulated paths from its endemic state.
        return False
    if not -HUGE < facts.deciding.value.item() < 0:
        return False
    if facts.delayed_removal:
        # A start alone does not say when its cases recover.
        return False
    # If rates grow with the hosts as the infection falls, a step soon moves more cases than a stage holds.
    return not (invasion.linear(index).size > 1 and invasion.rates_grow_with_hosts(index).all())


def _run_until_it_falls(facts: Facts, simulator: Simulator) -> Explanation | Run:
    """Make the run longer, and then finer. Returns why the verdict stands, or the last run if it does not."""
    index, decay_rate, scales = facts.index, -facts.deciding.value.item(), simulator.scales

    quick = simulator.run(max(scales.horizon, _QUICK_LOG_FALL / decay_rate), QUICK_STEPS)
    if not _stays(facts, quick):
        return Explanation.NO_DISAGREEMENT

    in_turn = _time_to_fall_in_turn(facts)
    time_to_fall = max(_LONG_LOG_FALL / decay_rate, 1.1 * in_turn)
    horizon = max(4 * scales.horizon, _RELAXATION_TIMES * scales.memory + time_to_fall)
    run = simulator.run(horizon, MOST_STEPS // 4)
    if not _stays(facts, run):
        return Explanation.LONG_TRANSIENT
    if not run.long_enough:
        return Explanation.SLOW_HOST
    if run.horizon < in_turn:
        return Explanation.SHORT_HORIZON

    for _ in range(_MOST_HALVINGS):
        coarse, run = run, simulator.at_half_the_step(run)
        if not _stays(facts, run):
            break
        coarse_size = coarse.infection(index).survivors().late_size()
        fine_size = run.infection(index).survivors().late_size()
        if (coarse.truncated and run.truncated) or coarse_size < _STEP_FACTOR * fine_size:
            return run
    return Explanation.STEP


def _stays(facts: Facts, run: Run) -> bool:
    """Whether a fair share of paths keep the infection, and those do not fall as the exponent predicts."""
    if not run.usable:
        return False
    paths = run.infection(facts.index)
    if paths.surviving_share() <= 2 * LOST_SHARE:
        return False
    growth = paths.survivors().growth()
    return growth.sign >= 0 and growth.value - growth.error > facts.deciding.value.item() / 2


def _describe_survival(run: Run, index: int) -> CheckResult:
    paths = run.infection(index)
    survivors = paths.survivors()
    unbounded = run.truncated and survivors.growth().sign > 0
    size = np.inf if unbounded else survivors.late_size()
    explanation = Explanation.START if paths.surviving_share() >= ESTABLISHED_SHARE else Explanation.LINGERS
    return replace(run.result(explanation, index), size=size)


def _time_to_fall_in_turn(facts: Facts) -> float:
    """How long several blocks that fall about equally slowly can keep each other going; 0 for a single one.

    A block is a set of compartments that all infect each other, and it cannot die out before the one that
    feeds it. If ln I has the drift λ and the variance v a unit of time, the last of n blocks is near
    λ t + 2 √(n v t) (Brownian last-passage percolation), and so falls after the time 4 n v / λ².
    """
    invasion, index = facts.invasion, facts.index
    residents, exponent = facts.resident_infections, facts.deciding.value.item()
    exponents = [each.exponent(block, residents) for each, block in invasion.blocks(index, residents)]
    slow_blocks = sum(each.value.item() > 2 * exponent for each in exponents)
    if slow_blocks < 2:
        return 0.0
    simulator = Simulator(facts.system, starts.with_residents(invasion, residents), residents, invader=index)
    run = simulator.run(simulator.scales.horizon, QUICK_STEPS)
    variance = run.infection(index).variance_rate() if run.usable else 0.0
    return slow_blocks * (_LONG_LOG_FALL / -exponent + _VARIANCE_MARGIN * 4 * variance / exponent**2)
