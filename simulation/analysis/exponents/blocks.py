"""An infection whose compartments do not all feed each other, as in towns along a river.

Ordered by the strongly connected components of its couplings, the linearisation is block triangular. Its top
Lyapunov exponent is then the largest of those of the diagonal blocks (Hennion 1984; Arnold 1998, Random
Dynamical Systems). Each block is taken by itself, because in a run of length T the growth of their sum is the
largest of several random walks, which is too high by about σ/√T.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np
from sympy import Expr

from models.model import Infection, Model
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import APPROXIMATION, Array, Estimate, shape_of, stack
from simulation.analysis.numerics.tolerances import SQUARED_TRACE
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.findings import WhyUnknown
from simulation.analysis.structure.linearisation import Linearisation

# The places of each block's compartments within the infection.
Blocks = tuple[tuple[int, ...], ...]


def partitions(problem: ExponentProblem) -> Iterator[tuple[Array, Blocks]]:
    """Each way in which the infection falls into several blocks, and the points at which it does."""
    size = problem.linear.size
    if size == 1 or problem.linear.incomplete:
        return
    couplings = _couplings(problem.linear)
    feeds = [
        reduce(np.logical_or, (~_always_zero(problem, term) for term in terms))
        for terms in couplings.values()
    ]
    shape = shape_of([*feeds, problem.system.everywhere])
    flat = stack(feeds, shape).reshape(len(feeds), int(np.prod(shape))) > 0
    patterns, kinds = np.unique(flat, axis=1, return_inverse=True) if feeds else (flat[:, :1], np.zeros(1))
    found: dict[Blocks, Array] = {}
    for kind, pattern in enumerate(patterns.T):
        blocks = strong_components(size, [pair for pair, fed in zip(couplings, pattern, strict=True) if fed])
        if len(blocks) > 1:
            found[blocks] = found.get(blocks, np.array(False)) | (kinds.reshape(shape) == kind)
    yield from ((where, blocks) for blocks, where in found.items())


def _couplings(linear: Linearisation) -> dict[tuple[int, int], list[Expr]]:
    """For each row and other column, the terms by which that compartment feeds this one."""
    found: dict[tuple[int, int], list[Expr]] = {}
    matrices = [(1, each) for each in (linear.growth, *linear.delayed.values(), *linear.noise.values())]
    for rate, matrix in (*matrices, *((impulse.rate, impulse.map) for impulse in linear.impulses)):
        for row, column in np.ndindex(linear.size, linear.size):
            if row != column and matrix[row][column] != 0:
                found.setdefault((row, column), []).append(rate * matrix[row][column])
    return found


def _always_zero(problem: ExponentProblem, term: Expr) -> Array:
    """Where a term is zero in the long run: with its states at rest, or because a factor is."""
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
    others: dict[str, frozenset[str]] = {}
    for group in groups:
        states = set(own) - set(group)
        names = frozenset({*states, *(lag.symbol.name for lag in model.lags if lag.state in states)})
        others |= dict.fromkeys(group, names)

    def alone(terms: Mapping[str, Expr]) -> dict[str, Expr]:
        return {x: without(term, others.get(x, frozenset())) for x, term in terms.items()}

    noises = {
        x: {B: without(b, others.get(x, frozenset())) for B, b in row.items()}
        for x, row in model.diffusion.items()
    }
    first, *rest = (Infection("+".join(group), group) for group in groups)
    count = len(model.infections)
    changed = replace(
        model,
        infections=(*model.infections[:index], first, *model.infections[index + 1 :], *rest),
        drift=alone(model.drift),
        noise_free_drift=None if model.noise_free_drift is None else alone(model.noise_free_drift),
        diffusion={x: {B: b for B, b in row.items() if b != 0} for x, row in noises.items()},
        jumps=tuple(replace(jump, effects=alone(jump.effects)) for jump in model.jumps),
        events=tuple(replace(event, sets=alone(event.sets)) for event in model.events),
    )
    return changed, (index, *range(count, count + len(rest)))


def largest(exponents: Sequence[Estimate]) -> Estimate:
    """The largest of the blocks' exponents, with an error that covers every block that may be the largest.

    It is not known where a block's is not. A block whose hosts die out counts only if no other can grow.
    """
    known = [
        each.where(each.why_unknown == 0, Estimate(np.array(-np.inf), *np.zeros((2,), int)))
        for each in exponents
    ]
    value = reduce(np.maximum, (each.value for each in known))
    low = reduce(np.maximum, (each.value - each.error for each in known))
    high = reduce(np.maximum, (each.value + each.error for each in known))
    # A first estimate has no error to speak of, so it may be the largest wherever it lies.
    methods = (np.where(each.pending | ~(each.value + each.error < low), each.method, 0) for each in known)
    error = np.nan_to_num(np.maximum(high - value, value - low))
    found = Estimate(value, error, np.asarray(reduce(np.maximum, methods)))
    for each in exponents:
        found = each.where(
            (each.why_unknown == WhyUnknown.HOSTS_DIE) & (high < 0) & (found.method != APPROXIMATION), found
        )
    for each in exponents:
        found = each.where((each.why_unknown != 0) & (each.why_unknown != WhyUnknown.HOSTS_DIE), found)
    return found
