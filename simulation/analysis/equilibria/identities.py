"""Long-run means that follow from what must average to zero."""

from collections.abc import Sequence

import numpy as np
from sympy import Add, Expr, S, Symbol

from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.parts import DRAW
from simulation.analysis.equilibria.fluctuations import sample_values
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.control_variates import regress
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CLOSED_FORM, ROUNDING, TINY
from simulation.analysis.structure.expressions import formulas_of, names_in, nonsmooth_in, without
from simulation.analysis.structure.linearisation import jump_variable, log_abs
from simulation.analysis.structure.model_structure import Community


def zero_mean_terms(system: System, needed: Sequence[str], community: Community) -> list[Expr]:
    """What averages to zero in a stationary state: each drift, and the log growth of each resident."""
    structure, absent, terms = system.structure, system.absent(community), []
    residents = {group[0] for group in system.compartments(community) if len(group) == 1}
    for state in needed:
        drift, *noises = structure.equation(state, absent)
        if not structure.impulses(state, absent)[1]:
            terms.append(drift)
        if state in residents and (impulses := _log_impulses(system, state, absent)) is not None:
            x, drift = Symbol(state), without(system.model.drift[state], absent)
            terms.append(Add(drift / x, *(-((b / x) ** 2) / 2 for b in noises), impulses))
    return terms


def _log_impulses(system: System, state: str, absent: frozenset[str]) -> Expr | None:
    """What jumps and pulses add to the growth of ln x; None if a pulse's share depends on its moment."""
    structure, x = system.structure, Symbol(state)
    pulses = [
        (S.One / each.every, each.sets[state] / x) for each in structure.pulses.values() if state in each.sets
    ]
    if names_in(factor for _, factor in pulses) & {*structure.moving, *structure.pulsed, TIME.name}:
        return None
    jumps = [
        (
            jump.rate,
            1
            + jump.size.xreplace({DRAW: jump_variable(jump.name)}) * without(jump.effects[state], absent) / x,
        )
        for jump in system.model.jumps
        if state in jump.effects
    ]
    return Add(*(rate * log_abs(factor) for rate, factor in pulses + jumps))


def mean_by_identity(system: System, expression: Expr, needed: Sequence[str], community: Community) -> Array:
    """The mean, where the expression is a constant plus terms that average to zero; NaN elsewhere.

    Two strains that grow at β S - m are the usual case: the resident pins the mean of S at m/β.
    """
    structure, environment = system.structure, system.environment
    law, parts = system.law_at({}, community), []
    for term in (expression, *zero_mean_terms(system, needed, community)):
        # What holds no state is known to average to its mean.
        fixed = Add(*(each for each in Add.make_args(term) if not structure.states_in([each])))
        parts.append((term - fixed, law.mean(fixed)))
    terms = tuple(term for term, _ in parts)
    # Samples can miss a switch, and take what is piecewise for an identity.
    moving = structure.moving | structure.driven | ({TIME.name} if environment.season_factor else set())
    if any(nonsmooth_in(term) & moving for term in terms) or structure.states_in(
        map(Symbol, structure.pulsed)
    ):
        return np.array(np.nan)
    forcing = [term for term in structure.forcing if environment.law.factors_of(term)]
    count = (len(terms) + len(forcing) + 4) * max(
        1 + bool(structure.driven | structure.pulsed), len(system.model.regimes)
    )
    values = sample_values(system, needed, count) | dict.fromkeys(system.absent(community), np.array(TINY))
    blank = np.zeros((count,) + (1,) * system.axes)
    samples = zip(formulas_of(terms)(values), parts, strict=True)
    target, *controls = (each + level + blank for each, (_, level) in samples)
    for term in forcing:
        swing = evaluate(term, values) - (level := values[structure.forcing[term].name])
        controls.append(np.where(np.abs(swing) > 10 * ROUNDING * np.abs(level), swing, 0.0))
    mean, influence = regress(target, controls)
    return np.where(np.abs(influence).max(0) <= CLOSED_FORM * np.abs(target).max(0), mean, np.nan)
