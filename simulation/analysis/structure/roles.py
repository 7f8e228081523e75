"""What each infection is at the given values: present, imported, drained, fed, or under root noise."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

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

# A trait, the infection that has it, and for "fed" the infections that together feed it.
Trait = tuple[str, int, Community]
NO_INFECTIONS: Community = frozenset()


def subsets(members: Iterable[int]) -> Iterator[Community]:
    """Every community of the members, the smaller first."""
    ordered = sorted(members)
    for size in range(len(ordered) + 1):
        yield from map(frozenset, combinations(ordered, size))


def traits(structure: Structure, environment: Environment, axes: int) -> dict[Trait, Array]:
    """At which points each infection has each trait that its equations allow."""
    model, values = structure.model, environment.law.values
    typical = {name: 0.61 * values[structure.lagged.get(name, name)] + 0.37 for name in structure.moving}
    early = leading_axes(np.append(np.arange(1024) / 2, np.geomspace(1e-3, 1e6, 1024)), axes)
    owned = [structure.with_lags(infection.compartments) for infection in model.infections]
    found: dict[Trait, Array] = {}

    def square(terms: Iterable[Expr], small: frozenset[str], size: float = RARE) -> Array:
        law = Law({**values, **typical, **dict.fromkeys(small, size)}, environment.law.factors)
        return np.asarray(sum(law.mean(term**2) for term in terms if term != 0))

    for index, infection in enumerate(model.infections):
        own, everyone = infection.compartments, frozenset().union(*owned)
        seeded = np.asarray(sum(values[state] for state in own) > 0)
        for state in set(own) & set(model.history) & set(structure.lagged.values()):
            seeded = seeded | (evaluate(model.history[state], {**values, TIME.name: -early}) + 0 * early).any(
                0
            )
        impulses = [
            term for state in own for kind in structure.impulses(state, owned[index]) for term in kind
        ]
        inflows = [without(model.drift[state], owned[index]) for state in own] + impulses
        sources = [i for i, names in enumerate(owned) if i != index and structure.states_in(inflows) & names]
        for feeders in subsets(sources) if any(inflows) else ():
            small = everyone.difference(*(owned[i] for i in feeders))
            found["fed", index, feeders] = (
                square((without(term, small) for term in inflows), small) > VANISHED
            )
        if any(inflows):
            law = Law({**values, **typical, **dict.fromkeys(everyone, RARE)}, environment.law.factors)
            found["drained", index, NO_INFECTIONS] = np.asarray(
                sum(map(law.mean, inflows)) < -(VANISHED**0.5)
            )
        for term in (without(term, everyone) for term in inflows if term.has(TIME)):
            at = {**values, **typical, **dict.fromkeys(everyone, RARE)}
            for times in (early, _times_between_breaks(term, at, axes)):
                seeded = seeded | (evaluate(term, {**at, TIME.name: times}) + 0 * times > VANISHED**0.5).any(
                    0
                )
        noises = [b for state in own for b in model.diffusion[state].values()]
        variance = square(noises, everyone)
        # Noise in proportion to the size has the same variance per head at any small size; a root has more.
        steep = variance / RARE**2 > 1.5 * square(noises, everyone, RARE**0.5) / RARE + VANISHED
        found["seeded", index, NO_INFECTIONS] = seeded
        found["root", index, NO_INFECTIONS] = steep & (variance <= RARE**0.3)
        found["additive", index, NO_INFECTIONS] = variance > RARE**0.3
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

    count: int
    held: frozenset[Trait]

    def having(self, trait: str) -> Community:
        return frozenset(index for name, index, others in self.held if name == trait and not others)

    @cached_property
    def background(self) -> Community:
        """The infections for which zero is no resting place. The analysis counts them among the hosts."""
        return self.closure(self.having("additive"))

    @cached_property
    def judged(self) -> Community:
        """The infections that have an exponent."""
        return frozenset(range(self.count)) - self.background - self.having("root")

    @cached_property
    def present(self) -> Community:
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
