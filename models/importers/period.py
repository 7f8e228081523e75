"""Find the period of an imported model's seasonal forcing, which a model file has to state."""

import math
from collections.abc import Mapping

import numpy as np
import sympy
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import TIME, Floor, names_in
from models.model import Model


def period_of(model: Model) -> str | None:
    """The period as a formula, if the model's sines, cosines and remainders of t share one."""
    values = {name: each.value for name, each in model.parameters.items()}
    periods: dict[float, Expr] = {}
    for wave in set().union(*(each.atoms(sympy.sin, sympy.cos, Floor) for each in model.dynamics)):
        frequency = wave.args[0].diff(TIME)
        if frequency == 0:
            continue
        if names_in([frequency]) - values.keys() or frequency.atoms(sympy.Function):
            return None  # the argument is not linear in t
        if not isinstance(wave, Floor):
            period = 2 * math.pi / frequency
        elif _is_remainder(model, wave, frequency, values):
            period = 1 / frequency
        else:
            return None
        length = float(evaluate(period, values))
        periods[abs(length)] = period if length > 0 else -period
    if not periods:
        return None
    longest = max(periods)
    if not all(_divides(length, longest) for length in periods):
        return None
    return _as_formula(periods[longest])


def _divides(length: float, longest: float) -> bool:
    return 0 < length < math.inf and abs(longest / length - round(longest / length)) < 1e-9


def _as_formula(period: Expr) -> str:
    coefficient, rest = period.as_coeff_Mul()
    number = f"{float(coefficient):.14g}"
    if rest == 1:
        return number
    if number == "1":
        return str(rest)
    return f"{number}*{rest}".replace("*1/", "/")


def _is_remainder(model: Model, floor: Expr, frequency: Expr, values: Mapping[str, float]) -> bool:
    """Whether the floor stands only in t - period*floor(t/period), which repeats. A staircase does not."""
    sums = [
        total
        for expression in model.dynamics
        for total in expression.atoms(sympy.Add)
        if any(floor in sympy.Mul.make_args(term) for term in total.args)
        and names_in([total]) <= {*values, "t"}
    ]
    one_period_apart = np.array([0.3, 1.3]) / float(evaluate(frequency, values))
    pairs = [evaluate(total, {**values, "t": one_period_apart}) for total in sums]
    return bool(pairs) and all(np.isclose(*pair) for pair in pairs)
