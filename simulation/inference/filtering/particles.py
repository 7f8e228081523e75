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
    which makes the likelihood a staircase. If `blurred`, each particle rounds up or down at random, which
    joins the steps by slopes.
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
        blurred: bool = False,
    ) -> None:
        model, values = scenario.model, scenario.varied(varied)
        self.groups, self.count, self.random = groups, count, random
        self.observations = [model.observations[name] for name in names]
        self.laws = [LAWS[each.law] for each in self.observations]
        self._summed = [column for column, each in enumerate(self.observations) if each.summed]
        self._sums = np.empty((0, groups * count))
        self._steady = {name: np.reshape(values[name], (-1, 1)) for name in _steady(model)}
        self._moving = [
            [Symbol(name) for name in sorted(names_in([each.spread]) - {MEAN.name, *self._steady})]
            if each.spread is not None
            else []
            for each in self.observations
        ]
        # Most spreads are the same at every row.
        self._spreads = {
            column: evaluate(each.spread, self._steady)
            for column, each in enumerate(self.observations)
            if each.spread is not None and names_in([each.spread]) <= self._steady.keys()
        }
        values = {
            name: np.repeat(value, count) if np.ndim(value) else value for name, value in values.items()
        }
        self.state = start(
            model,
            values | _rounded_at_random(model, values, random) if blurred and model.whole else values,
            paths=groups * count,
            dt=scenario.dt,
            seed=self._seed(),
            scheme=scenario.scheme,
            horizon=horizon,
            integrands=tuple(self.observations[column].of for column in self._summed),
        )

    def _seed(self) -> int:
        return self.random.bit_generator.random_raw() >> 1

    def advance(self, time: float, going_on: Sequence[int] = ()) -> None:
        """Move on to the next row, and begin new sums, but for those of the columns in `going_on`."""
        self.state.advance(time)
        if self._summed:
            ended = [index for index, column in enumerate(self._summed) if column not in going_on]
            self._sums = self.state.integrals(reset=ended)

    def expected(self, column: int) -> tuple[Floats, Any]:
        """The mean and the spread of a report at this row."""
        observation, shape = self.observations[column], (self.groups, self.count)
        if observation.summed:
            mean = self._sums[self._summed.index(column)].reshape(shape)
        else:
            mean = self.state.evaluate([observation.of]).reshape(shape)
        if observation.spread is None or column in self._spreads:
            return mean, self._spreads.get(column)
        known = {**self._steady, MEAN.name: mean}
        if moving := self._moving[column]:
            known |= zip(map(str, moving), self.state.evaluate(moving).reshape(-1, *shape), strict=True)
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
    """The starts that vary, in whole people. Each keeps its mean, and a whole total stays as it is."""
    states, scale = (
        [state for state in model.states if np.ndim(values[state])],
        people_per_unit(model, values),
    )
    if not states:
        return {}
    totals = np.cumsum([values[state] * scale for state in states], axis=0)
    counts = np.diff(np.floor(totals + random.random(totals.shape[1])), axis=0, prepend=0)
    return dict(zip(states, counts / scale, strict=True))


def systematic(weights: Floats, count: int, offsets: Floats) -> NDArray[np.intp]:
    """The flat indices that a comb of `count` even teeth, at each group's offset, finds in its weights."""
    groups = len(weights)
    totals = np.cumsum(weights, axis=1)
    totals *= count / totals[:, -1:]
    totals += offsets
    ends = np.minimum(totals.astype(np.intp), count)
    ends[:, -1] = count
    ends += np.arange(groups)[:, None] * count
    return np.bincount(ends.ravel(), minlength=groups * count + 1)[:-1].cumsum()


@lru_cache(maxsize=32)
def _steady(model: Model) -> tuple[str, ...]:
    """The parameters of the spreads that no event or regime changes."""
    changing = {name for each in model.events for name in each.sets}
    changing |= {name for each in model.regimes for name in each.overrides}
    used = names_in(each.spread for each in model.observations.values() if each.spread is not None)
    return tuple(name for name in model.parameters if name in used - changing)
