"""A model at one or many points of its values, and its noise-free rest points there."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from sympy import Expr

from models.model import Model
from models.rewrites.whole_noise import zero_intensities
from simulation.analysis.equilibria.disease_free import DiseaseFreeState, disease_free_state
from simulation.analysis.equilibria.residuals import EquilibriumProblem
from simulation.analysis.numerics.memo import Result, digest_of, remembered, token
from simulation.analysis.numerics.points import Array, Values, leading_axes, shape_of
from simulation.analysis.numerics.spectra import characteristic_roots
from simulation.analysis.numerics.tolerances import (
    CENTRAL_STEP,
    FORWARD_STEP,
    RARE,
    SAME,
    SQUARED_TRACE,
    TINY,
    TRACE,
)
from simulation.analysis.structure.conservation import ConservationLaws, conservation_laws, drifts
from simulation.analysis.structure.environment import long_run_environment
from simulation.analysis.structure.events import values_after_events
from simulation.analysis.structure.expressions import names_in, without
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.model_structure import Community, structure_of
from simulation.analysis.structure.reachability import reached_stages
from simulation.analysis.structure.roles import NO_INFECTIONS, Roles, Trait, traits


class System:
    """Holds what every part of the analysis shares, so that each piece is computed once.

    `values` are what lasts of the `given` ones, after the events that come once.
    """

    def __init__(self, model: Model, values: Mapping[str, float | Array]) -> None:
        self.model = model
        self.structure = structure_of(model, zero_intensities(model, values) if model.whole else frozenset())
        self.shape = shape_of(values.values()) or (1,)
        self.axes = len(self.shape)
        arrays = {name: np.asarray(value, float) for name, value in values.items()}
        self.given = self._on_axes(arrays)
        self.values = self._on_axes(values_after_events(model, self.given))
        self.environment = long_run_environment(self.structure, self.values, self.axes)
        self.everywhere = np.ones((1,) * self.axes, bool)
        total = sum(np.abs(self.values[state]) for state in model.states)
        self.scale = np.where(total > 0, total, 1.0)
        sizes = {x: np.abs(self.values[x]) * (x not in model.infected) for x in model.states}
        self.units = {x: np.where(size > 0, size, self.scale) for x, size in sizes.items()}
        self._hosts: dict[tuple[str, ...], DiseaseFreeState] = {}
        # For what other modules work out about this system.
        self.worked_out: dict[Hashable, Any] = {}

    def _on_axes(self, arrays: Values) -> dict[str, Array]:
        return {name: a.reshape((1,) * (self.axes - a.ndim) + a.shape) for name, a in arrays.items()}

    def remembered(self, key: Callable[[], Hashable], compute: Callable[[], Result]) -> Result:
        """At a single point, a result is kept for the next move of a slider."""
        return remembered(key(), compute) if self.shape == (1,) else compute()

    def _by_values(self, what: Hashable, expressions: Iterable[Expr]) -> Callable[[], Hashable]:
        """A key for what follows from the starts and the averaged expressions."""
        return lambda: (
            what,
            token(self.structure),
            digest_of(
                self.environment.averaged,
                names_in(expressions) - self.structure.moving | set(self.model.states),
            ),
        )

    @cached_property
    def traits(self) -> dict[Trait, Array]:
        return traits(self.structure, self.environment, self.axes)

    @cached_property
    def roles(self) -> Roles:
        """A grid is split beforehand, so that its points agree on these."""
        held = frozenset(trait for trait, where in self.traits.items() if np.any(where))
        return Roles(len(self.model.infections), held)

    @cached_property
    def reached(self) -> dict[str, Array]:
        """Where the start can reach each state that may be a stage of an infection."""
        return reached_stages(self.structure, self.given)

    @cached_property
    def noise_free(self) -> "System":
        """Without jumps, noise on parameters, or the Itô correction of Stratonovich noise."""
        used = names_in(self.model.drift.values()).intersection(self.model.intensities)
        if self.model.noise_free is self.model and not any(self.values[name].any() for name in used):
            return self
        return System(self.model.noise_free, {**self.given, **dict.fromkeys(used, 0.0)})

    @cached_property
    def signed(self) -> frozenset[str]:
        """The uninfected states that the equations let cross zero."""
        structure, absent, found = self.structure, self.absent(NO_INFECTIONS), set[str]()

        def crosses(state: str, sign: float) -> bool:
            at_zero = {**self.environment.averaged, **self.units, **{x: sign * self.units[x] for x in found}}
            at_zero |= {**dict.fromkeys(absent, np.array(TINY)), state: 0 * self.scale}
            law = Law({**at_zero, **{lag: at_zero[x] for lag, x in structure.lagged.items()}})
            perturbed = law.mean(without(structure.variance[state], absent)) > SQUARED_TRACE
            pushed = law.mean(without(structure.drift[state], absent)) < 0
            for jump in structure.impulses(state, absent)[0]:
                pushed = pushed | (law.mean(jump) < -TRACE)
            return bool(np.any(perturbed | pushed | (self.values[state] < 0)))

        hosts = [x for x in self.model.states if x not in self.model.infected]
        found |= {x for x in hosts if crosses(x, 1)}
        # What only adds up signed states is signed too. A state with a loss of its own is taken for a count.
        sums = [x for x in hosts if x not in names_in([structure.drift[x]])]
        while more := {x for x in sums if found and x not in found and crosses(x, -1)}:
            found |= more
        return frozenset(found)

    @cached_property
    def conserved(self) -> ConservationLaws | None:
        return self.conservation_laws(self.structure.core)

    def conservation_laws(self, states: tuple[str, ...]) -> ConservationLaws | None:
        model = self.model
        terms = [
            *(self.structure.drift[x] for x in states),
            *(lag.delay for lag in model.lags),
            *model.history.values(),
        ]
        compute = partial(
            conservation_laws, self.structure, states, self.environment.averaged, self.units, self.axes
        )
        return self.remembered(self._by_values(("totals", states), terms), compute)

    def compartments(self, community: Community) -> tuple[tuple[str, ...], ...]:
        """Each member's own. One that is shared needs all that share it, and counts for the first."""
        taken, groups = set(self.absent(community)), []
        for index in sorted(community):
            own = self.model.infections[index].compartments
            groups.append(tuple(x for x in own if x not in taken) or own)
            taken.update(own)
        return tuple(groups)

    def absent(self, community: Community) -> frozenset[str]:
        """The symbols that are zero while only this community, and what is imported, is present."""
        return self.structure.owned(frozenset(range(self.roles.count)) - community - self.roles.background)

    def needs(self, expressions: Sequence[Expr], community: Community) -> tuple[str, ...]:
        """The states on which the expressions depend, directly or not, beside the community."""
        return self.structure.ancestors(self.structure.states_in(expressions), self.absent(community))

    def at(self, point: Values, community: Community = NO_INFECTIONS) -> dict[str, Array]:
        """The states and their lags at a rest point, with the absent at next to nothing."""
        states = {**{x: self.values[x] for x in self.model.states}, **point}
        states |= dict.fromkeys(self.absent(community), TINY * self.everywhere)
        return states | {lag: states[state] for lag, state in self.structure.lagged.items()}

    def law_at(self, point: Values, community: Community = NO_INFECTIONS) -> Law:
        """The law with the states at a point, and the environment still moving."""
        return Law({**self.environment.averaged, **self.at(point, community)}, self.environment.law.factors)

    def equilibrium_problem(
        self, community: Community, states: tuple[str, ...] | None = None
    ) -> EquilibriumProblem:
        """The rest of the `states`, by default all that bear on an infection, with the community present."""
        conserved = self.conserved if states is None else self.conservation_laws(states)
        groups, absent = self.compartments(community), self.absent(community)
        hosts = (
            x for x in states or self.structure.core if x not in absent and all(x not in g for g in groups)
        )
        values = {**self.environment.averaged, **dict.fromkeys(absent, TINY * self.everywhere)}
        return EquilibriumProblem(
            self.structure, values, self.units, tuple(hosts), self.signed, conserved, absent, groups
        )

    def disease_free(self, needed: Sequence[str] = ()) -> DiseaseFreeState:
        """The disease-free rest point of the states that bear on an infection, and of any others needed."""
        core = self.structure.core
        states = self.structure.ancestors({*core, *needed}, frozenset())
        if states not in self._hosts:
            equilibrium_problem = self.equilibrium_problem(NO_INFECTIONS, None if states == core else states)
            starts = {x: self.values[x] for x in self.model.states}
            host = self._reached(equilibrium_problem, starts)
            if host.on_stable_manifold.any() and (seeds := self._seeds(host)):
                host = self._reached(equilibrium_problem, starts | seeds)
            self._hosts[states] = self._with_delays(host, equilibrium_problem)
        return self._hosts[states]

    def _reached(self, equilibrium_problem: EquilibriumProblem, starts: Values) -> DiseaseFreeState:
        compute = partial(disease_free_state, equilibrium_problem, {**self.values, **starts})
        return self.remembered(partial(equilibrium_problem.key, starts), compute)

    def _seeds(self, host: DiseaseFreeState) -> dict[str, Array]:
        """A few of each host that starts at zero, if the infected recover or give birth to any."""
        infected = {**self.environment.averaged, **self.units, **host.point}
        inflows = drifts(self.structure, tuple(host.point), infected)
        fed = {
            x: host.on_stable_manifold & (self.values[x] == 0) & (level == 0) & (inflow > TRACE)
            for (x, level), inflow in zip(host.point.items(), inflows, strict=True)
        }
        return {x: np.where(at, SAME * self.units[x], self.values[x]) for x, at in fed.items() if at.any()}

    def _with_delays(
        self, host: DiseaseFreeState, equilibrium_problem: EquilibriumProblem
    ) -> DiseaseFreeState:
        """A delay can set the hosts swinging round a point that would be stable without it."""
        past = (
            names_in(self.structure.terms(equilibrium_problem.hosts, equilibrium_problem.absent))
            & self.structure.lagged.keys()
        )
        if not (past - equilibrium_problem.absent and self.shape == (1,) and host.settled.all()):
            return host
        present, delayed = self.jacobians(self.at(host.point), equilibrium_problem.hosts)
        root = characteristic_roots(present[0], [(delay.item(), matrix[0]) for delay, matrix in delayed])[:1]
        swings = (root.real > SAME * host.fastest) & (root.imag != 0)
        return replace(
            host,
            leading=np.where(swings, root, host.leading),
            on_stable_manifold=host.on_stable_manifold & ~swings,
        )

    def jacobians(self, point: Values, states: tuple[str, ...]) -> tuple[Array, list[tuple[Array, Array]]]:
        """The drift's derivatives at a point of all states, by differences, on the last two axes.

        They are taken by the present states, and then by the past ones, each with its delay.
        """
        lags = [lag for lag in self.model.lags if lag.state in states]
        names = [*states, *(lag.symbol.name for lag in lags)]
        own = [self.structure.lagged.get(name, name) for name in names]
        count, values = len(names), {**self.environment.averaged, **point}
        # An absent infection's own rows take a step far too small for the others to feel.
        moves = leading_axes(np.stack([np.eye(count), -np.eye(count), RARE * np.eye(count)], 1), self.axes)
        zero = [np.abs(point[state]) <= TINY for state in own]
        steps = [
            np.where(z, FORWARD_STEP / 10 * self.units[x], CENTRAL_STEP * np.abs(point[x]))
            for z, x in zip(zero, own, strict=True)
        ]
        for index, name in enumerate(names):
            move = np.where(zero[index], np.maximum(moves[index], 0), moves[index])
            values[name] = point[own[index]] + move * steps[index]
        up, down, slight = np.moveaxis(drifts(self.structure, states, values, moves.shape[1:]), 1, 0)
        columns = []
        for j in range(count):
            column = (up[:, j] - down[:, j]) / np.where(zero[j], steps[j], 2 * steps[j])
            for i, state in enumerate(states):
                exact = zero[i] & zero[j] & (np.abs(down[i, j]) < TRACE) & (state in self.model.infected)
                column[i] = np.where(exact, slight[i, j] / (RARE * steps[j]), column[i])
            columns.append(np.moveaxis(column, 0, -1))
        delays = [Law(self.values).mean(lag.delay) for lag in lags]
        pasts = [c[..., None] * (np.array(states) == x) for c, x in zip(columns, own, strict=True)][
            len(states) :
        ]
        return np.stack(columns[: len(states)], -1), list(zip(delays, pasts, strict=True))


def system_at_points(model: Model, values: Values, where: Array) -> System:
    """The chosen points, in a row."""
    picked = {
        name: np.broadcast_to(v, where.shape)[where] if v.size > 1 else v.ravel()
        for name, v in values.items()
    }
    return System(model, picked)


def group_by_roles(model: Model, values: Values, valid: Array) -> Iterator[tuple[Array | None, System]]:
    """The valid points, in groups that agree on every infection's roles and on what the start reaches.

    None stands for all points.
    """
    whole = System(model, values)
    masks = (*whole.traits.values(), *whole.reached.values())
    mixed = [where for where in masks if np.any(where) and not np.all(where)]
    if not mixed and valid.all():
        yield None, whole
        return
    kinds = np.zeros(valid.shape, int)
    for where in mixed:
        kinds = np.unique(2 * kinds + where, return_inverse=True)[1].reshape(valid.shape)
    for kind in np.unique(kinds[valid]):
        where = valid & (kinds == kind)
        yield where, system_at_points(model, values, where)
