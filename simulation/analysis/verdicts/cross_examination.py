"""Try each verdict against the full equations: from a tiny introduction, the own start, and a large one.

A first look takes a few milliseconds, and ends the matter where it agrees. Otherwise the run is made longer
and finer. A verdict then stands against it only if a test of the explanation passes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.exponents.lyapunov import mean_matrix
from simulation.analysis.numerics.points import HUGE
from simulation.analysis.verdicts import starts
from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.findings import Cause, Examination, Seen
from simulation.analysis.verdicts.invasion_graph import FALLS, HOLDS
from simulation.analysis.verdicts.rules import decide
from simulation.analysis.verdicts.trials import FIRST_STEPS, MOST_STEPS, Growth, Trial, Trials

_AGREES = Examination()
# A rate within this share of the exponent, beyond both errors, matches it.
_MATCH = 0.1
# What the step of a first look may do to a rate, per step.
_STEP_BIAS = 3e-4
# Relaxation times of the hosts that a run must last before it can speak against a verdict.
_MEMORIES = 10
# The shares of the hosts that large starts infect. The larger can overshoot an endemic state.
_LARGE = 0.25, 0.9
# A level that moves by this factor when the step is halved is the step's doing.
_MOVED = 1.5


def cross_examine(infections: Sequence[Facts]) -> list[Examination]:
    """What the runs show of each infection, at a single point."""
    system = infections[0].system if infections else None
    if system is None:
        return []
    own = Trials(system, starts.own_start(system), system.roles.present)
    found = [_AGREES] * len(infections)
    for facts in infections:
        fate, examiner = decide(facts), _Examiner(facts, own)
        if fate.cause.item() == Cause.HOSTS_DIE:
            found[facts.index] = examiner.with_its_hosts()
        if fate.cause.item() not in (Cause.EXPONENT, Cause.CANNOT_TAKE_OFF):
            continue
        first = examiner.introduction()
        if first.seen is Seen.OTHER_SIGN:
            found[facts.index] = first
        elif fate.verdict.item() == PERSISTENT or facts.may_burn_out.any():
            found[facts.index] = _either(examiner.own_start(), first)
        elif fate.verdict.item() == EXTINCT:
            found[facts.index] = _either(examiner.large_starts(), first)
        else:
            found[facts.index] = first
        for rival in infections if examiner.holding else ():
            if rival.by_exponents.item() == PERSISTENT and examiner.displaces(rival.index):
                found.append(Examination(Seen.DISPLACED, size=rival.index))
    displaced = {int(each.size) for each in found[len(infections) :]}
    return [Examination(Seen.DISPLACED) if k in displaced else found[k] for k in range(len(infections))]


def _either(first: Examination, second: Examination) -> Examination:
    return second if first.seen is Seen.AGREEMENT else first


class _Examiner:
    """The trials of one infection. `holding` is the run, if any, in which it held on against its exponent."""

    def __init__(self, facts: Facts, own: Trials) -> None:
        self._facts, self._system, self._index, self._own = facts, facts.system, facts.index, own
        self._exponent = Growth(facts.deciding.value.item(), facts.deciding.error.item())
        self.holding: Trial | None = None

    def introduction(self) -> Examination:
        """The growth of a tiny introduction must match the exponent."""
        facts, system, exponent = self._facts, self._system, self._exponent
        # Under delayed removal, the cases that no history accounts for stay, and hide any fall.
        if not abs(exponent.value) < HUGE or (exponent.sign <= 0 and self._delayed_removal()):
            return _AGREES
        mask = facts.residents.item()
        residents = frozenset(k for k in range(mask.bit_length()) if mask >> k & 1)
        residents = facts.invasion.felt(self._index, residents)
        trials = Trials(system, starts.beside(facts.invasion, residents), residents, self._index)
        scales = trials.scales
        first = trials.run(scales.horizon, FIRST_STEPS)
        if not first.usable or self._matches(first.growth(self._index), _STEP_BIAS / scales.step):
            return _AGREES
        horizon = max(4 * scales.horizon, 4 * _MEMORIES * scales.memory)
        coarse, fine = (trials.run(horizon, MOST_STEPS // 4, halvings) for halvings in (1, 2))
        if not (coarse.usable and fine.usable and (fine.cut or fine.horizon >= _MEMORIES * scales.memory)):
            return _AGREES
        before, after = coarse.growth(self._index), fine.growth(self._index)
        # Richardson's rule. What the step still moves counts as error, which is the test of that explanation.
        change = after.value - before.value
        seen = Growth(after.value + change, after.error + 2 * abs(change))
        if self._matches(seen) or (seen.value < exponent.value and self._spiky(fine)):
            return _AGREES
        kind = Seen.OTHER_RATE if seen.sign == exponent.sign else Seen.OTHER_SIGN
        return Examination(kind, seen.value, seen.error, fine.horizon, own_start=False)

    def _matches(self, seen: Growth, bias: float = 0.0) -> bool:
        value, error = self._exponent.value, self._exponent.error
        return not abs(seen.value - value) > seen.error + error + _MATCH * abs(value) + bias

    def _spiky(self, trial: Trial) -> bool:
        """Whether noise gives a host a mean that rests on rare spikes, most of which a run must miss."""
        system, invasion = self._system, self._facts.invasion
        met = system.structure.states_in(invasion.linear(self._index).expressions) - system.signed
        for state in met - set(system.model.infected):
            sizes = trial.state(state)
            if np.ptp(sizes[:, -1]) > 0 and np.median(sizes) < sizes.mean() / 2:
                return True
        return False

    def _delayed_removal(self) -> bool:
        system = self._system
        law = system.law_at(system.disease_free().point)
        pasts = self._facts.invasion.linear(self._index).delayed.values()
        return any((mean_matrix(matrix, law) < 0).any() for matrix in pasts)

    def with_its_hosts(self) -> Examination:
        """Where the hosts die out by themselves: how fast the infection goes with them."""
        trial = self._own.run(self._own.scales.horizon, MOST_STEPS // 4)
        return self._report(Seen.AGREEMENT, trial) if trial.usable else _AGREES

    def own_start(self) -> Examination:
        """An infection that can invade must hold on, or come back, or be shown to end for good."""
        trials, index, suspect = self._own, self._index, bool(self._facts.may_burn_out.any())
        if self._delayed_removal():
            trials = self._with_few_cases()
        horizon, steps, earlier = trials.scales.horizon, FIRST_STEPS, ""
        while True:
            trial = trials.run(horizon, steps)
            if not trial.usable:
                return Examination(Seen.NO_FALL) if suspect and self._continuum() else _AGREES
            last = trial.cut or steps >= MOST_STEPS
            course = self._course(trial)
            if course == "fallen" and self._hosts_collapse(trial):
                course = "collapse"
                if (last or earlier == course) and self._falls_at_a_finer_step(trials, horizon, steps):
                    return self._report(Seen.HOSTS_COLLAPSE, trial)
            elif course == "fallen":
                comes_back = self._comes_back(trial)
                if comes_back > 0:
                    return _AGREES
                if comes_back < 0 or last:
                    return self._for_good(trials, trial, steps, explained=comes_back < 0 or suspect)
            elif not suspect or (course == earlier == "holds" and not self._may_hide_a_fall(trial)):
                return _AGREES
            if last:
                return self._at_the_last(trial, course, suspect)
            horizon, steps, earlier = 4 * trial.horizon, min(4 * steps, MOST_STEPS), course
            steps = MOST_STEPS if horizon >= MOST_STEPS * trials.scales.step else steps

    def _course(self, trial: Trial) -> str:
        growth = trial.growth(self._index)
        if trial.kept(self._index).mean() < HOLDS and (growth.sign < 0 or trial.ended(self._index)):
            return "fallen"
        if self._delayed_removal() and trial.kept(self._index).mean() < HOLDS:
            return "fallen"
        return "declining" if growth.sign < 0 else "holds"

    def _with_few_cases(self) -> Trials:
        """So few that it does not matter whether the history lets them recover."""
        system = self._system
        start = starts.own_start(system)
        start |= {x: 1e-8 * start[x] for x in system.model.infections[self._index].compartments}
        return Trials(system, starts.with_totals(system, start), system.roles.present)

    def _continuum(self) -> bool:
        host = self._system.disease_free()
        return bool((host.neutral & (host.leading.imag == 0)).all())

    def _may_hide_a_fall(self, trial: Trial) -> bool:
        """Whether hosts that are not replaced leave room, within the run's error, for a slow decline."""
        growth = trial.growth(self._index)
        return self._continuum() and growth.sign <= 0 and growth.error * trial.horizon > _MATCH

    def _hosts_collapse(self, trial: Trial) -> bool:
        system = self._system
        resting = {x: level for x, level in starts.at_rest(system).items() if x in system.disease_free().point}
        hosts = [x for x, level in resting.items() if level > 0] or list(resting)
        return any(trial.collapsing(x) for x in hosts if x not in system.signed)

    def _comes_back(self, trial: Trial) -> int:
        """The test of "a deep trough": the sign of the exponent among the hosts that the run has left."""
        system = self._system
        if system.model.lags and system.conserved is not None and system.disease_free().stable.all():
            # The states alone leave out those who are on their way back.
            return 1
        if trial.ended(self._index) and not self._delayed_removal():
            return 0
        end = {x: np.array([level]) for x, level in trial.end(self._index).items()}
        after = Invasion(System(system.model, {**system.values, **end}), "disease-free")
        return int(after.exponent(self._index).sign.item())

    def _falls_at_a_finer_step(self, trials: Trials, horizon: float, steps: int) -> bool:
        finer = trials.run(horizon, steps, 1)
        return finer.usable and self._course(finer) == "fallen"

    def _for_good(self, trials: Trials, trial: Trial, steps: int, explained: bool) -> Examination:
        """A fall that is no trough, with its rate taken to a step of zero; unless the step was its cause."""
        finer = trials.run(trial.horizon, steps, 1)
        if finer.usable and self._course(finer) != "fallen" and not explained:
            return _AGREES
        found = self._report(Seen.BURNS_OUT if explained else Seen.FALLS, trial)
        if not finer.usable:
            return found
        after = finer.growth(self._index)
        change = after.value - found.growth
        return replace(found, growth=after.value + change, error=after.error + abs(change))

    def _at_the_last(self, trial: Trial, course: str, suspect: bool) -> Examination:
        """What the longest run says of an infection that has no endemic state."""
        if course == "declining" and self._facts.no_endemic_state.all():
            return self._report(Seen.BURNS_OUT, trial)
        if course == "holds" and suspect and self._may_hide_a_fall(trial):
            return self._report(Seen.NO_FALL, trial)
        return _AGREES

    def large_starts(self) -> Examination:
        """An infection that cannot invade must fade from its own start and from large ones."""
        system, graph = self._system, self._facts.graph
        footholds = graph.footholds.values() if graph else ()
        # The share of paths that hold on in an endemic state has been simulated already.
        tried = any(self._index in each.sizes and each.horizon for each in footholds)
        if tried or not -HUGE < self._exponent.value < 0 or self._delayed_removal():
            return _AGREES
        found = self._fades(self._own)
        for share in _LARGE:
            if found.seen is not Seen.HOLDS_ON:
                trials = Trials(system, starts.large(system, self._index, share), system.roles.present)
                found = _either(replace(self._fades(trials), own_start=False), found)
        return found

    def _fades(self, trials: Trials) -> Examination:
        scales, decay = trials.scales, -self._exponent.value
        horizon = max(scales.horizon, 20 / decay)
        if not self._stays(trials.run(horizon, FIRST_STEPS)):
            return _AGREES
        horizon = max(4 * scales.horizon, 100 * scales.memory + 60 / decay)
        coarse = trials.run(horizon, MOST_STEPS // 2)
        if not self._stays(coarse) or not (coarse.cut or coarse.horizon >= _MEMORIES * scales.memory):
            return _AGREES
        fine = trials.run(horizon, MOST_STEPS // 2, 1)
        if not self._stays(fine):
            return _AGREES
        kept = fine.kept(self._index)
        size, before = fine.size(self._index, kept), coarse.size(self._index, coarse.kept(self._index))
        if before > _MOVED * size and not fine.cut:
            return _AGREES
        self.holding = fine if kept.mean() >= HOLDS else None
        found = self._report(Seen.HOLDS_ON if self.holding else Seen.LINGERS, fine)
        return replace(found, size=np.inf if fine.growth(self._index, kept).sign > 0 and fine.cut else size)

    def _stays(self, trial: Trial) -> bool:
        """Whether enough paths keep the infection, without the fall that its exponent and variance predict."""
        if not trial.usable or (kept := trial.kept(self._index)).mean() <= 2 * FALLS:
            return False
        growth = trial.growth(self._index, kept)
        return growth.sign >= 0 and growth.value - growth.error > self._exponent.value / 2

    def displaces(self, rival: int) -> bool:
        """Whether the rival falls in the run in which this infection holds on."""
        trial = self.holding
        return trial is not None and trial.kept(rival).mean() <= FALLS and trial.growth(rival).sign < 0

    def _report(self, seen: Seen, trial: Trial) -> Examination:
        growth = trial.growth(self._index)
        return Examination(seen, growth.value, growth.error, trial.horizon, float(trial.kept(self._index).mean()))
