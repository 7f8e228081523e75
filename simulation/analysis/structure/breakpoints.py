"""Panels for a quadrature in one variable, on which the model's formulas are smooth and resolved.

The breaks are found from the formulas, since sampling could miss a narrow pulse. Inner functions come first.
Between the breaks of `mod(t, T)`, the condition `w - mod(t, T)` is monotone, so its sign at the two ends
shows a pulse however narrow it is.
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
# The shares of a panel at which to look for a break.
_SHARES = np.linspace(0, 1, 17)
# A function's values at the shares _PROBES, times _MISFIT, are the errors of its interpolant between the
# nodes.
_NODES, _WEIGHTS, _ = chebyshev(12)
_BETWEEN = (_NODES[1:] + _NODES[:-1]) / 2
_PROBES = np.concatenate([_NODES, _BETWEEN])
_MISFIT = np.hstack([interpolation(_NODES, _WEIGHTS, _BETWEEN), -np.eye(len(_BETWEEN))]).T


@lru_cache(maxsize=256)
def functions_of(expressions: tuple[Expr, ...], name: str, unknown: frozenset[str]) -> tuple[Expr, ...]:
    """The functions and powers of a variable, inner first, whose argument holds nothing else `unknown`."""
    functions: dict[Expr, None] = {}
    for expression in expressions:
        for part in sympy.postorder_traversal(expression):
            if part.is_Function or part.is_Pow:
                names = names_in(part.args[:1])
                if name in names and names.isdisjoint(unknown - {name}):
                    functions[part] = None
    return tuple(functions)


@lru_cache(maxsize=1024)
def _changing_slope(argument: Expr, name: str) -> Expr | None:
    """The argument's derivative, unless that is constant in the variable."""
    slope = argument.diff(Symbol(name))
    return slope if name in names_in([slope]) else None


class Panels:
    """The panels of each point, which begin as those between the `edges`, (edges, *points).

    Points may have different numbers of them. So all edges lie in one sorted row, each with the flat index of
    the point that owns it.
    """

    def __init__(self, functions: Iterable[Expr], name: str, values: Values, edges: Array) -> None:
        self._functions, self._name = list(functions), name
        used = names_in(self._functions).intersection(values) - {name}
        self._shape = shape_of([edges[0], *(values[each] for each in used)])
        self._values = {each: np.broadcast_to(values[each], self._shape).reshape(-1, 1) for each in used}
        flat = np.broadcast_to(edges, (len(edges), *self._shape)).reshape(len(edges), -1)
        self._count = flat.shape[1]
        # No edge is sharper than the rounding of the variable.
        self._resolution = 64 * np.spacing(np.abs(flat).max(0))
        self._span = flat.max(0) - flat.min(0)
        self._owners, self._edges = np.zeros(0, int), np.zeros(0)
        self._add(np.tile(np.arange(self._count), len(flat)), flat.ravel())

    def _add(self, owners: Array, edges: Array) -> None:
        """Add edges, and drop those that rounding cannot tell apart."""
        owners, edges = np.append(self._owners, owners), np.append(self._edges, edges)
        order = np.lexsort((edges, owners))
        owners, edges = owners[order], edges[order]
        distinct = np.append(True, (np.diff(owners) > 0) | (np.diff(edges) > self._resolution[owners[1:]]))
        self._owners, self._edges = owners[distinct], edges[distinct]

    def _sampled(self, shares: Array) -> tuple[Array, Array]:
        """The owner of each panel that may still be cut, and places just inside it, as (panels, shares)."""
        owners, low, high = self._owners[:-1], self._edges[:-1], self._edges[1:]
        margin = 2 * self._resolution[owners]
        has_room = np.bincount(self._owners)[owners] < _MOST_PANELS
        usable = (owners == self._owners[1:]) & (high - low > 4 * margin) & has_room
        return owners[usable], (low + margin)[usable, None] + (high - low - 2 * margin)[usable, None] * shares

    def _at(self, expression: Expr, owners: Array, places: Array) -> Array:
        values = {name: column[owners] for name, column in self._values.items()}
        return np.broadcast_to(evaluate(expression, {**values, self._name: places}), places.shape)

    def _cut(self, expression: Expr, branch: Callable[[Array], Any]) -> None:
        """Add an edge wherever the `branch` of the expression's value changes, by repeated subdivision."""
        for _ in range(_MOST_ROUNDS):
            owners, places = self._sampled(_SHARES)
            rows, columns = np.nonzero(np.diff(branch(np.nan_to_num(self._at(expression, owners, places)))))
            if not len(rows):
                return
            owners, low, high = owners[rows], places[rows, columns], places[rows, columns + 1]
            while (high - low > self._resolution[owners] / 16).any():
                places = low[:, None] + (high - low)[:, None] * _SHARES
                labels = branch(np.nan_to_num(self._at(expression, owners, places)))
                first, rows = (np.diff(labels) != 0).argmax(1), np.arange(len(owners))
                low, high = places[rows, first], places[rows, first + 1]
            self._add(owners, high)

    def cut_at_breaks(self, peaks: bool) -> "Panels":
        """At each jump and corner; with `peaks` also where a smooth pulse would have its middle."""
        for function in self._functions:
            gentle = isinstance(function, sympy.sin | sympy.cos) or (
                function.is_Pow and function.exp in (2, 3, 4)
            )
            if gentle or not (peaks or isinstance(function, NONSMOOTH)):
                continue
            argument = function.args[0]
            # First where the argument turns, so that it is monotone on each panel.
            slope = _changing_slope(argument, self._name)
            if slope is not None:
                self._cut(slope, np.signbit)
            if isinstance(function, Lookup):
                self._cut(argument, partial(np.searchsorted, np.array(function.args[1].times), side="right"))
            elif isinstance(function, Floor):
                self._cut(argument, np.floor)
            else:
                self._cut(argument, lambda value: value >= 0)
        return self

    def resolve(self) -> "Panels":
        """Halve the panels until a polynomial follows each function on them."""
        for function in self._functions:
            if not names_in([function]) <= {*self._values, self._name}:
                continue
            for _ in range(_MOST_ROUNDS):
                owners, places = self._sampled(_PROBES)
                samples = np.nan_to_num(self._at(function, owners, places))
                sizes = np.zeros(self._count)
                np.maximum.at(sizes, owners, np.abs(samples).max(1, initial=0))
                unresolved = np.abs(samples @ _MISFIT).max(1, initial=0) > SAME / 10 * sizes[owners]
                unresolved &= np.ptp(places, axis=1) > FORWARD_STEP * self._span[owners]
                if not unresolved.any():
                    break
                self._add(owners[unresolved], places[unresolved].mean(1))
        return self

    @property
    def edges(self) -> Array:
        """(edges, *points). A point with fewer than another repeats its last."""
        counts = np.bincount(self._owners, minlength=self._count)
        places = counts.cumsum() - counts + np.minimum(np.arange(max(counts.max(), 2))[:, None], counts - 1)
        return self._edges[places].reshape(-1, *self._shape)
