"""What the analysis of a scenario returns. Whatever is undefined is None, and all text is plain text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Verdict = Literal["extinct", "persistent", "depends-on-start", "undecided"]
Method = Literal["exact", "quadrature", "simulation", "approximation", "none"]
Stability = Literal["stable", "unstable", "neutral"]

# Grids hold indices into these. Methods run from the surest to the least sure.
VERDICTS: tuple[Verdict, ...] = ("extinct", "persistent", "depends-on-start", "undecided")
METHODS: tuple[Method, ...] = ("exact", "quadrature", "simulation", "approximation", "none")
EXTINCT, PERSISTENT, DEPENDS, UNDECIDED = range(4)
EXACT, QUADRATURE, SIMULATION, APPROXIMATION, NO_METHOD = range(5)


@dataclass(frozen=True)
class QuantityValue:
    """A quantity of the model file: its value, or None and why."""

    value: float | None
    why: str = ""
    pending: bool = False


@dataclass(frozen=True)
class BudgetItem:
    """One signed share of a deciding exponent."""

    kind: Literal["transmission", "removal", "noise", "competition", "depletion"]
    label: str
    value: float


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
class Equilibrium:
    """A rest point of the noise-free model, on the totals that the start conserves."""

    # None for a state that never comes to rest, such as a running count of deaths.
    values: Mapping[str, float | None]
    infections: tuple[str, ...]
    stability: Stability
    # The rightmost first, with delays taken into account, and without the zeros of conserved totals.
    eigenvalues: tuple[complex, ...]
    # In the order of the model's states, with each delayed state counted as the present one.
    jacobian: NDArray[np.float64]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {"values": dict(self.values), "infections": list(self.infections), "stability": self.stability}


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that follows from a scenario's equations and values, whatever its run settings."""

    quantities: Mapping[str, QuantityValue]
    infections: Mapping[str, InfectionVerdict]
    warnings: tuple[str, ...]
    pending: bool
    find_equilibria: Callable[[], tuple[Equilibrium, ...]] = field(repr=False)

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
