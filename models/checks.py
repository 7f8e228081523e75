"""Conditions on a model's parameters that follow from where they stand: in a delay, an event or a jump."""

import math
from collections.abc import Callable, Mapping

from sympy import Expr

from models.errors import InputError
from models.language.evaluate import evaluate
from models.language.functions import names_in
from models.model import Model


def check_values(model: Model, values: Mapping[str, float]) -> None:
    """Refuse values that make a delay, a period, a regime, an event or a jump meaningless."""

    def require(expression: Expr, what: str, allowed: str, valid: Callable[[float], bool]) -> None:
        value = float(evaluate(expression, values))
        if not (math.isfinite(value) and valid(value)):
            culprit = min(names_in([expression]), default=None)
            raise InputError(f"{what} must be {allowed}, not {value:g}.", culprit)

    for lag in model.lags:
        require(lag.delay, f"The delay {lag.delay}", "at least 0", lambda value: value >= 0)
    if model.period is not None:
        require(model.period, "The period", "above 0", lambda value: value > 0)
    for regime in model.regimes:
        for other, rate in regime.leave.items():
            require(rate, f"The rate of leaving {regime.name} for {other}", "at least 0", lambda x: x >= 0)
        for name, override in regime.overrides.items():
            domain = model.parameters[name].domain
            require(override, f"{name} in the regime {regime.name}", str(domain), domain.__contains__)
    for event in model.events:
        require(event.at, "The time of an event", "at least 0", lambda value: value >= 0)
        if event.every is not None:
            require(event.every, "The time between an event's repeats", "above 0", lambda value: value > 0)
    for jump in model.jumps:
        require(jump.rate, f"The rate of the jumps {jump.name}", "at least 0", lambda value: value >= 0)
        require(jump.mean_size, f"The mean size of the jumps {jump.name}", "finite", math.isfinite)


def fixed_parameters(model: Model) -> dict[str, str]:
    """The parameters that cannot change during a run, each with what it sets."""
    uses = {
        "a delay": [lag.delay for lag in model.lags],
        "the period": [] if model.period is None else [model.period],
        "the time of an event": [
            x for event in model.events for x in (event.at, event.every) if x is not None
        ],
        "the law of a jump": [each for jump in model.jumps for each in (jump.rate, jump.size)],
        "a rate of leaving a regime": [rate for regime in model.regimes for rate in regime.leave.values()],
    }
    fixed = {name: what for what, expressions in uses.items() for name in names_in(expressions)}
    for regime in model.regimes:
        for name, formula in regime.overrides.items():
            fixed |= dict.fromkeys(names_in([formula]) - {name}, f"the value of {name} in a regime")
    return fixed
