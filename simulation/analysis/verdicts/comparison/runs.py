"""Runs of the full equations with a fixed seed, and what each shows of an infection."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from models.model import Model
from simulation import engine
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.monte_carlo.discretisation import Discretisation, choose_discretisation
from simulation.analysis.exponents.monte_carlo.runs import long_run_model
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.verdicts.comparison.starts import Start, at_rest, own_start
from simulation.analysis.verdicts.findings import Examination, Seen
from simulation.ensemble import Ensemble

# One block of the engine's lanes, which costs no more than one path; and Student's 99.5% point for so many.
_PATHS, _STANDARD_ERRORS = 16, 2.95
# The most steps of a first look, which takes a few milliseconds, and of the hardest run.
FIRST_STEPS, MOST_STEPS = 20_000, 800_000
# A fall by a factor of e⁹, about 8,000, is no ordinary swing.
_DEEP = 9.0
# Beyond this factor from its start, a population is near the end of what frames and shares can hold.
_RANGE = 1e25
_FEWEST_FRAMES = 24
# Relaxation times of the hosts that a run must last before it can speak against a verdict.
_MEMORIES = 10


@dataclass(frozen=True)
class Growth:
    """A rate, and the half-width of its 99% interval, which also covers how much it is still changing."""

    value: float
    error: float

    @property
    def sign(self) -> int:
        return (self.value > self.error) - (self.value < -self.error)

    def beyond(self, coarser: "Growth") -> "Growth":
        """At a step of zero, by Richardson's rule. What the step still moves counts as error."""
        change = self.value - coarser.value
        return Growth(self.value + change, self.error + 2 * abs(change))


