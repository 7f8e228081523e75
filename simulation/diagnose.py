"""What the checks find in a run, in words: its faults, its step, and where it disagrees with the verdicts."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from models.symbolic.forms import has_root_noise
from simulation.analysis.checks.faults import find_faults
from simulation.analysis.checks.step_check import Change, changes_between
from simulation.analysis.checks.theorems import contrary_theorems
from simulation.analysis.statistics.outbreaks import minor_share
from simulation.analysis.statistics.summaries import Share
from simulation.analysis.verdicts.assessment import Assessment
from simulation.analysis.verdicts.comparison.user_run import Disagreement, find_disagreements
from simulation.analysis.verdicts.failures import log_failure
from simulation.engine import simulate
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario
from simulation.wording.evidence import (
    Note,
    Remedy,
    beyond_the_horizon,
    minor_outbreaks,
    note_of,
    unsettled_note,
)
from simulation.wording.faults import fault_warnings, step_sentence
from simulation.wording.whole import whole_people_warnings

__all__ = [
    "Diagnostics",
    "Note",
    "Remedy",
    "card_notes",
    "check_step",
    "diagnose",
    "explain",
    "minor_shares",
    "unsettled_note",
]


@dataclass(frozen=True)
class Diagnostics:
    """`suggested_dt` is set where a smaller step is the remedy."""

    negative_paths: dict[str, int]
    non_finite_paths: int
    warnings: tuple[str, ...]
    suggested_dt: float | None

    def to_dict(self) -> dict[str, Any]:
        return {"negative_paths": dict(self.negative_paths), "non_finite_paths": self.non_finite_paths}


@dataclass(frozen=True)
class StepCheck:
    """The headline figures at the step `dt`, and on the same paths at half of it."""

    dt: float
    changes: tuple[Change, ...]
    small_enough: bool
    sentence: str

    def to_dict(self) -> dict[str, Any]:
        def defined(value: Any) -> Any:
            return None if isinstance(value, float) and not math.isfinite(value) else value

        changes = [{key: defined(value) for key, value in asdict(each).items()} for each in self.changes]
        return {**asdict(self), "changes": changes}


def diagnose(scenario: Scenario, ensemble: Ensemble) -> Diagnostics:
    """The warnings about a run. A failure of the checks is itself a warning."""
    try:
        with np.errstate(all="ignore"):
            faults = find_faults(scenario, ensemble)
    except Exception as error:
        warning = (
            f"The checks of this run could not be completed ({log_failure(error, 'the checks of a run')})."
        )
        negative = dict(zip(scenario.model.states, (ensemble.minimum < 0).sum(0).tolist(), strict=True))
        return Diagnostics(negative, int((~ensemble.finite).sum()), (warning,), None)
    smaller = faults.smaller_step if faults.step_is_to_blame else None
    warnings = (*fault_warnings(scenario, faults), *whole_people_warnings(scenario, ensemble))
    return Diagnostics(faults.negative_paths, faults.overflowed, warnings, smaller)


def explain(scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None = None) -> tuple[Note, ...]:
    """A note for each disagreement, infection by infection. There are none where the evidence agrees."""
    return tuple(note_of(scenario, each) for each in _disagreements(scenario, assessment, ensemble))


def card_notes(scenario: Scenario, assessment: Assessment, ensemble: Ensemble) -> dict[str, list[str]]:
    """What the paths add to each infection's card."""
    notes: dict[str, list[str]] = {name: [] for name in assessment.infections}
    for found in _disagreements(scenario, assessment, ensemble):
        note = beyond_the_horizon(scenario, found)
        if note:
            notes[found.verdict.name].append(note)
    for name, share in minor_shares(scenario, assessment, ensemble).items():
        notes[name].append(minor_outbreaks(assessment.infections[name], share))
    return notes


def minor_shares(scenario: Scenario, assessment: Assessment, ensemble: Ensemble) -> dict[str, Share]:
    """Under demographic noise or among whole people, the share of paths with no large outbreak, if known."""
    model, shares = scenario.model, {}
    for index, infection in enumerate(model.infections):
        demographic = model.whole or any(has_root_noise(model, x) for x in infection.compartments)
        if demographic and assessment.infections[infection.name].verdict == "undecided":
            shares[infection.name] = minor_share(scenario, ensemble, index)
    return {name: share for name, share in shares.items() if share}


def _disagreements(
    scenario: Scenario, assessment: Assessment, ensemble: Ensemble | None
) -> list[Disagreement]:
    try:
        with np.errstate(all="ignore"):
            return find_disagreements(scenario, assessment, ensemble, contrary_theorems(scenario, assessment))
    except Exception as error:
        log_failure(error, "the evidence")
        return []


def check_step(
    scenario: Scenario,
    ensemble: Ensemble | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> StepCheck:
    """Every path again at half the step. `ensemble` is the scenario's own, if it is at hand."""
    coarse = ensemble or simulate(scenario, threads=threads, kept=0)
    fine = simulate(scenario, threads=threads, progress=progress, kept=0, halvings=1)
    changes = changes_between(scenario, coarse, fine)
    overflowed = int((~coarse.finite).sum()), int((~fine.finite).sum())
    small_enough = not any(overflowed) and not any(each.matters for each in changes)
    return StepCheck(scenario.step, changes, small_enough, step_sentence(scenario.step, changes, overflowed))
