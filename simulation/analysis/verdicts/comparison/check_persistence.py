"""The trial of an infection that can invade: from the scenario's own start it must hold on, or come back.

Where it does neither, the run shows that the outbreak ends for good, and how fast.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.structure.events import one_off_events
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.runs import FIRST_STEPS, MOST_STEPS, Trial, Trials
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.findings import AGREES, Examination, Seen
from simulation.analysis.verdicts.invasion_graph import HOLDS

Course = Literal["holds", "declines", "fallen", "collapsed"]
# So small a share of the first cases that it does not matter whether the history lets them recover.
_FEW = 1e-8
# A run in which ln I is known to within this has no room for a slow decline.
_LEVEL = 0.1
_MOST_WAVES = 12
# Hosts that return to this share of their number were not used up.
_RECOVERED = 0.999


def with_its_hosts(facts: Facts, own: Trials) -> Examination:
    """Where the hosts die out by themselves: how fast the infection goes with them."""
    trial = own.run(4 * own.scales.horizon, 4 * FIRST_STEPS)
    return trial.report(Seen.AGREEMENT, facts.index) if trial.usable else AGREES


def from_own_start(facts: Facts, own: Trials) -> Examination:
    """Among hosts that are not replaced, a trough only puts off the end, so the next wave is run as well."""
    trials = _with_few_cases(facts) if facts.delayed_removal else own
    for _ in range(_MOST_WAVES):
        found, trough = _until_clear(facts, trials)
        if trough is None:
            return found
        trials = _seeded(facts, trough)
    return Examination(Seen.NO_FALL)


def _until_clear(facts: Facts, trials: Trials) -> tuple[Examination, starts.Start | None]:
    """Each run is four times as long as the one before. With the states, if it ends in a trough."""
    horizon, earlier = trials.scales.horizon, None
    steps = min(FIRST_STEPS + round(trials.scales.waiting / trials.scales.step), MOST_STEPS)
    while (trial := trials.run(horizon, steps)).usable:
        course, last = _course(facts, trial), trial.cut or steps >= MOST_STEPS
        if course == "holds" and not _continuum(facts.system):
            return AGREES, None
        suspect = bool(facts.may_burn_out.any())
        if course == "collapsed" and (last or earlier == course):
            return _at_a_finer_step(facts, trials, trial, Seen.HOSTS_COLLAPSE), None
        if course == "fallen":
            comes_back = _comes_back(facts, trial)
            if comes_back > 0 and suspect and _continuum(facts.system):
                return AGREES, trial.end(facts.index)
            if comes_back > 0 and last:
                return _out_of_the_trough(facts, trials, trial), None
            if comes_back < 0 or last:
                seen = Seen.BURNS_OUT if comes_back or (suspect and _continuum(facts.system)) else Seen.FALLS
                return _at_a_finer_step(facts, trials, trial, seen), None
        if course in ("holds", "declines") and not suspect:
            return AGREES, None
        hidden = course == "holds" and _may_hide_a_fall(facts, trial)
        if course == "holds" and not hidden and (last or earlier == course):
            return AGREES, None
        if last:
            # Without an endemic state to come to, a steady decline has no end.
            endless = course == "declines" and facts.no_endemic_state.all() and trial.long_enough
            seen = Seen.NO_FALL if hidden else Seen.BURNS_OUT if endless else Seen.AGREEMENT
            return trial.report(seen, facts.index), None
        horizon, earlier = 4 * trial.horizon, course
        steps = min(max(round(horizon / trials.scales.step), 2 * steps), MOST_STEPS)
    unshown = _continuum(facts.system) and facts.may_burn_out.any()
    return Examination(Seen.NO_FALL) if unshown else AGREES, None


def _out_of_the_trough(facts: Facts, trials: Trials, trial: Trial) -> Examination:
    """The test of "a deep trough", where the longest run still falls: the infection must be seen to rise.

    If that run was too short for the hosts to recover, another begins with few cases where they come to rest.
    """
    if not trial.long_enough:
        trials = _seeded(facts, starts.at_rest(_left_by(facts, trial)))
        trial = trials.run(trials.scales.horizon, 4 * FIRST_STEPS)
        if not trial.usable or trial.rises(facts.index) or trial.growth(facts.index).sign >= 0:
            return AGREES
    return _at_a_finer_step(facts, trials, trial, Seen.FALLS)


def _seeded(facts: Facts, hosts: starts.Start) -> Trials:
    system = facts.system
    cases = dict.fromkeys(system.model.infections[facts.index].compartments, _FEW * system.scale.item())
    return Trials(system, hosts | cases, system.roles.present, past=False)


def _with_few_cases(facts: Facts) -> Trials:
    system, start = facts.system, starts.own_start(facts.system)
    start |= {x: _FEW * start[x] for x in system.model.infections[facts.index].compartments}
    return Trials(system, start, system.roles.present, past=False)


def _course(facts: Facts, trial: Trial) -> Course:
    falling = trial.growth(facts.index).sign < 0
    if trial.kept(facts.index).mean() < HOLDS and (
        falling or trial.ended(facts.index) or facts.delayed_removal
    ):
        return "collapsed" if _hosts_collapse(facts.system, trial) else "fallen"
    return "declines" if falling else "holds"


def _hosts_collapse(system: System, trial: Trial) -> bool:
    resting = {x: level for x, level in starts.at_rest(system).items() if x in system.disease_free().point}
    hosts = [x for x, level in resting.items() if level > 0] or list(resting)
    return any(trial.collapsing(x) for x in hosts if x not in system.signed)


def _continuum(system: System) -> bool:
    return bool(system.disease_free().neutral.all())


def _may_hide_a_fall(facts: Facts, trial: Trial) -> bool:
    """Whether hosts that are not replaced leave room, within the run's error, for a slow decline."""
    growth = trial.growth(facts.index)
    return _continuum(facts.system) and growth.sign <= 0 and growth.error * trial.horizon > _LEVEL