class Trial:
    """One run, up to where the population leaves the range of a number, if it does."""

    def __init__(self, system: System, run: Ensemble, needed: float) -> None:
        self._system, states = system, list(system.model.states)
        core = [states.index(x) for x in system.structure.core if x not in system.signed]
        total = np.abs(run.frames[:, :, core]).sum(-1, dtype=float)
        hosts = any(states[k] not in system.model.infected for k in core)
        inside = (total < _RANGE * system.scale) & ((total > system.scale / _RANGE) | (not hosts))
        inside = np.minimum.accumulate(inside & ~np.isnan(run.frames[:, :, core]).any(-1), axis=1)
        count = int((inside.mean(0) >= 0.75).sum())
        self.cut, self.usable = count < len(run.times), count >= _FEWEST_FRAMES
        paths = inside[:, max(count - 1, 0)]
        self._frames = run.frames[paths, :count].astype(float)
        self._logs = run.log_frames[paths, :count].astype(float)
        self._times = run.times[:count]
        self.horizon = float(self._times[-1]) if count else 0.0
        self.long_enough = self.usable and (self.cut or self.horizon >= needed)

    def report(self, seen: Seen, index: int) -> Examination:
        growth = self.growth(index)
        return Examination(seen, growth.value, growth.error, self.horizon, float(self.kept(index).mean()))

    def _quarters(self, series: Array) -> Array:
        """The means over the last three quarters, on the last axis."""
        width = series.shape[-1] // 4
        return series[..., -3 * width :].reshape(*series.shape[:-1], 3, width).mean(-1)

    def _growth(self, logs: Array) -> Growth:
        if not len(logs) or not np.isfinite(logs[:, -1]).all():
            return Growth(np.nan, np.inf)
        width = logs.shape[-1] // 4
        earlier, later = np.diff(self._quarters(logs)).T / (self._times[width] - self._times[0])
        scatter = _STANDARD_ERRORS * later.std() / np.sqrt(max(len(later) - 1, 1))
        # A cycle leaves a remainder in each quarter's mean, of at most its swing over the number of turns.
        mean = logs[:, -2 * width :].mean(0)
        ripple = mean - np.polyval(np.polyfit(np.arange(len(mean)), mean, 1), np.arange(len(mean)))
        turns = 1 + np.count_nonzero(np.diff(np.sign(ripple))) / 4
        phase = np.ptp(ripple) / turns / self._times[width]
        return Growth(float(later.mean()), float(scatter + abs((later - earlier).mean()) + phase))

    def growth(self, index: int, paths: Array | slice = slice(None)) -> Growth:
        """The late growth rate of an infection."""
        return self._growth(self._logs[paths, :, index])

    def variance(self, index: int) -> float:
        """The variance that ln I gains in a unit of time; 0 if the run cannot tell."""
        logs = self._logs[:, :, index]
        return float(np.nan_to_num(logs[:, -1].var() / self.horizon)) if self.usable else 0.0

    def kept(self, index: int) -> Array:
        """The paths on which the infection, late in the run, still comes near the most that it has been."""
        logs = np.nan_to_num(self._logs[:, :, index], nan=-np.inf, neginf=-np.inf)
        return logs[:, -(logs.shape[1] // 4) :].max(1) > logs.max(1) - _DEEP

    def rises(self, index: int) -> bool:
        """Whether on most paths the infection gets far above its start."""
        logs = np.nan_to_num(self._logs[:, :, index], nan=-np.inf, neginf=-np.inf)
        return bool(np.median(logs.max(1) - logs[:, 0]) > _DEEP)

    def ended(self, index: int) -> bool:
        """Whether the infection is exactly zero, or under it, on most paths."""
        return bool((~np.isfinite(self._logs[:, -1, index])).mean() > 0.5)

    def size(self, index: int, paths: Array | slice = slice(None)) -> float:
        """The infection's usual size late in the run."""
        return float(np.median(self._quarters(np.exp(self._logs[paths, :, index]))[:, -1]))

    def state(self, name: str) -> Array:
        """(paths, frames)."""
        return self._frames[:, :, list(self._system.model.states).index(name)]

    def collapsing(self, name: str) -> bool:
        """Whether a state has fallen far, and is falling still."""
        logs = np.log(np.maximum(self.state(name), np.finfo(np.float32).tiny))
        fall = np.median(logs.max(1) - logs[:, -(logs.shape[1] // 4) :].max(1))
        return bool(fall > _DEEP and (self._growth(logs).sign < 0 or np.median(self.state(name)[:, -1]) == 0))

    def end(self, index: int) -> Start:
        """The last states of the path on which the infection ends in the middle."""
        path = np.argsort(self._logs[:, -1, index])[len(self._logs) // 2]
        return dict(zip(self._system.model.states, self._frames[path, -1].tolist(), strict=True))


class Trials:
    """The runs from one start. With an `invader`, that infection is held infinitesimal beside `present`.

    Any start but the scenario's own comes after the events that happen once, and has been there for ever,
    unless the infected have no `past`.
    """

    def __init__(
        self, system: System, start: Start, present: Community, invader: int | None = None, past: bool = True
    ) -> None:
        self._system, self._present, self._invader = system, present, invader
        self._start, self._own = start, invader is None and start == own_start(system)
        self._past = past
        self._runs: dict[tuple[float, float, int], Trial] = {}

    @cached_property
    def scales(self) -> Discretisation:
        """A step for all that moves at the start and at rest, and the time that the hosts need."""
        system = self._system
        if self._invader is not None:
            hosts = tuple(x for x in system.structure.core if x not in system.absent(self._present))
            return _scales(
                system, self._start, self._present, hosts, system.model.infections[self._invader].compartments
            )
        if (key := (Trials, self._present)) not in system.worked_out:
            infected = tuple(x for group in system.compartments(self._present) for x in group)
            hosts = tuple(x for x in system.structure.core if x not in system.absent(frozenset()))
            system.worked_out[key] = _scales(system, at_rest(system), frozenset(), hosts, infected)
        resting: Discretisation = system.worked_out[key]
        return replace(
            resting, step=min(resting.step, _scales(system, self._start, self._present, (), ()).step)
        )

    def run(self, horizon: float, steps: int, halvings: int = 0) -> Trial:
        """As long as asked, in at most so many steps before halving. One that overflows gets shorter ones."""
        step = self.scales.step
        for _ in range(3):
            length = min(horizon, steps * step)
            if (trial := self._cached(step, length, halvings)).usable:
                break
            step, horizon = step / 4, length / 8
        return trial

    def moved(self, start: Start) -> "Trials":
        """From another start, on the same time scales."""
        other = Trials(self._system, start, self._present, self._invader, self._past)
        other.scales = self.scales
        return other

    def again(self, trial: Trial) -> Trial:
        """On the same Brownian paths, at half the step."""
        step, horizon, halvings = next(key for key, each in self._runs.items() if each is trial)
        return self._cached(step, horizon, halvings + 1)

    def _cached(self, step: float, horizon: float, halvings: int) -> Trial:
        if (key := (step, horizon, halvings)) not in self._runs:
            self._runs[key] = self._run(replace(self.scales, step=step, horizon=horizon), halvings)
        return self._runs[key]

    def _run(self, chosen: Discretisation, halvings: int) -> Trial:
        system, start = self._system, self._start
        new = (
            system.model.infected
            if self._invader is None
            else system.model.infections[self._invader].compartments
        )
        model, invaders = (
            long_run_model(system, chosen, frozenset(() if self._past else new)),
            [],
        )
        if self._invader is not None:
            infection = model.infections[self._invader]
            start, invaders = start | dict.fromkeys(infection.compartments, 1.0), [infection.name]
        values = {name: value.item() for name, value in system.values.items()} | start
        if self._own:
            model, values = (
                _from_the_beginning(system.model, model),
                {x: v.item() for x, v in system.given.items()},
            )
        settings = replace(chosen, paths=_PATHS).settings()
        run = engine.simulate_model(model, values, invaders=tuple(invaders), halvings=halvings, **settings)
        return Trial(system, run, _MEMORIES * chosen.memory + chosen.waiting)


def _scales(
    system: System, start: Start, present: Community, slow: tuple[str, ...], rare: tuple[str, ...]
) -> Discretisation:
    point = system.at({state: np.array([level]) for state, level in start.items()}, present)
    scales, host = choose_discretisation(system, present, point, slow, rare), system.disease_free()
    # However slow the hosts are, a run that ends before they settle shows nothing.
    slowest = -1 / host.leading.real.item() if host.point and host.stable.all() else 0.0
    return replace(scales, memory=max(scales.memory, slowest))


@lru_cache(maxsize=32)
def _from_the_beginning(model: Model, lasting: Model) -> Model:
    """The lasting model, with the history and the events that it leaves out."""
    added = tuple(event for event in lasting.events if event not in model.events)
    same = not added and not model.whole
    return model if same else replace(model, events=model.events + added, whole=False)
