"""The weights of groups of particles, kept as logarithms, and changed by compiled code."""

import ctypes
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from simulation.engine import cache as routines
from simulation.engine.layout import BLOCK
from simulation.engine.machine import Routine
from simulation.ensemble import Floats
from simulation.inference.filtering.laws import LOGNORMAL, NORMALISE, Law

_WEIGH = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, *[ctypes.c_int64] * 4)


def _build() -> Any:
    from simulation.inference.filtering import native

    return native.module()


@cache
def _routine() -> Routine:
    """From the engine's cache, or else compiled now. It serves every model."""
    here = Path(__file__).parent
    source = "".join((here / name).read_text("utf-8") for name in ("native.py", "laws.py"))
    return routines.routine(f"{routines.DRIVER} of the weights\n{source}", _build)


class Weights:
    """`logs` and `linear` are (groups, count). After `normalise`, the mean of exp(logs) is 1 in each group.

    The memory holds the means, the spreads, the logs and the linear weights, each padded by a block; then the
    numbers of a block's places; then three results for each group.
    """

    def __init__(self, groups: int, count: int) -> None:
        blocks = groups * count // BLOCK + 2
        self._memory = memory = np.zeros((4 * blocks + 1) * BLOCK + 3 * groups)
        rows, rest = memory[: 4 * blocks * BLOCK].reshape(4, -1), memory[4 * blocks * BLOCK :]
        self._means, self._spreads, self.logs, self.linear = (
            x[: groups * count].reshape(groups, count) for x in rows
        )
        rest[:BLOCK] = np.arange(BLOCK)
        self._results, self._constants = rest[BLOCK:].reshape(groups, 3).T, np.zeros((groups, 1))
        # The code lives only as long as this object of it.
        self._routine = _routine()
        self._weigh, self._arguments = (
            _WEIGH(self._routine.address),
            (memory.ctypes.data, blocks, groups, count),
        )
        self._spread: Any = None
        self.even_out()

    def even_out(self) -> None:
        self.logs[:], self.linear[:] = 0.0, 1.0

    def multiply(self, law: Law, value: float, mean: Floats, spread: Any) -> None:
        """By the density of a report. A particle that cannot give it gets minus infinity or NaN."""
        self._means[:] = mean
        if spread is not None and spread is not self._spread:
            self._spreads[:] = self._spread = spread
        self._weigh(law.number, math.log(value) if law.number == LOGNORMAL else value, *self._arguments)
        constant = law.constant(value, spread)
        if np.shape(constant)[1:] > (1,):
            self.logs += constant
        else:
            self._constants += constant

    def normalise(self) -> tuple[Floats, Floats, Floats]:
        """For each group: ln of its mean weight before, its effective size, and its weights that were NaN.

        A group without any weight has minus infinity and 0, and starts again with even weights.
        """
        self._weigh(NORMALISE, 0.0, *self._arguments)
        level, effective, broken = self._results
        level = np.where(effective > 0, level + self._constants[:, 0], -np.inf)
        self._constants[:] = 0.0
        return level, effective, broken
