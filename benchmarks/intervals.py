"""How often the fit's 95% intervals hold the truth, and how often its test finds a noise that is not there.

The outbreaks are simulated in plain NumPy. Each fit frees beta, sigma and k, from starts that are wrong.
"""

import argparse
import math
from collections.abc import Sequence
from functools import partial

from benchmarks.outbreaks import TRUTH, case, counts, exponent
from benchmarks.timing import print_table
from simulation.inference import steps
from simulation.inference.estimation.problem import Problem
from simulation.inference.results.conclusions import conclude
from simulation.inference.results.fit import Fit
from simulation.parallel import map_chunks

DAYS, STEPS = 30, 4
START = {"beta": 1.2, "sigma": 0.4, "k": 8.0}


def fitted(truth: dict[str, float], seed: int) -> Fit:
    problem = Problem.create(*case(truth | START, counts(truth, DAYS, STEPS, seed), STEPS, seed), list(START))
    return conclude(problem, steps.run(problem, threads=1))


def with_noise(sigma: float, seed: int) -> dict[str, bool]:
    truth = TRUTH | {"sigma": sigma}
    fit = fitted(truth, 2 * seed)
    spans = {name: (fit.parameters[name].interval, truth[name]) for name in START}
    spans["the exponent"] = (fit.infections["I"].exponent_interval or (math.nan, math.nan), exponent(truth))
    held = {
        f"The interval of {name} holds the truth": low <= x <= high
        for name, ((low, high), x) in spans.items()
    }
    return held | {"The noise is found": bool(fit.noise and fit.noise.found)} | convergence(fit)


def without_noise(seed: int) -> dict[str, bool]:
    fit = fitted(TRUTH | {"sigma": 0.0}, 2 * seed + 1)
    return {"A noise is found": bool(fit.noise and fit.noise.found)} | convergence(fit)


def convergence(fit: Fit) -> dict[str, bool]:
    """An end that contradicted the rest of its fit would have been marked as not known."""
    known = all(all(each.known) for each in fit.parameters.values())
    return {"It converges": fit.converged, "Every end is known": known}


def report(title: str, outcomes: Sequence[dict[str, bool]]) -> None:
    totals = {name: sum(each[name] for each in outcomes) for name in outcomes[0]}
    print_table(
        [title, f"Of {len(outcomes)}", "Share"],
        [(x, n, f"{n / len(outcomes):.1%}") for x, n in totals.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=200, help="how many of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first one's number")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.outbreaks)
    trials = {f"With sigma = {sigma}": partial(with_noise, sigma) for sigma in (0.3, 0.15)}
    for title, trial in (trials | {"Without noise": without_noise}).items():
        report(title, list(map_chunks(trial, seeds, threads=given.threads)))
