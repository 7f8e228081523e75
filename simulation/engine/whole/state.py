"""Paths of whole people at one time: the engine's State, for a Markov chain."""

import copy
import ctypes
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri
from sympy import Expr

from models.errors import InputError, LimitError
from models.language.evaluate import Formulas
from models.language.functions import TIME
from models.rewrites.whole import people_per_unit
from models.rewrites.whole_noise import zero_intensities
from simulation.engine import cache
from simulation.engine.layout import BLOCK, aligned, padded, whole_blocks
from simulation.engine.streams import labelled_words
from simulation.engine.whole import layout, routines
from simulation.engine.whole.chain import LEVEL, Chain
from simulation.engine.whole.program import Program, program_for
from simulation.ensemble import Floats

_DRIVER = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)
# The firings, leaps and switches that one path may take: so many, and so many more for each step.
_BUDGET, _EXACT_BUDGET, _BUDGET_A_STEP = 1_000_000, 20_000_000, 200
# Of the two xoshiro256++ streams of a path: the firings' and the clocks'.
_WORDS = 8


def _leap_threshold(scheme: str, channels: int) -> float:
    """The expected firings in a leap above which the chain leaps. By default, where that saves most time."""
    return {"exact": np.inf, "leap": 0.0}.get(scheme, 16.0 + 4 * channels)


def _uniforms(words: NDArray[np.uint64]) -> Floats:
    return ((words >> np.uint64(12)).astype(float) + 0.5) * 2.0**-52


@lru_cache(maxsize=64)
def _formulas(chain: Chain, expressions: tuple[Expr, ...]) -> Formulas:
    return Formulas([chain.in_counts(each) for each in expressions])


