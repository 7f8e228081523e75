"""What moves the states off their rest point, and whether their means obey equations of their own."""

from collections.abc import Sequence

import numpy as np
from sympy import Expr

from models.symbolic.forms import conserved_combinations, noise_columns
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values, leading_axes, stack
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, SAME, SQUARED_TRACE, TRACE
from simulation.analysis.structure.expressions import formulas_of, nonsmooth_in, without
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS


def _moves(law: Law, terms: Sequence[Expr], state: str) -> Array:
    motion = sum(law.mean(term**2) for term in terms if term != 0)
    return np.asarray(motion > (CLOSED_FORM * law.values[state]) ** 2 + SQUARED_TRACE)


def is_perturbed(system: System, law: Law, state: str, community: Community) -> Array:
    """Where noise, jumps, pulses or a moving environment take a state off the law's point."""
    drift, *noises = system.structure.equation(state, system.absent(community))
    jumps, pulses = system.structure.impulses(state, system.absent(community))
    return _moves(law, [*noises, *jumps, *pulses, *[drift] * bool(law.factors_of(drift))], state)


def stays_at_equilibrium(system: System, law: Law, states: Sequence[str], community: Community) -> Array:
    """Where all the states stay at the law's point."""
    return np.asarray(sum(is_perturbed(system, law, state, community) for state in states)) == 0


def noise_acts_on(system: System, law: Law, states: Sequence[str]) -> Array:
    """Where Brownian noise or jumps act on any of the uninfected states, under the law."""
    structure, absent, found = system.structure, system.absent(NO_INFECTIONS), np.array(False)
    for x in states:
        found = found | _moves(
            law, [*structure.equation(x, absent)[1:], *structure.impulses(x, absent)[0]], x
        )
    return found


def sample_values(system: System, states: Sequence[str], count: int, seed: int = 0) -> dict[str, Array]:
    """Values of everything, along a first axis: the states at random, and the environment at its nodes."""
    random, law = np.random.default_rng(seed), system.law_at({})
    values = dict(law.values)
    for name in sorted(system.structure.with_lags(states)):
        unit = system.units[system.structure.lagged.get(name, name)]
        values[name] = unit * leading_axes(np.exp(random.uniform(-2.5, 2.5, count)), system.axes)
    for factor in law.factors:
        picks = _usual(factor)
        picks = picks[random.permutation(max(count, len(picks)))[:count] % len(picks)]
        values |= {name: nodes[picks] for name, nodes in factor.nodes.items()}
    return values


def _usual(factor: Factor) -> Array:
    """The nodes that are not far out in a tail, where their values would drown the others'."""
    weights = factor.weights.reshape(len(factor.weights), -1).max(1)
    return np.flatnonzero(weights > SAME * weights.max()) if factor.check else np.arange(len(weights))


def are_affine(system: System, expressions: Sequence[Expr], states: Sequence[str]) -> Array:
    """Where each expression is a constant plus multiples of the states, whatever the environment."""
    if any(nonsmooth_in(each).intersection(states) for each in expressions):
        return np.array(False)
    one, other = sample_values(system, states, 8), sample_values(system, states, 8, seed=1)
    other = one | {state: other[state] for state in states}
    middle = one | {state: (one[state] + other[state]) / 2 for state in states}
    blank, found = np.zeros((8,) + (1,) * system.axes), np.array(True)
    for a, b, c in zip(*map(formulas_of(tuple(expressions)), (one, middle, other)), strict=True):
        found = found & (np.abs(a - 2 * b + c + blank) <= CLOSED_FORM * (np.abs(a) + np.abs(c)) + TRACE).all(
            0
        )
    return found


def conserved_sums(system: System, states: Sequence[str]) -> tuple[Array, Array]:
    """The projector on the sums of these uninfected states that nothing but noise moves, on the last axes.

    Also returns where noise leaves them alone too. Where it does not, they wander or die out, whatever their
    mean does.
    """
    structure, absent, count = system.structure, system.absent(NO_INFECTIONS), 2 * len(states) + 4
    values = sample_values(system, states, count)

    def samples(terms: Sequence[Expr], at: Values) -> Array:
        changes = formulas_of(tuple(without(term, absent) for term in terms))(at)
        found = np.moveaxis(stack(changes, (count,) + (1,) * system.axes), (0, 1), (-2, -1))
        return np.asarray(found * (np.abs(found) > TRACE))

    weights = conserved_combinations(samples([structure.drift[x] for x in states], values))
    kept = np.array(True)
    if not weights.any():
        return weights, kept
    for shock in noise_columns(system.model):
        changes = samples([shock.get(x, 0 * structure.drift[x]) for x in states], values)
        kept = kept & (np.abs(weights @ changes) <= CONVERGED * (np.abs(weights) @ np.abs(changes))).all(
            (-2, -1)
        )
    return np.linalg.pinv(weights, CONVERGED) @ weights, kept
