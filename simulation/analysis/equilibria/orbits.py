"""The periodic orbit of the uninfected under seasons and pulses, by multiple shooting.

A period is cut into the panels of `Seasons`, and each panel into equal steps. From x, a step of length h
moves by h φ₁(h J) f and has the mean x + h φ₂(h J) f, where f and its Jacobian J are taken at the step's
middle time, φ₁(z) = (exp(z) - 1)/z and φ₂(z) = (φ₁(z) - 1)/z. That is of second order, stable however stiff
the flow, and exact for constant linear rates. Newton's method solves for the starts of all steps at once: it
linearises each step to an affine map, and takes the fixed point of their product.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np
from sympy import Expr, Symbol

from simulation.analysis.equilibria.fluctuations import conserved_sums
from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.numerics.matrices import exponentials, solve_linear, zero_if_not_finite
from simulation.analysis.numerics.memo import digest_of, remembered, token
from simulation.analysis.numerics.points import Array, Values, shape_of, stack
from simulation.analysis.numerics.quadrature import richardson
from simulation.analysis.numerics.spectra import eigenvalues
from simulation.analysis.numerics.tolerances import CONVERGED, RESOLVED
from simulation.analysis.structure.expressions import entries, jacobian, names_in, without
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
    if system.environment.seasons is None:
        return False
    return not system.structure.is_delayed(needed, system.absent(NO_INFECTIONS))


def extrapolate_over_orbit(
    system: System,
    needed: tuple[str, ...],
    quantity: Callable[[Law, Orbit], Array],
    expressions: Iterable[Expr],
    tolerance: Array,
    rate: Array | float = 0.0,
) -> tuple[Array, Array]:
    """A quantity of the orbit and its error, extrapolated to steps of length zero.

    `quantity` takes the law on the orbit, and the orbit. It depends on the `expressions`, whose values set
    how many points there are to pay for. The first steps are about as short as the time 1/`rate`.
    """
    seasons = system.environment.seasons
    assert seasons is not None
    law = system.law_at(system.disease_free(needed).point)
    names = names_in([*expressions, *system.structure.terms(needed, system.absent(NO_INFECTIONS))])
    panels = len(seasons.edges) - 1
    points = prod(shape_of([seasons.edges[0], *(law.values[name] for name in names)]))
    # These three count the steps in a panel.
    most = max(min(_MOST_STEPS, _MOST_WORK // points) // panels, 4)
    wanted = np.nan_to_num(np.max(rate * np.diff(seasons.edges, axis=0)), posinf=0) / 2
    first = 2 ** int(np.log2(np.clip(max(wanted, 16 / panels), 1, most // 4)))

    def with_steps(count: int) -> Array:
        orbit = periodic_orbit(system, needed, count)
        return quantity(law.replaced(orbit.steps), orbit)

    return richardson(with_steps, first, most, tolerance)


@cached_on_system
def periodic_orbit(system: System, needed: tuple[str, ...], count: int) -> Orbit:
    """With `count` steps in each panel. Noise is left out, and the regimes count at their mean."""
    structure, absent, seasons = system.structure, system.absent(NO_INFECTIONS), system.environment.seasons
    assert seasons is not None
    law = system.law_at(system.disease_free(needed).point)

    def compute() -> Orbit:
        return _Shooting(system, seasons, law, needed, count).solve()

    names = names_in(structure.terms(needed, absent)) | set(needed)
    if structure.pulsed or names & structure.switched:
        # The key below would not cover the values that pulses and regimes set.
        return compute()
    timing = {"edges": seasons.edges, "start": seasons.start}
    timing |= {f"pulse {place}": due for place, due in seasons.pulses.items()}
    digests = digest_of(law.values, names), digest_of(timing, timing), digest_of(system.units, needed)
    return remembered(("orbit", token(structure), absent, needed, count, digests), compute)


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


class _Shooting:
    """The unknowns x are (panels, moves, *points, states), in units of each state's size.

    The moves of a panel are one for each pulse of the model, due there or not, and then the steps. x holds
    the states before each move.
    """

    def __init__(
        self, system: System, seasons: Seasons, law: Law, needed: tuple[str, ...], count: int
    ) -> None:
        self._system = system
        self._seasons = seasons
        self._law = law
        self._needed = needed
        self._count = count
        structure, absent = system.structure, system.absent(NO_INFECTIONS)
        phases, self._weights = seasons.spread((np.arange(count) + 0.5) / count, np.full(count, 1 / count))
        self._step_times = seasons.at(phases)
        # A pulse sees the parameters as they were in the panel before.
        middles = np.roll((seasons.edges[1:] + seasons.edges[:-1]) / 2, 1, 0)
        self._pulse_times = seasons.at(seasons.edges[:-1], middles)
        self._drifts = structure.flows(needed, absent)
        # The states after each pulse.
        self._pulses = {
            place: tuple(without(each.sets.get(x, Symbol(x)), absent) for x in needed)
            for place, each in structure.pulses.items()
        }
        self._steps = slice(len(self._pulses), None)
        self._units = self._vector(np.abs(law.values[x]) + RESOLVED * system.units[x] for x in needed)

    def _vector(self, by_state: Iterable[Array]) -> Array:
        return np.moveaxis(stack(by_state, (1,) * self._system.axes), 0, -1)

    def solve(self) -> Orbit:
        panels, moves = len(self._seasons.edges) - 1, len(self._pulses) + self._count
        guess = self._vector(self._law.values[x] for x in self._needed) / self._units
        x = np.broadcast_to(guess, (panels, moves, *guess.shape))
        means, found = x[:, self._steps], np.array(True)
        if self._needed:
            x, means, found = self._iterate(x)
        x = np.where(found[..., None], x, np.nan)
        means = np.where(found[..., None], means, np.nan)
        before = {place: self._factor(self._pulse_times, x[:, k]) for k, place in enumerate(self._pulses)}
        steps = self._factor(self._step_times, means.reshape(panels * self._count, *means.shape[2:]))
        return Orbit(Factor(steps.nodes, self._weights), before)

    def _iterate(self, x: Array) -> tuple[Array, Array, Array]:
        """x on the orbit, the states' mean over each step, and where the orbit was found and attracts."""
        size, units, steps = len(self._needed), self._units, self._steps
        # A conserved sum leaves the fixed point open, so it keeps the value that it has at the start.
        conserved = conserved_sums(self._system, self._needed)[0] * units[..., None, :] / units[..., None]
        levels = _apply(conserved, x[0, 0])
        signed = np.array([state in self._system.signed for state in self._needed])
        jacobians = (jacobian(each, self._needed) for each in (self._drifts, *self._pulses.values()))
        is_linear = names_in(entries(*jacobians)).isdisjoint(self._needed)
        for _ in range(_MOST_ITERATIONS):
            maps, means, mean_slopes = self._linearised(x)
            # The map from the start of the period to each move, and to its end.
            products = np.empty((len(maps) + 1, *maps.shape[1:]))
            products[0] = np.eye(size + 1)
            for k, each in enumerate(maps):
                np.matmul(each, products[k], out=products[k + 1])
            slopes, offsets = products[..., :size, :size], products[..., :size, size]
            monodromy = slopes[-1]
            first = solve_linear(np.eye(size) - monodromy + conserved, offsets[-1] + levels)
            new = np.einsum("k...ij,...j->k...i", slopes[:-1], first) + offsets[:-1]
            new = new.reshape(*x.shape[:2], *new.shape[1:])

            change = (new - x)[:, steps]
            means = means + _apply(mean_slopes, change)
            moved = (np.abs(change) / (1 + np.abs(new[:, steps]))).max((0, 1, -1))
            done = (moved < 10 * CONVERGED) | is_linear
            x = np.where(signed | (new >= 0) | done[..., None], new, x / 4)
            if (done | np.isnan(moved)).all():
                break
        attracts = np.abs(eigenvalues(monodromy - conserved)).max(-1) < 1 - CONVERGED / 100
        return x, means, done & attracts

    def _factor(self, times: Values, x: Array) -> Factor:
        """Nodes of equal weight with these times and states."""
        states = dict(zip(self._needed, np.moveaxis(x * self._units, -1, 0), strict=True))
        return Factor({**times, **states}, np.ones((len(x),) + (1,) * self._system.axes))

    def _tangent(self, terms: tuple[Expr, ...], at: Factor) -> Array:
        """The Jacobian with the terms' own values as a last column: (nodes, *points, states, states + 1)."""
        matrix = jacobian(terms, self._needed).with_column(terms)
        columns = np.concatenate([self._units, np.ones_like(self._units[..., :1])], -1)
        return self._law.matrices(matrix, at) * columns[..., None, :] / self._units[..., None]

    def _linearised(self, x: Array) -> tuple[Array, Array, Array]:
        """Each move as an affine map; each step's mean; and the derivative of that by the step's start.

        The maps are (panels × moves, *points, states + 1, states + 1), and act on (x, 1).
        """
        size, steps = len(self._needed), self._steps
        starts = x[:, steps].reshape(-1, *x.shape[2:])
        tangent = self._tangent(self._drifts, self._factor(self._step_times, starts))
        tangent = tangent * (self._weights * self._seasons.period)[..., None, None]
        # The first rows of this matrix's exponential are [exp(hJ), h φ₁(hJ) f, h φ₂(hJ) f, φ₁(hJ)].
        augmented = np.zeros((*tangent.shape[:-2], 2 * size + 2, 2 * size + 2))
        augmented[..., :size, : size + 1] = tangent
        augmented[..., size, size + 1] = 1
        augmented[..., :size, size + 2 :] = np.eye(size)
        blocks = exponentials(zero_if_not_finite(augmented))[..., :size, :]
        blocks = np.where(np.isfinite(tangent[..., -1:]), blocks, np.nan)
        blocks = blocks.reshape(len(x), self._count, *blocks.shape[1:])

        # The place of each kind of move in a panel, its derivative, and the states after it.
        moves = [(steps, blocks[..., :size], x[:, steps] + blocks[..., size])]
        for k, (place, terms) in enumerate(self._pulses.items()):
            pulse = self._tangent(terms, self._factor(self._pulse_times, x[:, k]))
            due = self._seasons.pulses[place][..., None]
            slope = np.where(due[..., None], pulse[..., :size], np.eye(size))
            end = np.where(due, pulse[..., size], x[:, k])
            moves.append((slice(k, k + 1), slope[:, None], end[:, None]))
        points = shape_of(each[0, 0, ..., 0] for _, slope, end in moves for each in (slope[..., 0], end))
        maps = np.zeros((*x.shape[:2], *points, size + 1, size + 1))
        for own, slope, end in moves:
            maps[:, own, ..., :size, :size] = slope
            maps[:, own, ..., :size, size] = end - _apply(slope, x[:, own])
        maps[..., size, size] = 1
        return maps.reshape(-1, *maps.shape[2:]), x[:, steps] + blocks[..., size + 1], blocks[..., size + 2 :]