def _on_their_way_back(system: System) -> bool:
    """Whether the states alone leave out people in a delay, with whom the hosts recover."""
    return bool(system.model.lags and system.conserved is not None and system.disease_free().stable.all())


def _left_by(facts: Facts, trial: Trial) -> System:
    """The system that starts where the run ends."""
    system = facts.system
    if _on_their_way_back(system):
        return system
    end = {x: np.array([level]) for x, level in trial.end(facts.index).items()}
    return System(_after_events(system.model), {**system.values, **end})


def _comes_back(facts: Facts, trial: Trial) -> int:
    """Whether it should: the sign of the exponent among the hosts that the run has left."""
    if _on_their_way_back(facts.system):
        return 1
    if trial.ended(facts.index) and not facts.delayed_removal:
        return 0
    after = Invasion(_left_by(facts, trial), "disease-free").exponent(facts.index)
    return -1 if after.why_unknown.item() == WhyUnknown.HOSTS_DIE else int(after.sign.item())


def _hosts_recover(facts: Facts, trial: Trial) -> bool:
    """Whether every uninfected state comes back to where it was, so that something else ends the outbreak."""
    before, after = facts.system.disease_free().point, _left_by(facts, trial).disease_free().point
    return bool(before) and all(after[x].item() >= _RECOVERED * level.item() for x, level in before.items())


@lru_cache(maxsize=32)
def _after_events(model: Model) -> Model:
    periodic = tuple(event for event in model.events if event.every is not None)
    return replace(model, events=periodic) if one_off_events(model) else model


def _at_a_finer_step(facts: Facts, trials: Trials, trial: Trial, seen: Seen) -> Examination:
    """The test of "the step", and the rate of the fall at a step of zero."""
    finer = trials.again(trial)
    if not finer.usable:
        return trial.report(seen, facts.index)
    if seen is not Seen.BURNS_OUT and _course(facts, finer) in ("holds", "declines"):
        return AGREES
    if seen is Seen.BURNS_OUT and not facts.may_burn_out.any() and _course(facts, finer) == "holds":
        return AGREES
    if seen is Seen.BURNS_OUT and _comes_back(facts, finer) < 0 and _hosts_recover(facts, finer):
        seen = Seen.LASTING_CHANGE
    growth = finer.growth(facts.index).beyond(trial.growth(facts.index))
    return replace(finer.report(seen, facts.index), growth=growth.value, error=growth.error)
