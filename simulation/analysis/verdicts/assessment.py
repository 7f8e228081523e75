"""What the analysis of a scenario returns. Whatever is undefined is None, and all text is plain text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from simulation.analysis.equilibria.rest_points import Equilibrium
from simulation.analysis.exponents.budget import BudgetItem
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.numerics.points import Method

Verdict = Literal["extinct", "persistent", "depends-on-start", "undecided"]

# Grids hold indices into these.
VERDICTS: tuple[Verdict, ...] = ("extinct", "persistent", "depends-on-start", "undecided")
EXTINCT, PERSISTENT, DEPENDS, UNDECIDED = range(4)


@dataclass(frozen=True)
class InfectionVerdict:
    """The fate of one infection. While `pending`, the figures and the verdict are first estimates."""

    name: str
    verdict: Verdict
    reason: str
    # Against the disease-free state. Only a simulated exponent has an interval (99%).
    exponent: float | None = None
    interval: tuple[float, float] | None = None
    method: Method = "none"
    # Against the `residents`: the other infections that persist.
    deciding_exponent: float | None = None
    deciding_interval: tuple[float, float] | None = None
    deciding_method: Method = "none"
    residents: tuple[str, ...] = ()
    budget: tuple[BudgetItem, ...] = ()
    noise_free_exponent: float | None = None
    # The spectral radius of the next-generation matrix, without noise and averaged over seasons and regimes.
    r0: float | None = None
    # Under demographic noise: the chance that the infected at the start cause no large outbreak.
    extinction_probability: float | None = None
    absent: bool = False
    pending: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, without the name."""
        fields = {**vars(self), "budget": tuple(dict(vars(item)) for item in self.budget)}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in fields.items() if key != "name"}


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that follows from a scenario's equations and values, whatever its run settings."""

    quantities: Mapping[str, QuantityValue]
    infections: Mapping[str, InfectionVerdict]
    warnings: tuple[str, ...]
    pending: bool
    find_equilibria: Callable[[], tuple[Equilibrium, ...]] = field(repr=False)
    # Whether nothing is left to do: every figure is settled, and every verdict cross-examined.
    final: bool = True

    @cached_property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        """The disease-free one first. They are found on first use, as they cost more than the verdicts."""
        return self.find_equilibria()

    def to_dict(self, *, equilibria: bool = True) -> dict[str, Any]:
        """Strict JSON."""
        quantities = self.quantities.items()
        return {
            "quantities": {name: each.value for name, each in quantities},
            "undefined": {name: each.why for name, each in quantities if each.value is None},
            "infections": {name: each.to_dict() for name, each in self.infections.items()},
            **({"equilibria": [each.to_dict() for each in self.equilibria]} if equilibria else {}),
            "warnings": list(self.warnings),
        }
