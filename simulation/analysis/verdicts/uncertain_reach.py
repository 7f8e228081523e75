"""Compartments that give an infection its exponent and R₀, although its cases may never get there.

`structure/reachability.py` leaves a compartment out only if it is provably never reached. One that is fed
only above a threshold, as by m max(I - cap, 0), or only by a power of the cases, still counts. A rare
infection does not spread to it, so whether it is reached depends on the size of the epidemic.
"""

import numpy as np

from models.language.functions import TIME
from models.symbolic.forms import split_per_capita
from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.exponents.delay_equations import delay_equation
from simulation.analysis.exponents.next_generation import noise_free_problem
from simulation.analysis.numerics.points import Array, stack
from simulation.analysis.numerics.spectra import abscissa
from simulation.analysis.numerics.tolerances import SAME, VANISHED
from simulation.analysis.structure.expressions import names_in


@cached_on_system
def _reach_while_rare(system: System, index: int) -> tuple[Array, Array] | None:
    """What a rare infection reaches (*points, compartments), and its mean rates (*points, to, from).

    None if it reaches every compartment, or has no case.
    """
    compartments = system.model.infections[index].compartments
    reached = np.moveaxis(stack(_is_seeded(system, index, x) for x in compartments) > 0, 0, -1)
    if reached.all() or not reached.any():
        return None
    problem = noise_free_problem(system, index)
    rates = delay_equation(problem.linear, problem.law).as_rates
    feeds = np.abs(rates) > VANISHED
    for _ in compartments:
        reached = reached | (feeds & reached[..., None, :]).any(-1)
    return None if reached.all() else (reached, rates)


def unreached_while_rare(system: System, index: int) -> dict[str, Array]:
    """For each compartment: where a rare infection does not reach it. Empty if it reaches all."""
    found = _reach_while_rare(system, index)
    if found is None:
        return {}
    compartments, reached = system.model.infections[index].compartments, found[0]
    return {state: reached.any(-1) & ~reached[..., k] for k, state in enumerate(compartments)}


def uncertain_compartments(system: System, index: int) -> dict[str, Array]:
    """For each compartment: where a rare infection does not reach it, and grows faster for those it does not.

    It is judged from the mean rates without noise.
    """
    found = _reach_while_rare(system, index)
    if found is None:
        return {}
    compartments = system.model.infections[index].compartments
    reached, rates = found

    # The unreached are taken out by giving them no couplings, and a loss beyond any eigenvalue.
    scale = np.abs(rates).sum((-2, -1))
    lost = -scale[..., None, None] * np.eye(len(compartments))
    among_reached = np.where(reached[..., :, None] & reached[..., None, :], rates, lost)
    faster = reached.any(-1) & (abscissa(rates) > abscissa(among_reached) + SAME * scale)
    return {state: faster & ~reached[..., k] for k, state in enumerate(compartments)}


def _is_seeded(system: System, index: int, state: str) -> Array:
    """Where it has cases at the start; or gets them by an event, a jump, a date or another infection."""
    model = system.model
    inflow, _ = split_per_capita(model.drift[state], state)
    others = set(model.infected) - set(model.infections[index].compartments)
    from_outside = (
        not names_in([inflow]).isdisjoint({TIME.name, *others})
        or state in model.history
        or any(state in event.sets for event in model.events)
        or any(state in jump.effects for jump in model.jumps)
    )
    return (system.given[state] != 0) | from_outside
