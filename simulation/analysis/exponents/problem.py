"""What every method is given: an infection's linearisation, and what is known of the states around it."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from sympy import Expr

from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.numerics.tolerances import SQUARED_TRACE
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation
from simulation.analysis.structure.roles import NO_INFECTIONS


class ExponentProblem:
    """Find the top Lyapunov exponent of `linear`, while the other states follow their disease-free law.

    A subclass in `invasion.py` poses the same problem among a `community` of resident infections.
    """

    community = NO_INFECTIONS

    def __init__(self, host_law: DiseaseFreeLaw, linear: Linearisation) -> None:
        self.host_law = host_law
        self.system = host_law.system
        self.linear = linear
        # The points that no method has settled yet. `solve_exponent` keeps it up to date.
        self.unsolved: Array = self.system.everywhere

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The other states on which the linearisation depends, directly or not."""
        return self.system.needs(self.linear.expressions, self.community)

    @cached_property
    def terms(self) -> list[Expr]:
        """The entries of the linearisation, and the terms of the equations of the states that it needs."""
        absent = self.system.absent(self.community)
        return [*self.linear.expressions, *self.system.structure.terms(self.needed, absent)]

    @cached_property
    def law(self) -> Law:
        """With the other states at the equilibrium of the averaged drift, and the environment moving."""
        return self.host_law.point(self.needed)[0]

    def at_equilibrium(self, expressions: Iterable[Expr]) -> Array:
        """Where the states that the expressions need truly stay at that equilibrium."""
        return self.host_law.point(self.system.needs(list(expressions), NO_INFECTIONS))[1]

    @cached_property
    def hosts_at_equilibrium(self) -> Array:
        """The same for all that the linearisation needs. `law` is then the true long-run law."""
        return self.at_equilibrium(self.linear.expressions)

    def mean(self, expression: Expr) -> Estimate:
        """The long-run mean under the true law, as far as that is known without simulation."""
        return self.host_law.mean(expression)

    @cached_property
    def scale(self) -> Array:
        """The fastest rate of a compartment, against which an error is large or small."""
        rates = self.law.matrix(self.linear.mean_growth)
        return np.abs(np.diagonal(rates, 0, -2, -1)).max(-1)

    @cached_property
    def _typical_law(self) -> Law:
        return self.system.law_at({x: self.system.units[x] for x in self.needed}, self.community)

    def vanishes(self, expressions: Iterable[Expr]) -> Array:
        """Where all the expressions are zero, whatever the other states and the environment do."""
        distinct = dict.fromkeys(each for each in expressions if each != 0)
        if not distinct:
            return np.array(True)
        return np.asarray(self._typical_law.sum_of_squares(distinct) <= SQUARED_TRACE)

    @cached_property
    def uniform_noise(self) -> Array:
        """Where each noise and each jump scales all compartments alike, or does not act."""
        return self.vanishes(self.linear.nonuniform_noise)
