"""Run bytecode on a block's rows. Formulas that are not needed at every step then cost no compilation."""

import math
from typing import Any

from simulation.engine.layout import Operation
from simulation.engine.native import simd
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import any_lane, broadcast, doubles, integers, lane_min, load, store, where

_STOP, _ASSIGN, _ADD, _MULTIPLY, _CHOOSE, _POWER, _EXP, _LOG, _SIN, _COS, _TANH, _ATAN, _FLOOR, _LOOKUP = map(
    int, Operation
)
# A time that rounding has left just short of a point of a series has reached it.
_ROUNDING = 2.0**-50


@compiled
def lookup(series: Any, offset: int, time: Any) -> Any:
    """The value of a series. It searches once for each segment in which some path lies: nearly always one."""
    pending = where(simd.absolute(time) < 1e300, time + simd.absolute(time) * _ROUNDING, math.inf)
    value = broadcast(math.nan)
    while any_lane(pending < math.inf):
        least, low, high = lane_min(pending), 0, int(series[offset])
        while high - low > 1:
            middle = (low + high) >> 1
            if series[offset + 1 + 4 * middle] <= least:
                low = middle
            else:
                high = middle
        at = offset + 1 + 4 * low
        inside = pending < series[at + 4]
        value = where(inside, series[at + 2] + series[at + 3] * (time - series[at + 1]), value)
        pending = where(inside, math.inf, pending)
    return value


@compiled
def interpret(run: Any, rows: Any, at: int, chosen: Any) -> None:
    """Run the routine that starts there. Its results are assigned where `chosen` is positive."""
    code = integers(run.code)
    while code[at] != _STOP:
        operation, x = code[at], load(rows, code[at + 2])
        if operation == _MULTIPLY:
            x = x * load(rows, code[at + 3])
        elif operation == _ADD:
            x = x + load(rows, code[at + 3])
        elif operation == _ASSIGN:
            x = where(chosen > 0.0, x, load(rows, code[at + 1]))
        elif operation == _CHOOSE:
            x = where(x >= 0.0, load(rows, code[at + 3]), load(rows, code[at + 4]))
        elif operation == _POWER:
            x = simd.power(x, load(rows, code[at + 3]))
        elif operation == _EXP:
            x = simd.exp(x)
        elif operation == _LOG:
            x = simd.log(x)
        elif operation == _SIN:
            x = simd.sin(x)
        elif operation == _COS:
            x = simd.cos(x)
        elif operation == _TANH:
            x = simd.tanh(x)
        elif operation == _ATAN:
            x = simd.atan(x)
        elif operation == _FLOOR:
            x = simd.floor(x)
        elif operation == _LOOKUP:
            x = lookup(doubles(run.series), code[at + 3], x)
        store(rows, code[at + 1], x)
        at += 5
