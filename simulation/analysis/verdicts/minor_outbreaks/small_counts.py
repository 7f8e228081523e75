"""The chance of no large outbreak where the rates per head change with the count of cases.

Among whole people the chance h(n) from the counts n solves Σ rate(n) (h(n + change) - h(n)) = 0, with
h(0) = 1. That is solved on all counts up to a total K. A case beyond K starts a line of its own, so there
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
from simulation.analysis.verdicts.minor_outbreaks.case_rates import Cases, Ladder
from simulation.analysis.verdicts.minor_outbreaks.lineages import line_extinction

# K is raised until the answers differ by less than the first. A figure is given if they do by the second.
_AIM, _ENOUGH = 1e-4, 2e-3
# The most counts in the chain of one point, and in those of all the points of a sweep or a map.
_MOST_COUNTS, _MOST_IN_ALL = 6000, 300_000
_NODES, _POINTS_AT_ONCE = 4000, 200


def chance_from_small_counts(ladder: Ladder) -> Array:
    """(points,). NaN where no count can be called large, or the chain is too large to solve."""
    chance = np.where((ladder.growth <= 0).all(1), 1.0, np.nan)
    points = np.flatnonzero(ladder.large >= 0)
    if ladder.cases.model.whole:
        chance[points] = _of_the_chain(ladder, points)
    elif len(ladder.cases.own) == 1:
        for first in range(0, len(points), _POINTS_AT_ONCE):
            some = points[first : first + _POINTS_AT_ONCE]
            chance[some] = _by_the_scale_function(ladder.cases.at(some), ladder.totals[ladder.large[some]])
    return chance


def _of_the_chain(ladder: Ladder, points: Array) -> Array:
    compartments, most = len(ladder.cases.own), 4
    chance, error = np.full((2, len(points)), np.nan)
    while (unsettled := np.flatnonzero(~(error < _AIM))).size:
        size = comb(most + compartments, compartments)
        if size > _MOST_COUNTS or size * len(unsettled) > _MOST_IN_ALL:
            break
        some = points[unsettled]
        low, high = _hitting_chances(ladder.cases.at(some), most, _lines_beyond(ladder, some, most))
        middle = (low + high) / 2
        error[unsettled] = np.maximum(np.abs(high - middle), np.abs(middle - chance[unsettled]))
        chance[unsettled] = middle
        most += most // 2 if compartments < 4 else 2
    return np.where(error < _ENOUGH, chance.clip(0, 1), np.nan)


def _lines_beyond(ladder: Ladder, points: Array, most: int) -> Array:
    """(2, points, compartments): q at the best and the worst rates from `most` cases to a large outbreak."""
    rungs, large = np.arange(len(ladder.totals)), ladder.large[points, None]
    between = ((ladder.totals > most) & (rungs < large)) | (rungs == large)
    slopes = np.where(between, ladder.slope[points], np.nan)
    rates = ladder.per_head[points, np.stack([np.nanargmax(slopes, 1), np.nanargmin(slopes, 1)])]
    return line_extinction(np.nan_to_num(rates).clip(0), ladder.cases.changes)


@lru_cache(maxsize=32)
def _lattice(compartments: int, most: int) -> Array:
    """(n, compartments): all counts with a total up to `most`, in lexicographic order from zero."""
    running_totals = np.array(list(combinations_with_replacement(range(most + 1), compartments)))
    return np.diff(running_totals, axis=1, prepend=0)


def _places(counts: Array, most: int) -> Array:
    """The rows of the lattice that hold these counts. Counts that it lacks get any row."""
    lattice = _lattice(counts.shape[-1], most)
    digits = (most + 1.0) ** np.arange(counts.shape[-1])[::-1]
    return np.searchsorted(lattice @ digits, counts @ digits).clip(0, len(lattice) - 1)


def _hitting_chances(cases: Cases, most: int, lines: Array) -> list[Array]:
    """h at the start, for each q in `lines`. The points' chains are the blocks of one sparse system."""
    counts, points = _lattice(len(cases.own), most), len(cases.person)
    targets = counts[:, None] + cases.changes
    # As in a run, a flow waits while its rate is negative or its source is empty.
    rates = cases.rates(counts).clip(0) * (targets >= 0).all(-1)
    rates[:, 0] = 0
    defined = np.isfinite(rates).all((1, 2))
    shares = np.where(defined[:, None, None], rates / np.maximum(rates.sum(-1, keepdims=True), TRACE), 0)
    inside = targets.sum(-1) <= most
    point, row, flow = np.nonzero(shares * inside)
    first, size = point * len(counts), points * len(counts)
    places = first + row, first + _places(targets, most)[row, flow]
    moves = sparse.csc_array((shares[point, row, flow], places), shape=(size, size))
    ended = np.tile(np.arange(len(counts)) == 0, points).astype(float)
    # A start beyond the lattice is the nearest count on it, and lines of their own for the rest.
    nearest = np.floor(cases.start * np.minimum(most / cases.start.sum(-1, keepdims=True).clip(1), 1))
    starts = np.arange(points) * len(counts) + _places(nearest, most)
    chances = []
    for q in lines:
        returns = np.minimum((q.clip(TRACE)[:, None] ** cases.changes).prod(-1), 1)
        stays = (shares * ~inside * returns[:, None]).sum(-1).ravel()
        h = splu(sparse.diags_array(1 + ROUNDING - stays, format="csc") - moves).solve(ended)
        chances.append(np.where(defined, h[starts] * (q ** (cases.start - nearest)).prod(-1), np.nan))
    return chances


def _by_the_scale_function(cases: Cases, large: Array) -> Array:
    """By the midpoint rule up to the count `large`, on nodes that crowd near zero; then 2 f/v is held."""
    edges = large[:, None] * np.linspace(0, 1, _NODES + 1) ** 2
    middles, widths = (edges[:, 1:] + edges[:, :-1])[..., None] / 2, np.diff(edges)
    ratio = 2 * (cases.rates(middles) @ cases.changes / cases.noises(middles))[..., 0]
    logs = ratio * widths / 2 - np.cumsum(ratio * widths, 1)
    slopes = np.exp(logs - logs.max(1, keepdims=True))
    beyond = slopes[:, -1] / ratio[:, -1]
    above_start = (slopes * (edges[:, 1:] - cases.start).clip(0, widths)).sum(1)
    return np.asarray((above_start + beyond) / ((slopes * widths).sum(1) + beyond))
