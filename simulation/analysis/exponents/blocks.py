"""An infection whose compartments do not all feed each other, as in towns along a river.

Ordered by the strongly connected components of its couplings, the linearisation is block triangular. Its top
Lyapunov exponent is then the largest of those of the diagonal blocks (Hennion 1984; Arnold 1998, Random
Dynamical Systems). Each block is taken by itself, because in a run of length T the growth of their sum is the
largest of several random walks, which is too high by about σ/√T.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import compress

import numpy as np
from sympy import Expr

from models.model import Infection, Model
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import (
    EXACT,
    Array,
    Estimate,
    constant_estimate,
    stack,
)
from simulation.analysis.numerics.tolerances import SQUARED_TRACE
from simulation.analysis.structure.expressions import squares_of, without
from simulation.analysis.structure.findings import WhyUnknown

# The places of each block's compartments within the infection.
Blocks = tuple[tuple[int, ...], ...]


def partitions(problem: ExponentProblem) -> Iterator[tuple[Array, Blocks]]:
    """Each way in which the infection falls into several blocks, after the points at which it does."""
    linear = problem.linear
    if linear.size == 1 or linear.incomplete:
        return
    active = _active_couplings(problem)
    shape = active.shape[1:]
    if len(active):
        patterns, labels = np.unique(active.reshape(len(active), -1), axis=1, return_inverse=True)
    else:
        patterns, labels = np.zeros((0, 1), bool), np.zeros(1, int)
    found: dict[Blocks, Array] = {}
    for label, pattern in enumerate(patterns.T):
        blocks = strong_components(linear.size, list(compress(linear.couplings, pattern)))
        if len(blocks) > 1:
            found[blocks] = found.get(blocks, np.array(False)) | (labels.reshape(shape) == label)
    for blocks, where in found.items():
        yield where, blocks


def _active_couplings(problem: ExponentProblem) -> Array:
    """(couplings, *points): where each of the couplings has a term that is not always zero."""
    couplings = problem.linear.couplings.values()
    terms = tuple(term for each in couplings for term in each)
    mean_squares = dict(zip(terms, problem.law.means(squares_of(terms)), strict=True))

    def acts(term: Expr) -> Array:
        positive = mean_squares[term] > SQUARED_TRACE
        return positive if positive.all() else ~_always_zero(problem, term)

    active = (reduce(np.logical_or, map(acts, each)) for each in couplings)
    return stack(active, problem.system.everywhere.shape) > 0


def _always_zero(problem: ExponentProblem, term: Expr) -> Array:
    """Where a term is zero in the long run: with its states at equilibrium, or because a factor is."""
    zero = np.asarray(problem.law.mean(term**2) <= SQUARED_TRACE)
    if not zero.any():
        return zero
    sure = problem.at_equilibrium([term])
    if (zero & ~sure).any() and (term.is_Add or term.is_Mul):
        combine: Callable[[Array, Array], Array] = np.logical_and if term.is_Add else np.logical_or
        sure = sure | reduce(combine, (_always_zero(problem, part) for part in term.args))
    return zero & sure


def strong_components(size: int, edges: Sequence[tuple[int, int]]) -> Blocks:
    """The groups of nodes that all reach each other, from the transitive closure (Warshall)."""
    reaches = np.eye(size, dtype=bool)
    for row, column in edges:
        reaches[row, column] = True
    for node in range(size):
        reaches |= reaches[:, [node]] & reaches[[node], :]
    return tuple(dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reaches & reaches.T))


@lru_cache(maxsize=32)
def decoupled(model: Model, index: int, blocks: Blocks) -> tuple[Model, tuple[int, ...]]:
    """The model in which each block is an infection that no other block feeds, and their places in it.

    The other infections keep their places.
    """
    own = model.infections[index].compartments
    groups = [tuple(own[k] for k in block) for block in blocks]
    other_blocks: dict[str, frozenset[str]] = {}
    for group in groups:
        states = set(own) - set(group)
        names = frozenset({*states, *(lag.symbol.name for lag in model.lags if lag.state in states)})
        other_blocks |= dict.fromkeys(group, names)

    def decouple(terms: Mapping[str, Expr]) -> dict[str, Expr]:
        return {x: without(term, other_blocks.get(x, frozenset())) for x, term in terms.items()}

    noises = {
        x: {B: without(b, other_blocks.get(x, frozenset())) for B, b in row.items()}
        for x, row in model.diffusion.items()
    }
    first, *rest = (Infection("+".join(group), group) for group in groups)
    count = len(model.infections)
    changed = replace(
        model,
        infections=(*model.infections[:index], first, *model.infections[index + 1 :], *rest),
        drift=decouple(model.drift),
        noise_free_drift=None if model.noise_free_drift is None else decouple(model.noise_free_drift),
        diffusion={x: {B: b for B, b in row.items() if b != 0} for x, row in noises.items()},
        jumps=tuple(replace(jump, effects=decouple(jump.effects)) for jump in model.jumps),
        events=tuple(replace(event, sets=decouple(event.sets)) for event in model.events),
    )
    return changed, (index, *range(count, count + len(rest)))


def largest(exponents: Sequence[Estimate]) -> Estimate:
    """The largest of the blocks' exponents, with an error that covers every block that may be the largest.

    It is not known where a block's is not. A block whose hosts die out counts only if no other can grow.
    """
    never_largest = constant_estimate(-np.inf, 0.0, EXACT)
    known = [each.where(each.why_unknown == WhyUnknown.NONE, never_largest) for each in exponents]
    value = reduce(np.maximum, (each.value for each in known))
    low = reduce(np.maximum, (each.value - each.error for each in known))
    high = reduce(np.maximum, (each.value + each.error for each in known))
    # The method is the least sure among the candidates. A first estimate has no true error, so it is one.
    method = np.array(EXACT)
    for each in known:
        candidate = each.pending | ~(each.value + each.error < low)
        method = np.maximum(method, np.where(candidate, each.method, EXACT))
    found = Estimate(value, np.nan_to_num(np.maximum(high - value, value - low)), np.asarray(method))
    for each in exponents:
        hosts_die = each.why_unknown == WhyUnknown.HOSTS_DIE
        found = each.where(hosts_die & (high < 0) & ~found.pending, found)
    for each in exponents:
        found = each.where(~np.isin(each.why_unknown, (WhyUnknown.NONE, WhyUnknown.HOSTS_DIE)), found)
    return found
