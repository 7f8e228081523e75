"""The step and horizon of the analysis's own simulations, from the time scales of the model at a point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, gcd
from typing import Any

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.structure.environment import settling_time
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Community

FRAMES = 400
_SEED = 20_220_704
_PATHS = 32
_FEWEST_STEPS, _MOST_STEPS = 6_000, 400_000
# Path-steps in one run: a fraction of a second.
_MOST_WORK = 25_000_000


@dataclass(frozen=True)
class Discretisation:
    """`memory` is the longest time over which the states that matter remember where they were."""

    step: float
    horizon: float
    memory: float
    period: float | None
    paths: int = _PATHS

    @property
    def affordable(self) -> bool:
        return self.paths * self.horizon / self.step <= _MOST_WORK

    def lasting(self, horizon: float) -> "Discretisation":
        """As long as asked, where the work allows."""
        return replace(self, horizon=max(min(horizon, _MOST_STEPS * self.step), self.horizon / 4))

    def briefly(self) -> "Discretisation":
        """About a millisecond's work."""
        return replace(self, step=self.step / 2, horizon=_FEWEST_STEPS * self.step / 2, paths=self.paths // 2)

    def settings(self) -> dict[str, Any]:
        horizon = self.horizon
        if self.period:
            # Whole periods in each quarter, and a count that spreads the frames over many phases.
            turns = _whole(horizon / self.period / 4)
            horizon = 4 * self.period * next(k for k in range(turns, turns + 5) if gcd(k, FRAMES) == 1)
        steps = FRAMES * _whole(min(horizon / self.step, 2 * _MOST_WORK / self.paths) / FRAMES)
        return {"paths": self.paths, "horizon": horizon, "dt": horizon / steps, "seed": _SEED, "threads": 1}


def _whole(ratio: float) -> int:
    """Round up. The ratio is often whole but for its last bits, which must not pick the run."""
    return ceil(ratio * (1 - 1e-6))


def plan(
    system: System, community: Community, point: Values, slow: Sequence[str], rare: Sequence[str]
) -> Discretisation:
    """Short steps for all that moves, and time for the `slow` states to forget their start.

    `rare` are the compartments of an absent infection whose proportions must settle as well.
    """
    outside, absent = system.outside, system.absent(community)
    states = tuple(x for x in system.model.states if x not in absent or x in rare)
    rates, memories = _noise_rates(system, point, states, rare), []
    if states:
        present, delayed = system.jacobians(point, states)
        matrix = np.nan_to_num(present + sum(past for _, past in delayed))[0]
        rates += [np.abs(eigenvalues(matrix)).max(), np.abs(np.diag(present[0])).max()]
        memories = [2 * delay.item() for delay, _ in delayed]
        for group in filter(None, (slow, rare)):
            block = [states.index(x) for x in group]
            memories += _memories(eigenvalues(matrix[np.ix_(block, block)]), group is rare, max(rates))
    if outside.switching is not None:
        leaving = outside.switching.sum(1)
        rates.append(leaving.max())
        memories += list(0.5 / leaving[leaving > 0])
    fastest = max((rate for rate in rates if 1e-100 < rate < np.inf), default=1.0)
    memory = max([*memories, 1 / fastest])
    period = None if outside.period is None else outside.period.item()
    step = min(0.15 / fastest, (period or np.inf) / 100)
    horizon = min(max(30 * memory, _FEWEST_STEPS * step), _MOST_STEPS * step)
    return Discretisation(step, horizon + 3 * settling_time(system.structure, outside), memory, period)


def _memories(roots: Array, proportions: bool, fastest: float) -> list[float]:
    """The decay time of each mode; for proportions, relative to the leading one."""
    decay = np.abs(roots.real - proportions * roots.real.max())
    # Near a Hopf point it is the size of the swings that damps them.
    decay = np.maximum(decay, 0.02 * np.abs(roots.imag))
    return list(1 / decay[decay > 1e-7 * fastest])


def _noise_rates(system: System, point: Values, states: Sequence[str], rare: Sequence[str]) -> list[float]:
    """The variance per unit of time of the logarithm of each positive state."""
    law = Law({**system.outside.averaged, **point, **dict.fromkeys(rare, np.array([1e-100]))})
    sizes = {x: law.values[x].item() for x in states if x not in system.signed}
    return [
        np.max(law.mean(system.structure.variance[x])) / size**2 for x, size in sizes.items() if size > 1e-120
    ]
