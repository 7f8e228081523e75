"""Panels on which formulas are smooth and resolved, found from the formulas and not by chance.

Inner functions come first. Between the breaks of `mod(t, T)`, the condition `w - mod(t, T)` is monotone, so
its sign at the two ends shows a pulse however narrow it is.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from models.language.evaluate import evaluate
from models.language.functions import Floor, Lookup
from simulation.analysis.numerics.matrices import chebyshev, interpolation
from simulation.analysis.numerics.points import Array, Values, shape_of
from simulation.analysis.numerics.tolerances import FORWARD_STEP, SAME
from simulation.analysis.structure.expressions import NONSMOOTH, names_in

# For each point; past this the quadrature's own error tells what is left.
_MOST_PANELS = 4096
_MOST_ROUNDS = 20
_SHARES = np.linspace(0, 1, 17)
# A function's values at these shares of a panel, times _MISFIT, are how far its interpolant is off between.
_NODES, _WEIGHTS, _ = chebyshev(12)
_BETWEEN = (_NODES[1:] + _NODES[:-1]) / 2
_PROBES = np.concatenate([_NODES, _BETWEEN])
_MISFIT = np.hstack([interpolation(_NODES, _WEIGHTS, _BETWEEN), -np.eye(len(_BETWEEN))]).T


@lru_cache(maxsize=256)
def functions_of(expressions: tuple[Expr, ...], name: str, unknown: frozenset[str]) -> tuple[Expr, ...]:
    """The functions and powers of the variable, the inner first, whose argument holds nothing unknown."""
    parts = (part for each in expressions for part in sympy.postorder_traversal(each))
    found = (part for part in parts if part.is_Function or part.is_Pow)
    return tuple(
        dict.fromkeys(
            part
            for part in found
            if name in (names := names_in(part.args[:1])) and not names & unknown - {name}
        )
    )


@lru_cache(maxsize=1024)
def _turning(argument: Expr, name: str) -> Expr | None:
    """The argument's slope, unless that has one sign throughout."""
    slope = argument.diff(Symbol(name))
    return slope if name in names_in([slope]) else None


class Panels:
    """Each point has its own, between the `edges` on the first axis. They lie in one flat row."""

    def __init__(self, found: Iterable[Expr], name: str, values: Values, edges: Array) -> None:
        self._waves, self._name = list(found), name
        used = names_in(self._waves).intersection(values) - {name}
        self._shape = shape_of([edges[0], *(values[each] for each in used)])
        self._values = {each: np.broadcast_to(values[each], self._shape).reshape(-1, 1) for each in used}
        flat = np.broadcast_to(edges, (len(edges), *self._shape)).reshape(len(edges), -1)
        self._count = flat.shape[1]
        # No edge is sharper than the rounding of the variable.
        self._blur = 64 * np.spacing(np.abs(flat).max(0))
        self._span = flat.max(0) - flat.min(0)
        self._owners, self._edges = np.zeros(0, int), np.zeros(0)
        self._add(np.tile(np.arange(self._count), len(flat)), flat.ravel())

    def _add(self, owners: Array, edges: Array) -> None:
        owners, edges = np.append(self._owners, owners), np.append(self._edges, edges)
        order = np.lexsort((edges, owners))
        owners, edges = owners[order], edges[order]
        distinct = np.append(True, (np.diff(owners) > 0) | (np.diff(edges) > self._blur[owners[1:]]))
        self._owners, self._edges = owners[distinct], edges[distinct]

    def _sampled(self, shares: Array) -> tuple[Array, Array]:
        """The owner of each panel that may still be cut, and places just inside it."""
        owners, low, high = self._owners[:-1], self._edges[:-1], self._edges[1:]
        blur, room = 2 * self._blur[owners], np.bincount(self._owners)[owners] < _MOST_PANELS
        wide = (owners == self._owners[1:]) & (high - low > 4 * blur) & room
        return owners[wide], (low + blur)[wide, None] + (high - low - 2 * blur)[wide, None] * shares

    def _at(self, expression: Expr, owners: Array, places: Array) -> Array:
        values = {name: column[owners] for name, column in self._values.items()}
        return np.broadcast_to(evaluate(expression, {**values, self._name: places}), places.shape)

    def _cut(self, expression: Expr, branch: Callable[[Array], Any]) -> None:
        """Wherever the branch of the expression's value changes."""
        for _ in range(_MOST_ROUNDS):
            owners, places = self._sampled(_SHARES)
            rows, columns = np.nonzero(np.diff(branch(np.nan_to_num(self._at(expression, owners, places)))))
            if not len(rows):
                return
            owners, low, high = owners[rows], places[rows, columns], places[rows, columns + 1]
            while (high - low > self._blur[owners] / 16).any():
                places = low[:, None] + (high - low)[:, None] * _SHARES
                labels = branch(np.nan_to_num(self._at(expression, owners, places)))
                first, rows = (np.diff(labels) != 0).argmax(1), np.arange(len(owners))
                low, high = places[rows, first], places[rows, first + 1]
            self._add(owners, high)

    def cut_at_breaks(self, peaks: bool) -> "Panels":
        """At each jump and corner; with `peaks` also where a smooth pulse would have its middle."""
        for wave in self._waves:
            argument, kink = wave.args[0], isinstance(wave, NONSMOOTH)
            smooth = isinstance(wave, sympy.sin | sympy.cos) or (wave.is_Pow and wave.exp in (2, 3, 4))
            if smooth or not (kink or peaks):
                continue
            if (slope := _turning(argument, self._name)) is not None:
                self._cut(slope, np.signbit)
            if isinstance(wave, Lookup):
                self._cut(argument, partial(np.searchsorted, np.array(wave.args[1].times), side="right"))
            else:
                self._cut(argument, np.floor if isinstance(wave, Floor) else lambda value: value >= 0)
        return self

    def resolve(self) -> "Panels":
        """Halve the panels until a polynomial follows each function on them."""
        for wave in (each for each in self._waves if names_in([each]) <= {*self._values, self._name}):
            for _ in range(_MOST_ROUNDS):
                owners, places = self._sampled(_PROBES)
                course, sizes = np.nan_to_num(self._at(wave, owners, places)), np.zeros(self._count)
                np.maximum.at(sizes, owners, np.abs(course).max(1, initial=0))
                rough = np.abs(course @ _MISFIT).max(1, initial=0) > SAME / 10 * sizes[owners]
                rough &= np.ptp(places, axis=1) > FORWARD_STEP * self._span[owners]
                if not rough.any():
                    break
                self._add(owners[rough], places[rough].mean(1))
        return self

    @property
    def edges(self) -> Array:
        """Along the first axis. A point with fewer than another repeats its last."""
        counts = np.bincount(self._owners, minlength=self._count)
        places = counts.cumsum() - counts + np.minimum(np.arange(max(counts.max(), 2))[:, None], counts - 1)
        return self._edges[places].reshape(-1, *self._shape)
