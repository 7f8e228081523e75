"""Choose the horizon, the step and the number of paths of an imported model.

The step keeps to the rate limit of `models.step_size`, and to a tolerance on the error. Both schemes are of
first order, so their global error is dt × e(t) + O(dt²), where

    e' = J e + d

along the noise-free solution, J is the Jacobian of the drift f, and d is the local error over dt² (Hairer,
Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.8). For `plain`, d = f'/2.
`positive` writes f = inflow + x growth and holds both fixed over a step, so d = (inflow' + x growth')/2.
Primes are derivatives by time along the solution.
"""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from models.language.evaluate import Formulas, evaluate
from models.model import Model
from models.step_size import RATE_LIMIT, Floats, fastest_rates, linearise, round_down

_DEFAULT_HORIZON = 100.0
# The default horizon of a fast model is divided by at most this.
_MAX_SHORTENING = 20
# The noise-free solution is followed for at most so many steps of the solver, and so many events.
_MAX_SOLVER_STEPS, _MAX_EVENTS = 1_500, 100
# Times at which the drift is linearised at once. It bounds the memory, which grows with states².
_BATCH = 128
# Rate × dt of the chosen step, well under the level at which a run warns.
_RATE_STEP = RATE_LIMIT / 3
# Paths × steps × states of a run that still answers at once.
_WORK = 2e8
_DEFAULT_PATHS, _MIN_PATHS = 512, 16


@dataclass(frozen=True)
class _Accuracy:
    """`tolerance` is relative to a state's size, or to `floor` times its peak where it is smaller."""

    tolerance: float
    floor: float
    max_steps: float


_USUAL = _Accuracy(tolerance=0.01, floor=0.03, max_steps=1e5)
_HIGH = _Accuracy(tolerance=0.003, floor=1e-7, max_steps=2e6)


def run_settings(
    model: Model, horizon: float | None, high_accuracy: bool
) -> tuple[dict[str, float], str | None]:
    """The [run] table, and a remark if the model is too fast for the usual horizon or for its step.

    `horizon` is the text's own end time, if it has one. That is never shortened.
    """
    accuracy = _HIGH if high_accuracy else _USUAL
    horizon_given = horizon is not None and 1e-9 < horizon < 1e12
    if horizon is None or not horizon_given:
        horizon = _default_horizon(model)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            error, fastest = _error_and_fastest_rate(model, horizon, accuracy.floor)
        except (np.linalg.LinAlgError, ValueError):
            return {"horizon": horizon, "dt": _round(horizon / 1e4)}, None

    # The estimate of the error knows nothing of noise, jumps or delays.
    min_steps = 1e4 if model.noises or model.jumps or model.lags else 2e3
    wanted_dt = 1 / max(error / accuracy.tolerance, fastest / _RATE_STEP, min_steps / horizon)
    max_steps = min(accuracy.max_steps, 2.5 * _WORK / _MIN_PATHS / len(model.states))
    shortest_horizon = horizon if horizon_given else horizon / _MAX_SHORTENING
    dt = _round(max(wanted_dt, shortest_horizon / max_steps))

    remark = None
    # Rounding down shortens a step by a factor of up to 2.5.
    if not horizon_given and horizon > 2.5 * max_steps * dt:
        horizon = _round(2.5 * max_steps * dt)
        remark = f"The model is so fast that it needs dt = {dt:g}, so the horizon is only {horizon:g}."
    if dt > 3 * wanted_dt:
        remark = (
            f"This model may need a step as short as {wanted_dt:.1g}, which would make a run very long. "
            f"The file has dt = {dt:g}: shorten the horizon and the step together to check it."
        )
    run = {"horizon": horizon, "dt": dt}
    paths = _WORK / (horizon / dt * len(model.states))
    if paths < _DEFAULT_PATHS:
        run["paths"] = max(_MIN_PATHS, 2 ** math.floor(math.log2(max(paths, 1))))
    return run, remark


def _round(size: float) -> float:
    """Down to a round number, but for a size that misses one only by rounding error."""
    return round_down(size * (1 + 1e-6))


def _default_horizon(model: Model) -> float:
    """The default, or a multiple of it that reaches past the last event."""
    values = {name: each.value for name, each in model.parameters.items()}
    last_event = max((float(evaluate(event.at, values)) for event in model.events), default=0)
    if 0 < last_event <= 10 * _DEFAULT_HORIZON:
        return _DEFAULT_HORIZON * math.ceil(1.2 * last_event / _DEFAULT_HORIZON)
    return _DEFAULT_HORIZON


