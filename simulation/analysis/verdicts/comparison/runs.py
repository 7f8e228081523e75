"""The runs of the check by simulation: the full equations at a single point, with a fixed seed."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from models.model import Model
from simulation import engine
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.monte_carlo.discretisation import Discretisation, choose_discretisation
from simulation.analysis.exponents.monte_carlo.runs import long_run_model
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.verdicts.comparison import starts
from simulation.analysis.verdicts.comparison.explanations import CheckResult, Explanation
from simulation.analysis.verdicts.comparison.paths import LARGE_LOG_CHANGE, LogPaths
from simulation.analysis.verdicts.comparison.starts import Start
from simulation.analysis.verdicts.comparison.step import FEW_PATHS
from simulation.ensemble import Ensemble

# The most steps of a quick run, which takes a few milliseconds, and of the longest run.
QUICK_STEPS, MOST_STEPS = 20_000, 800_000
# Beyond this factor from its start, a population is near the end of what single precision can hold.
_RANGE = 1e25
# A run is cut short once less than this share of its paths is within that range.
_PATHS_IN_RANGE = 0.75
_FEWEST_FRAMES = 24
# Relaxation times of the hosts that a run must last before it can speak against a verdict.
_RELAXATION_TIMES = 10
_ATTEMPTS = 3


class Run:
    """One run, up to where its population overflows or underflows, if it does.

    `truncated` says that it did. A run is `usable` if enough frames are left to measure a growth rate, and
    `long_enough` if it also lasts for the time `needed`, or for as long as the numbers allow.
    """

    def __init__(self, system: System, ensemble: Ensemble, needed: float) -> None:
        self._states = list(system.model.states)
        in_range = _in_range_so_far(system, ensemble)
        frames = int((in_range.mean(0) >= _PATHS_IN_RANGE).sum())
        paths = in_range[:, max(frames - 1, 0)]
        self._times = ensemble.times[:frames]
        # (paths, frames, states) and (paths, frames, infections)
        self._sizes = ensemble.frames[paths, :frames].astype(float)
        self._logs = ensemble.log_frames[paths, :frames].astype(float)

        self.horizon = float(self._times[-1]) if frames else 0.0
        self.truncated = frames < len(ensemble.times)
        self.usable = frames >= _FEWEST_FRAMES
        self.long_enough = self.usable and (self.truncated or self.horizon >= needed)

    def infection(self, index: int) -> LogPaths:
        return LogPaths(self._times, self._logs[:, :, index])

    def state(self, name: str) -> Array:
        """(paths, frames)."""
        return self._sizes[:, :, self._states.index(name)]

    def is_collapsing(self, name: str) -> bool:
        """Whether a state has fallen far, and is falling still or has reached zero."""
        sizes = self.state(name)
        paths = LogPaths(self._times, np.log(np.maximum(sizes, np.finfo(np.float32).tiny)))
        if not np.median(paths.late_fall()) > LARGE_LOG_CHANGE:
            return False
        return bool(paths.growth().sign < 0 or np.median(sizes[:, -1]) == 0)

    def final_state(self, index: int) -> Start:
        """The last states of the path on which this infection ends in the middle."""
        path = self.infection(index).median_path()
        return dict(zip(self._states, self._sizes[path, -1].tolist(), strict=True))

    def result(self, explanation: Explanation, index: int) -> CheckResult:
        """The explanation, with this run's figures for an infection."""
        paths = self.infection(index)
        growth = paths.growth()
        return CheckResult(explanation, growth.value, growth.error, self.horizon, paths.surviving_share())


def _in_range_so_far(system: System, ensemble: Ensemble) -> Array:
    """(paths, frames): whether the total population has been defined and in range up to each frame."""
    model = system.model
    counts = [state for state in system.structure.core if state not in system.signed]
    sizes = ensemble.frames[:, :, [list(model.states).index(state) for state in counts]]
    total = np.abs(sizes).sum(-1, dtype=float)
    in_range = (total < _RANGE * system.scale) & ~np.isnan(sizes).any(-1)
    # The infected are followed in logarithms, so only hosts can underflow.
    if any(state not in model.infected for state in counts):
        in_range &= total > system.scale / _RANGE
    return np.minimum.accumulate(in_range, axis=1)


