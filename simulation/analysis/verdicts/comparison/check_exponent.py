"""The trial of an exponent: the growth of a tiny introduction must match it."""

import numpy as np

from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.numerics.tolerances import HUGE
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.runs import FIRST_STEPS, MOST_STEPS, Growth, Trial, Trials
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.findings import AGREES, Examination, Seen

# A rate within this share of the exponent, beyond both errors, matches it.
_MATCH = 0.1
# Relaxation times of the hosts in a harder run.
_MEMORIES = 40
_MOST_HALVINGS = 4
# Relaxation times in a first look whose hosts begin away from their rest.
_SETTLING = 25


def tiny_introduction(facts: Facts) -> Examination:
    exponent, index = Growth(facts.deciding.value.item(), facts.deciding.error.item()), facts.index
    # Under delayed removal, the cases that no history accounts for stay, and hide any fall.
    if not (abs(exponent.value) < HUGE and exponent.sign) or (exponent.sign < 0 and facts.delayed_removal):
        return AGREES
    residents = facts.invasion.relevant_residents(index, facts.resident_infections)
    if not residents and facts.invasion.rates_grow_with_hosts(index).all():
        return AGREES
    trials = _introduced(facts, facts.invasion, index, residents)
    if _first_look_agrees(trials, index, exponent):
        return AGREES
    # In a run, a sum of several blocks grows faster than the exponent, so the leading one is tried alone.
    invasion, index = facts.invasion.blocks(index, residents)[0]
    if invasion is not facts.invasion:
        trials = _introduced(facts, invasion, index, residents)
        if _first_look_agrees(trials, index, exponent):
            return AGREES
    scales = trials.scales
    horizon, steps = max(2 * scales.horizon, _MEMORIES * scales.memory), MOST_STEPS // 4
    for halvings in range(2, _MOST_HALVINGS + 1):
        coarse, fine = (trials.run(horizon, steps, k) for k in (halvings - 1, halvings))
        if not (coarse.long_enough and fine.long_enough):
            return AGREES
        seen = fine.growth(index).beyond(coarse.growth(index))
        if not _matches(seen, exponent):
            break
        # The test of "the step": it is the explanation only if halving it leads towards the exponent.
        by_the_step = seen.error > 2 * fine.growth(index).error
        if _confirms(seen, exponent) or not by_the_step or horizon / scales.step * 2**halvings > MOST_STEPS:
            return AGREES
    if _matches(seen, exponent) or (seen.value < exponent.value and _spiky(facts, fine)):
        return AGREES
    kind = Seen.OTHER_RATE if seen.sign == exponent.sign else Seen.OTHER_SIGN
    return Examination(kind, seen.value, seen.error, fine.horizon, own_start=False)


def _introduced(facts: Facts, invasion: Invasion, index: int, residents: Community) -> Trials:
    system, start = invasion.system, starts.beside(invasion, residents)
    trials = Trials(system, start, residents, index, past=not facts.delayed_removal)
    scales = trials.scales
    if not residents and _SETTLING * scales.memory < min(scales.horizon, FIRST_STEPS * scales.step):
        # There is time for the run to find the hosts' long run by itself.
        return trials.moved(starts.uninfected(system))
    return trials


def _first_look_agrees(trials: Trials, index: int, exponent: Growth) -> bool:
    first = trials.run(trials.scales.horizon, FIRST_STEPS)
    return not first.usable or _confirms(first.growth(index), exponent)


def _matches(seen: Growth, exponent: Growth) -> bool:
    """The errors hold the variance of ln I, so this is also the test of "a short horizon"."""
    return not abs(seen.value - exponent.value) > seen.error + exponent.error + _MATCH * abs(exponent.value)


def _confirms(seen: Growth, exponent: Growth) -> bool:
    return _matches(seen, exponent) and not seen.value * exponent.value <= 0


def _spiky(facts: Facts, trial: Trial) -> bool:
    """Whether noise gives a host a mean that rests on rare spikes, most of which a run must miss."""
    system = facts.system
    met = system.structure.states_in(facts.invasion.linear(facts.index).expressions) - system.signed
    hosts = map(trial.state, met - set(system.model.infected))
    return any(np.ptp(sizes[:, -1]) > 0 and np.median(sizes) < sizes.mean() / 2 for sizes in hosts)
