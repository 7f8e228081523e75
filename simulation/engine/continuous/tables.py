"""What NumPy computes before the driver runs: constants for each regime, delays, and the history.

A point is one set of values. `count` is the number of points, and each value is an array over them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from models.errors import InputError, LimitError
from models.language.evaluate import Formulas, evaluate
from models.model import Model
from simulation.engine.codegen.delays import lag_symbols
from simulation.engine.codegen.kernel import set_by_events, sources
from simulation.engine.codegen.processes import MOST_JUMPS
from simulation.engine.codegen.program import Program
from simulation.engine.codegen.schemes import DT, ROOT_DT
from simulation.engine.layout import MAGNIFIED
from simulation.ensemble import Floats

Values = dict[str, Floats]
# Switches in a step beyond which a step's regime no longer depends on the last step's, to within e^-16.
_FASTEST = 8.0
_MOST_HISTORY = 8e9


@dataclass(frozen=True)
class Stepping:
    """How paths are stepped. `steps` is the most that they will take."""

    dt: float
    steps: int
    halvings: int = 0
    invaders: tuple[str, ...] = ()
    noisy: bool = True


@dataclass(frozen=True)
class Tables:
    # The values that the tables were made from, each an array over the points.
    values: Values
    # (points, columns): the bytecode's inputs; each regime's constants; running sums of the rates of leaving.
    table: Floats
    # (points, lags, ring): the rings before the first step.
    history: Floats
    # For each source of normals, whether it acts on anything.
    active: NDArray[np.int64]


def table_of(formulas: Formulas, values: Mapping[str, Any], shape: tuple[int, ...]) -> Floats:
    """(expressions, *shape): the formulas' values, each filled out to the shape."""
    results = formulas(values)
    table = np.empty((len(results), *shape))
    for index, result in enumerate(results):
        table[index] = result
    return table


@np.errstate(all="ignore")
def tables_for(program: Program, values: Values, count: int, stepping: Stepping, ring: int = 0) -> Tables:
    """The rings are as long as the longest delay needs, and at least `ring`."""
    model, dt = program.model, stepping.dt
    if not stepping.noisy:
        values = _without_noise(model, values, count)
    regimes = range(len(model.regimes) if stepping.noisy else 0)
    variants = [{**values, **_overrides(model, r, values, count)} for r in regimes] or [values]
    _check_frequencies(model, variants, dt)
    known = {DT.name: dt, ROOT_DT.name: np.sqrt(dt) if stepping.noisy else 0.0}
    history = np.empty((count, 0, 1))
    if model.lags:
        delays = table_of(_formulas(model)[0], values, (count,)) / dt
        # A delay that is a whole number of steps but for rounding is that number.
        delays = np.where(np.abs(delays - np.rint(delays)) <= 1e-9, np.rint(delays), delays)
        whole = np.floor(np.nan_to_num(delays).clip(0))
        # Beyond the horizon a lag reads only history, so its ring need not be longer than the run.
        back = np.minimum(whole, stepping.steps + 1)
        for lag, pair in enumerate(zip(back, delays - whole, strict=True)):
            known |= {symbol.name: value for symbol, value in zip(lag_symbols(lag), pair, strict=True)}
        history = _history(model, stepping, values, whole - back, max(int(back.max()) + 2, ring))
    parts = [table_of(program.inputs, values | known, (count,))]
    parts += [table_of(program.constants, each | known, (count,)) for each in variants]
    if regimes:
        rates = _slowed(leaving_rates(model, values, count), dt)
        parts.append(rates.cumsum(axis=2).reshape(count, -1).T)
    active = _active(model, variants, count) if stepping.noisy else np.zeros(sources(model), np.int64)
    return Tables(values, np.ascontiguousarray(np.concatenate(parts).T), history, active)


def _check_frequencies(model: Model, variants: list[Values], dt: float) -> None:
    for event in model.events:
        if np.isnan(evaluate(event.at, variants[0])).any():
            raise InputError(f"An event is at the time {event.at}, which is undefined at these values.")
        every = np.inf if event.every is None else np.min(evaluate(event.every, variants[0]))
        if not every * MOST_JUMPS >= dt:
            raise InputError(
                f"An event repeats every {every:g}, and at dt = {dt:g} its period must be at least "
                f"{dt / MOST_JUMPS:g}. Lengthen the period, or lower dt.",
                "dt",
            )
    for jump in model.jumps:
        if (rate := max(np.max(evaluate(jump.rate, each)) for each in variants)) * dt > MOST_JUMPS:
            raise LimitError(
                f"The jumps {jump.name} come at the rate {rate:g}, which is over {MOST_JUMPS} in a step. "
                f"Lower dt to {MOST_JUMPS / rate:.2g} or less.",
                "dt",
            )


