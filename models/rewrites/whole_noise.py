"""What Brownian terms mean in a chain of individuals.

Square-root noise is the chain's own demographic noise. A term σ × rate dB, which scales flows, becomes Gamma
noise: the rate's dt is replaced by the increment of a Gamma process with the mean dt and the variance σ² dt
(Bretó, He, Ionides and King 2009). That keeps the rate positive. Any other term has no meaning.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from models.errors import InputError
from models.language.evaluate import evaluate
from models.language.functions import TIME, Choose, derivative, names_in
from models.model import Model
from models.parts import Flow
from models.symbolic.flow_counts import state_free_ratio, terms_of

# Keeps a share of no noise at all from being 0/0.
_TINY = 1e-300
# Parts of a rate that add up to this much more than it do overlap.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class GammaNoise:
    """The `parts` of some flows' rates run on a Gamma process with mean t and variance `variance` × t.

    Under Itô noise the rates are frozen through each jump of that process. Under Stratonovich noise they
    follow the states, as they do under any fast noise that is not white.
    """

    name: str
    variance: Expr
    parts: Mapping[str, Expr]
    stratonovich: bool


def zero_intensities(model: Model, values: Mapping[str, Any]) -> frozenset[str]:
    """The intensities that are zero at every point and stay so."""
    moved = {name for event in model.events for name in event.sets}
    moved |= {name for regime in model.regimes for name in regime.overrides}
    return frozenset(name for name in model.intensities if name not in moved and not np.any(values[name]))


def _column(model: Model, noise: str) -> dict[str, Expr]:
    """The noise's coefficient in each state that it moves."""
    return {state: row[noise] for state, row in model.diffusion.items() if row.get(noise, 0) != 0}


def _generic_value(model: Model, expression: Expr) -> float:
    """The expression near the file's own values, where nothing is zero by accident."""
    values = {name: 0.987 * each.value or 1e-3 for name, each in model.variables.items()}
    return float(evaluate(expression, dict.fromkeys(names_in([expression]), 0.1) | values))


def is_demographic(model: Model, noise: str) -> bool:
    """Whether each of its terms has the root of a flow's rate, or of states where it scales no flow."""
    if any(each.noise == noise for each in model.fluctuations):
        return False
    terms = _column(model, noise).values()
    roots = [
        [x.base for x in term.atoms(sympy.Pow) if x.exp.is_Number and float(x.exp) == 0.5] for term in terms
    ]
    rates = {flow.rate for flow in model.flows}
    if all(rates.intersection(each) for each in roots):
        return bool(roots)
    return (
        all(names_in(each) & model.states.keys() for each in roots) and _relative_sizes(model, noise) is None
    )


def _relative_sizes(model: Model, noise: str) -> dict[str, Expr] | None:
    """The σ of each flow, where the noise's column is the sum over flows of σ × rate × the flow's changes.

    None if it is no such sum, or if the signs of the σ differ.
    """
    unexplained, sizes = _column(model, noise), {}

    def priority(flow: Flow) -> tuple[int, bool, float]:
        # Transfers come first. Of several ways out of a state, the fastest needs the smallest σ.
        return -len(flow.changes), bool(flow.targets), -_generic_value(model, flow.rate)

    for flow in sorted(model.flows, key=priority):
        if not flow.changes.keys() <= unexplained.keys():
            continue
        found = {
            state: _term_of(model, unexplained[state], round(change) * flow.rate)
            for state, change in flow.changes.items()
        }
        matches = {state: match for state, match in found.items() if match is not None}
        if len(matches) < len(found):
            continue
        size, _ = next(iter(matches.values()))
        if all(math.isclose(_generic_value(model, each / size), 1) for each, _ in matches.values()):
            sizes[flow.name] = size
            unexplained |= {state: rest for state, (_, rest) in matches.items()}
    one_sign = len({_generic_value(model, size) > 0 for size in sizes.values()}) <= 1
    return sizes if one_sign and all(rest == 0 for rest in unexplained.values()) else None


def _term_of(model: Model, formula: Expr, rate: Expr) -> tuple[Expr, Expr] | None:
    """The multiple of the rate that stands in the formula, and the rest of the formula."""
    if (size := state_free_ratio(formula, rate, model.states)) is not None:
        return size, sympy.S.Zero
    terms = terms_of(formula, model.states)
    for index, term in enumerate(terms):
        if (size := state_free_ratio(term, rate, model.states)) is not None:
            return size, sympy.Add(*terms[:index], *terms[index + 1 :])
    return None


