"""How often the verdict, the papers' theorems and the noise-free R₀ agree with long simulations.

The judge sees only simulated paths, from small and from large starts, and never a verdict or an exponent.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models import catalogue
from simulation.analysis.checks.theorems import conclusions
from simulation.assess import assess
from simulation.engine import noise_free, simulate_points
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# Its host takes 3,700 units of time to settle, which no affordable horizon outlasts.
_TOO_SLOW = "h1n1"
_PATHS, _HORIZONS, _MOST_STEPS = 16, (1_000.0, 5_000.0, 25_000.0), 1_500_000
# Starts, as shares of the population without infection.
_SMALL, _LARGE = 1e-10, (0.3, 0.03)
_METHODS = ("verdict", "theorems", "noise-free R₀")
_SCORES = ("right", "wrong", "silent")


def random_scenarios(model_name: str, count: int, seed: int = 0) -> Iterator[Scenario]:
    """A random preset with each value scaled by up to 3 either way, and each noise by up to 6.

    A noise that the preset sets to zero starts from 0.1. One noise in ten is zero, and a share is uniform.
    """
    model, random = catalogue.load(model_name), np.random.default_rng(seed)
    presets = [Scenario.create(model_name, name) for name in model.presets if name != _TOO_SLOW]
    for _ in range(count):
        preset = presets[random.integers(len(presets))]
        values = {name: value * 3 ** random.uniform(-1, 1) for name, value in preset.values.items()}
        for name, parameter in model.parameters.items():
            if name in model.intensities:
                values[name] = (
                    (preset.values[name] or 0.1) * 6 ** random.uniform(-1, 1) * (random.random() > 0.1)
                )
            elif np.isfinite(parameter.domain.high):
                values[name] = random.uniform(parameter.domain.low, parameter.domain.high)
        yield preset.changed(values)


def _outcome_of_run(run: Ensemble, state: int, index: int, population: float) -> str | None:
    """One infection's outcome from one start; "mixed" if some paths keep it while the others have lost it."""
    changes = run.log_final - run.log_middle
    # While another infection is still on its way up, this one has not yet met the world that it will live in.
    if not run.finite.all() or (np.delete(changes, index, 1).mean(0) > 3).any():
        return None
    change = changes[:, index]
    error = change.std(ddof=1) / np.sqrt(_PATHS)
    seen = (run.time_average[:, state] > 1e-6 * population).mean()
    deep = (run.log_final[:, index] < np.log(1e-13 * population)).mean()
    if seen == 1 and change.mean() > -3 * error - 0.05 and change.mean() > -3:
        return "persistent"
    if seen <= 1 / _PATHS and deep >= 0.9 and change.mean() < -4 * error - 1:
        return "extinct"
    return "mixed" if deep > 0 and (run.log_final[:, index] > np.log(1e-4 * population)).any() else None


def judge(scenario: Scenario) -> dict[str, str | None]:
    """Each infection's outcome, or None where the longest run leaves it unclear.

    The starts are two large ones, each infection small beside the others, and all of them small among
    undisturbed hosts. It is persistent or extinct if every start says so, and depends on the start if they
    say both.
    """
    model, states = scenario.model, list(scenario.model.states)
    free = noise_free(scenario.changed(dict.fromkeys(model.infected, 0), horizon=500, dt=0.02)).final[0]
    hosts = [state for state in states if state not in model.infected]
    population = max(free[states.index(hosts[0])], 1e-3 * scenario.values[hosts[0]])
    base = scenario.values | {hosts[0]: population / 2}
    large = [base | dict.fromkeys(model.infected, share * population) for share in _LARGE]
    small = [large[1] | {state: _SMALL * population} for state in model.infected]
    small.append(base | {hosts[0]: population} | dict.fromkeys(model.infected, _SMALL * population))
    rates = [np.abs(np.diag(each.jacobian)).max() for each in assess(scenario, simulate=False).equilibria]
    dt = min(0.02, 0.05 / max([*rates, 1e-9]))
    outcomes: dict[str, str | None] = {}
    for horizon in _HORIZONS:
        for step in (dt, dt / 5):
            if horizon / step > _MOST_STEPS:
                return {state: outcomes.get(state) for state in model.infected}
            runs = simulate_points(
                model, large + small, paths=_PATHS, horizon=horizon, dt=step, seed=1, threads=1
            )
            if all(run.finite.all() for run in runs):
                break
        for index, state in enumerate(model.infected):
            seen = {_outcome_of_run(run, states.index(state), index, population) for run in runs}
            if {"extinct", "persistent"} <= seen:
                outcomes.setdefault(state, "depends-on-start")
            elif {"extinct", "mixed"} <= seen:
                outcomes.setdefault(state, None)
            elif seen in ({"extinct"}, {"persistent"}):
                outcomes.setdefault(state, *seen)
        if len(outcomes) == len(model.infected):
            break
    return {state: outcomes.get(state) for state in model.infected}


@dataclass(frozen=True)
class Case:
    """One infection at one set of values: its simulated outcome, and what each method says, if anything."""

    scenario: Scenario
    infection: str
    outcome: str | None
    claims: tuple[str | None, ...]

    def score(self, method: int) -> str:
        claim = self.claims[method]
        if claim is None:
            return "silent"
        return "right" if claim == self.outcome else "wrong"


def cases(scenario: Scenario) -> Iterator[Case]:
    assessment = assess(scenario)
    quantities = {name: np.nan if q.value is None else q.value for name, q in assessment.quantities.items()}
    published = conclusions(scenario.model, scenario.values | quantities, refuted=True)
    for name, outcome in judge(scenario).items():
        card = assessment.infections[name]
        said = [word for word, holds in published[name].items() if holds]
        by_r0 = None
        if card.r0 is not None:
            by_r0 = "persistent" if card.r0 > 1 else "extinct"
        claims = (
            None if card.verdict == "undecided" else card.verdict,
            " and ".join(said) or None,
            by_r0,
        )
        yield Case(scenario, name, outcome, claims)


def _row(title: str, found: list[Case]) -> str:
    clear = [case for case in found if case.outcome]
    undecided = sum(case.claims[0] is None for case in found)
    cells = [title, f"{len(found):,}", f"{undecided / len(found):.1%}", f"{len(clear):,}"]
    for method in range(len(_METHODS)):
        scores = Counter(case.score(method) for case in clear)
        cells.append(" / ".join(f"{scores[score]:,}" for score in _SCORES))
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the same as --sets 20")
    parser.add_argument("--sets", type=int, default=1000, help="the sets of values for each model")
    parser.add_argument("--seed", type=int, default=0)
    options, everything = parser.parse_args(), []
    columns = " | ".join(f"{method}: {' / '.join(_SCORES)}" for method in _METHODS)
    print(f"| model | cases | undecided | clear in simulation | {columns} |\n|---|{'--:|' * 6}")
    for model in catalogue.published():
        scenarios = random_scenarios(model, 20 if options.quick else options.sets, options.seed)
        found = [case for scenario in scenarios for case in cases(scenario)]
        print(_row(model, found), flush=True)
        for case in found:
            if case.outcome and case.score(0) == "wrong":
                print(
                    case.infection,
                    case.claims[0],
                    case.outcome,
                    case.scenario.model_dump_json(),
                    file=sys.stderr,
                )
        everything += found
    print(_row("all", everything))


if __name__ == "__main__":
    main()
