"""The probability of no large outbreak where the rates per head change with the count of cases.

Among whole people the probability h(n) from the counts n solves Σ rate(n) (h(n + change) - h(n)) = 0, with
h(0) = 1. That is solved on all counts up to a total K. A case beyond K starts a lineage of its own, so there
h(n + e_j) = q_j h(n), with q from the branching process. The best and the worst rates between K and a large
outbreak give two answers, and K is raised until they agree with each other and with those of the last K.

A diffusion of one compartment, with drift f and variance v, has h(x) = 1 - s(x)/s(∞). Its scale function s
has ln s' = -∫ 2 f/v (Karlin and Taylor 1981, chapter 15).
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import ROUNDING, TRACE
from simulation.analysis.verdicts.minor_outbreaks.case_rates import CaseRates, CountProfile
from simulation.analysis.verdicts.minor_outbreaks.lineages import lineage_extinction

# K is raised until the answers differ by less than the first. A figure is given if they do by the second.
_TARGET_ERROR, _MOST_ERROR = 1e-4, 2e-3
# The most counts in the chain of one point, and in those of all the points of a sweep or a map.
_MOST_COUNTS, _MOST_IN_ALL = 6000, 300_000
_NODES, _POINTS_AT_ONCE = 4000, 200


def probability_from_small_counts(profile: CountProfile) -> Array:
    """(points,). NaN where no count can be called large, or the chain is too large to solve."""
    probability = np.where((profile.growth <= 0).all(1), 1.0, np.nan)
    points = np.flatnonzero(profile.large_index >= 0)
    if profile.cases.model.whole:
        probability[points] = _by_the_markov_chain(profile, points)
    elif len(profile.cases.compartments) == 1:
        for first in range(0, len(points), _POINTS_AT_ONCE):
            some = points[first : first + _POINTS_AT_ONCE]
            probability[some] = _by_the_scale_function(
                profile.cases.at(some), profile.totals[profile.large_index[some]]
            )
    return probability


def _by_the_markov_chain(profile: CountProfile, points: Array) -> Array:
    """`most` is K. It is raised only for the points whose answer is not yet accurate."""
    compartments, most = len(profile.cases.compartments), 4
    probability = np.full(len(points), np.nan)
    error = np.full(len(points), np.nan)
    while True:
        unsettled = np.flatnonzero(~(error < _TARGET_ERROR))
        size = comb(most + compartments, compartments)
        if not unsettled.size or size > _MOST_COUNTS or size * len(unsettled) > _MOST_IN_ALL:
            break
        some = points[unsettled]
        low, high = _hitting_probabilities(
            profile.cases.at(some), most, _lineages_beyond(profile, some, most)
        )
        middle = (low + high) / 2
        error[unsettled] = np.maximum(np.abs(high - middle), np.abs(middle - probability[unsettled]))
        probability[unsettled] = middle
        most += most // 2 if compartments < 4 else 2
    return np.where(error < _MOST_ERROR, probability.clip(0, 1), np.nan)


def _lineages_beyond(profile: CountProfile, points: Array, most: int) -> Array:
    """(2, points, compartments): q at the best and the worst rates from `most` cases to a large outbreak."""
    indices, large = np.arange(len(profile.totals)), profile.large_index[points, None]
    between = ((profile.totals > most) & (indices < large)) | (indices == large)
    slopes = np.where(between, profile.slope[points], np.nan)
    rates = profile.per_head[points, np.stack([np.nanargmax(slopes, 1), np.nanargmin(slopes, 1)])]
    return lineage_extinction(np.nan_to_num(rates).clip(0), profile.cases.changes)


@lru_cache(maxsize=32)
def _lattice(compartments: int, most: int) -> Array:
    """(n, compartments): all counts with a total up to `most`, in lexicographic order from zero."""
    running_totals = np.array(list(combinations_with_replacement(range(most + 1), compartments)))
    return np.diff(running_totals, axis=1, prepend=0)


def _rows_of(counts: Array, most: int) -> Array:
    """The rows of the lattice that hold these counts. Counts that it lacks get any row."""
    lattice = _lattice(counts.shape[-1], most)
    digits = (most + 1.0) ** np.arange(counts.shape[-1])[::-1]
    return np.searchsorted(lattice @ digits, counts @ digits).clip(0, len(lattice) - 1)


def _hitting_probabilities(cases: CaseRates, most: int, lineages: Array) -> list[Array]:
    """h at the start, for each q in `lineages`. The points' chains are the blocks of one sparse system."""
    counts, points = _lattice(len(cases.compartments), most), len(cases.person)
    # (counts, flows, compartments): where each flow leads.
    targets = counts[:, None] + cases.changes
    # As in a run, a flow waits while its rate is negative or its source is empty.
    rates = cases.rates(counts).clip(0) * (targets >= 0).all(-1)
    rates[:, 0] = 0
    defined = np.isfinite(rates).all((1, 2))
    # (points, counts, flows): the transition probabilities of the jump chain.
    shares = np.where(defined[:, None, None], rates / np.maximum(rates.sum(-1, keepdims=True), TRACE), 0)
    inside = targets.sum(-1) <= most
    point, row, flow = np.nonzero(shares * inside)
    first, size = point * len(counts), points * len(counts)
    places = first + row, first + _rows_of(targets, most)[row, flow]
    moves = sparse.csc_array((shares[point, row, flow], places), shape=(size, size))
    ended = np.tile(np.arange(len(counts)) == 0, points).astype(float)
    # A start beyond the lattice is the nearest count on it, and lineages of their own for the rest.
    nearest = np.floor(cases.start * np.minimum(most / cases.start.sum(-1, keepdims=True).clip(1), 1))
    starts = np.arange(points) * len(counts) + _rows_of(nearest, most)
    probabilities = []
    for q in lineages:
        # A jump out of the lattice comes back to its origin if the new cases' lineages end.
        returns = np.minimum((q.clip(TRACE)[:, None] ** cases.changes).prod(-1), 1)
        stays = (shares * ~inside * returns[:, None]).sum(-1).ravel()
        h = splu(sparse.diags_array(1 + ROUNDING - stays, format="csc") - moves).solve(ended)
        probabilities.append(np.where(defined, h[starts] * (q ** (cases.start - nearest)).prod(-1), np.nan))
    return probabilities


def _by_the_scale_function(cases: CaseRates, large: Array) -> Array:
    """By the midpoint rule up to the count `large`, on nodes that crowd near zero; then 2 f/v is held."""
    edges = large[:, None] * np.linspace(0, 1, _NODES + 1) ** 2
    middles, widths = (edges[:, 1:] + edges[:, :-1])[..., None] / 2, np.diff(edges)
    ratio = 2 * (cases.rates(middles) @ cases.changes / cases.variances(middles))[..., 0]
    # (points, nodes): ln s', and then s' up to a factor.
    logs = ratio * widths / 2 - np.cumsum(ratio * widths, 1)
    slopes = np.exp(logs - logs.max(1, keepdims=True))
    beyond = slopes[:, -1] / ratio[:, -1]
    above_start = (slopes * (edges[:, 1:] - cases.start).clip(0, widths)).sum(1)
    return np.asarray((above_start + beyond) / ((slopes * widths).sum(1) + beyond))
