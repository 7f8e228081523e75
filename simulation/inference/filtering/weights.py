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

    One buffer is shared with the compiled code. It holds four padded arrays (the means, the spreads, the log
    weights and the linear weights), then the lane numbers 0 to BLOCK - 1, then three results for each group.
    """

    def __init__(self, groups: int, count: int) -> None:
        blocks = groups * count // BLOCK + 2
        padded = blocks * BLOCK
        self._memory = np.zeros(4 * padded + BLOCK + 3 * groups)
        arrays = self._memory[: 4 * padded].reshape(4, padded)
        self._means, self._spreads, self.logs, self.linear = (
            array[: groups * count].reshape(groups, count) for array in arrays
        )
        self._memory[4 * padded : 4 * padded + BLOCK] = np.arange(BLOCK)
        self._results = self._memory[4 * padded + BLOCK :].reshape(groups, 3).T
        # Terms of the log weights that a group's particles share, and that so need not be added to each.
        self._constants = np.zeros((groups, 1))
        # The machine code is freed with the routine, so a reference is kept.
        self._routine = _routine()
        self._weigh = _WEIGH(self._routine.address)
        self._arguments = (self._memory.ctypes.data, blocks, groups, count)
        self._last_spread: Any = None
        self.reset()

    def reset(self) -> None:
        """Make all weights equal."""
        self.logs[:] = 0.0
        self.linear[:] = 1.0

    def multiply(self, law: Law, value: float, mean: Floats, spread: Any) -> None:
        """By the density of a report. A particle that cannot give it gets minus infinity or NaN."""
        self._means[:] = mean
        if spread is not None and spread is not self._last_spread:
            self._spreads[:] = self._last_spread = spread
        self._weigh(law.task, math.log(value) if law.task == LOGNORMAL else value, *self._arguments)
        constant = law.constant(value, spread)
        differs_by_particle = np.ndim(constant) == 2 and np.shape(constant)[1] > 1
        if differs_by_particle:
            self.logs += constant
        else:
            self._constants += constant

    def normalise(self) -> tuple[Floats, Floats, Floats]:
        """For each group: ln of its mean weight before, its effective size, and its weights that were NaN.

        A group without any weight has minus infinity and 0, and starts again with equal weights.
        """
        self._weigh(NORMALISE, 0.0, *self._arguments)
        log_mean, effective, invalid = self._results
        log_mean = np.where(effective > 0, log_mean + self._constants[:, 0], -np.inf)
        self._constants[:] = 0.0
        return log_mean, effective, invalid
