"""A scenario with all that follows from it, and its JSON form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simulation.analysis.checks.theorems import TheoremCheck, check_theorems
from simulation.analysis.statistics import summaries
from simulation.analysis.verdicts.assessment import Assessment, InfectionVerdict
from simulation.analysis.verdicts.failures import log_failure
from simulation.assess import assess
from simulation.diagnose import Diagnostics, Note, diagnose, explain, minor_shares
from simulation.engine import simulate
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario


@dataclass(frozen=True)
class InfectionResult(InfectionVerdict):
    """A verdict with the statistics of the paths, which are None without an ensemble."""

    extinct_fraction: float | None = None
    extinct_fraction_interval: tuple[float, float] | None = None
    growth_rate: float | None = None
    growth_rate_error: float | None = None
    # Where chance decides: the share of paths that end before a large outbreak, with its 95% interval.
    minor_fraction: float | None = None
    minor_fraction_interval: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`ensemble` is None where only the thresholds were asked for."""

    scenario: Scenario
    assessment: Assessment
    ensemble: Ensemble | None = None

    @cached_property
    def infections(self) -> dict[str, InfectionResult]:
        found = {name: InfectionResult(**vars(each)) for name, each in self.assessment.infections.items()}
        if self.ensemble is None:
            return found
        for name, each in summaries.infection_figures(self.scenario, self.ensemble).items():
            found[name] = replace(
                found[name],
                extinct_fraction=to_json_types(each.extinct.value),
                extinct_fraction_interval=(each.extinct.low, each.extinct.high),
                growth_rate=to_json_types(each.growth.value),
                growth_rate_error=to_json_types(each.growth.error),
            )
        for name, share in minor_shares(self.scenario, self.assessment, self.ensemble).items():
            found[name] = replace(
                found[name], minor_fraction=share.value, minor_fraction_interval=(share.low, share.high)
            )
        return found

    @cached_property
    def states(self) -> dict[str, summaries.StateFigures]:
        """Empty without an ensemble."""
        return summaries.state_figures(self.scenario, self.ensemble) if self.ensemble else {}

    @cached_property
    def outputs(self) -> dict[str, summaries.StateFigures]:
        """The model's outputs and its new cases, summarised like states. Empty without an ensemble."""
        return summaries.output_figures(self.scenario, self.ensemble) if self.ensemble else {}

    @cached_property
    def theorems(self) -> tuple[TheoremCheck, ...]:
        try:
            return check_theorems(self.scenario, self.assessment, self.ensemble)
        except Exception as error:
            log_failure(error, "the theorems")
            return ()

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        return None if self.ensemble is None else diagnose(self.scenario, self.ensemble)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Why one kind of evidence disagrees with another."""
        return explain(self.scenario, self.assessment, self.ensemble)

    @property
    def warnings(self) -> tuple[str, ...]:
        numerical = self.diagnostics.warnings if self.diagnostics else ()
        every = (*self.scenario.model.notices, *self.assessment.warnings, *numerical)
        return tuple(dict.fromkeys((*every, *(note.text for note in self.notes))))

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, with None for whatever is undefined."""
        data = {"scenario": self.scenario.to_dict(), **self.assessment.to_dict()}
        data["theorems"] = [check.to_dict() for check in self.theorems]
        if self.diagnostics is not None:
            data["infections"] = {name: each.to_dict() for name, each in self.infections.items()}
            data["states"] = {name: asdict(figures) for name, figures in self.states.items()}
            data["outputs"] = {name: asdict(figures) for name, figures in self.outputs.items()}
            data["diagnostics"] = self.diagnostics.to_dict()
        del data["warnings"]  # so that they come last
        return to_json_types({**data, "warnings": self.warnings})

    @classmethod
    def thresholds(cls, scenario: Scenario) -> Self:
        return cls(scenario, assess(scenario))

    @classmethod
    def run(
        cls,
        scenario: Scenario,
        *,
        threads: int | None = None,
        progress: Callable[[int, int], None] | None = None,
        scheduler: str | None = None,
    ) -> Self:
        ensemble = simulate(scenario, threads=threads, progress=progress, scheduler=scheduler)
        return cls(scenario, assess(scenario), ensemble)


thresholds = Result.thresholds
run = Result.run


def to_json_types(value: Any) -> Any:
    """The same data in JSON's own types, with None for NaN and the infinities."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: to_json_types(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_types(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
