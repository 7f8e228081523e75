"""What NumPy works out before the driver runs: constants for each regime, delays, and the history."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray

from models.language.evaluate import Formulas, evaluate
from models.model import Model
from simulation.engine.job import Job, table_of
from simulation.engine.layout import MAGNIFIED
from simulation.engine.program import lag_symbols
from simulation.engine.schemes import DT, ROOT_DT
from simulation.ensemble import Floats

Values = dict[str, Floats]
# Switches in a step beyond which a step's regime no longer depends on the last step's, to within e^-16.
_FASTEST = 8.0


@dataclass(frozen=True)
class Tables:
    # (points, regimes, regimes + constants): running sums of the rates of leaving, then the constants.
    regimes: Floats
    # (points, lags, ring): the rings before the first step.
    history: Floats
    # For each source of noise, whether it acts on anything.
    active: NDArray[np.int64]


def tables_for(job: Job, values: Values, count: int) -> Tables:
    model = job.program.model
    if not job.settings.noisy:
        values = _without_noise(model, values, count)
    variants = [
        {**values, **_overrides(model, r, values, count)} for r in range(len(model.regimes) * job.switches)
    ]
    variants = variants or [values]
    delays = table_of(_formulas(model)[0], values, (count,)) / job.dt
    # A delay that is a whole number of steps but for rounding is that number.
    delays = np.where(np.abs(delays - np.rint(delays)) <= 1e-9, np.rint(delays), delays)
    whole = np.floor(np.nan_to_num(delays).clip(0))
    # Beyond the horizon a lag reads only history, so its ring need not be longer than the run.
    back = np.minimum(whole, job.steps + 1)
    known = {DT.name: job.dt, ROOT_DT.name: np.sqrt(job.dt) * job.settings.noisy}
    for lag, pair in enumerate(zip(back, delays - whole, strict=True)):
        known |= {symbol.name: value for symbol, value in zip(lag_symbols(lag), pair, strict=True)}
    constants = [table_of(job.program.constants, each | known, (count,)).T for each in variants]
    rates = (
        _resolvable(leaving_rates(model, values, count), job.dt) if job.switches else np.empty((count, 1, 0))
    )
    return Tables(
        np.concatenate([rates.cumsum(axis=2), np.stack(constants, axis=1)], axis=2),
        _history(job, values, whole - back, int(back.max(initial=0)) + 2),
        _active(model, variants, count) * job.settings.noisy,
    )


@lru_cache(maxsize=32)
def _formulas(model: Model) -> tuple[Formulas, Formulas, NDArray[np.int64]]:
    """The delays; the factor of each noise term that holds only parameters; and each term's source."""
    varying = [sympy.Symbol(name) for name in (*model.states, "t")] + [lag.symbol for lag in model.lags]
    terms = [
        (model.noises.index(noise), term.as_independent(*varying, as_Add=False)[0])
        for row in model.diffusion.values()
        for noise, coefficient in row.items()
        for term in sympy.Add.make_args(coefficient)
    ]
    sources = np.array([source for source, _ in terms], np.int64)
    return Formulas([lag.delay for lag in model.lags]), Formulas([factor for _, factor in terms]), sources


def _active(model: Model, variants: list[Values], count: int) -> NDArray[np.int64]:
    _, factors, sources = _formulas(model)
    active = np.zeros(len(model.noises), np.int64)
    for values in variants:
        active[sources[table_of(factors, values, (count,)).any(axis=1)]] = 1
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


def _resolvable(rates: Floats, dt: float) -> Floats:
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
        # The jump matrix of the uniformised chain, squared until it has forgotten all that it can.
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


def _history(job: Job, values: Values, beyond: Floats, size: int) -> Floats:
    """Entry -k of a ring is the value k steps before time 0, and `beyond` more for a very long delay."""
    model = job.program.model
    history = np.zeros((beyond.shape[1], len(model.lags), size))
    invading = {
        s for each in model.infections if each.name in job.settings.invaders for s in each.compartments
    }
    for j, lag in enumerate(model.lags):
        if lag.state in model.history:
            times = (np.arange(-size, 0) - beyond[j, :, None]) * job.dt
            columns = {name: value[:, None] for name, value in values.items()}
            history[:, j] = evaluate(model.history[lag.state], {**columns, "t": times})
        elif lag.state not in model.infected:
            history[:, j] = values[lag.state][:, None]
        if lag.state in invading:
            history[:, j] *= MAGNIFIED
    return history
