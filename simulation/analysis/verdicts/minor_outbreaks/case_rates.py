"""How an infection's rates per head change with the number of its cases.

A branching process has the same rates per head at any count. Tracing that gives out, treatment that saturates
and an Allee effect do not. Here the rates are evaluated at whole numbers of cases, on a ladder of counts.

With growth g(n) and variance v(n) per head at n cases, V(n) = Σ 2 g/v is the potential of the count. The odds
of getting from n to m, against falling back, are about exp(V(m) - V(n)) where that is small (Karlin and
Taylor 1981, chapter 15). It tells which counts matter, and never gives a figure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sympy import Add, Expr

from models.model import Model
from models.parts import Flow
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import CONVERGED, RARE, TRACE
from simulation.analysis.structure.expressions import formulas_of

# The cases in each compartment, at each rung.
RUNGS = np.unique(np.concatenate([np.arange(1, 9), np.rint(np.geomspace(10, 1e6, 45))]))
# A change by less than 1/_CROWD a case is that of a population of this size as it is used up, which the
# branching process leaves out too. It is looked for up to _FIRST cases.
_CROWD, _FIRST = 200.0, 512.0
# Differences of the potential: an outbreak is large once it has fallen back with odds of 1e-4 at most, and a
# count is out of reach at odds of 1e-6.
_LARGE, _OUT_OF_REACH = np.log(1e4), np.log(1e6)
# Shares of the hosts. Under the first, cases are few. Up to the second, the hosts are known from their count.
_FEW_SHARE, _MOST_SHARE = 0.1, 0.3
# So many cases are never few, whatever the hosts.
_MANY = 1000


@dataclass(frozen=True, eq=False)
class Cases:
    """One infection among hosts that stay as they are. Every array has the points on its first axis."""

    model: Model
    own: tuple[str, ...]
    hosts: Values
    # The size of one case in the model's units, and the cases at the start: (points, compartments).
    person: Array
    start: Array
    # The uninfected states from which cases come, and the compartments that hold people from the only one.
    pools: tuple[str, ...]
    drawn: tuple[str, ...]

    @cached_property
    def flows(self) -> list[Flow]:
        return [flow for flow in self.model.flows if not flow.changes.keys().isdisjoint(self.own)]

    @cached_property
    def changes(self) -> Array:
        """(flows, compartments)."""
        changes = [[flow.changes.get(state, 0) for state in self.own] for flow in self.flows]
        return np.array(changes, float).reshape(-1, len(self.own))

    @property
    def at_risk(self) -> Array:
        """In people. Infinite if cases come from no state."""
        if not self.pools:
            return np.full(len(self.person), np.inf)
        return np.asarray(sum(self.hosts[state] for state in self.pools) / self.person)

    def at(self, points: Array) -> "Cases":
        hosts = {name: values[points] for name, values in self.hosts.items()}
        return replace(self, hosts=hosts, person=self.person[points], start=self.start[points])

    def evaluated(self, formulas: Sequence[Expr], counts: Array, depleted: bool = True) -> Array:
        """(points, n, formulas), at the counts (n, compartments) or (points, n, compartments).

        If `depleted`, the cases are taken out of the hosts from whom they came.
        """
        sizes = self.person[:, None, None] * counts
        values = {name: each[:, None] for name, each in self.hosts.items()}
        values |= {state: sizes[..., j] for j, state in enumerate(self.own)}
        if depleted and self.drawn:
            (pool,) = self.pools
            values[pool] = np.maximum(values[pool] - sum(values[state] for state in self.drawn), 0)
        found = np.empty((*sizes.shape[:-1], len(formulas)))
        for index, each in enumerate(formulas_of(tuple(formulas))(values)):
            found[..., index] = each
        return found

    def rates(self, counts: Array, depleted: bool = True) -> Array:
        """(points, n, flows), in people a unit of time."""
        return (
            self.evaluated([flow.rate for flow in self.flows], counts, depleted) / self.person[:, None, None]
        )

    def noises(self, counts: Array, depleted: bool = True) -> Array:
        """(points, n, compartments): the variance of a diffusion, in people squared a unit of time."""
        variances = [Add(*(b**2 for b in self.model.diffusion[x].values())) for x in self.own]
        return self.evaluated(variances, counts, depleted) / self.person[:, None, None] ** 2

    @cached_property
    def dependence(self) -> tuple[Array, Array]:
        """Where a rate per head changes sharply over the first cases; and where any change helps them."""
        rungs = np.append(RARE, RUNGS)[:, None]
        counts, totals = rungs * np.ones(len(self.own)), RUNGS * len(self.own)
        per_head = self.rates(counts, depleted=False) / rungs
        change, scale = per_head[:, 1:] - per_head[:, :1], np.abs(per_head[:, :2]).sum(-1).min(1)[:, None]
        moved = np.abs(change).sum(-1) / scale
        if not self.model.whole:
            noise = self.noises(counts, depleted=False).sum(-1) / rungs[:, 0]
            moved = np.maximum(moved, np.abs(noise[:, 1:] / noise[:, :1] - 1))
        sharp = (moved > totals / _CROWD) & (RUNGS <= _FIRST)
        net = self.changes.sum(-1)
        # A faster passage between two compartments may help or harm.
        helps = np.maximum(change * net, np.abs(change) * (net == 0)).max(-1, initial=0) > CONVERGED * scale
        return sharp.any(1), (helps & (totals <= self.at_risk[:, None])).any(1)


class Ladder:
    """The infection at each of RUNGS. Arrays are (points, rungs) unless they say otherwise."""

    def __init__(self, cases: Cases) -> None:
        self.cases, self.totals = cases, RUNGS * len(cases.own)
        # (points, rungs, compartments, flows)
        self.per_head = self._per_head()
        self.growth = abscissa(self.per_head @ cases.changes)
        if cases.model.whole:
            variance = (np.abs(self.per_head) @ cases.changes.sum(-1) ** 2).max(-1)
        else:
            variance = cases.noises(RUNGS[:, None] * np.ones(len(cases.own))).max(-1) / RUNGS
        self.slope = np.nan_to_num(2 * self.growth / np.maximum(variance, TRACE)).clip(-_LARGE, _LARGE)
        self._steps = self.slope * np.diff(self.totals, prepend=0)
        self._past_start = self.totals >= cases.start.sum(-1, keepdims=True)

    def _per_head(self) -> Array:
        """A flow counts for the compartment that it empties, or else for those that drive it when alone."""
        count, changes = len(self.cases.own), self.cases.changes
        alone = self.cases.rates((RUNGS[:, None, None] * np.eye(count)).reshape(-1, count))
        shares = np.abs(np.nan_to_num(alone)).reshape(len(alone), len(RUNGS), count, -1) + TRACE
        shares = np.where((changes < 0).any(-1), (changes < 0).T, shares)
        together = self.cases.rates(RUNGS[:, None] * np.ones(count)) / RUNGS[:, None]
        return np.asarray(shares / shares.sum(-2, keepdims=True) * together[:, :, None])

    @cached_property
    def turning_count(self) -> Array:
        """(points,): the least count at which it grows, if the start can get there; otherwise infinity."""
        grows = self.growth > 0
        first = grows.argmax(1)
        on_the_way = self._past_start & (np.arange(len(RUNGS)) < first[:, None])
        within_reach = grows.any(1) & (-(self._steps * on_the_way).sum(1) < _OUT_OF_REACH)
        return np.where(within_reach, self.totals[first], np.inf)

    @property
    def turns_at_a_few(self) -> Array:
        return self.turning_count <= np.minimum(_FEW_SHARE * self.cases.at_risk, _MANY)

    @cached_property
    def large(self) -> Array:
        """(points,): the first rung from the start on that an outbreak hardly comes back from, or else -1."""
        potential = np.cumsum(self._steps, 1)
        risen = potential - np.minimum(np.minimum.accumulate(potential, 1), 0)
        large = (risen >= _LARGE) & (self.growth > 0) & self._past_start
        large &= self.totals <= _MOST_SHARE * self.cases.at_risk[:, None]
        return np.where(large.any(1), large.argmax(1), -1)
