"""The functions of the free values that get a profile of their own: each infection's exponents and R0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.model import Model
from simulation.analysis.structure.changes import changes_with_time
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.analysis.verdicts.grid import Grid, InfectionGrid
from simulation.ensemble import Floats


class Kind(NamedTuple):
    key: str
    # For a sentence, with a place for the infection's name.
    words: str
    in_grid: Callable[[InfectionGrid], Floats]
    # The value, and the ends of its Monte Carlo interval if it was simulated.
    in_verdict: Callable[[InfectionVerdict], tuple[float | None, ...]]


EXPONENT = Kind(
    "exponent", "the exponent of {}", lambda x: x.exponent, lambda x: (x.exponent, *(x.interval or ()))
)
DECIDING_EXPONENT = Kind(
    "deciding_exponent",
    "the deciding exponent of {}",
    lambda x: x.deciding_exponent,
    lambda x: (x.deciding_exponent, *(x.deciding_interval or ())),
)
R0 = Kind("r0", "R0 of {}", lambda x: x.r0, lambda x: (x.r0,))
R_AFTER = Kind(
    "r_after", "the reproduction number of {} after the change", lambda x: x.r_after, lambda x: (x.r_after,)
)


class Derived(NamedTuple):
    kind: Kind
    infection: str

    @property
    def name(self) -> str:
        """Such as "r0 of I". No free value has a space in its name."""
        return f"{self.kind.key} of {self.infection}"

    @property
    def words(self) -> str:
        return self.kind.words.format(self.infection)

    def in_grid(self, grid: Grid) -> Floats:
        return np.asarray(self.kind.in_grid(grid.infections[self.infection]))


def derived_quantities(model: Model) -> list[Derived]:
    """Without those that equal another in this model."""
    kinds = [EXPONENT, R0]
    if len(model.infections) > 1:
        kinds.append(DECIDING_EXPONENT)
    if model.events or changes_with_time(model):
        kinds.append(R_AFTER)
    return [Derived(kind, infection.name) for infection in model.infections for kind in kinds]