@lru_cache(maxsize=32)
def _formulas(model: Model) -> tuple[Formulas, Formulas, NDArray[np.int64]]:
    """The delays; the factor of each noise term that holds only parameters; and each term's source."""
    varying = [sympy.Symbol(name) for name in (*model.states, "t", *set_by_events(model))]
    varying += [lag.symbol for lag in model.lags] + [driver.symbol for driver in model.drivers]
    terms = [
        (model.noises.index(noise), term.as_independent(*varying, as_Add=False)[0])
        for row in model.diffusion.values()
        for noise, coefficient in row.items()
        for term in sympy.Add.make_args(coefficient)
    ]
    owners = np.array([source for source, _ in terms], np.int64)
    return Formulas([lag.delay for lag in model.lags]), Formulas([factor for _, factor in terms]), owners


def _active(model: Model, variants: list[Values], count: int) -> NDArray[np.int64]:
    """(sources,): 0 for a Brownian motion whose coefficients are all zero, which then need not be drawn."""
    _, factors, owners = _formulas(model)
    active = np.ones(sources(model), np.int64)
    active[: len(model.noises)] = bool(model.regimes and set_by_events(model))
    for values in variants:
        active[owners[table_of(factors, values, (count,)).any(axis=1)]] = 1
    return active


def _overrides(model: Model, regime: int, values: Values, count: int) -> Values:
    overrides = model.regimes[regime].overrides
    return {name: np.broadcast_to(evaluate(each, values), count) for name, each in overrides.items()}


def leaving_rates(model: Model, values: Values, count: int) -> Floats:
    """(points, from, to)."""
    names = [regime.name for regime in model.regimes]
    rates = np.zeros((count, len(names), len(names)))
    for origin, regime in enumerate(model.regimes):
        for name, rate in regime.leave.items():
            rates[:, origin, names.index(name)] = evaluate(rate, values)
    return np.nan_to_num(rates).clip(0)


def _slowed(rates: Floats, dt: float) -> Floats:
    """Slow down, in proportion, regimes that would swap many times within a step. That bounds the work."""
    if rates.shape[1] < 2:
        return rates
    leaving = np.maximum(rates.sum(axis=2, keepdims=True) * dt, 1e-300)
    second = np.sort(leaving, axis=1)[:, -2:-1]
    return rates * np.minimum(1, np.maximum(_FASTEST / second, 1 / leaving))


def _without_noise(model: Model, values: Values, count: int) -> Values:
    """No intensities, which a Stratonovich drift also holds, and each parameter at its long-run average."""
    if model.regimes:
        rates = leaving_rates(model, values, count)
        leaving = rates.sum(axis=2)
        # The jump matrix of the uniformised chain, squared up to its limit. Paths start in regime 0.
        chain = rates / np.maximum(2 * leaving.max(axis=1), 1e-300)[:, None, None]
        chain += np.eye(rates.shape[1]) * (1 - chain.sum(axis=2, keepdims=True))
        for _ in range(60):
            chain = chain @ chain
            chain /= chain.sum(axis=2, keepdims=True)
        variants = [{**values, **_overrides(model, r, values, count)} for r in range(len(model.regimes))]
        names = {name for regime in model.regimes for name in regime.overrides}
        values = values | {
            name: np.sum([chain[:, 0, r] * each[name] for r, each in enumerate(variants)], axis=0)
            for name in names
        }
    return values | {name: np.zeros(count) for name in model.intensities}


def _history(model: Model, stepping: Stepping, values: Values, beyond: Floats, size: int) -> Floats:
    """Entry -k of a ring is the value k steps before time 0, and `beyond` more for a very long delay."""
    if (needed := 8 * size * len(model.lags) * beyond.shape[1]) > _MOST_HISTORY:
        raise LimitError(
            f"The delays need {needed / 1e6:,.0f} MB of history. Use a larger dt or a shorter delay.", "dt"
        )
    history = np.zeros((beyond.shape[1], len(model.lags), size))
    invading = {s for each in model.infections if each.name in stepping.invaders for s in each.compartments}
    for j, lag in enumerate(model.lags):
        if lag.state in model.history:
            times = (np.arange(-size, 0) - beyond[j, :, None]) * stepping.dt
            columns = {name: value[:, None] for name, value in values.items()}
            history[:, j] = evaluate(model.history[lag.state], {**columns, "t": times})
        elif lag.state not in model.infected:
            history[:, j] = values[lag.state][:, None]
        if lag.state in invading:
            history[:, j] *= MAGNIFIED
    return history
