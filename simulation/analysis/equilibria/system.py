"""A model at one or many points of its values, and its noise-free rest points there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sympy import Expr

from models.model import Model
from simulation.analysis.equilibria.newton import solve
from simulation.analysis.equilibria.residuals import RestProblem
from simulation.analysis.numerics.points import Array, Values, in_front, shape_of
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.structure.environment import environment
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import TINY, Community, names_in, structure_of, without
from simulation.analysis.structure.roles import NOBODY, Roles, Trait, traits
from simulation.analysis.structure.totals import Totals, drifts, totals


@dataclass(frozen=True, eq=False)
class DiseaseFreeState:
    """The noise-free, disease-free rest point. Where there is none, `point` holds the start."""

    point: Values
    # The rightmost eigenvalue there, and the largest size of one; NaN where there is no rest point.
    leading: Array
    fastest: Array

    @property
    def settled(self) -> Array:
        return np.isfinite(self.leading)

    @property
    def stable(self) -> Array:
        return self.leading.real < -1e-9 * self.fastest

    @property
    def neutral(self) -> Array:
        """Where a small push is kept, so that the rest point is one of a continuum."""
        return np.abs(self.leading.real) <= 1e-9 * self.fastest

    @property
    def trapped(self) -> Array:
        """Where the point repels, yet the start leads to it, as with no hosts to give birth."""
        return (self.leading.real > 1e-9 * self.fastest) & (self.leading.imag == 0)

    @property
    def attained(self) -> Array:
        return self.stable | self.neutral | self.trapped


class System:
    """Holds what every part of the analysis shares, so that each piece is computed once."""

    def __init__(self, model: Model, values: Mapping[str, float | Array]) -> None:
        self.model, self.structure = model, structure_of(model)
        self.shape = shape_of(values.values()) or (1,)
        self.axes = len(self.shape)
        arrays = {name: np.asarray(value, float) for name, value in values.items()}
        self.values = {name: a.reshape((1,) * (self.axes - a.ndim) + a.shape) for name, a in arrays.items()}
        self.outside = environment(self.structure, self.values, self.axes)
        self.everywhere = np.ones((1,) * self.axes, bool)
        total = sum(np.abs(self.values[state]) for state in model.states)
        self.scale = np.where(total > 0, total, 1.0)
        sizes = {x: np.abs(self.values[x]) * (x not in model.infected) for x in model.states}
        self.units = {x: np.where(size > 0, size, self.scale) for x, size in sizes.items()}
        self._hosts: dict[tuple[str, ...], DiseaseFreeState] = {}

    @cached_property
    def traits(self) -> dict[Trait, Array]:
        return traits(self.structure, self.outside, self.axes)

    @cached_property
    def roles(self) -> Roles:
        """A grid is split beforehand, so that its points agree on these."""
        held = frozenset(trait for trait, where in self.traits.items() if np.any(where))
        return Roles(len(self.model.infections), held)

    @cached_property
    def calm(self) -> "System":
        """Without the Itô correction that Stratonovich noise leaves in the drift."""
        used = names_in(self.model.drift.values()).intersection(self.model.intensities)
        if self.model.calm is self.model and not any(self.values[name].any() for name in used):
            return self
        return System(self.model.calm, {**self.values, **dict.fromkeys(used, 0.0)})

    @cached_property
    def signed(self) -> frozenset[str]:
        """The uninfected states that the equations let cross zero."""
        typical = {**self.outside.averaged, **self.units}

        def crosses(state: str) -> bool:
            at_zero = {**typical, state: 0 * self.scale}
            law = Law({**at_zero, **{lag: at_zero[x] for lag, x in self.structure.lagged.items()}})
            shaken = law.mean(without(self.structure.variance[state], self.absent(NOBODY))) > 1e-200
            pushed = law.mean(without(self.structure.drift[state], self.absent(NOBODY))) < 0
            return bool(np.any(shaken | pushed | (self.values[state] < 0)))

        typical |= dict.fromkeys(self.absent(NOBODY), TINY)
        return frozenset(x for x in self.model.states if x not in self.model.infected and crosses(x))

    @cached_property
    def conserved(self) -> Totals | None:
        return self.totals(self.structure.core)

    def totals(self, states: tuple[str, ...]) -> Totals | None:
        return totals(self.structure, states, self.outside.averaged, self.units, self.axes)

    def compartments(self, community: Community) -> tuple[tuple[str, ...], ...]:
        return tuple(self.model.infections[index].compartments for index in sorted(community))

    def absent(self, community: Community) -> frozenset[str]:
        """The symbols that are zero while only this community, and what is imported, is present."""
        return self.structure.owned(frozenset(range(self.roles.count)) - community - self.roles.background)

    def needs(self, expressions: Sequence[Expr], community: Community) -> tuple[str, ...]:
        """The states on which the expressions depend, directly or not, beside the community."""
        return self.structure.ancestors(self.structure.states_in(expressions), self.absent(community))

    def at(self, point: Values, community: Community = NOBODY) -> dict[str, Array]:
        """The states and their lags at a rest point, with the absent at next to nothing."""
        states = {**{x: self.values[x] for x in self.model.states}, **point}
        states |= dict.fromkeys(self.absent(community), TINY * self.everywhere)
        return states | {lag: states[state] for lag, state in self.structure.lagged.items()}

    def law_at(self, point: Values, community: Community = NOBODY) -> Law:
        """The law with the states at a point, and the environment still moving."""
        return Law({**self.outside.averaged, **self.at(point, community)}, self.outside.law.factors)

    def problem(self, community: Community, states: tuple[str, ...] | None = None) -> RestProblem:
        """The rest of the `states`, by default all that bear on an infection, with the community present."""
        conserved = self.conserved if states is None else self.totals(states)
        groups, absent = self.compartments(community), self.absent(community)
        hosts = (
            x for x in states or self.structure.core if x not in absent and all(x not in g for g in groups)
        )
        values = {**self.outside.averaged, **dict.fromkeys(absent, TINY * self.everywhere)}
        return RestProblem(
            self.structure, values, self.units, tuple(hosts), self.signed, conserved, absent, groups
        )

    def disease_free(self, needed: Sequence[str] = ()) -> DiseaseFreeState:
        """The disease-free rest point of the states that bear on an infection, and of any others needed."""
        core = self.structure.core
        states = self.structure.ancestors({*core, *needed}, frozenset())
        if states not in self._hosts:
            self._hosts[states] = self._host(self.problem(NOBODY, None if states == core else states))
        return self._hosts[states]

    def _host(self, problem: RestProblem) -> DiseaseFreeState:
        start = {state: self.values[state] for state in problem.hosts}
        if not start:
            return DiseaseFreeState({}, -1.0 * self.everywhere, np.zeros(()))
        guess = dict(start)
        if problem.totals:
            # Where the equations leave it open, the infected rejoin the largest class: the susceptibles.
            largest = max(start, key=lambda state: start[state].mean())
            infected = sum(self.values[state] for state in problem.totals.states if state not in start)
            counted = problem.totals.weights[..., problem.totals.states.index(largest)].any(-1)
            guess[largest] = start[largest] + infected * counted
        point, jacobian = solve(problem, guess, self.everywhere)
        rates = eigenvalues(jacobian)
        leading = np.take_along_axis(rates, rates.real.argmax(-1)[..., None], -1)[..., 0]
        point = {state: np.where(np.isfinite(leading), value, start[state]) for state, value in point.items()}
        return DiseaseFreeState(point, leading, np.abs(rates).max(-1))

    def jacobians(self, point: Values, states: tuple[str, ...]) -> tuple[Array, list[tuple[Array, Array]]]:
        """The drift's derivatives at a point of all states, by differences, on the last two axes.

        They are taken by the present states, and then by the past ones, each with its delay.
        """
        lags = [lag for lag in self.model.lags if lag.state in states]
        names = [*states, *(lag.symbol.name for lag in lags)]
        own = [self.structure.lagged.get(name, name) for name in names]
        count, values = len(names), {**self.outside.averaged, **point}
        # An absent infection's own rows take a step far too small for the others to feel.
        moves = in_front(np.stack([np.eye(count), -np.eye(count), 1e-90 * np.eye(count)], 1), self.axes)
        zero = [np.abs(point[state]) <= TINY for state in own]
        steps = [
            np.where(z, 1e-8 * self.units[x], 1e-5 * np.abs(point[x])) for z, x in zip(zero, own, strict=True)
        ]
        for index, name in enumerate(names):
            move = np.where(zero[index], np.maximum(moves[index], 0), moves[index])
            values[name] = point[own[index]] + move * steps[index]
        up, down, slight = np.moveaxis(drifts(self.structure, states, values, moves.shape[1:]), 1, 0)
        columns = []
        for j in range(count):
            column = (up[:, j] - down[:, j]) / np.where(zero[j], steps[j], 2 * steps[j])
            for i, state in enumerate(states):
                exact = zero[i] & zero[j] & (np.abs(down[i, j]) < 1e-120) & (state in self.model.infected)
                column[i] = np.where(exact, slight[i, j] / (1e-90 * steps[j]), column[i])
            columns.append(np.moveaxis(column, 0, -1))
        delays = [Law(self.values).mean(lag.delay) for lag in lags]
        pasts = [c[..., None] * (np.array(states) == x) for c, x in zip(columns, own, strict=True)][
            len(states) :
        ]
        return np.stack(columns[: len(states)], -1), list(zip(delays, pasts, strict=True))


def subset(model: Model, values: Values, where: Array) -> System:
    """The chosen points, in a row."""
    picked = {
        name: np.broadcast_to(v, where.shape)[where] if v.size > 1 else v.ravel()
        for name, v in values.items()
    }
    return System(model, picked)


def alike(model: Model, values: Values, valid: Array) -> Iterator[tuple[Array | None, System]]:
    """The valid points, in groups that agree on every infection's roles. None stands for all points."""
    whole = System(model, values)
    mixed = [where for where in whole.traits.values() if np.any(where) and not np.all(where)]
    if not mixed and valid.all():
        yield None, whole
        return
    kinds = np.zeros(valid.shape, int)
    for where in mixed:
        kinds = np.unique(2 * kinds + where, return_inverse=True)[1].reshape(valid.shape)
    for kind in np.unique(kinds[valid]):
        where = valid & (kinds == kind)
        yield where, subset(model, values, where)
