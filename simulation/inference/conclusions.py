"""From a finished progress to a Fit: the intervals, the test for noise, and what should be doubted."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from models.errors import InputError
from models.numbers import figure
from simulation.inference.bands import short
from simulation.inference.checks import check
from simulation.inference.fates import Fates
from simulation.inference.fit import Fit, NoiseTest
from simulation.inference.forecast import forecast
from simulation.inference.likelihood import likelihood
from simulation.inference.maximiser.records import IMPOSSIBLE
from simulation.inference.maximiser.walk import FALL
from simulation.inference.noises import environmental, noise_free
from simulation.inference.observed import listed
from simulation.inference.problem import Problem
from simulation.inference.progress import Progress
from simulation.inference.region import Region
from simulation.inference.reviews import highest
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
    warnings = (*doubts, *region.warnings(), *checks.misfits, *observed.notes, *best.model.notices)
    fit = Fit(
        scenario=best,
        log_likelihood=peak.value,
        error=peak.error,
        particles=1 if noise_free(best.model, best.values) else peak.effort,
        converged=not doubts,
        cutoff=peak.value - region.fall,
        parameters=region.estimates,
        noise=_noise_test(problem, progress),
        infections={each.name: fates.of(each.name) for each in best.model.infections},
        warnings=tuple(dict.fromkeys(warnings)),
        draws=tuple(tuple(short(value) or 0.0 for value in draw) for draw in draws),
        draw_names=tuple(space.names),
        checks=checks,
    )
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


def _noise_test(problem: Problem, progress: Progress) -> NoiseTest | None:
    """Zero is a boundary, so the statistic follows a mixture of χ² laws (Self and Liang).

    For one noise that is half χ²(0) and half χ²(1). With more, the mixture of the two highest orders bounds
    it (Kodde and Palm). A correlation time that means nothing without its noise counts as one more.
    """
    calm, names, model = progress.calm_peak, problem.noises, problem.scenario.model
    if calm is None:
        return None
    space, stations = progress.space(problem), (each for walk in progress.walks for each in walk.stations)
    # A profile that reached zero may have found more there than the search did.
    silent = [x for x in stations if not x.error and not any(space.named(x.point)[name] for name in names)]
    height = max([calm.value, *(each.value for each in silent)])
    possible, statistic = height > IMPOSSIBLE, max(2 * (progress.summit.value - height), 0.0)
    order = len(names) + sum(each.size in names and each.time in problem.names for each in model.fluctuations)
    p = float(np.mean([chdtrc(k, statistic) if k else 0.0 for k in (order - 1, order)])) if statistic else 1.0
    others = [name for name in environmental(model) if name not in names and problem.scenario.values[name]]
    what = "environmental noise" + (f" beyond that of {listed(others, 8)}" if others else "")
    without = f"with {listed(names, 8)} at 0"
    loss = f"the best log-likelihood is {figure(statistic / 2)} lower ({_p(p)})"
    if p < 0.05:
        text = f"The data show {what}: {without} {loss if possible else 'the model cannot give them'}."
    else:
        text = (
            f"The data show no {what}: {without} {loss if statistic else 'they are as likely'}. Noise as "
            "large as its interval is not ruled out."
        )
    return NoiseTest(
        names=names,
        log_likelihood=height if possible else None,
        statistic=statistic if possible else None,
        p_value=p,
        found=p < 0.05,
        text=text,
    )


def _p(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {figure(value, 2)}"
