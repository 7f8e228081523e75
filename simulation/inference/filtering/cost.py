"""What the filter costs, counted and never timed, so that no result depends on the machine."""

import math
from typing import NamedTuple, Self

from models.errors import LimitError
from models.language.evaluate import evaluate
from simulation.inference.filtering.observed import Observed
from simulation.limits import Limits
from simulation.scenario import Scenario

# The unit of work is one step of one state, as in `Limits`. Weighing and resampling a row costs about this.
_ROW = 40
# A chunk of filters fits in the processor's caches, and is over in a fraction of a second.
_CHUNK_PARTICLES, _CHUNK_WORK, _CHUNK_HISTORY = 16_384, 2e8, 2e6


class FilterCost(NamedTuple):
    """Of one pass through the data."""

    steps: float
    per_particle: float
    # The numbers that a particle keeps for the model's delays.
    history: float

    @classmethod
    def of(cls, scenario: Scenario, observed: Observed) -> Self:
        model, end = scenario.model, float(observed.times[-1])
        delays = [float(evaluate(lag.delay, scenario.parameters)) for lag in model.lags]
        history = len(delays) * min(max(delays, default=0), end) / scenario.dt
        steps = end / scenario.dt
        step = len(model.states)
        if model.whole:
            # Whole people take some moves or leaps in each step, each with draws from discrete laws.
            step += 100 * len(model.flows)
        return cls(steps, steps * step + len(observed.times) * (_ROW + history), history)

    def affordable(self, work: float, least: int, most: int) -> int:
        """The particles that so much work pays for, to two figures."""
        return int(float(f"{min(max(work / self.per_particle, least), most):.2g}"))

    @property
    def chunk_capacity(self) -> float:
        """The particles that a chunk holds."""
        return min(_CHUNK_PARTICLES, _CHUNK_WORK / self.per_particle, _CHUNK_HISTORY / (self.history + 1))

    def filters_per_chunk(self, particles: int) -> int:
        return max(1, math.floor(self.chunk_capacity / particles))

    def check(self, limits: Limits, particles: int, passes: int = 1) -> None:
        """Refuse what is too much for one request."""
        offline = " The command line has wider limits." if limits.hosted else ""
        if particles > limits.paths:
            raise LimitError(
                f"particles is {particles:,}; the limit is {limits.paths:,}.{offline}", "particles"
            )
        work = max(particles * passes, 16) * self.per_particle
        if work > limits.work:
            raise LimitError(
                f"This is too much work: {particles * passes:,} particles × {self.steps:,.0f} steps to the "
                f"last row make {work:.2g}; the limit is {limits.work:.2g}. Use a larger dt or fewer "
                f"particles, and check that the times count from the outbreak's start.{offline}",
                "dt",
            )
        size = 8 * particles * self.history
        if size > limits.delay_bytes:
            raise LimitError(
                f"The delays of {particles:,} particles need {size / 1e6:,.0f} MB of history; the limit is "
                f"{limits.delay_bytes / 1e6:,.0f} MB. Use a larger dt or fewer particles.{offline}",
                "dt",
            )
