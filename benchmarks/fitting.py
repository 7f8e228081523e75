"""The particle filter and the fit against their peers, on one core, and how the filter's time grows.

The peers are not dependencies: pip install pypomp, and pip install --no-deps particles joblib.
"""

import argparse
import os
import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks import filter_peers
from benchmarks.outbreaks import TRUTH, case, counts
from benchmarks.timing import fastest, print_table, seconds
from simulation.ensemble import Floats
from simulation.inference import steps as fitting
from simulation.inference.estimation.problem import Problem
from simulation.inference.filtering.bootstrap import run_filter
from simulation.inference.filtering.likelihood import likelihood
from simulation.inference.filtering.particles import Particles
from simulation.inference.results.conclusions import conclude

DAYS = 40
# Each value is wrong by a factor of 2 to 6.
STARTS = (
    {"beta": 2.0, "gamma": 0.1, "sigma": 0.5, "k": 5.0},
    {"beta": 0.2, "gamma": 0.6, "sigma": 0.05, "k": 100.0},
    {"beta": 1.5, "gamma": 1.0, "sigma": 0.4, "k": 150.0},
)
clock = time.process_time


def ours(data: Floats, steps: int, values: dict[str, float] = TRUTH) -> filter_peers.Filter:
    scenario, observed = case(values, data, steps)
    random = np.random.default_rng(1)
    return lambda count: run_filter(
        Particles(scenario, observed.names, {}, 1, count, random), observed
    ).terms.sum()


def filters(rounds: int, count: int = 10_000) -> None:
    rows = []
    for steps in (10, 100):
        data = counts(TRUTH, DAYS, steps, 1)
        every = {"epinoise": ours(data, steps)} | {
            name: make(data, steps) for name, make in filter_peers.PEERS.items()
        }
        values = [each(count) for each in every.values()]
        assert max(values) - min(values) < 1, values
        times = np.array(fastest([partial(each, count) for each in every.values()], rounds, clock))
        rows.append(
            [
                steps,
                *(f"{x:.1f}" for x in times * 1e9 / (count * DAYS * steps)),
                f"{times[1:].min() / times[0]:.1f}",
            ]
        )
    print_table(["Steps a row", *(f"{name}, ns" for name in every), "Fastest peer ÷ epinoise"], rows)


def growth(rounds: int) -> None:
    # Both series are of a steady infection, so that a row costs the same in each.
    steady = {**TRUTH, "beta": 0.001, "gamma": 0.001}
    short, long = (ours(np.full(days, 20.0), 10, steady) for days in (100, 1000))
    runs = [partial(short, 1000), partial(short, 10_000), partial(short, 100_000), partial(long, 10_000)]
    few, base, many, longer = fastest(runs, rounds, clock)
    ratios = (base / few, many / base, longer / base)
    names = ("1,000 to 10,000 particles", "10,000 to 100,000 particles", "100 to 1,000 rows")
    print_table(
        ["From", "Ratio of the times"], [(name, f"{x:.1f}") for name, x in zip(names, ratios, strict=True)]
    )


def _height(values: dict[str, float], data: Floats) -> float:
    return likelihood(*case(values, data, 10), 2000, threads=1).log_likelihood or -np.inf


def _fit(start: dict[str, float], data: Floats) -> tuple[float, float, float]:
    """The log-likelihood, the seconds until the fit is first within 0.5 of it, and those of all of it."""
    problem, trail, began = Problem.create(*case(start, data, 10), list(TRUTH)), [], clock()
    progress = fitting.run(problem, threads=1, report=lambda status: trail.append((clock() - began, status)))
    fit, whole = conclude(problem, progress), clock() - began
    near = (x for x in trail if (x[1].log_likelihood or -np.inf) > fit.log_likelihood - 0.5)
    reached = next(when for when, status in near if _height(status.values, data) > fit.log_likelihood - 0.5)
    return fit.log_likelihood, reached, whole


def _fits(starts: Sequence[dict[str, float]]) -> Iterator[list[object]]:
    """IF2 is told when to stop: it gets the fewest rounds, of 25, 50, 100 and 200, that come within 0.5."""
    data = counts(TRUTH, DAYS, 10, 1)
    ours(data, 10)(16)
    for seed, start in enumerate(starts):
        top, reached, whole = _fit(start, data)
        pomp = filter_peers.pomp_of(data, 10, start)
        for rounds in (25, 50, 100, 200):
            began = clock()
            found = filter_peers.iterated_filtering(pomp, start, 1000, rounds, seed)
            cold, short = clock() - began, top - _height(found, data)
            if short < 0.5:
                break
        warm = seconds(partial(filter_peers.iterated_filtering, pomp, start, 1000, rounds, seed), clock)
        figures = (reached, whole, short, warm, cold)
        yield [seed + 1, f"{top:.2f}", rounds, *(f"{x:.2f}" for x in figures)]


def fits(starts: Sequence[dict[str, float]]) -> None:
    head = [
        "Start",
        "Maximum",
        "IF2's rounds",
        "epinoise to within 0.5, s",
        "Its whole fit, with profiles, s",
    ]
    print_table([*head, "IF2 falls short by", "IF2, s", "IF2 with its compiling, s"], _fits(starts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="filters, growth or fits; by default all")
    parser.add_argument("--quick", action="store_true", help="a short run, to see that it works")
    given = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    repeats = 1 if given.quick else 3
    parts = {
        "filters": partial(filters, repeats),
        "growth": partial(growth, repeats),
        "fits": partial(fits, STARTS[:repeats]),
    }
    for part in given.parts or parts:
        parts[part]()