class Simulator:
    """Makes runs from one start, and keeps them. `present` are the infections that are not held at zero.

    The infection `invader`, if given, is kept infinitesimal, so that its growth rate is its exponent.

    Any start but the scenario's own lies after the one-off events. Delayed terms take it to have held for all
    earlier time, unless the cases are `newly_infected`: their history is then zero.
    """

    def __init__(
        self,
        system: System,
        start: Start,
        present: Community,
        invader: int | None = None,
        newly_infected: bool = False,
    ) -> None:
        self._system = system
        self._start = start
        self._present = present
        self._invader = invader
        self._newly_infected = newly_infected
        # By step, horizon and number of halvings.
        self._runs: dict[tuple[float, float, int], Run] = {}

    @classmethod
    def from_own_start(cls, system: System) -> "Simulator":
        return cls(system, starts.own_start(system), system.roles.present)

    def from_start(self, start: Start, newly_infected: bool = False) -> "Simulator":
        """From another start. Only the step is chosen again, and not even that for an invader."""
        other = Simulator(self._system, start, self._present, self._invader, newly_infected)
        if self._invader is None:
            other._disease_free_scales = self._disease_free_scales
        else:
            other.scales = self.scales
        return other

    @cached_property
    def scales(self) -> Discretisation:
        """A step that resolves the rates at the start and without disease, and the time that hosts need."""
        system = self._system
        if self._invader is not None:
            slow = tuple(x for x in system.structure.core if x not in system.absent(self._present))
            rare = system.model.infections[self._invader].compartments
            return _time_scales(system, self._start, self._present, slow, rare)
        at_start = _time_scales(system, self._start, self._present, (), ())
        return replace(self._disease_free_scales, step=min(self._disease_free_scales.step, at_start.step))

    @cached_property
    def _disease_free_scales(self) -> Discretisation:
        system = self._system
        infected = tuple(x for group in system.compartments(self._present) for x in group)
        hosts = tuple(x for x in system.structure.core if x not in system.absent(NO_INFECTIONS))
        return _time_scales(system, starts.disease_free(system), NO_INFECTIONS, hosts, infected)

    def run(self, horizon: float, most_steps: int, halvings: int = 0) -> Run:
        """To the horizon, or as far as `most_steps` reach. Each step is then halved `halvings` times.

        A run that overflows at once is made again, shorter and with a smaller step.
        """
        step = self.scales.step
        for _ in range(_ATTEMPTS):
            horizon = min(horizon, most_steps * step)
            run = self._cached(step, horizon, halvings)
            if run.usable:
                break
            step /= 4
            horizon /= 8
        return run

    def at_half_the_step(self, run: Run) -> Run:
        """One of this simulator's runs again, on the same Brownian paths."""
        step, horizon, halvings = next(key for key, each in self._runs.items() if each is run)
        return self._cached(step, horizon, halvings + 1)

    def _cached(self, step: float, horizon: float, halvings: int) -> Run:
        key = step, horizon, halvings
        if key not in self._runs:
            scales = replace(self.scales, step=step, horizon=horizon, paths=FEW_PATHS)
            self._runs[key] = self._simulate(scales, halvings)
        return self._runs[key]

    def _simulate(self, scales: Discretisation, halvings: int) -> Run:
        system = self._system
        values = {name: value.item() for name, value in system.values.items()} | self._start
        cases = system.model.infected
        invaders: tuple[str, ...] = ()
        if self._invader is not None:
            infection = system.model.infections[self._invader]
            cases, invaders = infection.compartments, (infection.name,)
            # The engine rescales an invader, so only the proportions of its compartments count.
            values |= dict.fromkeys(cases, 1.0)
        model = long_run_model(system, scales, frozenset(cases if self._newly_infected else ()))
        if self._invader is None and self._start == starts.own_start(system):
            model = _from_time_zero(system.model, model)
            values = {name: value.item() for name, value in system.given.items()}
        ensemble = engine.simulate_model(
            model, values, invaders=invaders, halvings=halvings, **scales.settings()
        )
        return Run(system, ensemble, _RELAXATION_TIMES * scales.memory + scales.waiting)


def _time_scales(
    system: System, start: Start, present: Community, slow: tuple[str, ...], rare: tuple[str, ...]
) -> Discretisation:
    """`choose_discretisation` at a start, with a memory no shorter than the hosts' slowest relaxation."""
    point = system.at({state: np.array([level]) for state, level in start.items()}, present)
    scales = choose_discretisation(system, present, point, slow, rare)
    hosts = system.disease_free()
    if hosts.point and hosts.stable.all():
        return replace(scales, memory=max(scales.memory, -1 / hosts.leading.real.item()))
    return scales


@lru_cache(maxsize=32)
def _from_time_zero(model: Model, long_run: Model) -> Model:
    """The model with its own history and one-off events, and with the events that `long_run` adds."""
    added = tuple(event for event in long_run.events if event not in model.events)
    if not added and not model.whole:
        return model
    return replace(model, events=model.events + added, whole=False)
