"""Choose run settings that suit an imported model.

Both schemes are of first order, so their error is dt × e(t), where e' = J e + d along the noise-free
solution, J is the Jacobian, and d is the error of one step over dt².
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from scipy.integrate import LSODA

from models.language.evaluate import Formulas, evaluate
from models.language.functions import TIME, Floor
from models.model import Model

_HORIZON = 100.0
_MOST_SHORTENING = 20
_MOST_SOLVER_STEPS = 1_500
_MOST_EVENTS = 100
# Rate × dt, well under the level at which a run warns of its step.
_RATE_STEP = 0.1
# Paths × steps × states of a run that still answers at once, and the paths that a run has by default.
_WORK, _PATHS, _FEWEST_PATHS = 2e8, 512, 16


@dataclass(frozen=True)
class _Standard:
    """`error` is relative to a state's size, or to `floor` times its peak where it is smaller than that."""

    error: float
    floor: float
    most_steps: float


_USUAL, _EXACTING = _Standard(0.01, 0.03, 1e5), _Standard(0.003, 1e-7, 2e6)


class _Drift:
    def __init__(self, model: Model) -> None:
        self.model, self._formulas = model, Formulas(list(model.noise_free.drift.values()))
        self.values = {name: each.value for name, each in model.parameters.items()}

    def named(self, time: Any, x: np.ndarray) -> dict[str, Any]:
        """A delayed state is taken at its present value, which keeps the time scales."""
        states = dict(zip(self.model.states, x, strict=True))
        lags = {lag.symbol.name: states[lag.state] for lag in self.model.lags}
        return {**self.values, **states, **lags, "t": time}

    def __call__(self, time: Any, x: np.ndarray) -> np.ndarray:
        rates = np.empty(x.shape)
        for index, rate in enumerate(self._formulas(self.named(time, x))):
            rates[index] = rate
        return rates


def _schedule(model: Model, values: dict[str, float], horizon: float) -> list[tuple[float, int]]:
    times = []
    for index, event in enumerate(model.events):
        at = float(evaluate(event.at, values))
        every = math.inf if event.every is None else float(evaluate(event.every, values))
        times += [(at, index), *((at + count * every, index) for count in range(1, _MOST_EVENTS))]
    return sorted(each for each in times if each[0] < horizon)[:_MOST_EVENTS]


def _stretch(drift: _Drift, start: float, end: float, x: np.ndarray, most: int) -> tuple[Any, Any]:
    scale = np.abs(x[x != 0]).min(initial=1.0)
    solver = LSODA(drift, start, x, end, rtol=1e-5, atol=1e-10 * scale, max_step=(end - start) / 4)
    times, states = [start], [x]
    while solver.status == "running" and len(times) < most:
        solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            break
        times.append(solver.t)
        states.append(solver.y)
    return np.array(times), np.array(states).T


def _errors(drift: _Drift, times: Any, x: Any, error: Any) -> tuple[Any, float]:
    """e(t) for the plain and the positive scheme, and the fastest rate on the way."""
    count, rates = len(x), drift(times, x)
    jacobian, inflow = np.empty((len(times), count, count)), np.empty(x.shape)
    for index in range(count):
        moved, nudge = x.copy(), 1e-6 * np.abs(x[index]) + 1e-9 * (np.abs(x[index]).max() or 1)
        moved[index] += nudge
        jacobian[:, :, index] = ((drift(times, moved) - rates) / nudge).T
        moved[index] = 0
        inflow[index] = drift(times, moved)[index]
    jacobian, growth = _finite(jacobian), _finite((rates - inflow) / x)
    middle = (x[:, 1:] + x[:, :-1]) / 2
    steady = (x[:, 1:] != 0) & (x[:, :-1] != 0)
    defects = _finite(np.stack([np.diff(rates), np.diff(inflow) + steady * middle * np.diff(growth)], -1) / 2)
    errors, identity = [error], np.eye(count)
    for index, step in enumerate(np.diff(times)):
        ahead = errors[-1] + step / 2 * jacobian[index] @ errors[-1] + defects[:, index]
        errors.append(np.linalg.solve(identity - step / 2 * jacobian[index + 1], ahead))
    return np.array(errors), float(np.abs(jacobian.diagonal(axis1=1, axis2=2)).max())


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, 0.0)