class _Drift:
    """The noise-free drift as a function of (time, x), from (states, ...) to (states, ...)."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._formulas = Formulas(list(model.noise_free.drift.values()))
        self.parameters = {name: each.value for name, each in model.parameters.items()}

    def _values(self, time: Any, x: Floats) -> dict[str, Any]:
        """A delayed state is taken at its present value, which keeps the time scales."""
        states = dict(zip(self._model.states, x, strict=True))
        lags = {lag.symbol.name: states[lag.state] for lag in self._model.lags}
        return {**self.parameters, **states, **lags, "t": time}

    def __call__(self, time: Any, x: Floats) -> Floats:
        rates = np.empty(x.shape)
        for index, rate in enumerate(self._formulas(self._values(time, x))):
            rates[index] = rate
        return rates

    def apply_event(self, index: int, time: float, x: Floats) -> Floats:
        """The states after the event. Parameters that it sets keep their new values from here on."""
        values = self._values(time, x)
        assignments = self._model.events[index].sets
        values |= {name: float(evaluate(formula, values)) for name, formula in assignments.items()}
        self.parameters = {name: values[name] for name in self.parameters}
        return np.array([values[name] for name in self._model.states])


def _error_and_fastest_rate(model: Model, horizon: float, floor: float) -> tuple[float, float]:
    """The largest relative error per unit of dt, and the fastest rate, along the noise-free solution."""
    drift = _Drift(model)
    x = np.array([state.value for state in model.states.values()])
    error = np.zeros((len(x), 2))
    now, fastest, steps_left = 0.0, 0.0, _MAX_SOLVER_STEPS
    all_times, all_sizes, all_errors = [], [], []
    for end, event in [*_event_times(model, drift.parameters, horizon), (horizon, None)]:
        if end > now:
            times, states = _solve(drift, now, end, x, steps_left)
            errors, rate = _propagate_error(drift, times, states, error)
            all_times.append(times)
            all_sizes.append(np.abs(states.T))
            all_errors.append(np.abs(errors).max(axis=-1))
            now = times[-1]
            x = states[:, -1].copy()
            error = errors[-1]
            steps_left -= len(times)
            fastest = max(fastest, rate)
        if now < end or event is None:
            break
        after = drift.apply_event(event, now, x)
        # An event that shrinks a state shrinks its error too.
        error = error * np.minimum(np.abs(_finite(after / x)), 1)[:, None]
        x = after
    sizes = np.concatenate(all_sizes)
    relative = _finite(np.concatenate(all_errors) / np.maximum(sizes, floor * sizes.max(axis=0)))
    # A state that starts from zero has a large relative error at first, while it is still negligible.
    late = np.concatenate(all_times) >= min(horizon / 5, now)
    return float(relative[late].max(initial=0)), fastest


def _event_times(model: Model, values: dict[str, float], horizon: float) -> list[tuple[float, int]]:
    """(time, index of the event), in the order in which they happen."""
    times = []
    for index, event in enumerate(model.events):
        first = float(evaluate(event.at, values))
        times.append((first, index))
        if event.every is not None:
            interval = float(evaluate(event.every, values))
            times += [(first + count * interval, index) for count in range(1, _MAX_EVENTS)]
    return sorted(each for each in times if each[0] < horizon)[:_MAX_EVENTS]


def _solve(drift: _Drift, start: float, end: float, x: Floats, max_steps: int) -> tuple[Floats, Floats]:
    """The solver's times, and the solution as (states, times). It stops short if the solver fails."""
    scale = np.abs(x[x != 0]).min(initial=1.0)
    solver = LSODA(drift, start, x, end, rtol=1e-5, atol=1e-10 * scale, max_step=(end - start) / 4)
    times, states = [start], [x]
    while solver.status == "running" and len(times) < max_steps:
        solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            break
        times.append(solver.t)
        states.append(solver.y)
    return np.array(times), np.array(states).T


def _jacobian_and_inflow(drift: _Drift, times: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The Jacobian as (states, states, times), and each drift at its own state's zero as (states, times)."""
    peaks = np.abs(x).max(axis=1, keepdims=True)
    increments = 1e-6 * np.abs(x) + 1e-9 * np.where(peaks > 0, peaks, 1)
    jacobians, inflows = [], []
    for start in range(0, len(times), _BATCH):
        batch = slice(start, start + _BATCH)
        linear = linearise(partial(drift, times[batch]), x[:, batch], increments[:, batch])
        jacobians.append(_finite(linear.jacobian))
        inflows.append(linear.at_zero.diagonal().T.copy())
    return np.concatenate(jacobians, axis=-1), np.concatenate(inflows, axis=-1)


def _propagate_error(drift: _Drift, times: Floats, x: Floats, first_error: Floats) -> tuple[Floats, float]:
    """e(t) as (times, states, scheme) by the trapezoidal rule, and the fastest rate on the way."""
    rates = drift(times, x)
    jacobian, inflow = _jacobian_and_inflow(drift, times, x)
    growth = _finite((rates - inflow) / x)
    midpoints = (x[:, 1:] + x[:, :-1]) / 2
    nonzero = (x[:, 1:] != 0) & (x[:, :-1] != 0)
    # The integral of d over each interval: (states, intervals, scheme).
    plain = np.diff(rates)
    positive = np.diff(inflow) + np.where(nonzero, midpoints, 0.0) * np.diff(growth)
    local_errors = _finite(np.stack([plain, positive], axis=-1) / 2)
    errors, identity = [first_error], np.eye(len(x))
    for index, step in enumerate(np.diff(times)):
        explicit = errors[-1] + step / 2 * jacobian[..., index] @ errors[-1] + local_errors[:, index]
        errors.append(np.linalg.solve(identity - step / 2 * jacobian[..., index + 1], explicit))
    return np.array(errors), float(_finite(fastest_rates(jacobian)).max())


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
