"""Keep the totals that the equations conserve.

An Euler step moves a total by exactly its own drift. An exponential step or an absorption at zero does not,
so the states that took one are scaled by a common factor until the total is where Euler's step puts it.
That keeps them positive, and leaves alone the growth rate of an infection too small to matter.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy

from models.language.evaluate import Formulas
from models.model import Model
from models.symbolic.forms import conserved_combinations, echelon, split_per_capita
from simulation.engine.codegen.schemes import Equation, Move
from simulation.engine.codegen.writer import Writer
from simulation.ensemble import Floats

# Pairs of a state and its weight.
Total = tuple[tuple[str, float], ...]
_DRAWS = 3


@lru_cache(maxsize=32)
def _sampler(model: Model) -> tuple[Formulas, int]:
    """The drifts, each noise's coefficients, and then the constant death rates that a total might share."""
    zero, parameters = sympy.S.Zero, {sympy.Symbol(name) for name in model.parameters}
    rates = {zero: None}
    for state, drift in model.drift.items():
        terms = [
            -t for t in sympy.Add.make_args(split_per_capita(drift, state)[1]) if t.free_symbols <= parameters
        ]
        rates |= dict.fromkeys([*terms, sympy.Add(*terms)])
    noises = [model.diffusion[state].get(noise, zero) for noise in model.noises for state in model.states]
    return Formulas([*(model.drift[state] for state in model.states), *noises, *rates]), len(rates)


def _compressed(rows: Floats) -> Floats:
    """Fewer rows with the same null space: the triangular factor of the finite ones, and a row of zeros."""
    finite, columns = rows[np.isfinite(rows).all(axis=1)], rows.shape[1]
    if len(finite) <= columns:
        return rows
    return np.vstack([np.linalg.qr(finite, mode="r"), np.zeros(columns)])


@np.errstate(all="ignore")
def balanced_totals(model: Model, zeros: frozenset[str]) -> tuple[Total, ...]:
    """The sums T of states with no noise and dT = (a - b T) dt, when these parameters are zero.

    That covers a conserved total, and one that stays at N because births of μN match deaths of μT.
    The equations are evaluated at random states, for _DRAWS random sets of parameters. For each candidate b,
    the weights of T are a null vector of the noise's coefficients and of the changes in drift + b x.
    """
    formulas, rates = _sampler(model)
    count, random = len(model.states), np.random.default_rng(0)
    shape = (_DRAWS, count + 24)
    values = {}
    for name in sorted({*formulas.names, *model.states}):
        fixed = name in model.parameters
        drawn = np.exp(random.uniform(-1, 1, (_DRAWS, 1) if fixed else shape))
        values[name] = np.zeros_like(drawn) if name in zeros else drawn
    if "t" in values:
        values["t"] = 10 ** random.uniform(-1, 5, shape)
    samples = np.stack([np.broadcast_to(each, shape) for each in formulas(values)], axis=-1)
    x = np.stack([values[state] for state in model.states], axis=-1)
    noise = _compressed(samples[..., count:-rates].reshape(-1, count))
    found = []
    if not len(noise) or conserved_combinations(noise.T).any():
        for rate in range(-rates, 0):
            source = samples[..., :count] + samples[..., rate, None] * x
            changes = np.vstack([np.diff(source, axis=1).reshape(-1, count), noise])
            # Each total ends in a state which no other holds.
            found += list(echelon(conserved_combinations(changes.T)[:, ::-1])[:, ::-1])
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
    corrected: set[str] = set()
    for total in totals:
        weights = {state: sympy.nsimplify(weight, rational=True) for state, weight in total}
        free = [state for state in weights if state not in corrected]
        corrected |= set(weights)
        nonlinear = [state for state in weights if not moves[state].linear]
        if not nonlinear or not free:
            continue
        errors = (write.bind(equations[s].x + equations[s].increment) - moves[s].value for s in nonlinear)
        defect = write.bind(sympy.Add(*(weights[s] * e for s, e in zip(nonlinear, errors, strict=True))))
        if scaled := {state: weights[state] for state in free if state in nonlinear and weights[state] > 0}:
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
