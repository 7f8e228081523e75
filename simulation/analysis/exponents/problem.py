"""What every method is given: an infection's linearisation, and what is known of the states around it."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from sympy import Expr

from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.numerics.points import Array, Estimate
from simulation.analysis.numerics.tolerances import SQUARED_TRACE
from simulation.analysis.structure.expressions import Matrix, entries
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Linearisation, matrix_of
from simulation.analysis.structure.roles import NO_INFECTIONS


class ExponentProblem:
    """The exponent against the disease-free state. `unsolved` is where no method has answered yet."""

    community = NO_INFECTIONS

    def __init__(self, host_law: DiseaseFreeLaw, linear: Linearisation) -> None:
        self.host_law, self.system, self.linear = host_law, host_law.system, linear
        self.unsolved: Array = self.system.everywhere

    @cached_property
    def needed(self) -> tuple[str, ...]:
        return self.system.needs(self.linear.expressions, self.community)

    @cached_property
    def law(self) -> Law:
        """With the other states at their averaged rest, and the environment moving."""
        return self.host_law.point(self.needed)[0]

    def at_equilibrium(self, expressions: Iterable[Expr]) -> Array:
        """Where the states that the expressions need truly stay there."""
        return self.host_law.point(self.system.needs(list(expressions), NO_INFECTIONS))[1]

    def mean(self, expression: Expr) -> Estimate:
        return self.host_law.mean(expression)

    @cached_property
    def hosts_at_equilibrium(self) -> Array:
        return self.at_equilibrium(self.linear.expressions)

    @cached_property
    def scale(self) -> Array:
        """The fastest rate of a compartment, against which an error is large or small."""
        rates = self.law.matrix(self.linear.mean_growth)
        return np.abs(np.diagonal(rates, 0, -2, -1)).max(-1)

    def vanishes(self, expressions: Iterable[Expr]) -> Array:
        """Where all the expressions are zero, whatever the other states and the environment do."""
        squares = [each**2 for each in expressions if each != 0]
        if not squares:
            return np.array(True)
        typical = self.system.law_at({x: self.system.units[x] for x in self.needed}, self.community)
        return np.asarray(sum(map(typical.mean, squares)) <= SQUARED_TRACE)

    @cached_property
    def uniform_noise(self) -> Array:
        """Where each noise and each jump scales all compartments alike, or does not act."""
        linear = self.linear
        uneven = [entry for c in linear.noise.values() for entry in entries(less_first_diagonal(c))]
        uneven += [
            jump.rate * entry
            for jump in linear.jumps.values()
            for entry in entries(less_first_diagonal(jump.map))
        ]
        return self.vanishes(uneven)


def less_first_diagonal(matrix: Matrix) -> Matrix:
    """Less its first entry on the diagonal, which is the part that treats all compartments alike."""
    return matrix_of(len(matrix), lambda i, j: matrix[i][j] - matrix[0][0] * int(i == j))
