"""Is the step small enough? Rerun at dt/2 on the same Brownian paths, and see which figures move."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.statistics.summaries import Z95, Estimate, extinct_share, growth_rate, mean_of
from simulation.engine import simulate
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# A change under this share of a figure's scale does not matter, however small the Monte Carlo error.
_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Change:
    """One headline figure at dt and at dt/2. `error` is its Monte Carlo standard error; NaN is undefined."""

    figure: str
    subject: str
    coarse: float
    fine: float
    change: float
    error: float
    matters: bool


@dataclass(frozen=True)
class StepCheck:
    dt: float
    changes: tuple[Change, ...]
    small_enough: bool
    sentence: str

    def to_dict(self) -> dict[str, Any]:
        def defined(value: Any) -> Any:
            return None if isinstance(value, float) and not math.isfinite(value) else value

        changes = [{key: defined(value) for key, value in asdict(each).items()} for each in self.changes]
        return {**asdict(self), "changes": changes}


def _headlines(scenario: Scenario, ensemble: Ensemble) -> Iterator[tuple[str, str, Estimate, float]]:
    """Each figure, with a size under which its value is as good as zero."""
    for index, name in enumerate(scenario.model.states):
        floor = max(abs(float(ensemble.mean[:, index].max())) * 0.01, scenario.extinction_level)
        yield "time average", name, mean_of(ensemble.time_average[ensemble.finite, index]), floor
        yield "final mean", name, mean_of(ensemble.final[ensemble.finite, index]), floor
    for index, infection in enumerate(scenario.model.infections):
        share = extinct_share(scenario, ensemble, index)
        yield (
            "extinct share",
            infection.name,
            Estimate(share.value, (share.high - share.low) / (2 * Z95)),
            1.0,
        )
        yield "growth rate", infection.name, growth_rate(scenario, ensemble, index), 1 / scenario.horizon


def _compared(name: str, subject: str, coarse: Estimate, fine: Estimate, floor: float) -> Change:
    change = fine.value - coarse.value
    # Paths that have parted company differ by chance as two independent ensembles do.
    chance = Z95 * math.hypot(coarse.error, fine.error)
    allowed = max(_NEGLIGIBLE * max(abs(fine.value), floor), 0.0 if math.isnan(chance) else chance)
    matters = abs(change) > allowed or math.isnan(coarse.value) != math.isnan(fine.value)
    return Change(name, subject, coarse.value, fine.value, change, coarse.error, matters)


def check_step(
    scenario: Scenario,
    ensemble: Ensemble | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> StepCheck:
    """`ensemble` is the scenario's own, if it is at hand. Progress counts the paths of the finer run."""
    coarse = ensemble or simulate(scenario, threads=threads, kept=0)
    fine = simulate(scenario, threads=threads, progress=progress, kept=0, halvings=1)
    changes = tuple(
        _compared(name, subject, before, after, floor)
        for (name, subject, before, _), (*_, after, floor) in zip(
            _headlines(scenario, coarse), _headlines(scenario, fine), strict=True
        )
    )
    halving = f"Halving the step from {scenario.step:.3g}"
    lost = int((~coarse.finite).sum()), int((~fine.finite).sum())
    if any(lost):
        sentence = (
            f"{halving} changes the number of paths that overflow from {lost[0]:,} to {lost[1]:,}. "
            "Try a much smaller step; if they still overflow, the equations themselves do."
        )
    elif moved := [change for change in changes if change.matters]:
        first = max(moved, key=lambda each: abs(each.change) / (abs(each.coarse) + abs(each.fine)))
        sentence = (
            f"{halving} moves the {first.figure} of {pretty(first.subject)} from "
            f"{figure(first.coarse, 4)} to {figure(first.fine, 4)}, which is more than chance explains. "
            "Use a smaller step."
        )
    else:
        sentence = (
            f"{halving} moves no figure by more than chance explains, or by more than "
            f"{_NEGLIGIBLE:.1%}. The step is small enough."
        )
    return StepCheck(scenario.step, changes, not any(lost) and not any(c.matters for c in changes), sentence)
