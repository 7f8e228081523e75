"""The judge's own solver, which reads a description as tables of numbers.

It is Strang's splitting, of weak order two: half a step of the noises, a Runge–Kutta step of the flows, and
the other half. Noise on a state and jumps are exact; white noise on a parameter takes Platen's explicit
scheme of weak order two (Itô) or follows its vector field (Stratonovich).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from benchmarks.generated.description import Description, Sum

WHITE, STRATONOVICH, COLOURED, SWITCHING, LOG_OU = range(5)
_KINDS = ("white", "stratonovich", "coloured", "switching", "log_ou")
# An infection that is held rare is brought back to this size, at which it changes nothing else.
RARE = 1e-40
_compiled = njit(cache=True, error_model="numpy", nogil=True)


class Tables(NamedTuple):
    """A description as arrays, which numba can read. Compiled functions call it `m`, and the state `x`."""

    # The sums, row by row. Column `states + j` is the state j one delay ago.
    rows: Any
    columns: Any
    weights: Any
    constants: Any
    # Each flow's source, target, parameter, three factors and divisor; and its rate.
    flows: Any
    rates: Any
    contacts: Any
    noises: Any  # parameter, kind, size, time
    state_noises: Any  # sigma, Brownian motion
    jumping: Any
    pulses: Any
    members: Any  # infections × states
    # Delay, period, amplitude; the regimes; the change; the jumps; the change's end; the lockdown.
    numbers: Any


def tables(model: Description) -> Tables:
    states, parameters = list(model.start), list(model.parameters)
    sums = [Sum({}, 1.0)]

    def row(total: Sum | None) -> int:
        if total is not None and total not in sums:
            sums.append(total)
        return 0 if total is None else sums.index(total)

    def end(state: str | None) -> int:
        return -1 if state is None else states.index(state)

    flows = [
        (
            end(x.source),
            end(x.target),
            parameters.index(x.parameter),
            *map(row, (*x.factors, None, None, None)[:3]),
            row(x.divisor),
        )
        for x in model.flows
    ]
    noises = [(parameters.index(x.parameter), _KINDS.index(x.kind), x.size, x.time) for x in model.noises]
    change, lock = model.change or (0, 1, math.inf), model.lockdown
    numbers = (
        model.delay,
        model.period,
        model.amplitude,
        *(model.regimes or (1, 0, 1)),
        *change[:2],
        *model.jumps,
        change[2],
        *((states.index(lock.state), lock.on, lock.off, lock.factor) if lock else (0, math.inf, 0, 1)),
    )
    return Tables(
        np.cumsum([0, *(len(each.weights) for each in sums)]),
        np.array([states.index(x) + len(states) * each.delayed for each in sums for x in each.weights]),
        np.array([weight for each in sums for weight in each.weights.values()], float),
        np.array([each.constant for each in sums], float),
        np.array(flows),
        np.array([flow.weight * model.parameters[flow.parameter] for flow in model.flows]),
        np.array([name in model.contacts for name in parameters]),
        np.array(noises, float).reshape(-1, 4),
        np.array([model.state_noises.get(state, (0, 0)) for state in states], float),
        np.array([state in model.jumping for state in states]),
        np.array([(end(s), end(v), share) for s, v, share in model.pulses], float).reshape(-1, 3),
        np.array([[state in infection for state in states] for infection in model.infections]),
        np.array(numbers, float),
    )


@njit(inline="always")
def _field(m: Tables, x: Any, levels: Any, only: int, sums: Any, out: Any) -> None:
    """The change that the flows make: all of them, or only those of one parameter."""
    for i in range(len(sums)):
        total = m.constants[i]
        for k in range(m.rows[i], m.rows[i + 1]):
            total += m.weights[k] * x[m.columns[k]]
        sums[i] = total
    for j in range(len(out)):
        out[j] = 0.0
    for f in range(len(m.rates)):
        if only < 0 or m.flows[f, 2] == only:
            rate = m.rates[f] * levels[m.flows[f, 2]] * sums[m.flows[f, 3]] * sums[m.flows[f, 4]]
            rate *= sums[m.flows[f, 5]]
            if m.flows[f, 6]:
                rate /= sums[m.flows[f, 6]]
            if m.flows[f, 0] >= 0:
                out[m.flows[f, 0]] -= rate
            if m.flows[f, 1] >= 0:
                out[m.flows[f, 1]] += rate


@_compiled
def _runge_kutta(
    m: Tables, x: Any, h: float, levels: Any, only: int, past: Any, work: Any, sums: Any
) -> None:
    """`levels` and `past` have a row for the start, the middle and the end of the step."""
    n = len(x) // 2
    y, k, total = work[0], work[1, :n], work[2]
    for j in range(n):
        y[j], total[j] = x[j], 0.0
    for stage in range(4):
        moment = (stage + 1) // 2
        for j in range(n):
            y[n + j] = past[moment, j]
        _field(m, y, levels[moment], only, sums, k)
        for j in range(n):
            total[j] += k[j] * (2 if moment == 1 else 1)
            y[j] = x[j] + k[j] * (h if stage == 2 else h / 2)
    for j in range(n):
        x[j] += total[j] * h / 6


@_compiled
def _platen(m: Tables, x: Any, root: float, dw: float, levels: Any, only: int, work: Any, sums: Any) -> None:
    """One step of dx = b(x) dW, where b is one parameter's field and `root` is √h. With b± = b(x ± b √h):

    x += (b₊ + b₋ + 2 b) dW/4 + (b₊ - b₋) (dW² - h)/(4 √h)    (Kloeden and Platen 1992, section 15.1)
    """
    n = len(x) // 2
    y, here, up, down = work[0], work[1, :n], work[2, :n], work[3, :n]
    _field(m, x, levels, only, sums, here)
    for j in range(n):
        y[j], y[n + j] = x[j] + here[j] * root, x[n + j]
    _field(m, y, levels, only, sums, up)
    for j in range(n):
        y[j] = x[j] - here[j] * root
    _field(m, y, levels, only, sums, down)
    for j in range(n):
        x[j] += (up[j] + down[j] + 2 * here[j]) * dw / 4 + (up[j] - down[j]) * (dw * dw - root**2) / (
            4 * root
        )


@njit(inline="always")
def _size(m: Tables, x: Any, infection: int) -> float:
    total = 0.0
    for j in range(m.members.shape[1]):
        total += x[j] * m.members[infection, j]
    return total


@_compiled
def _apply_noise(
    m: Tables,
    x: Any,
    h: float,
    levels: Any,
    rare: int,
    past: Any,
    work: Any,
    sums: Any,
    random: Any,
    controls: Any,
) -> float:
    """The white noises and the jumps over a time h. Returns a martingale that follows ln of the rare size."""
    n, root, martingale = len(x) // 2, math.sqrt(h), 0.0
    size = _size(m, x, rare) if rare >= 0 else 1.0
    for i in range(len(m.noises)):
        only, kind, scale = int(m.noises[i, 0]), m.noises[i, 1], m.noises[i, 2] * root
        if kind <= STRATONOVICH:
            dw = scale * random.standard_normal()
            if rare >= 0:
                _field(m, x, levels[1], only, sums, work[1, :n])
                martingale += _size(m, work[1], rare) / size * dw
            if kind == WHITE:
                _platen(m, x, scale, dw, levels[1], only, work, sums)
            else:
                steady = np.empty_like(levels)
                for moment in range(3):
                    for p in range(levels.shape[1]):
                        steady[moment, p] = levels[1, p]
                _runge_kutta(m, x, dw, steady, only, past, work, sums)
    last, dw = 0.0, 0.0
    for j in range(n):
        sigma, motion = m.state_noises[j, 0], m.state_noises[j, 1]
        if sigma:
            if motion != last:
                last, dw = motion, root * random.standard_normal()
            if j == 0:
                controls[0] += dw
            if rare >= 0 and m.members[rare, j]:
                martingale += x[j] / size * sigma * dw
            x[j] *= math.exp(sigma * dw - sigma * sigma * h / 2)
    rate, low, high, compensated = m.numbers[8], m.numbers[9], m.numbers[10], m.numbers[11]
    if rate:
        factor = math.exp(-compensated * rate * (low + high) / 2 * h)
        for _ in range(random.poisson(rate * h)):
            size = random.uniform(low, high)
            factor *= 1 + size
            controls[1] += size
        controls[1] -= rate * h * (low + high) / 2
        for j in range(n):
            if m.jumping[j]:
                x[j] *= factor
    return martingale


@_compiled
def solve(
    m: Tables, start: Any, per_unit: int, spans: int, span: int, rare: int, floor: float, random: Any
) -> Any:
    """Run for `spans` times `span` units of time, at `per_unit` steps a unit.

    Returns the last state; for each span and infection its mean size, its least size and, if it is the one
    held `rare`, its growth rate; for each span four sums of the noises whose mean is zero, as control
    variates; and whether a lockdown is in force at the end. It stops once every infection is under `floor`,
    or a state overflows.
    """
    n, h = len(start), 1 / per_unit
    period, amplitude, factor, leaving, returning, change_at, change = m.numbers[1:8]
    change_ends, watched, lock_on, lock_off, lock_factor = m.numbers[12:17]
    locked = False
    x, work, sums = np.zeros(2 * n), np.zeros((4, 2 * n)), np.zeros(len(m.constants))
    for j in range(n):
        x[j] = start[j]
    lag, cycle = round(m.numbers[0] * per_unit), round(period * per_unit)
    ring, past = np.zeros((lag + 1, n)), np.zeros((3, n))
    levels, drivers = np.ones((3, len(m.contacts))), random.standard_normal(len(m.noises))
    regime, figures = False, np.zeros((3, spans, len(m.members)))
    controls = np.zeros((spans, 4))
    for block in range(spans):
        figures[1, block] = np.inf
        for step in range(block * span * per_unit, (block + 1) * span * per_unit):
            if leaving:
                away = (returning if regime else leaving) / (leaving + returning)
                regime ^= random.random() < away * -math.expm1(-(leaving + returning) * h)
                controls[block, 2] += regime - leaving / (leaving + returning)
            if step and step % per_unit == 0:
                locked = x[int(watched)] > lock_on or (locked and not x[int(watched)] < lock_off)
            level = factor if regime else 1.0
            if change_at <= step * h < change_ends:
                level *= change
            if locked:
                level *= lock_factor
            for moment in range(3):
                season = (
                    1 + amplitude * math.cos(2 * math.pi * (step + moment / 2) / cycle) if amplitude else 1.0
                )
                for p in range(len(m.contacts)):
                    levels[moment, p] = level * season if m.contacts[p] else 1.0
            for i in range(len(m.noises)):
                kind, spread, memory = m.noises[i, 1], m.noises[i, 2], math.exp(-h / m.noises[i, 3])
                multiple = 1.0
                if kind in (COLOURED, LOG_OU):
                    drivers[i] = memory * drivers[i] + math.sqrt(1 - memory**2) * random.standard_normal()
                    multiple = math.exp(spread * drivers[i] - spread**2 / 2)
                elif kind == SWITCHING:
                    drivers[i] *= -1 if random.random() < (1 - memory) / 2 else 1
                    multiple = 1 + math.copysign(spread, drivers[i])
                controls[block, 3] += multiple - 1
                if kind == LOG_OU:
                    multiple *= math.exp(spread**2 / 2)
                for moment in range(3):
                    levels[moment, int(m.noises[i, 0])] *= multiple
            for j in range(n if lag else 0):
                ring[step % (lag + 1), j] = x[j]
                past[0, j], past[2, j] = ring[(step + 1) % (lag + 1), j], ring[(step + 2) % (lag + 1), j]
                past[1, j] = (past[0, j] + past[2, j]) / 2
            martingale = _apply_noise(m, x, h / 2, levels, rare, past, work, sums, random, controls[block])
            _runge_kutta(m, x, h, levels, -1, past, work, sums)
            martingale += _apply_noise(m, x, h / 2, levels, rare, past, work, sums, random, controls[block])
            for i in range(len(m.pulses) if cycle and (step + 1) % cycle == 0 else 0):
                moved = m.pulses[i, 2] * x[int(m.pulses[i, 0])]
                x[int(m.pulses[i, 0])] -= moved
                x[int(m.pulses[i, 1])] += moved
            for i in range(len(m.members)):
                size = _size(m, x, i)
                figures[0, block, i] += size * h / span
                figures[1, block, i] = min(figures[1, block, i], size)
            if rare >= 0:
                figures[2, block, rare] -= martingale / span
                if (step + 1) % (10 * per_unit) == 0:
                    growth = _size(m, x, rare) / RARE
                    figures[2, block, rare] += math.log(growth) / span
                    for j in range(n):
                        if m.members[rare, j]:
                            x[j] /= growth
                            for k in range(lag + 1):
                                ring[k, j] /= growth
        if not math.isfinite(x.sum()):
            break
        if rare < 0 and figures[0, block].max() < floor:
            break
    return x[:n], figures, controls, locked
