"""The step and horizon of the analysis's own simulations, from the model's time scales at one point."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import ceil, floor, gcd
from typing import Any

import numpy as np

from models.language.evaluate import evaluate
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.matrices import zero_if_not_finite
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import FORWARD_STEP, RARE, TRACE
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.model_structure import Community

# The times at which a run records its states, after the start.
FRAMES = 400
_SEED = 20_220_704
_PATHS = 32
_FEWEST_STEPS, _MOST_STEPS = 6_000, 400_000
# Path-steps in one run: a fraction of a second.
_MOST_WORK = 25_000_000
# The step, times the fastest rate.
_STEP = 0.15
# The horizon, in units of the memory.
_MEMORIES = 30
# Regimes this many times faster than all else act almost as their mean.
_FAST = 50


@dataclass(frozen=True)
class Discretisation:
    step: float
    horizon: float
    # The longest relaxation or correlation time of the states that matter.
    memory: float
    period: float | None
    paths: int = _PATHS
    # How much of the horizon waits for interventions to end, or else the time at which the run begins.
    waiting: float = 0.0
    skip: float = 0.0
    # The part of the memory that a run must outlast: noise on parameters is stationary from the start.
    settling: float = 0.0
    # By how much very fast regimes are slowed down, and the most that this moves a rate.
    slowing: float = 1.0
    distortion: float = 0.0

    @property
    def _work(self) -> float:
        return self.paths * self.horizon / self.step

    @property
    def affordable(self) -> bool:
        return self._work <= _MOST_WORK

    def lasting(self, horizon: float) -> "Discretisation":
        """As long as asked, where the work allows."""
        return replace(self, horizon=max(min(horizon, _MOST_STEPS * self.step), self.horizon / 4))

    def finer(self) -> "Discretisation":
        """A third of the step. Once the steps are many, their number is kept if the memory allows."""
        horizon = self.horizon
        if self._work > _MOST_WORK / 3:
            horizon = max(horizon / 3, min(horizon, _MEMORIES * self.memory + self.waiting))
        return replace(self, step=self.step / 3, horizon=horizon)

    def longer(self, more_paths: bool) -> "Discretisation":
        """Four times the work. More paths do not help where they all oscillate together."""
        if more_paths:
            return replace(self, horizon=2 * self.horizon, paths=2 * self.paths)
        return replace(self, horizon=4 * self.horizon)

    def after_overflow(self, growing: bool) -> "Discretisation":
        """Paths overflow because the step is unstable, or because a population has grown for too long."""
        horizon = self.horizon / 4 if growing else min(self.horizon, _MOST_STEPS * self.step / 4)
        return replace(self, step=self.step / 4, horizon=horizon)

    def settings(self) -> dict[str, Any]:
        """The engine's settings, with a whole number of steps between two frames."""
        horizon = self.horizon
        if self.period:
            # Whole periods in each quarter, and a count that spreads the frames over many phases.
            periods = _round_up(horizon / self.period / 4)
            while gcd(periods, FRAMES) != 1:
                periods += 1
            horizon = 4 * self.period * periods
        steps = FRAMES * _round_up(min(horizon / self.step, 2 * _MOST_WORK / self.paths) / FRAMES)
        return {"paths": self.paths, "horizon": horizon, "dt": horizon / steps, "seed": _SEED, "threads": 1}


def _round_up(ratio: float) -> int:
    """The ratio is often whole but for its last bits, which must not pick the run."""
    return ceil(ratio * (1 - 10 * FORWARD_STEP))


