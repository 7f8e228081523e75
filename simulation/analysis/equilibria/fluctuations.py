"""What moves the states off their equilibrium, and whether their means obey equations of their own."""

from collections.abc import Sequence

import numpy as np
from sympy import Expr, S

from models.symbolic.forms import conserved_combinations, noise_columns
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, drop_traces, leading_axes, stack
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, SAME, SQUARED_TRACE, TRACE
from simulation.analysis.structure.expressions import formulas_of, nonsmooth_in, squares_of, without
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS

_AFFINE_SAMPLES = 8


def _moves(law: Law, terms: Sequence[Expr], state: str) -> Array:
    """Where the terms' mean squares are more than rounding beside the state."""
    variance = sum(law.mean(square) for square in squares_of(tuple(terms)) if square != 0)
    return np.asarray(variance > (CLOSED_FORM * law.values[state]) ** 2 + SQUARED_TRACE)


def is_perturbed(system: System, law: Law, state: str, community: Community) -> Array:
    """Where noise, jumps, pulses or a moving environment take a state off the law's point."""
    drift, *noises = system.structure.equation(state, system.absent(community))
    jumps, pulses = system.structure.impulses(state, system.absent(community))
    terms = [*noises, *jumps, *pulses]
    if law.factors_of(drift):
        terms.append(drift)
    return _moves(law, terms, state)


def stays_at_equilibrium(system: System, law: Law, states: Sequence[str], community: Community) -> Array:
    """Where all the states stay at the law's point."""
    stays = np.array(True)
    for state in states:
        stays = stays & ~is_perturbed(system, law, state, community)
    return stays


def noise_acts_on(system: System, law: Law, states: Sequence[str]) -> Array:
    """Where Brownian noise or jumps act on any of the uninfected states, under the law."""
    structure, absent = system.structure, system.absent(NO_INFECTIONS)
    found = np.array(False)
    for state in states:
        _, *noises = structure.equation(state, absent)
        jumps, _ = structure.impulses(state, absent)
        found = found | _moves(law, [*noises, *jumps], state)
    return found


def sample_values(system: System, states: Sequence[str], count: int, seed: int = 0) -> dict[str, Array]:
    """All values, with the states at random and the environment at random nodes, as (count, *points)."""
    random, law = np.random.default_rng(seed), system.law_at({})
    values = dict(law.values)
    for name in sorted(system.structure.with_lags(states)):
        unit = system.units[system.structure.lagged.get(name, name)]
        values[name] = unit * leading_axes(np.exp(random.uniform(-2.5, 2.5, count)), system.axes)
    for factor in law.factors:
        usual = _usual_nodes(factor)
        # Each node comes once before any comes twice.
        picks = usual[random.permutation(max(count, len(usual)))[:count] % len(usual)]
        values |= {name: nodes[picks] for name, nodes in factor.nodes.items()}
    return values


def _usual_nodes(factor: Factor) -> Array:
    """Those that are not far out in a tail, where their values would drown the others'."""
    weights = factor.weights.reshape(len(factor.weights), -1).max(1)
    return np.flatnonzero(weights > SAME * weights.max()) if factor.check else np.arange(len(weights))


def are_affine(system: System, expressions: Sequence[Expr], states: Sequence[str]) -> Array:
    """Where each expression is a constant plus multiples of the states, whatever the environment.

    The test is that f(a) - 2 f((a + b)/2) + f(b) = 0 for random a and b.
    """
    if any(nonsmooth_in(each).intersection(states) for each in expressions):
        return np.array(False)
    one = sample_values(system, states, _AFFINE_SAMPLES)
    other = sample_values(system, states, _AFFINE_SAMPLES, seed=1)
    other = one | {state: other[state] for state in states}
    middle = one | {state: (one[state] + other[state]) / 2 for state in states}
    formulas = formulas_of(tuple(expressions))
    zeros = np.zeros((_AFFINE_SAMPLES,) + (1,) * system.axes)
    affine = np.array(True)
    for at_one, at_middle, at_other in zip(formulas(one), formulas(middle), formulas(other), strict=True):
        curvature = np.abs(at_one - 2 * at_middle + at_other + zeros)
        affine = affine & (curvature <= CLOSED_FORM * (np.abs(at_one) + np.abs(at_other)) + TRACE).all(0)
    return affine


def conserved_sums(system: System, states: Sequence[str]) -> tuple[Array, Array]:
    """The projector, (*points, states, states), on the sums of these hosts that the drift conserves.

    Also returns where noise conserves them too. Where it does not, they wander or die out, whatever their
    mean does.
    """
    absent, count = system.absent(NO_INFECTIONS), 2 * len(states) + 4
    values = sample_values(system, states, count)

    def samples(terms: Sequence[Expr]) -> Array:
        """(*points, states, samples)"""
        changes = formulas_of(tuple(without(term, absent) for term in terms))(values)
        return drop_traces(np.moveaxis(stack(changes, (count,) + (1,) * system.axes), (0, 1), (-2, -1)))

    weights = conserved_combinations(samples([system.structure.drift[x] for x in states]))
    under_noise = np.array(True)
    if not weights.any():
        return weights, under_noise
    for column in noise_columns(system.model):
        changes = samples([column.get(x, S.Zero) for x in states])
        cancels = np.abs(weights @ changes) <= CONVERGED * (np.abs(weights) @ np.abs(changes))
        under_noise = under_noise & cancels.all((-2, -1))
    return np.linalg.pinv(weights, CONVERGED) @ weights, under_noise