def _sensitivity(model: Model, horizon: float, floor: float) -> tuple[float, float]:
    """The largest relative error for each unit of dt, and the fastest rate."""
    drift = _Drift(model)
    x = np.array([state.value for state in model.states.values()])
    now, error, fastest, left = 0.0, np.zeros((len(x), 2)), 0.0, _MOST_SOLVER_STEPS
    moments, sizes, errors = [], [], []
    for end, index in [*_schedule(model, drift.values, horizon), (horizon, -1)]:
        if end > now:
            times, states = _stretch(drift, now, end, x, left)
            found, rate = _errors(drift, times, states, error)
            now, x, error, left = times[-1], states[:, -1].copy(), found[-1], left - len(times)
            fastest = max(fastest, rate)
            moments.append(times)
            sizes.append(np.abs(states.T))
            errors.append(np.abs(found).max(axis=-1))
        if now < end or index < 0:
            break
        named = drift.named(now, x)
        named |= {name: float(evaluate(each, named)) for name, each in model.events[index].sets.items()}
        drift.values = {name: named[name] for name in drift.values}
        after = np.array([named[name] for name in model.states])
        x, error = after, error * np.minimum(np.abs(_finite(after / x)), 1)[:, None]
    size, time = np.concatenate(sizes), np.concatenate(moments)
    relative = _finite(np.concatenate(errors) / np.maximum(size, floor * size.max(axis=0)))
    # A state that starts from nothing has a large relative error at first, and no size to speak of.
    return float(relative[time >= min(horizon / 5, now)].max(initial=0)), fastest


def _round_down(size: float) -> float:
    decade = math.floor(math.log10(size) + 1e-9)
    return next(each for n in (5, 2, 1) if (each := float(f"{n}e{decade}")) <= size * (1 + 1e-6))


def run_settings(model: Model, horizon: float | None, exacting: bool) -> tuple[dict[str, float], str | None]:
    """The [run] table, and a remark if the model is too fast for the usual horizon or for its step."""
    standard = _EXACTING if exacting else _USUAL
    values = {name: each.value for name, each in model.parameters.items()}
    given = horizon is not None and 1e-9 < horizon < 1e12
    if horizon is None or not given:
        last = max((float(evaluate(event.at, values)) for event in model.events), default=0)
        horizon = _HORIZON * (math.ceil(1.2 * last / _HORIZON) if 0 < last <= 10 * _HORIZON else 1)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            error, fastest = _sensitivity(model, horizon, standard.floor)
        except (np.linalg.LinAlgError, ValueError):
            return {"horizon": horizon, "dt": _round_down(horizon / 1e4)}, None
    random = bool(model.noises or model.jumps or model.lags)
    wanted = 1 / max(error / standard.error, fastest / _RATE_STEP, (1e4 if random else 2e3) / horizon)
    steps = min(standard.most_steps, 2.5 * _WORK / _FEWEST_PATHS / len(model.states))
    shortest = horizon if given else horizon / _MOST_SHORTENING
    dt, remark = _round_down(max(wanted, shortest / steps)), None
    if not given and horizon > 2.5 * steps * dt:
        horizon = _round_down(2.5 * steps * dt)
        remark = f"The model is so fast that it needs dt = {dt:g}, so the horizon is only {horizon:g}."
    if dt > 3 * wanted:
        remark = (
            f"This model may need a step as short as {wanted:.1g}, which would make a run very long. "
            f"The file has dt = {dt:g}: shorten the horizon and the step together to check it."
        )
    run = {"horizon": horizon, "dt": dt}
    paths = _WORK / (horizon / dt * len(model.states))
    if paths < _PATHS:
        run["paths"] = max(_FEWEST_PATHS, 2 ** math.floor(math.log2(max(paths, 1))))
    return run, remark


def period_of(model: Model) -> str | None:
    """The period of the model's seasons, if its sines, cosines and remainders of t share one."""
    values = {name: each.value for name, each in model.parameters.items()}
    periods = {}
    for wave in set().union(*(each.atoms(sympy.sin, sympy.cos, Floor) for each in model.dynamics)):
        speed = wave.args[0].diff(TIME)
        if speed == 0:
            continue
        if {each.name for each in speed.free_symbols} - values.keys() or speed.atoms(sympy.Function):
            return None
        if isinstance(wave, Floor) and not _is_remainder(model, wave, speed):
            return None
        period = (1 if isinstance(wave, Floor) else 2 * math.pi) / speed
        size = float(evaluate(period, values))
        periods[abs(size)] = period if size > 0 else -period
    longest = max(periods, default=math.nan)
    if not all(
        0 < each < math.inf and abs(longest / each - round(longest / each)) < 1e-9 for each in periods
    ):
        return None
    if not periods:
        return None
    size, rest = periods[longest].as_coeff_Mul()
    figure = f"{float(size):.14g}"
    return figure if rest == 1 else str(rest) if figure == "1" else f"{figure}*{rest}".replace("*1/", "/")


def _is_remainder(model: Model, wave: sympy.Expr, speed: sympy.Expr) -> bool:
    """Whether the floor stands only in t - period*floor(t/period), which repeats. A staircase does not."""
    values = {name: each.value for name, each in model.parameters.items()}
    sums = [x for each in model.dynamics for x in each.atoms(sympy.Add) if any(y.has(wave) for y in x.args)]
    sums = [x for x in sums if any(wave in sympy.Mul.make_args(y) for y in x.args)]
    times = np.array([0.3, 1.3]) / float(evaluate(speed, values))
    timed = [x for x in sums if {each.name for each in x.free_symbols} <= {*values, "t"}]
    found = [evaluate(x, {**values, "t": times}) for x in timed]
    return bool(found) and all(np.isclose(*pair) for pair in found)
