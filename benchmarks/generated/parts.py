"""The random choices of a composed model, and which parts rule out which."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_PLAIN = {"delay": {"none"}, "environment": {"constant"}}
_ONE_STAGE = {"structure": {"simple"}, "stages": {"one"}, "vaccination": {"none"}, "treatment": {"none"}}
_SMALL_COUNTS = {
    **_PLAIN,
    "structure": {"simple", "groups", "risk_groups", "one_way", "uncoupled", "vector"},
    "demography": {"recruitment", "balanced", "closed"},
    "incidence": {"mass_action", "standard", "saturated", "beddington"},
    "immunity": {"none", "lasting", "waning"},
    "treatment": {"none"},
    "vaccination": {"none", "continuous"},
    "noise": {"whole_people", "demographic"},
}
# What a choice leaves open to the parts that are chosen after it. Beyond these the judge has no method.
_LEAVES_OPEN: dict[str, dict[str, set[str]]] = {
    "slow_demography": {"demography": {"recruitment", "balanced"}, "delay": {"none", "incubation"}},
    "growing_hosts": {
        **_PLAIN,
        "structure": {"simple", "reservoir"},
        "demography": {"growing"},
        "incidence": {"mass_action", "saturated", "beddington"},
        "vaccination": {"none"},
        "noise": {"none"},
    },
    "divergent_mean": {
        **_PLAIN,
        **_ONE_STAGE,
        "demography": {"recruitment"},
        "incidence": {"quadratic"},
        "noise": {"each_state"},
    },
    "delayed_removal": {
        **_PLAIN,
        **_ONE_STAGE,
        "demography": {"recruitment", "balanced"},
        "incidence": {"mass_action", "saturated"},
        "immunity": {"none", "lasting", "waning"},
        "delay": {"removal"},
        "noise": {"none"},
    },
    "small_counts": _SMALL_COUNTS,
    "few_cases": {**_SMALL_COUNTS, "structure": {"simple", "groups", "vector"}},
    "coinfection": {
        "stages": {"one"},
        "incidence": {"mass_action", "standard"},
        "immunity": {"none"},
        "delay": {"none"},
        "treatment": {"none"},
        "vaccination": {"none", "pulses"},
    },
    "risk_groups": {"immunity": {"none", "waning"}, "demography": {"recruitment", "balanced", "closed"}},
}


class Chooser:
    """Draws the parts and values of one model. `parts` records each part that was chosen."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.parts: dict[str, str] = {}

    def pick(self, choices: Sequence[T], weights: Sequence[float] | None = None) -> T:
        chances = None if weights is None else np.array(weights) / sum(weights)
        return choices[self.random.choice(len(choices), p=chances)]

    def part(self, name: str, **weights: float) -> str:
        """One of the choices that the earlier parts leave open. The only one left needs no weight."""
        for earlier in self.parts.values():
            if (allowed := _LEAVES_OPEN.get(earlier, {}).get(name)) is not None:
                weights = {choice: weight for choice, weight in weights.items() if choice in allowed}
        if len(weights) == 1:
            weights = dict.fromkeys(weights, 1.0)
        self.parts[name] = self.pick(list(weights), list(weights.values()))
        return self.parts[name]

    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale, to three figures."""
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")
