"""What drives a model from outside, in the long run: the seasons, past interventions and the regimes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import TIME, Choose, Floor
from simulation.analysis.numerics.points import Array, Values, in_front, stack
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.linearisation import Structure, names_in

# Later than any intervention, yet early enough for a float to hold the phase of a season.
_LATE = 1e9
# Midpoints are spectrally exact for smooth seasons; a season with jumps needs many more.
_SMOOTH_NODES, _ROUGH_NODES = 128, 7300
_MOST_CYCLES = 64


@dataclass(frozen=True, eq=False)
class Environment:
    """`law` holds the time and the switched parameters. `averaged` adds the mean of each forcing term."""

    law: Law
    averaged: Values
    period: Array | None
    seasons: Factor | None
    regimes: Factor | None
    # (regimes, regimes, *points): the rate of going from one to another.
    switching: Array | None
    # False where the regimes can end up in either of two closed sets, so that no one long-run law exists.
    ergodic: Array


def environment(structure: Structure, values: Values, axes: int) -> Environment:
    """The long-run environment at each point."""
    values = {**values, TIME.name: in_front(_LATE, axes)}
    period, seasons = _seasons(structure, values, axes)
    regimes, switching, ergodic = None, None, np.array(True)
    if structure.model.regimes:
        regimes, switching, ergodic = _regimes(structure, values, axes)
    law = Law(values, tuple(factor for factor in (seasons, regimes) if factor))
    means = {symbol.name: law.mean(term) for term, symbol in structure.forcing.items()}
    return Environment(law, {**values, **means}, period, seasons, regimes, switching, ergodic)


def settling_time(structure: Structure, outside: Environment) -> float:
    """When the last intervention is over, at a single point."""
    terms = [term for term in structure.forcing if TIME.name in names_in([term])]
    times = np.append(np.geomspace(1e-3, _LATE / 1e3, 400), _LATE)
    phases = np.zeros((1, 1))
    if outside.period is not None:
        times, phases = np.floor(times / outside.period) * outside.period, outside.period * np.c_[0.03:1:0.11]
    latest = 0.0
    for term in terms:
        course = evaluate(term, {**outside.law.values, TIME.name: times + phases})
        early = (np.abs(course - course[:, -1:]) > 1e-4 * np.abs(course).max()).any(0)
        if early.any():
            latest = max(latest, times[np.flatnonzero(early)[-1] + 1])
    return latest


@lru_cache(maxsize=32)
def _cycles(structure: Structure) -> tuple[tuple[Expr, ...], bool]:
    """The length of each cycle in the equations, and whether the forcing has jumps or corners."""
    lengths, rough = set(), False
    for term in structure.forcing:
        for wave in term.atoms(sympy.sin, sympy.cos, Floor, Choose):
            if not wave.args[0].has(TIME):
                continue
            rough |= isinstance(wave, Floor | Choose)
            speed = wave.args[0].diff(TIME)
            if not isinstance(wave, Choose) and speed != 0:
                lengths.add((1 if isinstance(wave, Floor) else 2 * sympy.pi) / speed)
    if lengths and structure.model.period is not None:
        lengths.add(structure.model.period)
    return tuple(lengths), rough


def _seasons(structure: Structure, values: Values, axes: int) -> tuple[Array | None, Factor | None]:
    """Even nodes over the shortest time that holds a whole number of every cycle."""
    cycles, rough = _cycles(structure)
    if not cycles:
        return None, None
    lengths = np.abs(stack((evaluate(cycle, values) for cycle in cycles), (1,) * axes))
    lengths = np.where(np.isfinite(lengths) & (lengths > 0), lengths, 1.0)
    turns = in_front(np.arange(1, _MOST_CYCLES + 1), axes + 1) * lengths.max(0) / lengths
    misfit = np.abs(turns - np.round(turns)).max(1)
    period = (np.maximum(misfit, 1e-4).argmin(0) + 1) * lengths.max(0)
    count = _ROUGH_NODES if rough else min(_ROUGH_NODES, round(_SMOOTH_NODES * (period / lengths).max()))
    phases = in_front((np.arange(count) + 0.5) / count, axes)
    times = period * (np.ceil(_LATE / period) + phases)
    return period, Factor({TIME.name: times}, np.full(phases.shape, 1 / count))


def _regimes(structure: Structure, values: Values, axes: int) -> tuple[Factor, Array, Array]:
    """The share of time in each regime, for a chain that starts in the first."""
    regimes, unit = structure.model.regimes, (1,) * axes
    count = len(regimes)
    rates = stack(
        (evaluate(one.leave.get(other.name, sympy.S.Zero), values) for one in regimes for other in regimes),
        unit,
    )
    switching = rates.reshape(count, count, *rates.shape[1:])
    moves = np.moveaxis(switching, (0, 1), (-2, -1))
    moves = moves / (2 * moves.sum(-1).max(-1)[..., None, None] + 1e-300)
    limit = moves + np.eye(count) * (1 - moves.sum(-1, keepdims=True))
    for _ in range(50):
        limit = limit @ limit
        limit /= limit.sum(-1, keepdims=True)
    shares = limit[..., 0, :]
    ergodic = (shares[..., None] * np.abs(limit - shares[..., None, :])).max((-2, -1)) < 1e-9
    nodes = {
        name: stack((evaluate(one.overrides.get(name, sympy.Symbol(name)), values) for one in regimes), unit)
        for name in structure.switched
    }
    return Factor(nodes, np.moveaxis(shares, -1, 0)), switching, ergodic
