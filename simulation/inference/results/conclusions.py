"""From a finished progress to a Fit: the intervals, the test for noise, and what should be doubted."""

from collections.abc import Iterator

import numpy as np

from models.errors import InputError
from models.numbers import figure
from simulation.inference.estimation.problem import Problem
from simulation.inference.estimation.profiles import point_above_maximum
from simulation.inference.estimation.progress import Progress
from simulation.inference.filtering.likelihood import likelihood
from simulation.inference.filtering.noises import is_deterministic
from simulation.inference.filtering.observed import listed, reader_notes
from simulation.inference.maximiser.profile import DROP_95, Ending
from simulation.inference.maximiser.records import IMPOSSIBLE
from simulation.inference.results.bands import significant
from simulation.inference.results.checks import Checks, check
from simulation.inference.results.consistency import reconciled
from simulation.inference.results.fit import Fit
from simulation.inference.results.forecast import forecast
from simulation.inference.results.identifiability import identifiability_warnings
from simulation.inference.results.infections import InfectionEstimator
from simulation.inference.results.region import Region
from simulation.inference.results.significance import noise_test
from simulation.scenario import Scenario


def conclude(problem: Problem, progress: Progress, until: object = None) -> Fit:
    """`until` is that of `forecast`."""
    observed, peak, space = problem.observed, progress.maximum, progress.space(problem)
    best = problem.scenario.changed(space.named(peak.point))
    if peak.value <= IMPOSSIBLE:
        raise InputError(_no_values_message(problem, best))
    assert progress.sampler is not None

    region = Region(problem, progress)
    checks = check(best, observed)
    convergence_warnings = list(_convergence_warnings(problem, progress, region))
    estimator = InfectionEstimator(
        best, region, converged=not convergence_warnings, misfits=bool(checks.misfits)
    )
    infections = {each.name: estimator.estimate(each.name) for each in best.model.infections}
    checks = _with_step_check(checks, problem, best)
    warnings = (
        *convergence_warnings,
        *identifiability_warnings(problem, progress, region),
        *estimator.warnings(infections),
        *checks.misfits,
        *observed.notes,
        *best.model.notices,
        *reader_notes(observed.series),
    )
    reach_zero = [name for name in problem.noises if region.estimates[name].interval[0] <= 0]
    draws = space.values(progress.sampler.points)
    fit = Fit(
        scenario=best,
        log_likelihood=peak.value,
        error=peak.error,
        particles=1 if is_deterministic(best.model, best.values) else peak.particles,
        converged=not convergence_warnings,
        cutoff=region.cutoff,
        parameters=region.estimates,
        noise=None if region.null is None else noise_test(problem, region.null, reach_zero),
        infections=infections,
        warnings=tuple(dict.fromkeys(warnings)),
        draws=tuple(tuple(significant(value) or 0.0 for value in draw) for draw in draws),
        draw_names=tuple(space.names),
        checks=checks,
    )
    fit = reconciled(fit)
    try:
        return fit.model_copy(update={"forecast": forecast(fit, observed, until)})
    except InputError as error:
        return fit.model_copy(update={"warnings": (*fit.warnings, str(error))})


def _with_step_check(checks: Checks, problem: Problem, best: Scenario) -> Checks:
    """With a sentence if the likelihood depends on the time step. A shift past the cutoff is a misfit."""
    shift = _step_shift(problem, best)
    if shift is None:
        return checks
    said = (
        f"Halving the step to {best.dt / 2:g} moves the log-likelihood by {figure(shift, 2)}, so the "
        "best values belong to this step. For those of the equations themselves, use a smaller dt."
    )
    misfits = (*checks.misfits, said) if abs(shift) > DROP_95 else checks.misfits
    return checks.model_copy(update={"sentences": (*checks.sentences, said), "misfits": misfits})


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


def _no_values_message(problem: Problem, nearest: Scenario) -> str:
    found = likelihood(nearest, problem.observed, problem.budget.initial, threads=1)
    where = f" At the nearest, the particles collapse at {found.collapse}." if found.collapse else ""
    return (
        f"No values of {listed(problem.names, 8)} were found at which the model can give these data.{where} "
        "Check that value, the origin, and the starts."
    )


def _convergence_warnings(problem: Problem, progress: Progress, region: Region) -> Iterator[str]:
    lead = "The fit has not converged: "
    if point_above_maximum(progress):
        yield f"{lead}the profiles keep finding higher values. Fit again from these, or free fewer."
    elif not progress.maximum.converged:
        yield (
            f"{lead}the likelihood was still rising at the last step. Fit again from these values, "
            "or free fewer."
        )
    unfinished = [
        branch.quantity
        for branch in progress.branches
        if not branch.converged or (branch.ending == Ending.FAILED and branch.is_coordinate)
    ]
    if unfinished:
        names = listed(list(dict.fromkeys(unfinished)))
        yield f"{lead}the profile of {names} could not be followed to its end."
    if region.error > 0.6:
        yield (
            f"{lead}with {progress.maximum.particles:,} particles the profiles have a Monte Carlo error of "
            f"{figure(region.error, 2)}. Use more particles."
        )
