"""The check of an infection that can invade: from the scenario's own start it must stay, or come back.

Each run is classified by its `Course`, and one method for each course says what follows. Where that is not
yet clear, the run is made four times as long.

    Course      The verdict stands if                  The outbreak has ended if
    STAYS       the run cannot hide a slow decline     (never)
    DECLINES    an endemic state can stop the decline  there is none, and the longest run declines still
    FALLEN      it grows among the hosts left behind   it cannot grow among them
    COLLAPSED   (never)                                two runs in a row, or the longest, show it

A fall is believed only if it happens at half the step too.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from models.model import Model
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Invasion
from simulation.analysis.structure.events import one_off_events
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.check_counters import has_rising_counter
from simulation.analysis.verdicts.comparison.explanations import AGREES, CheckResult, Explanation
from simulation.analysis.verdicts.comparison.runs import MOST_STEPS, QUICK_STEPS, Run, Simulator
from simulation.analysis.verdicts.comparison.step import extrapolate_to_zero_step
from simulation.analysis.verdicts.facts import Facts
from simulation.analysis.verdicts.invasion_graph import ESTABLISHED_SHARE

# A share of cases so small that it does not matter whether the history lets them recover.
_FEW_CASES = 1e-8
# A run in which ln I is known to within this has no room for a slow decline.
_LOG_RESOLUTION = 0.1
_MOST_WAVES = 12
# Hosts that return to this share of their number were not used up.
_RECOVERED = 0.999
# A share of the population at which only the lowest order of each rate matters.
_FEW_HOSTS = 1e-30


class Course(Enum):
    # Its late growth rate is not clearly negative.
    STAYS = auto()
    # It is clearly negative, but most paths have not fallen far.
    DECLINES = auto()
    # Most paths have fallen by a factor of 8,000, and go on falling.
    FALLEN = auto()
    # The same, and a host falls with them.
    COLLAPSED = auto()


@dataclass(frozen=True)
class _NextWave:
    """The run ends with next to no cases, and another outbreak will start among these hosts."""

    hosts: starts.Start


def check_persistence(facts: Facts, own: Simulator) -> CheckResult:
    """Among hosts that are not replaced, a trough only puts off the end, so the next wave is run as well."""
    simulator = own
    if facts.delayed_removal:
        start = starts.own_start(facts.system)
        start |= {state: _FEW_CASES * start[state] for state in facts.compartments}
        simulator = own.from_start(start, newly_infected=True)
    for _ in range(_MOST_WAVES):
        outcome = _Wave(facts, simulator).follow()
        if isinstance(outcome, CheckResult):
            return outcome
        simulator = _introduce_few_cases(facts, simulator, outcome.hosts)
    return CheckResult(Explanation.NO_FALL)


def _introduce_few_cases(facts: Facts, simulator: Simulator, hosts: starts.Start) -> Simulator:
    cases = dict.fromkeys(facts.compartments, _FEW_CASES * facts.system.scale.item())
    return simulator.from_start(hosts | cases, newly_infected=True)


class _Wave:
    """Ever longer runs from one start. The methods `_after_...` return None to ask for a longer one."""

    def __init__(self, facts: Facts, simulator: Simulator) -> None:
        self._facts = facts
        self._simulator = simulator
        self._system = facts.system
        self._index = facts.index
        # Without births or waning, the disease-free equilibria form a continuum, which an outbreak moves
        # along.
        self._hosts_not_replaced = bool(facts.system.disease_free().neutral.all())

    def follow(self) -> CheckResult | _NextWave:
        scales = self._simulator.scales
        horizon = scales.horizon
        steps = min(QUICK_STEPS + round(scales.waiting / scales.step), MOST_STEPS)
        previous_course = None
        while True:
            run = self._simulator.run(horizon, steps)
            if not run.usable:
                return CheckResult(Explanation.NO_FALL) if self._must_burn_out else AGREES

            if run.infection(self._index).always_zero():
                # The steps have missed the brief import that seeds it.
                return _NextWave(run.final_state(self._index))

            course = self._course(run)
            longest = run.truncated or steps >= MOST_STEPS
            outcome = self._after(course, run, longest, repeated=course is previous_course)
            if outcome is not None:
                return outcome

            previous_course = course
            horizon = 4 * run.horizon
            steps = min(max(round(horizon / scales.step), 2 * steps), MOST_STEPS)

    def _course(self, run: Run) -> Course:
        paths = run.infection(self._index)
        falling = paths.growth().sign < 0
        # Under delayed removal a fall ends at the rounding of inflow less outflow, and so seems to stop.
        still_going_down = falling or paths.reaches_zero() or self._facts.delayed_removal
        if paths.surviving_share() < ESTABLISHED_SHARE and still_going_down:
            return Course.COLLAPSED if _hosts_collapse(self._system, run) else Course.FALLEN
        return Course.DECLINES if falling else Course.STAYS

    def _after(
        self, course: Course, run: Run, longest: bool, repeated: bool
    ) -> CheckResult | _NextWave | None:
        """`longest`: no longer run can be made. `repeated`: the run before took the same course."""
        match course:
            case Course.STAYS:
                return self._after_staying(run, longest, repeated)
            case Course.DECLINES:
                return self._after_decline(run, longest)
            case Course.FALLEN:
                return self._after_fall(run, longest)
            case Course.COLLAPSED:
                return self._after_collapse(run, longest, repeated)

    def _after_staying(self, run: Run, longest: bool, repeated: bool) -> CheckResult | None:
        if not self._must_burn_out:
            return AGREES
        growth = run.infection(self._index).growth()
        may_hide_a_decline = growth.sign <= 0 and growth.error * run.horizon > _LOG_RESOLUTION
        if may_hide_a_decline:
            return run.result(Explanation.NO_FALL, self._index) if longest else None
        return AGREES if longest or repeated else None

    def _after_decline(self, run: Run, longest: bool) -> CheckResult | None:
        if not self._facts.may_burn_out.any():
            # It is on its way down to an endemic state.
            return CheckResult(Explanation.UNSETTLED)
        if not longest:
            return None
        if not (self._facts.no_endemic_state.all() and run.long_enough):
            return CheckResult(Explanation.UNSETTLED)
        slight = run.infection(self._index).growth().value * run.horizon > -1
        if slight and has_rising_counter(self._facts, run):
            # It follows the counter down, and may level off.
            return run.result(Explanation.NO_FALL, self._index)
        return run.result(Explanation.BURNS_OUT, self._index)

    def _after_fall(self, run: Run, longest: bool) -> CheckResult | _NextWave | None:
        sign = self._sign_among_hosts_left(run)
        if sign < 0:
            return self._confirm_burnout(run)
        if sign > 0 and self._must_burn_out:
            return _NextWave(run.final_state(self._index))
        if not longest:
            return None
        if sign > 0:
            return self._test_trough(run)
        if self._must_burn_out:
            return self._confirm_burnout(run)
        return self._confirm_fall(self._simulator, run, Explanation.FALLS)

    def _after_collapse(self, run: Run, longest: bool, repeated: bool) -> CheckResult | None:
        if not (longest or repeated):
            return None
        if _hosts_regrow(self._system):
            # Ever wider cycles of hosts and infection. The next outbreak lies beyond any run.
            return self._confirm_fall(self._simulator, run, Explanation.FALLS)
        return self._confirm_fall(self._simulator, run, Explanation.HOSTS_COLLAPSE)

    @property
    def _must_burn_out(self) -> bool:
        """Whether the equations lead one to expect an end: hosts are not replaced, and nothing is endemic."""
        return self._hosts_not_replaced and bool(self._facts.may_burn_out.any())

    def _test_trough(self, run: Run) -> CheckResult:
        """The longest run still falls, among hosts that should bring the infection back.

        If it was too short for them to recover, a few cases are introduced at their equilibrium. Only a rise
        from there shows that the fall was a trough.
        """
        if run.long_enough:
            return self._confirm_fall(self._simulator, run, Explanation.FALLS)
        recovered_hosts = starts.disease_free(self._system_left_by(run))
        simulator = _introduce_few_cases(self._facts, self._simulator, recovered_hosts)
        run = simulator.run(simulator.scales.horizon, 4 * QUICK_STEPS)
        if not run.usable:
            return AGREES
        paths = run.infection(self._index)
        if paths.rises_far() or paths.growth().sign >= 0:
            return CheckResult(Explanation.TROUGHS)
        return self._confirm_fall(simulator, run, Explanation.FALLS)

    def _confirm_fall(self, simulator: Simulator, run: Run, explanation: Explanation) -> CheckResult:
        """The explanation, unless the infection does not fall far at half the step."""
        fine = simulator.at_half_the_step(run)
        if not fine.usable:
            return run.result(explanation, self._index)
        if self._course(fine) in (Course.STAYS, Course.DECLINES):
            return CheckResult(Explanation.STEP)
        return self._result_at_zero_step(explanation, run, fine)

    def _confirm_burnout(self, run: Run) -> CheckResult:
        """As `_confirm_fall`, but half the step can overrule it only if an endemic state exists."""
        fine = self._simulator.at_half_the_step(run)
        if not fine.usable:
            return run.result(Explanation.BURNS_OUT, self._index)
        if not self._facts.may_burn_out.any() and self._course(fine) is Course.STAYS:
            return CheckResult(Explanation.STEP)
        if self._sign_among_hosts_left(fine) < 0 and self._hosts_recover(fine):
            return self._result_at_zero_step(Explanation.LASTING_CHANGE, run, fine)
        return self._result_at_zero_step(Explanation.BURNS_OUT, run, fine)

    def _result_at_zero_step(self, explanation: Explanation, coarse: Run, fine: Run) -> CheckResult:
        index = self._index
        growth = extrapolate_to_zero_step(coarse.infection(index).growth(), fine.infection(index).growth())
        return replace(fine.result(explanation, index), growth=growth.value, error=growth.error)

    def _sign_among_hosts_left(self, run: Run) -> int:
        """Of the disease-free exponent of the system that starts where the run ends; 0 if unknown."""
        if _hosts_return_from_a_delay(self._system):
            return 1
        if run.infection(self._index).reaches_zero() and not self._facts.delayed_removal:
            return 0
        exponent = Invasion(self._system_left_by(run), "disease-free").exponent(self._index)
        if exponent.why_unknown.item() == WhyUnknown.HOSTS_DIE:
            return -1
        return int(exponent.sign.item())

    def _hosts_recover(self, run: Run) -> bool:
        """Whether every uninfected state returns to its level, so that something else ends the outbreak."""
        before = self._system.disease_free().point
        after = self._system_left_by(run).disease_free().point
        return bool(before) and all(after[x].item() >= _RECOVERED * before[x].item() for x in before)

    def _system_left_by(self, run: Run) -> System:
        """The system that starts where the run ends."""
        system = self._system
        if _hosts_return_from_a_delay(system):
            return system
        end = {state: np.array([level]) for state, level in run.final_state(self._index).items()}
        return System(_without_one_off_events(system.model), {**system.values, **end})


def _hosts_collapse(system: System, run: Run) -> bool:
    """Whether a host that is there without disease collapses in the run; any host, if none is there."""
    levels = {
        x: level for x, level in starts.disease_free(system).items() if x in system.disease_free().point
    }
    hosts = [x for x, level in levels.items() if level > 0] or list(levels)
    return any(run.is_collapsing(x) for x in hosts if x not in system.signed)


def _hosts_regrow(system: System) -> bool:
    """Whether some host grows again by itself once it is rare, whatever an infection that is as rare does.

    That is so under mass action. Under standard incidence an infection can follow its hosts down to zero.
    """
    model = system.model
    few, everyone = _FEW_HOSTS * system.scale, frozenset(range(len(model.infections)))
    for host in system.disease_free().point:
        alone = dict.fromkeys(model.states, np.zeros(())) | {host: few}
        infected = alone | dict.fromkeys(model.infected, few)
        with_cases = system.law_at(infected, everyone).mean(model.drift[host]) / few
        without_cases = system.law_at(alone, everyone).mean(model.drift[host]) / few
        # A steady inflow is no growth: per head it is as large as the hosts are few.
        grows = (without_cases > 0) & (without_cases < _FEW_HOSTS**-0.5)
        if grows.all() and np.allclose(with_cases, without_cases, rtol=1e-6, atol=0):
            return True
    return False


def _hosts_return_from_a_delay(system: System) -> bool:
    """Whether a conserved total includes people in a delay, who are in no state but will return."""
    return bool(system.model.lags and system.conserved is not None and system.disease_free().stable.all())


@lru_cache(maxsize=32)
def _without_one_off_events(model: Model) -> Model:
    if not one_off_events(model):
        return model
    return replace(model, events=tuple(event for event in model.events if event.every is not None))