def _from_parameter(model: Model, noise: str) -> GammaNoise | None:
    """The Gamma noise for white noise that a rewrite put on a parameter. None for any other noise."""
    own = next((each for each in model.fluctuations if each.noise == noise), None)
    if own is None:
        return None
    mean = Symbol(own.parameter)
    derivatives = {flow.name: derivative(flow.rate, mean) for flow in model.flows}
    slopes = {name: slope for name, slope in derivatives.items() if slope != 0}
    for name, slope in slopes.items():
        if slope.has(mean) or _generic_value(model, mean * slope) < 0:
            raise InputError(
                f"For whole people, white noise on {mean} is Gamma noise, which has no upper bound, so it "
                f"would make the rate of {name} negative. Use switching noise on {mean}.",
                "whole",
            )
    parts = {name: mean * slope for name, slope in slopes.items()}
    return GammaNoise(noise, (Symbol(own.size) / mean) ** 2, parts, own.kind == "stratonovich")


def _from_equations(model: Model, noise: str) -> GammaNoise:
    """The Gamma noise for a Brownian motion that the file writes. Its variance is the largest σ²."""
    sizes = _relative_sizes(model, noise)
    if sizes is None:
        column = _column(model, noise)
        intensities = sorted(names_in(column.values()).intersection(model.intensities))
        advice = f"Set {' and '.join(intensities)} to 0" if intensities else "Remove it"
        raise InputError(
            f"Whole people cannot follow the noise {noise} in d{next(iter(column))}: it is no flow, and does "
            f"not make any flows faster and slower together. {advice}, and put noise on a rate instead.",
            "whole",
        )
    squares = {name: size**2 for name, size in sizes.items()}
    variance = reduce(lambda a, b: Choose(a - b, a, b), dict.fromkeys(squares.values()))
    # A flow with a smaller σ has only a part of its rate on the Gamma process.
    shares = {
        x: 1 if each == variance else sympy.sqrt(each / (variance + _TINY)) for x, each in squares.items()
    }
    parts = {flow.name: flow.rate * shares[flow.name] for flow in model.flows if flow.name in shares}
    return GammaNoise(noise, variance, parts, bool(model.base.ito_form))


@lru_cache(maxsize=64)
def gamma_noises(model: Model, zeros: frozenset[str]) -> tuple[GammaNoise, ...]:
    """The noises that act while these intensities are zero. Raises an InputError for one that is no flow."""
    substitutions = {Symbol(name): sympy.S.Zero for name in zeros}
    acting = [
        b for b in model.noises if any(x.xreplace(substitutions) != 0 for x in _column(model, b).values())
    ]
    noises = [_from_parameter(model, name) or _from_equations(model, name) for name in acting]
    # The flows whose noisy parts add up to more than their rate.
    oversubscribed = {
        flow.name
        for flow in model.flows
        if _generic_value(model, sympy.Add(*(x.parts.get(flow.name, 0) for x in noises)) / flow.rate)
        > 1 + _ROUNDING
    }
    return tuple(_sharing_rates(each, noises, oversubscribed) for each in noises)


def _sharing_rates(noise: GammaNoise, noises: list[GammaNoise], oversubscribed: set[str]) -> GammaNoise:
    """Noises on one rate divide it by their variances. Their sum is then one Gamma process again."""
    overlapping = [each for each in noises if oversubscribed & noise.parts.keys() & each.parts.keys()]
    if len(overlapping) < 2:
        return noise
    total = sympy.Add(*(each.variance for each in overlapping))
    parts = {name: part * noise.variance / (total + _TINY) for name, part in noise.parts.items()}
    return replace(noise, parts=parts, variance=total**2 / (noise.variance + _TINY))


def check_noises(model: Model, zeros: frozenset[str], values: Mapping[str, float]) -> None:
    """Refuse values at which a noise has no finite variance relative to its rate."""
    for noise in gamma_noises(model, zeros):
        known = dict.fromkeys(names_in([noise.variance]), 0.0) | dict(values)
        if not noise.variance.has(TIME) and not math.isfinite(evaluate(noise.variance, known)):
            raise InputError(
                f"For whole people the noise {noise.name} scales {' and '.join(noise.parts)}, whose rate is "
                "0 here, and a rate cannot swing around 0. Raise the rate, or turn that noise off.",
                "whole",
            )
