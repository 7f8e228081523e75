"""Test every published theorem against long simulations, at random values that meet its hypotheses.

The invasion exponent plays no part here: a theorem is judged by simulated paths alone.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models import catalogue
from models.language.functions import Average
from models.model import Theorem
from simulation.analysis.checks.theorems import check_theorems, where_theorems_apply
from simulation.analysis.equilibria.marginals import disease_free_marginals
from simulation.analysis.statistics.summaries import late_growth_rate
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess
from simulation.diagnose import diagnose
from simulation.engine import simulate
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

_HORIZON, _DT, _PATHS = 600.0, 0.02, 16
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class TheoremTest:
    """One scenario's test of one theorem. `slack` is the least of simulated/floor and ceiling/simulated."""

    scenario: Scenario
    fails: bool
    clear: bool
    slack: float


def testable(model_name: str) -> list[Theorem]:
    """The theorems that say something which paths can deny."""
    return [t for t in catalogue.load(model_name).theorems if any(c.concludes or c.bounds for c in t.cases)]


def scenarios_for(model_name: str, theorem: Theorem, count: int, seed: int = 0) -> Iterator[Scenario]:
    """Random values at which a theorem applies: a preset's, each scaled by up to 4 either way.

    A noise intensity may instead come from anywhere on its slider, and is zero one time in ten.
    """
    model, random, size = catalogue.load(model_name), np.random.default_rng(seed), 400 * count
    presets = [Scenario.create(model_name, name) for name in model.presets]
    # A host that needs thousands of units of time to settle says nothing within the horizon.
    presets = [each for each in presets if assess(each, simulate=False).equilibria[0].jacobian[0, 0] < -0.05]
    if theorem.counterexample:
        presets.append(
            Scenario.create(model_name, theorem.counterexample.preset, theorem.counterexample.values)
        )
    chosen, drawn = random.integers(len(presets), size=size), {}
    for name, variable in model.variables.items():
        centre = np.array([each.values[name] or 0.1 for each in presets])[chosen]
        values = centre * 4.0 ** random.uniform(-1, 1, size)
        if name in model.intensities:
            spread = np.geomspace if variable.scale == "log" else np.linspace
            anywhere = random.choice(spread(*variable.slider, 1000), size)
            values = np.where(random.random(size) < 0.3, anywhere, values) * (random.random(size) > 0.1)
        drawn[name] = values if math.isinf(variable.domain.high) else random.uniform(*variable.slider, size)
    grid = assess_grid(presets[0], drawn, depth="disease-free")
    for index in np.flatnonzero(where_theorems_apply(model, grid.values)[theorem.name] & grid.valid)[:count]:
        values = {name: each[index] for name, each in drawn.items()}
        yield Scenario.create(
            model_name, None, values, horizon=_HORIZON, dt=_DT, paths=_PATHS, seed=int(index)
        )


def outcome(scenario: Scenario, ensemble: Ensemble, index: int) -> str | None:
    """What the paths say of an infection, or None where they are not clear."""
    rate, level = late_growth_rate(scenario, ensemble, index), np.median(ensemble.log_final[:, index])
    if level < math.log(1e-9) and rate.value < -4 * rate.error:
        return "extinct"
    steady = rate.value > -2 * rate.error - 0.01 / scenario.horizon
    return "persistent" if level > math.log(1e-3) and steady else None


def _attempt(scenario: Scenario, theorem: Theorem) -> TheoremTest:
    ensemble = simulate(scenario, threads=1)
    smaller = diagnose(scenario, ensemble).suggested_dt
    if smaller and scenario.horizon / smaller <= _MOST_STEPS:
        return _attempt(scenario.changed(dt=smaller), theorem)
    if smaller or not ensemble.finite.all():
        return TheoremTest(scenario, fails=False, clear=False, slack=math.inf)
    checks = check_theorems(scenario, assess(scenario, simulate=False), ensemble)
    check = next(each for each in checks if each.name == theorem.name)
    names = [infection.name for infection in scenario.model.infections]
    seen = {name: outcome(scenario, ensemble, names.index(name)) for name in check.concludes}
    denied = any(seen[name] not in (claim, None) for name, claim in check.concludes.items())
    # The mean of a host with no variance rests on spikes too rare for any run, and so does what feeds on it.
    heavy = any(law.variance is None for law in disease_free_marginals(scenario).values())
    unmeasurable = heavy and any(bound.comparison.left.has(Average) for bound in check.bounds)
    if unmeasurable or (not denied and None in seen.values()):
        return TheoremTest(scenario, fails=False, clear=False, slack=math.inf)
    fails = denied or any(bound.holds is False for bound in check.bounds)
    ratios = [
        (bound.left / bound.right) ** (1 if bound.comparison.relation == ">=" else -1)
        for bound in check.bounds
        if bound.comparison.relation != "=="
        and bound.left
        and bound.right
        and min(bound.left, bound.right) > 0
    ]
    return TheoremTest(scenario, fails, True, min(ratios, default=math.inf))


def try_theorem(scenario: Scenario, theorem: Theorem) -> TheoremTest:
    """A failure or a near miss is run again: new noise, half the step, four times the paths and horizon."""
    first = _attempt(scenario, theorem)
    if not first.fails and first.slack > 0.9:
        return first
    harder = {
        "horizon": 4 * _HORIZON,
        "dt": first.scenario.dt / 2,
        "paths": 4 * _PATHS,
        "seed": scenario.seed + 1,
    }
    return _attempt(scenario.changed(None, **harder), theorem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 sets of values per theorem instead of 100")
    count = 5 if parser.parse_args().quick else 100
    print("| model | theorem | status | sets | fails | unclear | tightest bound |")
    print("|---|---|---|--:|--:|--:|--:|")
    for model in catalogue.published():
        for theorem in testable(model):
            tests = [try_theorem(scenario, theorem) for scenario in scenarios_for(model, theorem, count)]
            slack = min((each.slack for each in tests), default=math.inf)
            counts = len(tests), sum(each.fails for each in tests), sum(not each.clear for each in tests)
            cells = [
                model,
                theorem.name,
                theorem.status,
                *map(str, counts),
                "" if math.isinf(slack) else f"{slack:.2f}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
