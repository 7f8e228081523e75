"""Keep the totals that the equations conserve.

An Euler step moves a total by exactly its own drift. An exponential step or an absorption at zero does not,
so the states that took one are scaled by a common factor until the total is where Euler's step puts it.
That keeps them positive, and leaves alone the growth rate of an infection too small to matter.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray

from models.forms import split
from models.language.evaluate import Formulas
from models.model import Model
from simulation.engine.schemes import Equation, Move
from simulation.engine.writer import Writer

Total = tuple[tuple[str, float], ...]
_DRAWS = 3


@lru_cache(maxsize=32)
def _sampler(model: Model) -> tuple[Formulas, int]:
    """The drifts, each noise's coefficients, and then the constant death rates that a total might share."""
    zero, parameters = sympy.S.Zero, {sympy.Symbol(name) for name in model.parameters}
    rates = {zero: None}
    for state, drift in model.drift.items():
        terms = [-t for t in sympy.Add.make_args(split(drift, state)[1]) if t.free_symbols <= parameters]
        rates |= dict.fromkeys([*terms, sympy.Add(*terms)])
    noises = [model.diffusion[state].get(noise, zero) for noise in model.noises for state in model.states]
    return Formulas([*(model.drift[state] for state in model.states), *noises, *rates]), len(rates)


def _null_space(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < rows.shape[1]:
        return np.empty((0, rows.shape[1]))
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1.0)
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes <= 1e-11]


def _echelon(basis: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """The same space, in rows that each end in a state which no other row holds."""
    done: list[NDArray[np.float64]] = []
    for column in reversed(range(basis.shape[1])):
        if len(basis) and np.abs(basis[:, column]).max() > 1e-7:
            pivot = int(np.abs(basis[:, column]).argmax())
            leading = basis[pivot] / basis[pivot, column]
            basis = np.delete(basis - np.outer(basis[:, column], leading), pivot, axis=0)
            done = [*(row - row[column] * leading for row in done), leading]
    return done


@np.errstate(all="ignore")
def balanced_totals(model: Model, zeros: frozenset[str]) -> tuple[Total, ...]:
    """The sums T of states with no noise and dT = (a - b T) dt, when these parameters are zero.

    That covers a conserved total, and one that stays at N because births of μN match deaths of μT.
    """
    formulas, rates = _sampler(model)
    count, random = len(model.states), np.random.default_rng(0)
    shape = (_DRAWS, count + 24)
    values = {}
    for name in sorted({*formulas.names, *model.states}):
        fixed = name in model.parameters
        values[name] = np.exp(random.uniform(-1, 1, (_DRAWS, 1) if fixed else shape)) * (name not in zeros)
    if "t" in values:
        values["t"] = 10 ** random.uniform(-1, 5, shape)
    samples = np.stack([np.broadcast_to(each, shape) for each in formulas(values)], axis=-1)
    x = np.stack([values[state] for state in model.states], axis=-1)
    noise = samples[..., count:-rates].reshape(-1, count)
    found = []
    if len(_null_space(noise)) or not len(noise):
        for rate in range(-rates, 0):
            source = samples[..., :count] + samples[..., rate, None] * x
            found += _echelon(_null_space(np.vstack([np.diff(source, axis=1).reshape(-1, count), noise])))
    totals = {
        tuple((s, float(f"{w:.10g}")) for s, w in zip(model.states, row, strict=True) if abs(w) > 1e-7)
        for row in found
    }
    infected = set(model.infected)
    return tuple(
        sorted((t for t in totals if len(t) > 1), key=lambda t: (infected.isdisjoint(dict(t)), -len(t), t))
    )


def balance(
    totals: tuple[Total, ...], equations: Mapping[str, Equation], moves: dict[str, Move], write: Writer
) -> None:
    """Correct the moves. A state that an earlier total holds is not moved again."""
    settled: set[str] = set()
    for total in totals:
        weights = {state: sympy.nsimplify(weight, rational=True) for state, weight in total}
        free = [state for state in weights if state not in settled]
        settled |= set(weights)
        curved = [state for state in weights if not moves[state].linear]
        if not curved or not free:
            continue
        errors = (write.bind(equations[s].x + equations[s].increment) - moves[s].value for s in curved)
        defect = write.bind(sympy.Add(*(weights[s] * e for s, e in zip(curved, errors, strict=True))))
        if scaled := {state: weights[state] for state in free if state in curved and weights[state] > 0}:
            defect = _scale(scaled, defect, moves, write)
        if rest := [state for state in free if state not in scaled and moves[state].log is None]:
            moves[rest[-1]] = Move(write.bind(moves[rest[-1]].value + defect / weights[rest[-1]]))


def _scale(
    weights: Mapping[str, sympy.Expr], defect: sympy.Expr, moves: dict[str, Move], write: Writer
) -> sympy.Expr:
    """Spread the defect over these states. Returns what is left where they hold too little to take it."""
    held = write.bind(sympy.Add(*(weight * moves[state].value for state, weight in weights.items())))
    wanted = write.let(f"1.0 + {write(defect)} / {write(held)}")
    possible = write.let(f"where({wanted} < 1e300, {wanted}, 0.0) > 0.0")
    factor = write.symbol(write.let(f"where({possible}, {wanted}, 1.0)"))
    for state in weights:
        log = moves[state].log
        log = None if log is None else write.bind(log + write.call("log", factor))
        moves[state] = Move(write.bind(moves[state].value * factor), log=log)
    return write.symbol(write.let(f"where({possible}, 0.0, {write(defect)})"))
