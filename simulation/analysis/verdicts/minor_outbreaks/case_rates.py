"""How an infection's rates per head change with the number of its cases.

A branching process has the same rates per head at any count. Tracing that gives out, treatment that saturates
and an Allee effect do not. Here the rates are evaluated at whole numbers of cases, on a grid of counts.

With the growth g(n) and the variance v(n) per head at n cases, V(n) = Σ 2 g/v is the potential of the count.
The odds of getting from n to m, against falling back, are about exp(V(m) - V(n)) where that is small (Karlin
and Taylor 1981, chapter 15). It tells which counts matter, and never gives a figure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sympy import Add, Expr

from models.model import Model
from models.parts import Flow
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CONVERGED, RARE, TRACE
from simulation.analysis.structure.expressions import formulas_of, names_in

# The grid: the number of cases in each compartment.
COUNTS = np.unique(np.concatenate([np.arange(1, 9), np.rint(np.geomspace(10, 1e6, 45))]))
# A rate changes sharply if it changes faster than by using up a population of this size, which the branching
# process leaves out too. That is looked for up to the second count.
_SMALLEST_POPULATION, MOST_FIRST_CASES = 200.0, 512.0
# Differences of the potential: an outbreak is large once the odds that it falls back are 1e-4 at most, and a
# count is out of reach at odds of 1e-6.
_LARGE, _OUT_OF_REACH = np.log(1e4), np.log(1e6)
# Shares of the hosts. Under the first, cases are few. Up to the second, the hosts are known from their count.
FEW_SHARE, _MOST_SHARE = 0.1, 0.3
# The counts by which other states are moved beyond the first cases.
_FAR_COUNTS = np.unique(np.concatenate([COUNTS, np.geomspace(1e6, 1e10, 36)]))
# So many cases are never few, whatever the hosts.
_MANY = 1000


class CountDependence(NamedTuple):
    """Each is (points,)."""

    # Where a rate per head changes sharply over the first cases.
    sharp: Array
    # Where any change, however gradual, may help the infection.
    helps: Array


@dataclass(frozen=True, eq=False)
class CaseRates:
    """One infection's rates among hosts that do not change. Arrays have the points on their first axis."""

    model: Model
    compartments: tuple[str, ...]
    # The values of every name, of which those of the compartments are not used.
    hosts: Values
    # The size of one person in the model's units, and the cases at the start: (points, compartments).
    person: Array
    start: Array
    # The uninfected states from which cases come; and, if there is one, the compartments that hold its
    # people.
    susceptibles: tuple[str, ...]
    from_susceptibles: tuple[str, ...]

    @cached_property
    def flows(self) -> list[Flow]:
        """Those that change the infection."""
        return [flow for flow in self.model.flows if not flow.changes.keys().isdisjoint(self.compartments)]

    @cached_property
    def changes(self) -> Array:
        """(flows, compartments)."""
        changes = [[flow.changes.get(state, 0) for state in self.compartments] for flow in self.flows]
        return np.array(changes, float).reshape(-1, len(self.compartments))

    @property
    def at_risk(self) -> Array:
        """The susceptibles, in people. Infinite if cases come from no state."""
        if not self.susceptibles:
            return np.full(len(self.person), np.inf)
        return np.asarray(sum(self.hosts[state] for state in self.susceptibles) / self.person)

    def at(self, points: Array) -> "CaseRates":
        hosts = {name: values[points] for name, values in self.hosts.items()}
        return replace(self, hosts=hosts, person=self.person[points], start=self.start[points])

    def _evaluate(self, formulas: Sequence[Expr], counts: Array, depleted: bool) -> Array:
        """(points, n, formulas), at the counts (n, compartments) or (points, n, compartments).

        If `depleted`, the cases are taken out of the susceptibles.
        """
        sizes = self.person[:, None, None] * counts
        values = {name: each[:, None] for name, each in self.hosts.items()}
        values |= {state: sizes[..., j] for j, state in enumerate(self.compartments)}
        if depleted and self.from_susceptibles:
            (susceptible,) = self.susceptibles
            cases = sum(values[state] for state in self.from_susceptibles)
            values[susceptible] = np.maximum(values[susceptible] - cases, 0)
        found = np.empty((*sizes.shape[:-1], len(formulas)))
        for index, each in enumerate(formulas_of(tuple(formulas))(values)):
            found[..., index] = each
        return found

    def rates(self, counts: Array, depleted: bool = True) -> Array:
        """(points, n, flows), in people a unit of time."""
        rates = self._evaluate([flow.rate for flow in self.flows], counts, depleted)
        return rates / self.person[:, None, None]

    def variances(self, counts: Array, depleted: bool = True) -> Array:
        """(points, n, compartments): the variance of a diffusion, in people squared a unit of time."""
        variances = [Add(*(b**2 for b in self.model.diffusion[x].values())) for x in self.compartments]
        return self._evaluate(variances, counts, depleted) / self.person[:, None, None] ** 2

    @cached_property
    def dependence(self) -> CountDependence:
        """Compares the rates per head at each of COUNTS with those of an infinitesimal infection."""
        each = np.append(RARE, COUNTS)[:, None]
        counts = each * np.ones(len(self.compartments))
        totals = COUNTS * len(self.compartments)
        # (points, 1 + counts, flows)
        per_head = self.rates(counts, depleted=False) / each
        change = per_head[:, 1:] - per_head[:, :1]
        scale = np.abs(per_head[:, :2]).sum(-1).min(1)[:, None]

        relative_change = np.abs(change).sum(-1) / scale
        if not self.model.whole:
            variance = self.variances(counts, depleted=False).sum(-1) / each[:, 0]
            relative_change = np.maximum(relative_change, np.abs(variance[:, 1:] / variance[:, :1] - 1))
        sharp = (relative_change > totals / _SMALLEST_POPULATION) & (COUNTS <= MOST_FIRST_CASES)

        # A flow between two compartments adds no case, and any change in it may help or harm.
        cases_added = self.changes.sum(-1)
        gain = np.where(cases_added == 0, np.abs(change), change * cases_added)
        helps = (gain.max(-1, initial=0) > CONVERGED * scale) & (totals <= self.at_risk[:, None])
        return CountDependence(sharp.any(1), helps.any(1))

    def with_other_counts_changed(self) -> Iterator[tuple["CaseRates", Array]]:
        """Each way in which the first cases may sharply change their own rates through another state.

        Tracing that stops after three removals is an example. Every state that the cases move is raised and
        lowered by each of COUNTS. Yields the rates after such a move, and the points where they differ
        sharply.
        """
        # Using up one of n susceptibles changes a rate by 1/n, which is no sharp change.
        smallest_pool = self._smallest_pool
        gradual = np.maximum(1 / _SMALLEST_POPULATION, 3 / smallest_pool)
        one_each = np.ones((1, len(self.compartments)))
        before = self.rates(one_each, depleted=False)[:, 0]
        for state in self._other_states_in_rates():
            for count in COUNTS[COUNTS <= MOST_FIRST_CASES]:
                for move in (count, -count):
                    moved = self._moved(state, move)
                    after = moved.rates(one_each, depleted=False)[:, 0]
                    change = np.abs(after - before).sum(-1) / np.abs(before).sum(-1)
                    sharp = (change > count * gradual) & (count <= _MOST_SHARE * smallest_pool)
                    if sharp.any():
                        yield moved, sharp

    def with_other_counts_within(self, reach: Array) -> Iterator[tuple["CaseRates", Array]]:
        """The same for moves of any size up to `reach` (points,), as when a stock of 600 tests runs out.

        Here a change counts if, from one count to the next, it is faster than by using up the susceptibles.
        """
        one_each = np.ones((1, len(self.compartments)))
        at_start = self.rates(one_each, depleted=False)[:, 0]
        scale, pool = np.abs(at_start).sum(-1), self._smallest_pool
        for state in self._other_states_in_rates():
            # A total that is lowered too far would raise the rates by itself, as their denominator.
            for sign, most in ((1, pool), (-1, _MOST_SHARE * pool)):
                before, last = at_start, 0.0
                for count in _FAR_COUNTS:
                    within = last < np.minimum(reach, most)
                    if not within.any():
                        break
                    moved = self._moved(state, sign * count)
                    after = moved.rates(one_each, depleted=False)[:, 0]
                    change = np.abs(after - before).sum(-1) / scale
                    sharp = within & (change > np.maximum(3 * (count - last) / pool, CONVERGED))
                    if sharp.any():
                        yield moved, sharp
                    before, last = after, count

    @property
    def _smallest_pool(self) -> Array:
        """(points,): the fewest people in any state of susceptibles that is not empty."""
        pools = [np.where(self.hosts[x] > 0, self.hosts[x], np.inf) / self.person for x in self.susceptibles]
        return np.asarray(np.min([np.full(len(self.person), np.inf), *pools], axis=0))

    def _moved(self, state: str, people: float) -> "CaseRates":
        """With so many more people in a state, which is not taken below zero."""
        size = np.maximum(self.hosts[state] + people * self.person, np.minimum(self.hosts[state], 0))
        return replace(self, hosts={**self.hosts, state: size})

    def _other_states_in_rates(self) -> list[str]:
        """The states outside the infection that its cases move, directly or not, and that its rates use."""
        uses = {state: names_in([drift]) for state, drift in self.model.drift.items()}
        moved = set(self.compartments)
        for _ in uses:
            moved |= {state for state, names in uses.items() if not moved.isdisjoint(names)}
        in_rates = names_in(flow.rate for flow in self.flows)
        return [x for x in self.model.states if x in moved and x in in_rates and x not in self.model.infected]


