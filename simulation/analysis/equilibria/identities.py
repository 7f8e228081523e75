"""Long-run means that follow from what must average to zero.

In a stationary state each state's drift has mean zero, and so has the drift of the logarithm of each
resident. If an expression is a constant plus a linear combination of those, its mean is that constant. Two
strains that grow at β S - m are the usual case: the resident fixes the mean of S at m/β.

The combination is sought by regression at random values of the states, and accepted only if it fits to
rounding.
"""

from collections.abc import Sequence

import numpy as np
from sympy import Add, Expr, S, Symbol

from models.language.evaluate import evaluate
from models.language.functions import TIME
from simulation.analysis.equilibria.fluctuations import sample_values
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.control_variates import regress
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CLOSED_FORM, ROUNDING, TINY
from simulation.analysis.structure.expressions import formulas_of, names_in, nonsmooth_in, without
from simulation.analysis.structure.linearisation import jump_size, log_abs
from simulation.analysis.structure.model_structure import Community


def zero_mean_terms(system: System, needed: Sequence[str], community: Community) -> list[Expr]:
    """Each needed state's drift unless pulses move it, and each one-compartment resident's log growth."""
    structure, absent = system.structure, system.absent(community)
    residents = {group[0] for group in system.compartments(community) if len(group) == 1}
    terms = []
    for state in needed:
        drift, *noises = structure.equation(state, absent)
        if not structure.pulse_terms([state], absent):
            terms.append(drift)
        impulses = _log_impulses(system, state, absent) if state in residents else None
        if impulses is not None:
            x = Symbol(state)
            per_capita = without(system.model.drift[state], absent) / x
            terms.append(Add(per_capita, *(-((noise / x) ** 2) / 2 for noise in noises), impulses))
    return terms


def _log_impulses(system: System, state: str, absent: frozenset[str]) -> Expr | None:
    """Σ rate · ln |factor| over the jumps and pulses; None if a pulse's factor depends on its moment."""
    structure, x = system.structure, Symbol(state)
    terms = []
    for pulse in structure.pulses.values():
        if state in pulse.sets:
            factor = pulse.sets[state] / x
            if names_in([factor]) & {*structure.moving, *structure.pulsed, TIME.name}:
                return None
            terms.append(S.One / pulse.every * log_abs(factor))
    for jump in system.model.jumps:
        if state in jump.effects:
            terms.append(jump.rate * log_abs(1 + jump_size(jump) * without(jump.effects[state], absent) / x))
    return Add(*terms)


def mean_by_identity(system: System, expression: Expr, needed: Sequence[str], community: Community) -> Array:
    """The mean, where the expression is a constant plus terms that average to zero; NaN elsewhere."""
    structure, environment = system.structure, system.environment
    # Each term as the part that holds states, and the mean of the rest, which is known.
    law = system.law_at({}, community)
    terms, offsets = [], []
    for term in (expression, *zero_mean_terms(system, needed, community)):
        stateless = Add(*(each for each in Add.make_args(term) if not structure.states_in([each])))
        terms.append(term - stateless)
        offsets.append(law.mean(stateless))
    # Samples can miss a switch, and take what is piecewise for an identity.
    varying = structure.moving | structure.driven | ({TIME.name} if environment.seasons else set())
    if any(nonsmooth_in(term) & varying for term in terms) or structure.states_in(
        map(Symbol, structure.pulsed)
    ):
        return np.array(np.nan)

    forcing = [term for term in structure.forcing if environment.law.factors_of(term)]
    # More samples than unknowns, and that in each state of the environment.
    environments = max(2 if structure.driven | structure.pulsed else 1, len(system.model.regimes))
    count = (len(terms) + len(forcing) + 4) * environments
    values = sample_values(system, needed, count) | dict.fromkeys(system.absent(community), np.array(TINY))
    zeros = np.zeros((count,) + (1,) * system.axes)
    samples = formulas_of(tuple(terms))(values)
    target, *controls = (sample + offset + zeros for sample, offset in zip(samples, offsets, strict=True))
    # A forcing term less its mean averages to zero too.
    for term in forcing:
        level = values[structure.forcing[term].name]
        deviation = evaluate(term, values) - level
        controls.append(np.where(np.abs(deviation) > 10 * ROUNDING * np.abs(level), deviation, 0.0))
    mean, influence = regress(target, controls)
    return np.where(np.abs(influence).max(0) <= CLOSED_FORM * np.abs(target).max(0), mean, np.nan)
