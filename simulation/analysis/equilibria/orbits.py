"""The periodic orbit of the uninfected under seasons and pulses, by multiple shooting.

Each step is the exponential of the linearised flow at its middle, which is second order, stable however stiff
the flow, and exact for constant linear rates. Newton's method then solves for the whole orbit at once.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np
from sympy import Expr, Symbol

from simulation.analysis.equilibria.fluctuations import conserved_sums
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.matrices import exponentials, solve_linear, zero_if_not_finite
from simulation.analysis.numerics.memo import digest_of, remembered, token
from simulation.analysis.numerics.points import Array, Values, shape_of, stack
from simulation.analysis.numerics.quadrature import richardson
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED
from simulation.analysis.structure.expressions import Matrix, entries, jacobian, names_in, without
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.structure.seasons import Seasons

_MOST_ITERATIONS = 25
# Steps in a period at one point, and at all points of a map together.
_MOST_STEPS, _MOST_WORK = 8192, 400_000


@dataclass(frozen=True, eq=False)
class Orbit:
    """`steps` has the time and the states' means over each step. NaN where no attracting orbit was found."""

    steps: Factor
    # For each pulse, by its place among the events: the values just before the start of each panel.
    before: Mapping[int, Factor]


def has_orbit(system: System, needed: Iterable[str]) -> bool:
    """Whether something repeats, and the states follow it by their present values alone."""
    structure, absent = system.structure, system.absent(NO_INFECTIONS)
    delayed = names_in(structure.terms(needed, absent)) & structure.lagged.keys() - absent
    return system.environment.seasons is not None and not delayed