class CountProfile:
    """The infection at each of COUNTS. Arrays are (points, counts) unless they say otherwise."""

    def __init__(self, cases: CaseRates) -> None:
        self.cases = cases
        # (counts,): the cases in all compartments together.
        self.totals = COUNTS * len(cases.compartments)
        # (points, counts, compartments, flows)
        self.per_head = self._per_head()
        self.growth = abscissa(self.per_head @ cases.changes)
        if cases.model.whole:
            variance = (np.abs(self.per_head) @ cases.changes.sum(-1) ** 2).max(-1)
        else:
            variance = cases.variances(COUNTS[:, None] * np.ones(len(cases.compartments))).max(-1) / COUNTS
        # 2 g/v, the slope of the potential.
        self.slope = np.nan_to_num(2 * self.growth / np.maximum(variance, TRACE)).clip(-_LARGE, _LARGE)
        self._potential_steps = self.slope * np.diff(self.totals, prepend=0)
        self._past_start = self.totals >= cases.start.sum(-1, keepdims=True)

    def _per_head(self) -> Array:
        """A flow counts for the compartment that it empties, or else for those that drive it when alone."""
        count, changes = len(self.cases.compartments), self.cases.changes
        alone = self.cases.rates((COUNTS[:, None, None] * np.eye(count)).reshape(-1, count))
        shares = np.abs(np.nan_to_num(alone)).reshape(len(alone), len(COUNTS), count, -1) + TRACE
        shares = np.where((changes < 0).any(-1), (changes < 0).T, shares)
        together = self.cases.rates(COUNTS[:, None] * np.ones(count)) / COUNTS[:, None]
        return np.asarray(shares / shares.sum(-2, keepdims=True) * together[:, :, None])

    @cached_property
    def critical_count(self) -> Array:
        """(points,): the least count at which it grows, if the start can get there; otherwise infinity."""
        grows = self.growth > 0
        first = grows.argmax(1)
        on_the_way = self._past_start & (np.arange(len(COUNTS)) < first[:, None])
        barrier = -(self._potential_steps * on_the_way).sum(1)
        return np.where(grows.any(1) & (barrier < _OUT_OF_REACH), self.totals[first], np.inf)

    @property
    def critical_count_is_small(self) -> Array:
        """(points,)."""
        return self.critical_count <= np.minimum(FEW_SHARE * self.cases.at_risk, _MANY)

    @cached_property
    def large_index(self) -> Array:
        """(points,): the index of the first count past the start that an outbreak hardly falls back from.

        It is -1 where there is none.
        """
        potential = np.cumsum(self._potential_steps, 1)
        risen = potential - np.minimum(np.minimum.accumulate(potential, 1), 0)
        large = (risen >= _LARGE) & (self.growth > 0) & self._past_start
        large &= self.totals <= _MOST_SHARE * self.cases.at_risk[:, None]
        return np.where(large.any(1), large.argmax(1), -1)
