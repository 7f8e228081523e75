"""From a finished progress to a Fit: the intervals, the test for noise, and what should be doubted."""

from collections.abc import Iterator

import numpy as np

from models.errors import InputError
from models.numbers import figure
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.profiles import highest
from simulation.inference.estimation.progress import Progress
from simulation.inference.filtering.likelihood import likelihood
from simulation.inference.filtering.noises import is_deterministic
from simulation.inference.filtering.observed import listed, reader_notes
from simulation.inference.maximiser.profile import FALL
from simulation.inference.maximiser.records import IMPOSSIBLE
from simulation.inference.results.bands import short
from simulation.inference.results.checks import check
from simulation.inference.results.consistency import reconciled
from simulation.inference.results.fit import Fit
from simulation.inference.results.forecast import forecast
from simulation.inference.results.infections import Fates
from simulation.inference.results.region import Region
from simulation.inference.results.significance import noise_test
from simulation.scenario import Scenario


def conclude(problem: Problem, progress: Progress, until: object = None) -> Fit:
    observed, peak, space = problem.observed, progress.summit, progress.space(problem)
    best = problem.scenario.changed(space.named(peak.point))
    if peak.value <= IMPOSSIBLE:
        raise InputError(_hopeless(problem, best))
    assert progress.draws is not None
    region, checks = Region(problem, progress), check(best, observed)
    narrow = bool(checks.misfits)
    if (shift := _step_shift(problem, best)) is not None:
        said = (
            f"Halving the step to {best.dt / 2:g} moves the log-likelihood by {figure(shift, 2)}, so the "
            "best values belong to this step. For those of the equations themselves, use a smaller dt."
        )
        misfits = (*checks.misfits, said) if abs(shift) > FALL else checks.misfits
        checks = checks.model_copy(update={"sentences": (*checks.sentences, said), "misfits": misfits})
    doubts = list(_unconverged(problem, progress, region))
    fates, draws = Fates(best, region, not doubts, narrow), space.values(progress.draws.points)
    infections = {each.name: fates.of(each.name) for each in best.model.infections}
    left_open = (*region.warnings(), *fates.warnings(infections))
    notes = (*observed.notes, *best.model.notices, *reader_notes(observed.series))
    warnings = (*doubts, *left_open, *checks.misfits, *notes)
    reach_zero = [name for name in problem.noises if region.estimates[name].interval[0] <= 0]
    fit = Fit(
        scenario=best,
        log_likelihood=peak.value,
        error=peak.error,
        particles=1 if is_deterministic(best.model, best.values) else peak.effort,
        converged=not doubts,
        cutoff=region.cutoff,
        parameters=region.estimates,
        noise=None if region.null is None else noise_test(problem, region.null, reach_zero),
        infections=infections,
        warnings=tuple(dict.fromkeys(warnings)),
        draws=tuple(tuple(short(value) or 0.0 for value in draw) for draw in draws),
        draw_names=tuple(space.names),
        checks=checks,
    )
    fit = reconciled(fit)
    try:
        return fit.model_copy(update={"forecast": forecast(fit, observed, until)})
    except InputError as error:
        return fit.model_copy(update={"warnings": (*fit.warnings, str(error))})


def _step_shift(problem: Problem, best: Scenario) -> float | None:
    """What half the step adds to the log-likelihood, if that is clearly something."""
    whole, half = (
        likelihood(each, problem.observed, quick=True, threads=1)
        for each in (best, best.changed(dt=best.dt / 2))
    )
    if whole.log_likelihood is None or half.log_likelihood is None:
        return None
    shift = half.log_likelihood - whole.log_likelihood
    return shift if abs(shift) > 0.3 + 4 * np.hypot(whole.error or 0, half.error or 0) else None


def _hopeless(problem: Problem, nearest: Scenario) -> str:
    found = likelihood(nearest, problem.observed, problem.efforts.first, threads=1)
    where = f" At the nearest, the particles collapse at {found.collapse}." if found.collapse else ""
    return (
        f"No values of {listed(problem.names, 8)} were found at which the model can give these data.{where} "
        "Check that value, the origin, and the starts."
    )


def _unconverged(problem: Problem, progress: Progress, region: Region) -> Iterator[str]:
    lead = "The fit has not converged: "
    if highest(progress):
        yield f"{lead}the profiles keep finding higher values. Fit again from these, or free fewer."
    elif not progress.summit.arrived:
        yield (
            f"{lead}the likelihood was still rising at the last step. Fit again from these values, "
            "or free fewer."
        )
    unsure = [
        walk.figure
        for walk in progress.walks
        if not walk.sure or (walk.ending == "lost" and walk.figure in problem.names)
    ]
    if unsure:
        yield f"{lead}the profile of {listed(list(dict.fromkeys(unsure)))} could not be followed to its end."
    if region.error > 0.6:
        yield (
            f"{lead}with {progress.summit.effort:,} particles the profiles have a Monte Carlo error of "
            f"{figure(region.error, 2)}. Use more particles."
        )
