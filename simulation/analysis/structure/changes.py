"""The changes that a model goes through only once, and the model as it is before them.

Time enters a formula in two ways. Inside `sin`, `cos` or `mod` it makes seasons, which belong to the model
both before and after a change. Anywhere else, as in a step, a ramp, a series or a decay, it makes a change.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy
from sympy import Add, Expr, Symbol

from models.language.evaluate import Formulas, evaluate
from models.language.functions import TIME, Choose, Floor, Lookup
from models.model import Model
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, TINY
from simulation.analysis.structure.expressions import names_in, without
from simulation.analysis.structure.seasons import LATE

# Stands for the time wherever that makes a change and no season. No name in a file can spell it.
_DATE = Symbol("(date)")


@lru_cache(maxsize=4096)
def _dated(expression: Expr) -> Expr:
    """The expression with `_DATE` in place of each use of time that is not periodic."""
    if TIME.name not in names_in([expression]):
        return expression
    if expression == TIME:
        return _DATE
    if isinstance(expression, sympy.sin | sympy.cos) and _slope(expression.args[0]) is not None:
        return expression
    periodic = _sawtooth_terms(expression)
    return expression.func(*(each if each in periodic else _dated(each) for each in expression.args))


def _slope(expression: Expr) -> Expr | None:
    """The constant rate at which the expression grows with time, rounding aside; None if there is none."""
    smooth = expression.replace(Floor, lambda inner: inner)
    if any(each.has(TIME) for each in smooth.atoms(Choose, Lookup)):
        return None
    slope = smooth.diff(TIME)
    return None if slope.has(TIME) else slope


def _sawtooth_terms(expression: Expr) -> list[Expr]:
    """The terms of a sum that together make mod(t, T), which is written t - T floor(t/T)."""
    if not (expression.is_Add and expression.has(Floor)):
        return []
    slopes = {term: slope for term in expression.args if (slope := _slope(term)) is not None}
    # The slopes must cancel at any values, so arbitrary ones serve.
    values = {name: 1.37 + 0.1 * k for k, name in enumerate(sorted(names_in(slopes.values())))}
    rates = np.array([evaluate(slope, values) for slope in slopes.values()])
    return list(slopes) if abs(rates.sum()) <= CONVERGED * np.abs(rates).sum() else []


def _formulas(model: Model) -> list[Expr]:
    """All that moves the states, except the events that come once."""
    pulses = [new for event in model.events if event.every is not None for new in event.sets.values()]
    return [*model.dynamics, *pulses]


@lru_cache(maxsize=64)
def changes_with_time(model: Model) -> bool:
    """Whether a formula uses time other than for seasons."""
    return _DATE.name in names_in(map(_dated, _formulas(model)))


@lru_cache(maxsize=64)
def model_at_start(model: Model, kept_events: tuple[int, ...], keep_imports: bool) -> Model:
    """The model with its rates held as they are just after time 0, and only the events at these places.

    Unless `keep_imports`, it also lacks the flows that bring cases from outside.
    """
    if not changes_with_time(model) and len(kept_events) == len(model.events):
        return model

    def held(expression: Expr) -> Expr:
        return _dated(expression).xreplace({_DATE: sympy.Float(TINY)})

    model = model if keep_imports else _without_imports(model)
    formulas = [
        *model.dynamics,
        *(model.noise_free_drift or {}).values(),
        *(flow.rate for flow in model.flows),
    ]
    events = [model.events[place] for place in kept_events]
    return replace(
        model.substituted({each: held(each) for each in formulas if each.has(TIME) and each != TIME}),
        events=tuple(replace(x, sets={name: held(new) for name, new in x.sets.items()}) for x in events),
    )


def _without_imports(model: Model) -> Model:
    """A passing inflow of cases only seeds an infection, but held for ever it would leave no threshold."""
    infected = frozenset(model.infected)
    infected |= {lag.symbol.name for lag in model.lags if lag.state in infected}
    flows, imported = [], dict.fromkeys(model.states, sympy.S.Zero)
    for flow in model.flows:
        inflow = without(flow.rate, infected)
        if infected.isdisjoint(flow.changes) or names_in([inflow]) & infected:
            inflow = sympy.S.Zero
        flows.append(replace(flow, rate=flow.rate - inflow))
        for state, change in flow.changes.items():
            imported[state] += sympy.nsimplify(change, rational=True) * inflow

    def less_imports(drift: Mapping[str, Expr]) -> dict[str, Expr]:
        return {state: Add(each, -imported[state]) for state, each in drift.items()}

    noise_free_drift = less_imports(model.noise_free_drift) if model.noise_free_drift else None
    return replace(
        model, drift=less_imports(model.drift), noise_free_drift=noise_free_drift, flows=tuple(flows)
    )


def last_change(model: Model, values: Mapping[str, float]) -> float | None:
    """The time after which no rate changes but for the seasons; None if that is not known."""
    if any(x.every is not None and x.sets.keys() & model.parameters.keys() for x in model.events):
        return None
    dated = [_dated(each) for each in _formulas(model)]
    last = max(
        (float(time) for time in _times_of_changes(model, dated, values) if 0 < time < LATE), default=None
    )
    if last is None or not _constant_after(last, model, dated, values):
        return None
    return last


def _times_of_changes(model: Model, dated: list[Expr], values: Mapping[str, float]) -> Iterator[float]:
    """The first times of events, the ends of series, and the roots of conditions that are linear in time."""
    for event in model.events:
        if event.every is None or evaluate(event.at - event.every, values) > 0:
            yield evaluate(event.at, values)
    for switch in set().union(*(each.atoms(Choose, Lookup) for each in dated)):
        argument = switch.args[0]
        slope = argument.diff(_DATE)
        if slope != 0 and names_in([argument]) <= {*model.parameters, _DATE.name} and not slope.has(_DATE):
            end = switch.args[1].times[-1] if isinstance(switch, Lookup) else 0.0
            yield (end - evaluate(argument, {**values, _DATE.name: 0.0})) / evaluate(slope, values)


def _constant_after(time: float, model: Model, dated: list[Expr], values: Mapping[str, float]) -> bool:
    """Whether the formulas, at arbitrary states, stay the same from this date on."""
    random = np.random.default_rng(0)
    point = {name: random.uniform(0.2, 0.8) for name in sorted(names_in(dated))}
    point |= {name: values[name] for name in model.parameters}
    dates = time + np.geomspace(FORWARD_STEP * time, LATE, 200)
    rates = [np.broadcast_to(each, dates.shape) for each in Formulas(dated)({**point, _DATE.name: dates})]
    return all(np.allclose(each, each[-1], rtol=CONVERGED, atol=0, equal_nan=True) for each in rates)
