"""Paths at one time, which can be advanced, read, and chosen among."""

from collections.abc import Mapping, Sequence
from typing import Protocol, Self

from numpy.typing import ArrayLike
from sympy import Expr

from models.model import Model
from simulation.ensemble import Floats


class State(Protocol):
    """Paths with their random streams, delay histories, regimes, drivers and integrals.

    Every array that it returns is new, and has the path as its last axis. One thread uses it at a time.
    """

    model: Model
    paths: int
    time: float

    def advance(self, time: float) -> None:
        """Move on to a later time. Events at that very time have happened.

        Pausing at a multiple of dt changes no bit. Any other time splits its step, as an event does.
        """

    def take(self, paths: ArrayLike, seed: int | None = None) -> Self:
        """A new state of these paths, in any number, with their parameters and their past.

        With a seed each gets fresh random streams. Without one, each goes on exactly as its original would.
        """

    def set_parameters(self, values: Mapping[str, ArrayLike]) -> None:
        """Replace some parameters, each by a number or an array over the paths.

        A parameter that an event has already set keeps the event's value. A delay that outgrows the past
        that was kept reads the oldest value there is.
        """

    def states(self) -> Floats:
        """(states, paths), in the model's order."""

    def log_sizes(self) -> Floats:
        """(infections, paths): ln of each infection's size, true far below the range of a float."""

    def integrals(self, reset: Sequence[int] = ()) -> Floats:
        """(integrands, paths), by the left-point rule. Those listed in `reset` then start again from zero."""

    def evaluate(self, expressions: Sequence[Expr]) -> Floats:
        """(expressions, paths): formulas of the parameters, states, lags, drivers and time, as of now."""
