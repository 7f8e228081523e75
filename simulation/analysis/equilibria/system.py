"""A model at one or many points of its values, with what every part of the analysis needs to know of it."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np
from sympy import Expr

from models.differences import finite_differences
from models.language.evaluate import evaluate
from models.model import Model
from models.rewrites.whole_noise import zero_intensities
from simulation.analysis.equilibria.disease_free import DiseaseFreeState, disease_free_state
from simulation.analysis.equilibria.residuals import EquilibriumProblem
from simulation.analysis.numerics.memo import Result, digest_of, remembered, token
from simulation.analysis.numerics.points import Array, Values, drop_traces, leading_axes, shape_of, stack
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
from simulation.analysis.structure.expressions import formulas_of, names_in, without
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.model_structure import Community, structure_of
from simulation.analysis.structure.reachability import reached_stages
from simulation.analysis.structure.roles import NO_INFECTIONS, Roles, Trait, traits

Parameters = ParamSpec("Parameters")


class System:
    """Computes each shared piece once: the environment, the infections' roles and the disease-free state.

    `given` holds the parameters and the starts, and `values` the same after the events that come once. Each
    is an array with `axes` axes that broadcasts to `shape`.
    """

    def __init__(self, model: Model, values: Mapping[str, float | Array]) -> None:
        self.model = model
        self.structure = structure_of(model, zero_intensities(model, values) if model.whole else frozenset())
        self.shape = shape_of(values.values()) or (1,)
        self.axes = len(self.shape)
        self.given = self._on_axes({name: np.asarray(value, float) for name, value in values.items()})
        self.values = self._on_axes(values_after_events(model, self.given))
        self.environment = long_run_environment(self.structure, self.values, self.axes)
        # A mask that holds at all points.
        self.everywhere = np.ones((1,) * self.axes, bool)
        # The size of the population, and a typical size for each state: a host's start, or else the
        # population.
        total = sum(np.abs(self.values[state]) for state in model.states)
        self.scale = np.where(total > 0, total, 1.0)
        self.units = dict.fromkeys(model.states, self.scale)
        for state in model.states.keys() - set(model.infected):
            start = np.abs(self.values[state])
            self.units[state] = np.where(start > 0, start, self.scale)
        self._disease_free: dict[tuple[str, ...], DiseaseFreeState] = {}
        # Only `cached_on_system` uses this.
        self._results: dict[Hashable, Any] = {}

    def _on_axes(self, arrays: Values) -> dict[str, Array]:
        return {name: a.reshape((1,) * (self.axes - a.ndim) + a.shape) for name, a in arrays.items()}

    def remembered(self, key: Callable[[], Hashable], compute: Callable[[], Result]) -> Result:
        """At a single point, a result is kept for the next move of a slider."""
        return remembered(key(), compute) if self.shape == (1,) else compute()

    @cached_property
    def traits(self) -> dict[Trait, Array]:
        """At which points each infection has each trait."""
        return traits(self.structure, self.environment, self.axes)

    @cached_property
    def roles(self) -> Roles:
        """The traits that hold. `group_by_roles` splits a grid beforehand, so that its points agree."""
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
        hosts = [x for x in self.model.states if x not in self.model.infected]
        found = {x for x in hosts if self._can_cross_zero(x, negative=set())}
        # What only adds up signed states is signed too. A state with a loss of its own is taken for a count.
        sums = [x for x in hosts if x not in names_in([self.structure.drift[x]])]
        while found:
            more = {x for x in sums if x not in found and self._can_cross_zero(x, negative=found)}
            if not more:
                break
            found |= more
        return frozenset(found)

    def _can_cross_zero(self, state: str, negative: set[str]) -> bool:
        """Whether it starts below zero, or noise, drift or a jump can take it there from zero.

        The other states are at their typical sizes, with a minus sign for those in `negative`.
        """
        structure, absent = self.structure, self.absent(NO_INFECTIONS)
        values = {**self.environment.averaged, **self.units, **{x: -self.units[x] for x in negative}}
        values |= dict.fromkeys(absent, np.array(TINY))
        values[state] = np.zeros_like(self.scale)
        law = Law(values | {lag: values[x] for lag, x in structure.lagged.items()})
        crosses = self.values[state] < 0
        crosses = crosses | (law.mean(without(structure.variance[state], absent)) > SQUARED_TRACE)
        crosses = crosses | (law.mean(without(structure.drift[state], absent)) < 0)
        for jump in structure.impulses(state, absent)[0]:
            crosses = crosses | (law.mean(jump) < -TRACE)
        return bool(np.any(crosses))

    @cached_property
    def conserved(self) -> ConservationLaws | None:
        """The conserved totals of the states that bear on an infection."""
        return self.conservation_laws(self.structure.core)

    def conservation_laws(self, states: tuple[str, ...]) -> ConservationLaws | None:
        """The conserved totals of these states, or None if there is none."""
        model, structure, averaged = self.model, self.structure, self.environment.averaged

        def key() -> Hashable:
            terms = [structure.drift[x] for x in states]
            terms += [*(lag.delay for lag in model.lags), *model.history.values()]
            names = (names_in(terms) - structure.moving) | set(model.states)
            return "conservation laws", states, token(structure), digest_of(averaged, names)

        return self.remembered(
            key, partial(conservation_laws, structure, states, averaged, self.units, self.axes)
        )

    def compartments(self, community: Community) -> tuple[tuple[str, ...], ...]:
        """Each member's compartments. One that is shared needs all that share it, and goes to the first."""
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
        """All states and their lags at an equilibrium `point`, with the absent infections at TINY."""
        states = {**{x: self.values[x] for x in self.model.states}, **point}
        states |= dict.fromkeys(self.absent(community), np.full(self.everywhere.shape, TINY))
        return states | {lag: states[state] for lag, state in self.structure.lagged.items()}

    def law_at(self, point: Values, community: Community = NO_INFECTIONS) -> Law:
        """The law with the states at a point, and the environment still moving."""
        return Law({**self.environment.averaged, **self.at(point, community)}, self.environment.law.factors)

    def equilibrium_problem(
        self, community: Community, states: tuple[str, ...] | None = None
    ) -> EquilibriumProblem:
        """The equations of the `states`, by default the core, with the community present."""
        conserved = self.conserved if states is None else self.conservation_laws(states)
        groups, absent = self.compartments(community), self.absent(community)
        infected = absent.union(*groups)
        hosts = tuple(x for x in states or self.structure.core if x not in infected)
        values = {**self.environment.averaged, **dict.fromkeys(absent, np.full(self.everywhere.shape, TINY))}
        return EquilibriumProblem(
            self.structure, values, self.units, hosts, self.signed, conserved, absent, groups
        )

    def disease_free(self, needed: Sequence[str] = ()) -> DiseaseFreeState:
        """The disease-free equilibrium of the states that bear on an infection, and of any others needed."""
        core = self.structure.core
        states = self.structure.ancestors({*core, *needed}, frozenset())
        if states not in self._disease_free:
            problem = self.equilibrium_problem(NO_INFECTIONS, None if states == core else states)
            starts = {x: self.values[x] for x in self.model.states}
            hosts = self._disease_free_from(problem, starts)
            if hosts.on_stable_manifold.any() and (seeds := self._seeds(hosts)):
                hosts = self._disease_free_from(problem, starts | seeds)
            self._disease_free[states] = self._with_delays(hosts, problem)
        return self._disease_free[states]

    @cached_property
    def population(self) -> Array:
        """The size of the population at the start or at the disease-free state, whichever is larger."""
        return np.maximum(self.scale, sum(np.abs(value) for value in self.disease_free().point.values()))

    def _disease_free_from(self, equilibrium_problem: EquilibriumProblem, starts: Values) -> DiseaseFreeState:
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

    def _with_delays(self, hosts: DiseaseFreeState, problem: EquilibriumProblem) -> DiseaseFreeState:
        """A delay can make the hosts oscillate round a point that would be stable without it."""
        delayed_hosts = self.structure.is_delayed(problem.hosts, problem.absent)
        if not (delayed_hosts and self.shape == (1,) and hosts.settled.all()):
            return hosts
        present, delayed = self.jacobians(self.at(hosts.point), problem.hosts)
        root = characteristic_roots(present[0], [(delay.item(), matrix[0]) for delay, matrix in delayed])[:1]
        oscillates = (root.real > SAME * hosts.fastest) & (root.imag != 0)
        return replace(
            hosts,
            leading=np.where(oscillates, root, hosts.leading),
            on_stable_manifold=hosts.on_stable_manifold & ~oscillates,
        )

    def jacobians(self, point: Values, states: tuple[str, ...]) -> tuple[Array, list[tuple[Array, Array]]]:
        """The averaged drift's Jacobian by the present `states`, and each delay with that by the past ones.

        `point` holds all states and lags. Each matrix is (*points, states, states). The differences are
        central, but forward from a state that is zero.
        """
        lags = [lag for lag in self.model.lags if lag.state in states]
        names = [*states, *(lag.symbol.name for lag in lags)]
        owners = [*states, *(lag.state for lag in lags)]
        values = {**self.environment.averaged, **point}
        used = formulas_of(tuple(self.structure.drift[x] for x in states)).names
        shape = shape_of([self.everywhere, *(values[name] for name in (*used, *owners))])
        x = stack((point[state] for state in owners), shape)
        zero = np.abs(x) <= TINY
        if zero.any():
            units = stack((self.units[state] for state in owners), shape)
            x, zero, units = np.broadcast_arrays(x, zero, units)
            steps = np.where(zero, FORWARD_STEP / 10 * units, CENTRAL_STEP * np.abs(x))
        else:
            steps = CENTRAL_STEP * np.abs(x)

        def drift(trials: Array) -> Array:
            moved = dict(zip(names, trials, strict=True))
            return drifts(self.structure, states, values | moved, trials.shape[1:])

        value, jacobian = finite_differences(drift, x, steps, np.where(zero, 0.0, steps))
        # The equations of an absent infection are linear only at sizes far too small for the others to
        # notice.
        infected = leading_axes([state in self.model.infected for state in states], self.axes)
        absent = infected & zero[: len(states)] & (np.abs(value) < TRACE)
        if absent.any():
            _, linear = finite_differences(drift, x, RARE * steps)
            jacobian = np.where(absent[:, None] & zero, linear, jacobian)

        jacobian = np.moveaxis(drop_traces(jacobian), (0, 1), (-2, -1))
        delayed = []
        for column, lag in enumerate(lags, len(states)):
            past = np.zeros_like(jacobian[..., : len(states)])
            past[..., states.index(lag.state)] = jacobian[..., column]
            delayed.append((evaluate(lag.delay, self.values), past))
        return jacobian[..., : len(states)], delayed


def cached_on_system(
    function: Callable[Concatenate[System, Parameters], Result],
) -> Callable[Concatenate[System, Parameters], Result]:
    """Like `functools.cache`, but each result is kept by the system, and is freed with it."""

    @wraps(function)
    def cached(system: System, /, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        key = function, args, tuple(kwargs.items())
        if key not in system._results:
            system._results[key] = function(system, *args, **kwargs)
        return system._results[key]

    return cached


def system_at_points(model: Model, values: Values, where: Array) -> System:
    """The system of the chosen points, in a row."""
    picked = {
        name: np.broadcast_to(value, where.shape)[where] if value.size > 1 else value.ravel()
        for name, value in values.items()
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
        # Each mask adds a binary digit. Renumbering keeps the labels small.
        kinds = np.unique(2 * kinds + where, return_inverse=True)[1].reshape(valid.shape)
    for kind in np.unique(kinds[valid]):
        where = valid & (kinds == kind)
        yield where, system_at_points(model, values, where)
