"""What a panel is given: the scenario, its controls, and results that are computed only when read."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

from components.controls import Controls
from components.view import Pin, read_pins, split_view
from models.errors import LimitError
from simulation import engine
from simulation.analysis.equilibria.stability import Equilibrium
from simulation.analysis.verdicts.assessment import Assessment
from simulation.assess import assess, closed_form_exponents
from simulation.caching import size_limited_cache
from simulation.ensemble import Ensemble
from simulation.limits import Limits
from simulation.scenario import Scenario

# How much is computed for a request:
#   frame   one picture of a drag: FIRST_PATHS paths, and only the exponents that have a closed form
#   first   the first picture after a change: FIRST_PATHS paths, and verdicts without simulation
#   full    all the paths
#   slow    all the paths, and the verdicts that need simulation
Stage = Literal["frame", "first", "full", "slow"]
FIRST_PATHS = 64


@dataclass(frozen=True)
class Unfinished:
    """How far a panel's long work has come, and the JSON that it needs to go on."""

    done: float
    total: float
    carry: Any
    label: str


class Context(Controls):
    """One request's scenario and view, with the results that a panel may read.

    `carry` is what the previous request of this view passed to `continue_later`. `asked` is the name given to
    `actions.ask`, if its button was just pressed. `edited` names the control that was just typed into.
    """

    def __init__(
        self,
        scenario: Scenario,
        view: Mapping[str, Any],
        limits: Limits,
        stage: Stage = "slow",
        carry: Any = None,
        asked: str | None = None,
        edited: str | None = None,
    ) -> None:
        tab = view.get("tab", "")
        super().__init__(tab, view.get("options", {}).get(tab, {}), edited)
        self.scenario = scenario
        self.model = scenario.model
        self.view = view
        self.limits = limits
        self.stage = stage
        self.carry = carry
        self.asked = asked
        self.unfinished: Unfinished | None = None
        # The plots that are on the screen, if the page has said.
        self.visible: Collection[str] | None = None
        # The scenarios whose ensembles were read, each with its full number of paths.
        self.simulated: set[Scenario] = set()

    @classmethod
    def from_view(cls, view: object, limits: Limits) -> Self:
        """The context of a view as the browser holds it, with its scenario inside."""
        scenario, rest = split_view(view, limits)
        return cls(scenario, rest, limits)

    @cached_property
    def pins(self) -> list[Pin]:
        return read_pins(self.view, self.limits)

    @property
    def staged(self) -> Scenario:
        """The scenario with as many paths as this stage simulates."""
        return self._staged(self.scenario)

    @property
    def ensemble(self) -> Ensemble:
        return self.ensemble_of(self.scenario)

    @cached_property
    def noise_free(self) -> Ensemble:
        """The solution without noise. One cache entry serves all values of the noise intensities."""
        parameters = self.scenario.parameters | dict.fromkeys(self.model.intensities, 0.0)
        return _noise_free(self.scenario.model_copy(update={"parameters": parameters}))

    @cached_property
    def assessment(self) -> Assessment:
        return self.assessment_of(self.scenario)

    @cached_property
    def exponents(self) -> dict[str, float | None]:
        """Each infection's deciding exponent. A frame has only those with a closed form."""
        if self.stage == "frame":
            closed = closed_form_exponents(self.scenario)
            return {each.name: closed.get(each.name) for each in self.model.infections}
        return {name: each.deciding_exponent for name, each in self.assessment.infections.items()}

    @property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        """The noise-free equilibria. Empty in a frame, which cannot wait for them."""
        return () if self.stage == "frame" else self.assessment.equilibria

    def wanted(self, plot: str) -> bool:
        """Whether a plot is on the screen, and so worth making."""
        return self.visible is None or plot in self.visible

    def ensemble_of(self, scenario: Scenario) -> Ensemble:
        """Any scenario's ensemble. A first picture's paths are the first of the full ensemble's."""
        self.simulated.add(scenario)
        # No frame is asked for twice, and a drag would push everything else out of the cache.
        simulate = _simulate if self.stage == "frame" else _simulate_cached
        return simulate(self._staged(scenario), self.limits.seconds)

    def assessment_of(self, scenario: Scenario) -> Assessment:
        """Any scenario's verdicts. Before the slow stage, those that need simulation are first estimates."""
        if self.stage == "slow":
            return assess(scenario)
        estimate = assess(scenario, simulate=False)
        if self.stage == "full" and not estimate.pending:
            # No exponent needs simulation, so the final verdicts cost less now than in another request.
            return assess(scenario)
        return estimate

    def continue_later(self, done: float, total: float, carry: Any = None, label: str = "Simulating") -> None:
        """Ask to be rendered again. `carry` is JSON, and comes back in the next slow stage."""
        self.unfinished = Unfinished(done, total, carry, label)

    def _staged(self, scenario: Scenario) -> Scenario:
        if self.stage in ("frame", "first") and scenario.paths > FIRST_PATHS:
            return scenario.model_copy(update={"paths": FIRST_PATHS})
        return scenario


def _simulate(scenario: Scenario, seconds: float) -> Ensemble:
    deadline = time.process_time() + seconds

    def check_deadline(done: int, total: int) -> None:
        if done < total and time.process_time() > deadline:
            raise LimitError(f"The run was stopped at the limit of {seconds:g} s. Use fewer paths or steps.")

    return engine.simulate(scenario, progress=check_deadline)


_simulate_cached = size_limited_cache(megabytes=48)(_simulate)
_noise_free = size_limited_cache(megabytes=2)(engine.noise_free)