def choose_discretisation(
    system: System,
    community: Community,
    point: Values,
    slow: Sequence[str],
    rare: Sequence[str],
    invaders: Sequence[str] = (),
    skip: bool = False,
) -> Discretisation:
    """Short steps for all that moves near `point`, and time for the `slow` states to forget their start.

    `rare` are the compartments of an absent infection whose proportions must settle as well; other `invaders`
    only need the step to follow them. With `skip`, the run is of `runs.long_run_model`, which can begin
    after a very late intervention, and slow down regimes that no affordable step could follow.
    """
    environment, absent = system.environment, system.absent(community)
    states = tuple(x for x in system.model.states if x not in absent or x in rare or x in invaders)
    rates = _noise_rates(system, point, states, (*rare, *invaders))
    delays: list[float] = []
    relaxation_times: list[float] = []
    if states:
        present, delayed = system.jacobians(point, states)
        jacobian = zero_if_not_finite(present + sum(past for _, past in delayed))[0]
        rates += [np.abs(eigenvalues(jacobian)).max(), np.abs(np.diag(present[0])).max()]
        delays = [delay.item() for delay, past in delayed if past.any()]
        relaxation_times += [2 * delay for delay in delays]
        for group, proportions in ((slow, False), (rare, True)):
            if group:
                block = [states.index(x) for x in group]
                roots = eigenvalues(jacobian[np.ix_(block, block)])
                relaxation_times += _relaxation_times(roots, proportions, max(rates))

    slowing, distortion = 1.0, 0.0
    if environment.switching is not None:
        leaving = environment.switching.sum(1)
        if skip:
            slowing, distortion = _slowing(leaving, _fastest(rates))
        leaving = leaving / slowing
        rates.append(leaving.max())
        relaxation_times += list(0.5 / leaving[leaving > 0])

    fastest = _fastest(rates)
    period = None if environment.period is None else environment.period.item()
    correlation_times = [evaluate(driver.time, system.values).item() for driver in system.model.drivers]
    jump_rates = [evaluate(jump.rate, system.values).item() for jump in system.model.jumps]
    jump_rates = [rate for rate in jump_rates if rate > 0]
    step = min(_STEP / fastest, (period or np.inf) / 100)
    # The engine meets these exactly at any step, so they shorten it by a factor of 8 at most.
    durations = [*correlation_times, *delays, *(1 / rate for rate in jump_rates), *_narrowest_panel(system)]
    limits = [max(each / 4, step / 8) for each in durations if each > 0] + [20 / rate for rate in jump_rates]
    step = min([step, *limits])

    memory = max([*relaxation_times, *correlation_times, *(0.3 / rate for rate in jump_rates), 1 / fastest])
    horizon = min(max(_MEMORIES * memory, _FEWEST_STEPS * step), _MOST_STEPS * step)
    settling = max(relaxation_times, default=0.0)
    found = Discretisation(
        step, horizon, memory, period, settling=settling, slowing=slowing, distortion=distortion
    )
    waiting = 3 * environment.settled_at
    if skip and waiting > _MOST_STEPS * step:
        unit = period or 1.0
        return replace(found, skip=unit * 2.0 ** ceil(np.log2(waiting / unit)))
    return replace(found, horizon=horizon + waiting, waiting=waiting)


def _fastest(rates: Iterable[float]) -> float:
    return max((rate for rate in rates if RARE < rate < np.inf), default=1.0)


def _slowing(leaving: Array, fastest_other: float) -> tuple[float, float]:
    """The power of 4 that leaves the slowest regime `_FAST` times faster than all else, and its bias."""
    excess = leaving[leaving > 0].min(initial=np.inf) / (_FAST * fastest_other)
    if not (excess > 4 and leaving.any()):
        return 1.0, 0.0
    slowing = 4.0 ** floor(np.log(excess) / np.log(4))
    return slowing, fastest_other * slowing / (excess * _FAST) / 4


def _narrowest_panel(system: System) -> list[float]:
    """The shortest part of the seasons, if there are any."""
    seasons = system.environment.seasons
    return [] if seasons is None else [np.diff(np.unique(seasons.edges)).min()]


def _relaxation_times(roots: Array, proportions: bool, fastest: float) -> list[float]:
    """The decay time of each mode; for proportions, relative to the leading one."""
    decay = np.abs(roots.real - roots.real.max() if proportions else roots.real)
    # Near a Hopf point it is the size of the oscillations that damps them.
    decay = np.maximum(decay, 0.02 * np.abs(roots.imag))
    return list(1 / decay[decay > FORWARD_STEP * fastest])


def _noise_rates(system: System, point: Values, states: Sequence[str], rare: Sequence[str]) -> list[float]:
    """The variance per unit of time of the logarithm of each positive state."""
    law = Law({**system.environment.averaged, **point, **dict.fromkeys(rare, np.array([RARE]))})
    sizes = {x: law.values[x].item() for x in states if x not in system.signed}
    return [
        np.max(law.mean(system.structure.variance[x])) / size**2 for x, size in sizes.items() if size > TRACE
    ]