def extrapolate_over_orbit(
    system: System,
    needed: tuple[str, ...],
    estimate: Callable[[Law, Orbit], Array],
    expressions: Iterable[Expr],
    tolerance: Array,
    rate: Array | float = 0.0,
) -> tuple[Array, Array]:
    """A figure of the orbit, and its error, as the steps get shorter than the time 1/`rate`."""
    seasons, law = system.environment.seasons, system.law_at(system.disease_free(needed).point)
    assert seasons is not None
    names = names_in([*expressions, *system.structure.terms(needed, system.absent(NO_INFECTIONS))])
    panels = len(seasons.edges) - 1
    points = prod(shape_of([seasons.edges[0], *(law.values[name] for name in names)]))
    most = max(min(_MOST_STEPS, _MOST_WORK // points) // panels, 4)
    wanted = np.nan_to_num(np.max(rate * np.diff(seasons.edges, axis=0)), posinf=0) / 2
    first = 2 ** int(np.log2(np.clip(max(wanted, 16 / panels), 1, most // 4)))

    def at(count: int) -> Array:
        orbit = periodic_orbit(system, needed, count)
        return estimate(law.replaced(orbit.steps), orbit)

    return richardson(at, first, most, tolerance)


def periodic_orbit(system: System, needed: tuple[str, ...], count: int) -> Orbit:
    """With `count` steps in each panel. Noise is left out, and the regimes count at their mean."""
    key = "orbit", token(system.structure), system.absent(NO_INFECTIONS), needed, count
    if key not in system.worked_out:
        seasons, law = system.environment.seasons, system.law_at(system.disease_free(needed).point)
        assert seasons is not None
        names = names_in(system.structure.terms(needed, system.absent(NO_INFECTIONS))) | set(needed)
        timing = {
            "edges": seasons.edges,
            "start": seasons.start,
            **{str(k): m for k, m in seasons.pulses.items()},
        }
        known = digest_of(law.values, names), digest_of(timing, timing), digest_of(system.units, needed)
        steady = not system.structure.pulsed and not names & system.structure.switched

        def compute() -> Orbit:
            return _Shooting(system, seasons, law, needed, count).solve()

        system.worked_out[key] = remembered((key, known), compute) if steady else compute()
    return system.worked_out[key]


class _Shooting:
    """Arrays run over the panels, a panel's pulses and then its steps, the points, and the states."""

    def __init__(
        self, system: System, seasons: Seasons, law: Law, needed: tuple[str, ...], count: int
    ) -> None:
        self._system, self._calendar, self._law, self._needed = system, seasons, law, needed
        structure, absent = system.structure, system.absent(NO_INFECTIONS)
        phases, self._weights = seasons.spread((np.arange(count) + 0.5) / count, np.full(count, 1 / count))
        self._times, self._count = seasons.at(phases), count
        # A pulse sees the parameters as they were in the panel before.
        middles = np.roll((seasons.edges[1:] + seasons.edges[:-1]) / 2, 1, 0)
        self._moments = seasons.at(seasons.edges[:-1], middles)
        self._flow = tuple(structure.equation(x, absent)[0] for x in needed)
        self._maps = {
            place: tuple(without(each.sets.get(x, Symbol(x)), absent) for x in needed)
            for place, each in structure.pulses.items()
        }
        sizes = (np.abs(law.values[x]) + RESOLVED * system.units[x] for x in needed)
        self._units = np.moveaxis(stack(sizes, (1,) * system.axes), 0, -1)

    def solve(self) -> Orbit:
        panels, kinds = len(self._calendar.edges) - 1, len(self._maps) + self._count
        rest = np.moveaxis(
            stack((self._law.values[x] for x in self._needed), (1,) * self._system.axes), 0, -1
        )
        x = np.broadcast_to(rest / self._units, (panels, kinds, *np.broadcast(rest, self._units).shape))
        means, found = x[:, len(self._maps) :], np.array(True)
        if self._needed:
            x, means, found = self._iterate(x)
        x, means = (np.where(found[..., None], each, np.nan) for each in (x, means))
        before = {place: self._factor(self._moments, x[:, k]) for k, place in enumerate(self._maps)}
        steps = self._factor(self._times, means.reshape(panels * self._count, *means.shape[2:]))
        return Orbit(Factor(steps.nodes, self._weights), before)

    def _iterate(self, x: Array) -> tuple[Array, Array, Array]:
        size, units = len(self._needed), self._units
        standing = conserved_sums(self._system, self._needed)[0] * units[..., None, :] / units[..., None]
        signed = np.array([state in self._system.signed for state in self._needed])
        linear = names_in(
            entries(*(jacobian(each, self._needed) for each in (self._flow, *self._maps.values())))
        )
        start = x[0, 0]
        for _ in range(_MOST_ITERATIONS):
            maps, means, spreads = self._linearised(x)
            through = np.empty((len(maps) + 1, *maps.shape[1:]))
            through[0] = np.eye(size + 1)
            for k, each in enumerate(maps):
                np.matmul(each, through[k], out=through[k + 1])
            turn, gain = through[-1, ..., :size, :size], through[-1, ..., :size, size]
            first = solve_linear(
                np.eye(size) - turn + standing, gain + np.einsum("...ij,...j->...i", standing, start)
            )
            new = (
                np.einsum("k...ij,...j->k...i", through[:-1, ..., :size, :size], first)
                + through[:-1, ..., :size, size]
            )
            new = new.reshape(*x.shape[:2], *new.shape[1:])
            change = (new - x)[:, len(self._maps) :]
            means = means + np.einsum("...ij,...j->...i", spreads, change)
            moved = (np.abs(change) / (1 + np.abs(new[:, len(self._maps) :]))).max((0, 1, -1))
            done = (moved < 10 * CONVERGED) | linear.isdisjoint(self._needed)
            x = np.where(signed | (new >= 0) | done[..., None], new, x / 4)
            if (done | np.isnan(moved)).all():
                break
        return x, means, done & (np.abs(eigenvalues(turn - standing)).max(-1) < 1 - CONVERGED / 100)

    def _factor(self, times: Values, x: Array) -> Factor:
        states = dict(zip(self._needed, np.moveaxis(x * self._units, -1, 0), strict=True))
        return Factor({**times, **states}, np.ones((len(x),) + (1,) * self._system.axes))

    def _tangent(self, terms: tuple[Expr, ...], at: Factor) -> Array:
        """The Jacobian with the terms' own values as a last column, in units of the states."""
        rows = zip(jacobian(terms, self._needed), terms, strict=True)
        table: Matrix = tuple((*row, term) for row, term in rows)
        columns = np.concatenate([self._units, np.ones_like(self._units[..., :1])], -1)
        return self._law.matrices(table, at) * columns[..., None, :] / self._units[..., None]

    def _linearised(self, x: Array) -> tuple[Array, Array, Array]:
        """Each move as an affine map; each step's mean, and how that follows the step's start."""
        size, pulses = len(self._needed), len(self._maps)
        starts = x[:, pulses:].reshape(-1, *x.shape[2:])
        tangent = self._tangent(self._flow, self._factor(self._times, starts))
        tangent = tangent * (self._weights * self._calendar.period)[..., None, None]
        # The blocks beside the Jacobian give φ₁ and φ₂ of it: the move, and its mean over the step.
        generator = np.zeros((*tangent.shape[:-2], 2 * size + 2, 2 * size + 2))
        generator[..., :size, : size + 1], generator[..., size, size + 1] = tangent, 1
        generator[..., :size, size + 2 :] = np.eye(size)
        flows = exponentials(zero_if_not_finite(generator))[..., :size, :] + 0 * tangent[..., -1:]
        flows = flows.reshape(len(x), self._count, *flows.shape[1:])
        moves = [(flows[..., :size], x[:, pulses:] + flows[..., size])]
        for k, (place, terms) in enumerate(self._maps.items()):
            pulse = self._tangent(terms, self._factor(self._moments, x[:, k]))
            due = self._calendar.pulses[place][..., None]
            slope, end = (
                np.where(due[..., None], pulse[..., :size], np.eye(size)),
                np.where(due, pulse[..., size], x[:, k]),
            )
            moves.insert(k, (slope[:, None], end[:, None]))
        points = shape_of(each[0, 0, ..., 0] for slope, end in moves for each in (slope[..., 0], end))
        maps = np.zeros((*x.shape[:2], *points, size + 1, size + 1))
        for k, (slope, end) in enumerate(moves):
            own = slice(k, k + 1 if k < pulses else None)
            maps[:, own, ..., :size, :size] = slope
            maps[:, own, ..., :size, size] = end - np.einsum("...ij,...j->...i", slope, x[:, own])
        maps[..., size, size] = 1
        return maps.reshape(-1, *maps.shape[2:]), x[:, pulses:] + flows[..., size + 1], flows[..., size + 2 :]
