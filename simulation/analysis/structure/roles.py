"""What each infection is at the given values, which decides whether it has an exponent at all.

Its *traits* are found by evaluating its equations where all infections are rare:

- seeded: it is present at the start or in the history, or an inflow that depends on time brings it.
- fed: cases flow in while it is absent and some other infections are present. If they do so with no other
  present, it is imported.
- drained: cases are taken out even while there are none, as by a constant rate of treatment.
- root: its noise vanishes at zero only as a root of its size, as demographic noise does.
- additive: its noise does not vanish at zero.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import TIME
from simulation.analysis.numerics.points import Array, Values, leading_axes
from simulation.analysis.numerics.tolerances import RARE, VANISHED
from simulation.analysis.structure.breakpoints import Panels, functions_of
from simulation.analysis.structure.environment import Environment
from simulation.analysis.structure.expressions import without
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.model_structure import Community, Structure

TraitName = Literal["seeded", "fed", "drained", "root", "additive"]
# A trait, the infection that has it, and for "fed" the infections that together feed it.
Trait = tuple[TraitName, int, Community]
NO_INFECTIONS: Community = frozenset()

# The times at which to look for an inflow, and before 0 for a history.
_TIMES = np.append(np.arange(1024) / 2, np.geomspace(1e-3, 1e6, 1024))


def subsets(members: Iterable[int]) -> Iterator[Community]:
    """Every community of the members, the smaller first."""
    ordered = sorted(members)
    for size in range(len(ordered) + 1):
        yield from map(frozenset, combinations(ordered, size))


def traits(structure: Structure, environment: Environment, axes: int) -> dict[Trait, Array]:
    """At which points each infection has each trait that its equations allow."""
    model = structure.model
    owned = [structure.with_lags(infection.compartments) for infection in model.infections]
    everyone = frozenset[str]().union(*owned)
    all_rare = _law_with_rare(structure, environment, everyone)
    found: dict[Trait, Array] = {}
    for index, infection in enumerate(model.infections):
        own = infection.compartments
        inflows = _inflows(structure, own)
        if inflows:
            sources = [
                i for i, names in enumerate(owned) if i != index and structure.states_in(inflows) & names
            ]
            for feeders in subsets(sources):
                rare = everyone.difference(*(owned[i] for i in feeders))
                law = _law_with_rare(structure, environment, rare)
                found["fed", index, feeders] = (
                    law.sum_of_squares(without(term, rare) for term in inflows) > VANISHED
                )
            found["drained", index, NO_INFECTIONS] = np.asarray(
                sum(all_rare.means(inflows)) < -(VANISHED**0.5)
            )
        seeded = _starts_infected(structure, own, environment.law.values, axes)
        for term in inflows:
            if term.has(TIME):
                seeded = seeded | _is_ever_positive(without(term, everyone), all_rare.values, axes)
        found["seeded", index, NO_INFECTIONS] = seeded

        noises = [term for state in own for term in model.diffusion[state].values()]
        variance = all_rare.sum_of_squares(noises)
        less_rare = _law_with_rare(structure, environment, everyone, RARE**0.5).sum_of_squares(noises)
        # Noise in proportion to the size has the same variance per capita at any small size; a root has more.
        steep = variance / RARE**2 > 1.5 * less_rare / RARE + VANISHED
        found["root", index, NO_INFECTIONS] = steep & (variance <= RARE**0.3)
        found["additive", index, NO_INFECTIONS] = variance > RARE**0.3
    return found


def _law_with_rare(
    structure: Structure, environment: Environment, rare: frozenset[str], size: float = RARE
) -> Law:
    """With these symbols at a tiny size, and the other states where no term is zero by chance."""
    values = environment.law.values
    generic = {name: 0.61 * values[structure.lagged.get(name, name)] + 0.37 for name in structure.moving}
    return Law({**values, **generic, **dict.fromkeys(rare, size)}, environment.law.factors)


def _inflows(structure: Structure, own: tuple[str, ...]) -> tuple[Expr, ...]:
    """What is left of these compartments' drifts, jumps and pulses when all of them are zero."""
    zero = structure.with_lags(own)
    terms = [without(structure.model.drift[state], zero) for state in own]
    for state in own:
        jumps, pulses = structure.impulses(state, zero)
        terms += [*jumps, *pulses]
    return tuple(term for term in terms if term)


def _starts_infected(structure: Structure, own: tuple[str, ...], values: Values, axes: int) -> Array:
    """Where there are cases at time 0, or in a history that a delay looks back to."""
    found = np.asarray(sum(values[state] for state in own) > 0)
    times = -leading_axes(_TIMES, axes)
    for state in set(own) & set(structure.model.history) & set(structure.lagged.values()):
        history = evaluate(structure.model.history[state], {**values, TIME.name: times})
        found = found | np.broadcast_arrays(history, times)[0].any(0)
    return found


def _is_ever_positive(term: Expr, values: Values, axes: int) -> Array:
    found = np.array(False)
    for times in (leading_axes(_TIMES, axes), _times_between_breaks(term, values, axes)):
        course = np.broadcast_arrays(evaluate(term, {**values, TIME.name: times}), times)[0]
        found = found | (course > VANISHED**0.5).any(0)
    return found


def _times_between_breaks(term: Expr, values: Values, axes: int) -> Array:
    """Along a first axis: a term's jumps, corners and peaks, and a time between each two of them.

    These find a window of time however short it is, which a fixed set of times can miss.
    """
    functions = functions_of((term,), TIME.name, frozenset())
    decades = leading_axes(np.append(0, np.geomspace(1, 1e6, 7)), axes)
    edges = Panels(functions, TIME.name, values, decades).cut_at_breaks(peaks=True).edges
    return np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])


@dataclass(frozen=True)
class Roles:
    """The traits that hold at every point of a system."""

    # The number of infections.
    count: int
    held: frozenset[Trait]

    def having(self, trait: TraitName) -> Community:
        """The infections that have the trait by themselves."""
        return frozenset(index for name, index, others in self.held if name == trait and not others)

    @cached_property
    def background(self) -> Community:
        """The infections that cannot stay at zero: imported, or under additive noise. They count as hosts."""
        return self.closure(self.having("additive"))

    @cached_property
    def judged(self) -> Community:
        """The infections that have an exponent."""
        return frozenset(range(self.count)) - self.background - self.having("root")

    @cached_property
    def present(self) -> Community:
        """The infections that ever have cases."""
        return self.closure(self.having("seeded") | self.background)

    def closure(self, community: Community) -> Community:
        """The community with all that it feeds."""
        fed = {index for name, index, feeders in self.held if name == "fed" and feeders <= community}
        return community if fed <= community else self.closure(community | fed)

    def closed(self, community: Community) -> bool:
        """Whether the other infections can stay at zero beside this community."""
        return self.closure(community | self.background) & self.judged == community

    def families(self) -> tuple[Community, ...]:
        """The infections in groups that feed each other, as the stages of one disease do."""
        reach = [self.closure(frozenset({index})) - self.background | {index} for index in range(self.count)]
        groups = (frozenset(j for j in reach[i] if i in reach[j]) for i in range(self.count))
        return tuple(dict.fromkeys(groups))
