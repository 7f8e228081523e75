"""Turn a model into a Markov chain of individuals, whose flows fire one at a time.

The states keep the model's own units. Where those are not people, the parameter `population` says how many
people one unit is.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from sympy import Symbol

from models.errors import InputError
from models.language.evaluate import evaluate
from models.language.functions import TIME, names_in
from models.language.names import unused_name
from models.model import Domain, Model, Variable
from models.parts import Flow
from models.rewrites.whole_noise import check_noises, is_demographic, zero_intensities

GROUP = "Whole people"
_NAME = "population"
# Starts that add up to less than this are more likely shares or densities than people.
_FEW = 20
_DEFAULT_POPULATION = 1000
# A count within this share of a whole number is that number: 0.07 × 100 is not 7 in binary.
_ROUNDING = 1e-9


def in_whole_people(model: Model) -> Model:
    _check_terms(model)
    model = replace(_without_demographic_noise(model), whole=True)
    return _with_population(model) if _may_be_shares(model) else model


@lru_cache(maxsize=16)
def with_population_parameter(model: Model) -> Model:
    """A model of whole people that has a population to vary, even if its states count people."""
    return model if population_of(model) else _with_population(model)


def population_of(model: Model) -> str | None:
    """The parameter that holds the people in one unit of a state, unless the states count people."""
    own = (name for name, each in model.parameters.items() if each.group == GROUP and name.startswith(_NAME))
    return next(own, None) if model.whole else None


def people_per_unit(model: Model, values: Mapping[str, Any]) -> Any:
    """How many people one unit of a state stands for."""
    name = population_of(model)
    return 1.0 if name is None else values[name]


def is_whole(count: float) -> bool:
    return math.isfinite(count) and abs(count - round(count)) <= _ROUNDING * abs(count)


def describe_flow(flow: Flow) -> str:
    """A flow as its author would recognise it, for a message."""
    if flow.text:
        return f"the flow {flow.name}"
    return f"the term {flow.rate} in {' and '.join(f'd{state}' for state in flow.changes)}"


def check_whole(model: Model, values: Mapping[str, float], horizon: float) -> None:
    """Refuse values at which the chain has no meaning."""
    check_noises(model, zero_intensities(model, values), values)
    scale, name = people_per_unit(model, values), population_of(model)
    for state in model.states:
        count = values[state] * scale
        if count < 0:
            raise InputError(f"{state} starts at {values[state]:g}, so it is no count of people.", state)
        if state in model.infected and 0 < count < 0.5:
            advice = f"Raise it, or raise {name}." if name else "Start it at 1 or more."
            raise InputError(f"{state} starts at {count:.2g} of a person, which is nobody. {advice}", state)
    _check_rates(model, values, scale, horizon)


def _check_rates(model: Model, values: Mapping[str, float], scale: float, horizon: float) -> None:
    """Refuse a flow that is negative at the start, or whose dependence on time changes its sign."""
    known = {**values, **{driver.symbol.name: 0.0 for driver in model.drivers}}
    constant_parameters = not any(name in model.parameters for event in model.events for name in event.sets)
    times = np.linspace(0, horizon, 257)
    for flow in model.flows:
        state_free, _ = flow.rate.as_independent(*map(Symbol, model.states), as_Add=False)
        first = float(evaluate(flow.rate, known | {TIME.name: 0.0}))
        course = np.broadcast_to(evaluate(state_free, known | {TIME.name: times}), times.shape)
        rounding = _ROUNDING * np.abs(course).max()
        turns = constant_parameters and course.min() < -rounding and course.max() > rounding
        if turns or first * scale * horizon < -_ROUNDING:
            when = f"changes its sign before t = {horizon:g}" if turns else "is negative at the start"
            raise InputError(
                f"Whole people cannot follow {describe_flow(flow)}: it {when}, so it is no flow of people. "
                "Write what moves each way as a flow of its own.",
                "whole",
            )


def _check_terms(model: Model) -> None:
    if model.lags:
        raise InputError(
            f"Whole people need rates of the present alone, and {model.lags[0].symbol} has a delay. "
            "A few stages, passed through one after another, come close to a fixed delay.",
            "whole",
        )
    if model.jumps:
        raise InputError(
            f"Whole people move by flows alone, and the jumps d{model.jumps[0].name} are no flow. "
            'A flow may move several at once, as in "-> 10 I: rate".',
            "whole",
        )
    for flow in model.flows:
        for state, change in flow.changes.items():
            if not is_whole(change):
                raise InputError(
                    f"Whole people cannot follow {describe_flow(flow)}: it changes {state} by {change:g}, "
                    "which is not a whole number. Write a flow for each outcome, with its share of the rate.",
                    "whole",
                )


def _without_demographic_noise(model: Model) -> Model:
    """Square-root noise approximates the randomness that the chain has by itself, so it is dropped."""
    gone = [noise for noise in model.noises if is_demographic(model, noise)]
    if not gone:
        return model
    noises = tuple(noise for noise in model.noises if noise not in gone)
    diffusion = {x: {b: row[b] for b in noises if b in row} for x, row in model.diffusion.items()}
    rest = replace(model, noises=noises, diffusion=diffusion)
    idle = sorted(set(model.intensities) - names_in(rest.dynamics))
    notice = f"Whole people have their own demographic noise, so they replace the terms in {', '.join(gone)}"
    notice += f", and {', '.join(idle)} no longer matters." if idle else "."
    return replace(
        rest,
        notices=(*model.notices, notice),
        equations=model.equations if noises else tuple(replace(line, noise="") for line in model.equations),
        ito_form=model.ito_form if noises else (),
    )


def _may_be_shares(model: Model) -> bool:
    """Whether the starts, of the file or of any preset, look like shares or densities."""
    for values in ({}, *(preset.values for preset in model.presets.values())):
        starts = [values.get(name, state.value) for name, state in model.states.items()]
        if sum(starts) < _FEW and (model.infections or not all(map(is_whole, starts))):
            return True
    return False


def _with_population(model: Model) -> Model:
    starts = [state.value for state in model.states.values() if state.value > 0]
    first = 1.0
    if sum(starts) < _FEW and not all(map(is_whole, starts)):
        # A power of ten that makes the smallest start at least one person.
        first = max(_DEFAULT_POPULATION, 10.0 ** math.ceil(-math.log10(min(starts)) - _ROUNDING))
    declared = _NAME in model.parameters and _NAME not in _used(model)
    name = _NAME if declared else unused_name(_NAME, model.names)
    first = model.parameters[name].value if declared else first
    if not first >= 1:
        raise InputError(f"{name} is a number of people, so it must be at least 1, not {first:g}.", "whole")
    about = "its size, in people" if math.isclose(sum(starts), 1) else "people in one unit of a state"
    slider = (min(10.0, first), max(1e7, 100 * first))
    variable = Variable(name, first, name, about, "", GROUP, Domain(1.0), slider, "log")
    return replace(model, parameters={**model.parameters, name: variable})


def _used(model: Model) -> set[str]:
    formulas = [*model.dynamics, *model.start_formulas.values()]
    formulas += [each.expression for each in model.outputs.values()]
    formulas += [each for event in model.events for each in event.sets.values()]
    return names_in(formulas)
