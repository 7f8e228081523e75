"""The check of an exponent: in the full equations, a tiny introduction must grow at that rate."""

import numpy as np

from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult, Explanation
from simulation.analysis.verdicts.comparison.hosts import HostDistribution
from simulation.analysis.verdicts.comparison.paths import Growth
from simulation.analysis.verdicts.comparison.runs import MOST_STEPS, QUICK_STEPS, Run, Simulator
from simulation.analysis.verdicts.comparison.step import extrapolate_to_zero_step
from simulation.analysis.verdicts.facts import Facts

# A rate matches the exponent if they differ by no more than both errors and this share of the exponent.
_TOLERANCE = 0.1
# Relaxation times of the hosts: in a long run, and in a quick one whose hosts begin away from equilibrium.
_LONG_RUN, _SETTLING = 40, 25
_MOST_HALVINGS = 4


def check_exponent(facts: Facts) -> CheckResult:
    invasion, index = facts.invasion, facts.index
    exponent = Growth(facts.deciding.value.item(), facts.deciding.error.item())
    if not (abs(exponent.value) < HUGE and exponent.sign):
        return AGREES
    if exponent.sign < 0 and facts.delayed_removal:
        # The cases that no history accounts for never recover, and hide any fall.
        return AGREES
    residents = invasion.relevant_residents(index, facts.resident_infections)
    if not residents and invasion.rates_grow_with_hosts(index).all():
        # The exponent is a limit for ever more hosts, for which no step stays short enough.
        return AGREES

    simulator = _introduce(facts, invasion, index, residents)
    if _quick_run_agrees(simulator, index, exponent):
        return AGREES

    # In a finite run a sum of several blocks grows faster than the exponent, so the leading one runs alone.
    block_invasion, block = invasion.blocks(index, residents)[0]
    if block_invasion is not invasion:
        simulator = _introduce(facts, block_invasion, block, residents)
        if _quick_run_agrees(simulator, block, exponent):
            return AGREES
    return _check_in_long_runs(facts, simulator, block, exponent)


def _introduce(facts: Facts, invasion: Invasion, index: int, residents: Community) -> Simulator:
    """The simulator of an infinitesimal infection beside the residents."""
    system, newly_infected = invasion.system, facts.delayed_removal
    start = starts.with_residents(invasion, residents)
    simulator = Simulator(system, start, residents, invader=index, newly_infected=newly_infected)
    scales = simulator.scales
    if not residents and _SETTLING * scales.memory < min(scales.horizon, QUICK_STEPS * scales.step):
        # The hosts have the time to find their long run by themselves, which checks the equilibrium too.
        return simulator.from_start(starts.uninfected(system), newly_infected)
    return simulator


def _quick_run_agrees(simulator: Simulator, index: int, exponent: Growth) -> bool:
    run = simulator.run(simulator.scales.horizon, QUICK_STEPS)
    return not run.usable or _confirms(run.infection(index).growth(), exponent)


def _check_in_long_runs(facts: Facts, simulator: Simulator, index: int, exponent: Growth) -> CheckResult:
    """Halve the step for as long as its error alone keeps the measured rate from confirming the exponent."""
    scales = simulator.scales
    horizon = max(2 * scales.horizon, _LONG_RUN * scales.memory)
    for halvings in range(2, _MOST_HALVINGS + 1):
        coarse = simulator.run(horizon, MOST_STEPS // 4, halvings - 1)
        fine = simulator.run(horizon, MOST_STEPS // 4, halvings)
        if not (coarse.long_enough and fine.long_enough):
            return CheckResult(Explanation.SLOW_HOST)
        at_fine_step = fine.infection(index).growth()
        measured = extrapolate_to_zero_step(coarse.infection(index).growth(), at_fine_step)
        if not _matches(measured, exponent):
            return _mismatch(facts, fine, measured, exponent)
        step_dominates = measured.error > 2 * at_fine_step.error
        if not step_dominates:
            return CheckResult(Explanation.SHORT_HORIZON)
        if _confirms(measured, exponent) or horizon / scales.step * 2**halvings > MOST_STEPS:
            break
    return CheckResult(Explanation.STEP)


def _mismatch(facts: Facts, run: Run, measured: Growth, exponent: Growth) -> CheckResult:
    if measured.value < exponent.value and _has_spiky_host(facts, run):
        return CheckResult(Explanation.SPIKES)
    explanation = Explanation.OTHER_RATE if measured.sign == exponent.sign else Explanation.OTHER_SIGN
    return CheckResult(explanation, measured.value, measured.error, run.horizon, own_start=False)


def _matches(measured: Growth, exponent: Growth) -> bool:
    """True as well for a rate that could not be measured."""
    allowed = measured.error + exponent.error + _TOLERANCE * abs(exponent.value)
    return not abs(measured.value - exponent.value) > allowed


def _confirms(measured: Growth, exponent: Growth) -> bool:
    """Whether it matches, and is not on the other side of zero."""
    return _matches(measured, exponent) and not measured.value * exponent.value <= 0


def _has_spiky_host(facts: Facts, run: Run) -> bool:
    system = facts.system
    in_growth_rate = system.structure.states_in(facts.invasion.linear(facts.index).expressions)
    for state in in_growth_rate - system.signed - set(system.model.infected):
        sizes = run.state(state)
        noisy = np.ptp(sizes[:, -1]) > 0
        if noisy and HostDistribution(state, sizes.mean(), float(np.median(sizes))).spiky:
            return True
    return False
