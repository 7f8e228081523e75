"""What the analysis of a scenario returns. Whatever is undefined is None, and all text is plain text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import isclose
from typing import Any, Literal

from simulation.analysis.equilibria.stability import Equilibrium
from simulation.analysis.exponents.budget import BudgetItem
from simulation.analysis.exponents.quantities import QuantityValue
from simulation.analysis.numerics.points import Method
from simulation.analysis.numerics.tolerances import SAME

Verdict = Literal["extinct", "persistent", "depends-on-start", "undecided"]

# Grids hold indices into these.
VERDICTS: tuple[Verdict, ...] = ("extinct", "persistent", "depends-on-start", "undecided")
EXTINCT, PERSISTENT, DEPENDS, UNDECIDED = range(4)


def _same(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and isclose(one, other, rel_tol=SAME)


@dataclass(frozen=True)
class InfectionVerdict:
    """The verdict on one infection. While `pending`, the figures and the verdict are first estimates."""

    name: str
    verdict: Verdict
    # The sentence on its card.
    reason: str
    # Against the disease-free state, after any change that happens once. Only a simulated exponent has an
    # interval (99%).
    exponent: float | None = None
    interval: tuple[float, float] | None = None
    method: Method = "none"
    # Against the `residents`: the other infections that persist.
    deciding_exponent: float | None = None
    deciding_interval: tuple[float, float] | None = None
    deciding_method: Method = "none"
    residents: tuple[str, ...] = ()
    # The terms that add up to the deciding exponent.
    budget: tuple[BudgetItem, ...] = ()
    noise_free_exponent: float | None = None
    # The spectral radius of the next-generation matrix, without noise and averaged over seasons and regimes,
    # with the rates as they are at the start.
    r0: float | None = None
    # Under demographic noise or among whole people: the chance that the first cases cause no large outbreak.
    extinction_probability: float | None = None
    absent: bool = False
    pending: bool = False
    # What `r0` becomes after the last change that happens once, and what `exponent` was before the first.
    # In a model without such changes they equal `r0` and `exponent`.
    r_after: float | None = None
    initial_exponent: float | None = None
    initial_interval: tuple[float, float] | None = None
    # Where authors differ on what counts as a new infection, the convention that `r0` follows.
    r0_note: str = ""

    @property
    def reproduction_changes(self) -> bool:
        """Whether the reproduction number after the last change is known, and is not R₀."""
        return self.r_after is not None and not _same(self.r0, self.r_after)

    @property
    def residents_change_exponent(self) -> bool:
        """Whether the deciding exponent is taken against residents, and is not the disease-free one."""
        return bool(self.residents) and self.deciding_exponent != self.exponent

    @property
    def exponent_changes(self) -> bool:
        """Whether the exponent at the start is known, and is not that after the last change."""
        if self.initial_exponent is None or self.exponent is None:
            return self.initial_exponent is not None
        first = self.initial_interval or (self.initial_exponent, self.initial_exponent)
        last = self.interval or (self.exponent, self.exponent)
        overlap = first[0] <= last[1] and last[0] <= first[1]
        return not (overlap or _same(self.initial_exponent, self.exponent))

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, without the name."""
        fields = {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items()}
        fields["budget"] = [dict(vars(item)) for item in self.budget]
        del fields["name"]
        return fields


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that follows from a scenario's equations and values, whatever its run settings."""

    quantities: Mapping[str, QuantityValue]
    infections: Mapping[str, InfectionVerdict]
    warnings: tuple[str, ...]
    pending: bool
    find_equilibria: Callable[[], tuple[Equilibrium, ...]] = field(repr=False)
    # Whether nothing is left to do: every figure is settled, and every verdict checked by simulation.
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
