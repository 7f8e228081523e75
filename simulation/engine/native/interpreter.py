"""Run bytecode on a block's rows. Formulas that are not needed at every step then cost no compilation."""

from typing import Any

from simulation.engine.layout import Operation
from simulation.engine.native import simd
from simulation.engine.native.pipeline import compiled
from simulation.engine.native.simd import doubles, integers, load, store, where

_STOP, _ASSIGN, _ADD, _MULTIPLY, _CHOOSE, _POWER, _EXP, _LOG, _SIN, _COS, _TANH, _ATAN, _FLOOR, _LOOKUP = map(
    int, Operation
)


@compiled
def interpret(run: Any, rows: Any, at: int, chosen: Any) -> None:
    """Run the routine that starts there. Its results are assigned where `chosen` is positive.

    An instruction is five integers: the operation, the row of its result, and three operands.
    """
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
            x = simd.lookup(doubles(run.series), code[at + 3], x)
        store(rows, code[at + 1], x)
        at += 5
