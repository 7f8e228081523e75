"""Whether an exponent also describes the scenario's first moments, so that a sentence may say "at first".

An exponent is the growth of a rare infection among hosts in their long-run disease-free state. The scenario
may start with other hosts, as it does with immunity that has yet to wane, or with an infection that is not
rare.
"""

import numpy as np

from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.exponents.before_after import systems_at_start
from simulation.analysis.exponents.first_order import first_order_exponent
from simulation.analysis.numerics.points import Array
from simulation.analysis.structure.roles import NO_INFECTIONS

# The share by which the growth at the start may differ from the exponent.
_TOLERANCE = 0.1
# The share of the first cases that counts as rare.
_RARE_SHARE = 1e-9


def holds_at_start(system: System, index: int, exponent: Array) -> Array:
    """Where `exponent` is about the infection's growth rate with the rates, hosts and cases of the start."""
    return np.asarray(np.abs(growth_at_start(system, index) - exponent) <= _TOLERANCE * np.abs(exponent))


@cached_on_system
def growth_at_start(system: System, index: int) -> Array:
    """The infection's growth rate with the rates, hosts and cases of the start, to first order in noise."""
    growth = np.array(np.nan)
    for where, start in systems_at_start(system):
        growth = np.where(where, _growth(start, index), growth)
    return growth


def _growth(start: System, index: int) -> Array:
    states = {state: start.values[state] for state in start.model.states}
    linear = start.structure.linearisation(index, start.absent(NO_INFECTIONS))
    while_rare = first_order_exponent(linear, start.law_at(states))
    return np.asarray(while_rare + _effect_of_crowding(start, index, states))


def _effect_of_crowding(system: System, index: int, states: dict[str, Array]) -> Array:
    """The infection's drift per head at the start, less that with next to no cases. 0 if there are none."""
    compartments = system.model.infections[index].compartments

    def drift_per_head(share: float) -> Array:
        cases = {state: share * states[state] for state in compartments}
        law = system.law_at(states | cases, frozenset({index}))
        return np.asarray(
            sum(law.mean(system.structure.drift[x]) for x in compartments) / sum(cases.values())
        )

    return np.nan_to_num(drift_per_head(1.0) - drift_per_head(_RARE_SHARE))