class ChainState:
    """`values` holds a number or an array over the paths for each name. `numbers` pick the random streams."""

    def __init__(
        self,
        program: Program,
        values: Mapping[str, ArrayLike],
        numbers: NDArray[np.int64],
        *,
        dt: float,
        seed: int,
        scheme: str,
        extinction_level: float | None = None,
    ) -> None:
        """With an extinction level, it keeps the minima, the peaks and the times of extinction."""
        self.model, self.paths, self.time = program.chain.model, len(numbers), 0.0
        self._dt, self._scheme = dt, scheme
        self._values = {name: np.array(values[name], float) for name in self.model.parameters}
        self._values[LEVEL.name] = np.array(extinction_level or 0.0)
        self._load(program)
        self._begin(values, labelled_words(seed, numbers, range(_WORDS + 1 + len(program.chain.clocks))))
        self.advance(0.0)

    def _load(self, program: Program) -> None:
        self.program, self._routines = program, (routines.driver(), cache.routine(program.source))
        self._blocks = aligned((whole_blocks(self.paths), program.height, BLOCK))
        known = {
            **program.sizes,
            "dt": self._dt,
            "leap_threshold": _leap_threshold(self._scheme, program.chain.steady),
        }
        known |= {"kernel": self._routines[1].address, "series": program.series.ctypes.data}
        known["tracks_extremes"] = bool(self._values[LEVEL.name])
        self._plan = np.array([tuple(known.get(name, 0) for name in layout.PLAN.names or ())], layout.PLAN)

    def _begin(self, values: Mapping[str, ArrayLike], words: NDArray[np.uint64]) -> None:
        at, model = self.program.rows, self.model
        counts = {state: np.rint(np.multiply(values[state], self.scale)) for state in model.states}
        for i, count in enumerate(counts.values()):
            self._put(at.people + i, count)
            self._put(at.minimum + i, count)
        for j, infection in enumerate(model.infections):
            size = sum(counts[state] for state in infection.compartments)
            self._put(at.peak + j, size)
            self._put(
                at.extinction_time + j, np.where(size < self._values[LEVEL.name] * self.scale, 0, np.inf)
            )
        for k, clock in enumerate(self.program.chain.clocks):
            if clock.kind in (layout.COLOURED, layout.SWITCHING):
                z = ndtri(_uniforms(words[_WORDS + 1 + k]))
                self._put(at.value + k, z if clock.kind == layout.COLOURED else np.where(z < 0, -1.0, 1.0))
            self._put(at.due + k, layout.UNDRAWN)
        self._seed(words)
        self._write_parameters()

    def _seed(self, words: NDArray[np.uint64]) -> None:
        """Waiting times have no memory, so those that were drawn already can be drawn again."""
        at = self.program.rows
        for index in range(_WORDS):
            self._put(at.stream + index, words[index].view(np.float64))
        self._put(at.hazard, -np.log(_uniforms(words[_WORDS])))
        self._redraw(layout.REGIME, layout.SWITCHING)

    def _redraw(self, *kinds: int) -> None:
        for k, clock in enumerate(self.program.chain.clocks):
            if clock.kind in kinds:
                self._put(self.program.rows.due + k, layout.UNDRAWN)
        self._put(self.program.rows.next, layout.UNDRAWN)

    def _write_parameters(self) -> None:
        at = self.program.rows
        for row, constant in enumerate(self.program.constants(self._values), at.constant):
            self._put(row, constant)
        for i, name in enumerate(self.program.chain.set_parameters):
            was_set, value = self.rows(at.is_set + i, 1)[0], self.rows(at.parameter + i, 1)[0]
            self._put(at.parameter + i, np.where(was_set, value, self._values[name]))

    def _put(self, row: int, values: Any) -> None:
        """Write one row: a number, or an array over the paths."""
        if np.size(values) > 1:
            values = padded(values).reshape(-1, BLOCK)
        self._blocks[:, row] = values

    def rows(self, first: int, count: int) -> Floats:
        """(count, paths)."""
        chosen = np.array(self._blocks[:, first : first + count].swapaxes(0, 1), order="C")
        return chosen.reshape(count, len(self._blocks) * BLOCK)[:, : self.paths]

    @property
    def scale(self) -> Any:
        """The people in one unit of a state."""
        return people_per_unit(self.model, self._values)

    @property
    def finite(self) -> NDArray[np.bool_]:
        lost = self.rows(self.program.rows.lost, 1)[0] > 0
        return ~lost & np.isfinite(self.rows(self.program.rows.people, len(self.model.states))).all(axis=0)

    def advance(self, time: float) -> None:
        self._drive(np.array([time], float), None)

    def record(self, times: Floats) -> Floats:
        """Advance through the times. Returns (times, figures, paths): counts, derived figures, the regime."""
        figures = len(self.model.states) + len(self.program.chain.derived) + 1
        frames = np.empty((len(self._blocks), len(times), figures, BLOCK))
        self._drive(np.ascontiguousarray(times, float), frames)
        return frames.transpose(1, 2, 0, 3).reshape(len(times), figures, -1)[..., : self.paths]

    def _drive(self, times: Floats, frames: Floats | None) -> None:
        if times[0] < self.time - 1e-9 * self._dt:
            raise ValueError(f"The paths are at time {self.time:g}, and cannot go back to {times[0]:g}.")
        plan = self._plan.copy()
        least = _EXACT_BUDGET if self._scheme == "exact" else _BUDGET
        budget = least + _BUDGET_A_STEP * round(times[-1] / self._dt)
        plan["blocks"], plan["stops"], plan["budget"] = len(self._blocks), len(times), budget
        plan["recorded"] = frames is not None
        arrays = (plan, self.program.tables, self._blocks, times, times if frames is None else frames)
        _DRIVER(self._routines[0].address)(*(array.ctypes.data for array in arrays))
        if len(self._blocks) and not plan["budget"][0]:
            raise self._over_budget(budget)
        self.time = float(times[-1])
        if any(clock.sets for clock in self.program.chain.clocks):
            self._check_events()

    def _over_budget(self, budget: int) -> LimitError:
        advice = "Some rate or noise is far faster than the step"
        if self._scheme == "exact":
            advice = "Leave the scheme to the automatic choice, which leaps where people are many"
        return LimitError(
            f"A path of whole people needs more than {budget:,} moves, the limit for its number of steps. "
            f"{advice}. A smaller dt raises the limit.",
            "scheme" if self._scheme == "exact" else "dt",
        )

    def _check_events(self) -> None:
        at = self.program.rows
        # The driver marks a path that an event took below zero with a number above 1.
        if (self._blocks[:, at.lost] > 1).any():
            counts = self.rows(at.people, len(self.model.states))
            below = [state for state, row in zip(self.model.states, counts, strict=True) if (row < 0).any()]
            raise InputError(
                f"An event leaves fewer than no people in {' and '.join(below) or 'a state'} in some paths. "
                "Let it take no more than are there, as in max(S - 100, 0).",
                "whole",
            )

    def take(self, paths: ArrayLike, seed: int | None = None) -> Self:
        chosen, first = np.arange(self.paths)[np.asarray(paths, np.int64)], self.program.rows.people
        taken = copy.copy(self)
        taken.paths = len(chosen)
        taken._values = {name: each[chosen] if each.size > 1 else each for name, each in self._values.items()}
        taken._blocks = aligned((whole_blocks(len(chosen)), self.program.height, BLOCK))
        # The flat index of each chosen path's entry in row 0, as (blocks, 1, BLOCK).
        sources = padded(chosen).reshape(-1, 1, BLOCK)
        places = sources // BLOCK * (self.program.height * BLOCK) + sources % BLOCK
        rows = np.arange(first, self.program.height)[:, None] * BLOCK
        taken._blocks[:, first:] = self._blocks.ravel().take(places + rows)
        if seed is not None:
            taken._seed(labelled_words(seed, np.arange(len(chosen)), range(_WORDS + 1)))
        return taken

    def set_parameters(self, values: Mapping[str, ArrayLike]) -> None:
        new = {name: np.array(value, float) for name, value in values.items()}
        scale, self._values = self.scale, self._values | new
        if any(new[name].any() for name in self.program.chain.zeros.intersection(new)):
            self._switch_program()
        if np.any(self.scale != scale):
            first = self.program.rows.people
            for row, count in enumerate(self.rows(first, len(self.model.states)), first):
                self._put(row, np.rint(count * self.scale / scale))
        self._write_parameters()
        self._redraw(layout.REGIME, layout.SWITCHING, layout.TIMED, layout.TICK)

    def _switch_program(self) -> None:
        """Move to a program that has the noises which were zero on every path until now."""
        old, blocks = self.program, self._blocks
        new = program_for(
            self.model,
            zero_intensities(self.model, self._values) & old.chain.zeros,
            old.chain.sums,
            old.chain.has_derived,
        )
        self._load(new)
        was, at = old.rows, new.rows
        self._blocks[:, at.people : at.due] = blocks[:, was.people : was.due]
        self._blocks[:, at.parameter : at.constant] = blocks[:, was.parameter : was.constant]
        self._blocks[:, at.due : at.value] = layout.UNDRAWN
        valued = (layout.TIMED, layout.REGIME, layout.SWITCHING, layout.COLOURED)
        rows = (
            [each.rows.value + k for k, clock in enumerate(each.chain.clocks) if clock.kind in valued]
            for each in (new, old)
        )
        for row, former in zip(*rows, strict=True):
            self._blocks[:, row] = blocks[:, former]

    def states(self) -> Floats:
        counts = self.rows(self.program.rows.people, len(self.model.states))
        return np.where(self.finite, counts / self.scale, np.nan)

    def log_sizes(self) -> Floats:
        states = dict(zip(self.model.states, self.states(), strict=True))
        sizes = [sum(states[x] for x in infection.compartments) for infection in self.model.infections]
        with np.errstate(divide="ignore"):
            return np.log(np.reshape(sizes, (-1, self.paths)))

    def integrals(self, reset: Sequence[int] = ()) -> Floats:
        first, count = self.program.rows.sum, len(self.program.chain.sums)
        sums = np.where(self.finite, self.rows(first, count), np.nan)
        for index in reset:
            self._blocks[:, first + index] = 0
        return sums

    def evaluate(self, expressions: Sequence[Expr]) -> Floats:
        at, chain = self.program.rows, self.program.chain
        formulas = _formulas(chain, tuple(expressions))
        places = {state: at.people + i for i, state in enumerate(self.model.states)}
        places |= {name: at.parameter + i for i, name in enumerate(chain.set_parameters)}
        places |= {clock.symbol.name: at.value + k for k, clock in enumerate(chain.clocks) if clock.symbol}
        values: dict[str, Any] = {**self._values, TIME.name: self.time}
        values |= {name: self.rows(places[name], 1)[0] for name in formulas.names if name in places}
        results = np.empty((len(expressions), self.paths))
        for index, result in enumerate(formulas(values)):
            results[index] = result
        results[:, ~self.finite] = np.nan
        return results
