"""Groups of particles in one State, each group with values of its own, and the reports that they expect."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Symbol

from models.language.evaluate import evaluate
from models.language.functions import names_in
from models.model import Model
from models.parts import MEAN
from models.rewrites.whole import people_per_unit
from simulation.engine import start
from simulation.ensemble import Floats
from simulation.inference.filtering.laws import LAWS
from simulation.scenario import Scenario


class Particles:
    """`varied` has an array over the groups for each value that is not the scenario's.

    Whatever is read off the particles has the shape (groups, count). In whole people a start is rounded,
    which makes the likelihood a step function of it. With `random_rounding` each particle rounds up or down
    at random, which interpolates the likelihood linearly between whole numbers.
    """

    def __init__(
        self,
        scenario: Scenario,
        names: Sequence[str],
        varied: Mapping[str, Floats],
        groups: int,
        count: int,
        random: np.random.Generator,
        horizon: float | None = None,
        random_rounding: bool = False,
    ) -> None:
        model, values = scenario.model, scenario.varied(varied)
        self.groups, self.count, self.random = groups, count, random
        self.observations = [model.observations[name] for name in names]
        self.laws = [LAWS[each.law] for each in self.observations]
        self._summed = [column for column, each in enumerate(self.observations) if each.summed]
        self._sums = np.empty((0, groups * count))
        self._constants = {name: np.reshape(values[name], (-1, 1)) for name in _constant_parameters(model)}
        # By column: the spreads that are the same at every row, and the symbols that the others need.
        self._fixed_spreads = {}
        self._spread_symbols = {}
        for column, observation in enumerate(self.observations):
            if observation.spread is None:
                continue
            changing = names_in([observation.spread]) - self._constants.keys()
            if changing:
                self._spread_symbols[column] = [Symbol(name) for name in sorted(changing - {MEAN.name})]
            else:
                self._fixed_spreads[column] = evaluate(observation.spread, self._constants)
        by_particle = {
            name: np.repeat(value, count) if np.ndim(value) else value for name, value in values.items()
        }
        if random_rounding and model.whole:
            by_particle |= _rounded_at_random(model, by_particle, random)
        self.state = start(
            model,
            by_particle,
            paths=groups * count,
            dt=scenario.dt,
            seed=self._seed(),
            scheme=scenario.scheme,
            horizon=horizon,
            integrands=tuple(self.observations[column].of for column in self._summed),
        )

    def _seed(self) -> int:
        return self.random.bit_generator.random_raw() >> 1

    def advance(self, time: float, continuing: Sequence[int] = ()) -> None:
        """Move on to the next row, and begin new sums, but for those of the columns in `continuing`."""
        self.state.advance(time)
        if self._summed:
            ended = [index for index, column in enumerate(self._summed) if column not in continuing]
            self._sums = self.state.integrals(reset=ended)

    def expected(self, column: int) -> tuple[Floats, Any]:
        """The mean and the spread of a report at this row."""
        observation, shape = self.observations[column], (self.groups, self.count)
        if observation.summed:
            mean = self._sums[self._summed.index(column)].reshape(shape)
        else:
            mean = self.state.evaluate([observation.of]).reshape(shape)
        if observation.spread is None:
            return mean, None
        if column in self._fixed_spreads:
            return mean, self._fixed_spreads[column]
        known = {**self._constants, MEAN.name: mean}
        if symbols := self._spread_symbols[column]:
            known |= zip(map(str, symbols), self.state.evaluate(symbols).reshape(-1, *shape), strict=True)
        return mean, evaluate(observation.spread, known)

    def reports(self, column: int) -> Floats:
        """A report drawn from each particle."""
        with np.errstate(all="ignore"):
            return self.laws[column].draw(self.random, *self.expected(column))

    def resample(self, weights: Floats, count: int | None = None) -> None:
        """Keep `count` particles of each group, in proportion to their weights, with fresh random streams."""
        self.count = count or self.count
        chosen = systematic(weights, self.count, self.random.random((self.groups, 1)))
        self.state = self.state.take(chosen, self._seed())


def _rounded_at_random(
    model: Model, values: Mapping[str, Any], random: np.random.Generator
) -> dict[str, Floats]:
    """The starts that vary, in whole people.

    Their running totals are rounded with one uniform offset, which keeps each mean and a whole total.
    """
    states = [state for state in model.states if np.ndim(values[state])]
    if not states:
        return {}
    scale = people_per_unit(model, values)
    totals = np.cumsum([values[state] * scale for state in states], axis=0)
    counts = np.diff(np.floor(totals + random.random(totals.shape[1])), axis=0, prepend=0)
    return dict(zip(states, counts / scale, strict=True))


def systematic(weights: Floats, count: int, offsets: Floats) -> NDArray[np.intp]:
    """Systematic resampling (Kitagawa 1996): the flat indices of `count` particles from each group.

    `weights` is (groups, particles), and `offsets` (groups, 1) has a uniform number u for each group. With
    the normalised cumulative weights Wᵢ, particle i gets ⌊count Wᵢ + u⌋ - ⌊count Wᵢ₋₁ + u⌋ copies.
    """
    groups = len(weights)
    totals = np.cumsum(weights, axis=1)
    totals *= count / totals[:, -1:]
    totals += offsets
    # Where each particle's copies end in the result.
    ends = np.minimum(totals.astype(np.intp), count)
    ends[:, -1] = count
    ends += np.arange(groups)[:, None] * count
    # The particle at a place is the number of particles whose copies have ended by then.
    return np.bincount(ends.ravel(), minlength=groups * count + 1)[:-1].cumsum()


@lru_cache(maxsize=32)
def _constant_parameters(model: Model) -> tuple[str, ...]:
    """The parameters of the spreads that no event or regime changes."""
    changing = {name for each in model.events for name in each.sets}
    changing |= {name for each in model.regimes for name in each.overrides}
    used = names_in(each.spread for each in model.observations.values() if each.spread is not None)
    return tuple(name for name in model.parameters if name in used - changing)
