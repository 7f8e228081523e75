"""Whole people against other solvers, on one thread: `python -m benchmarks.whole`.

For the exact method ours is a whole ensemble, with 400 frames and every summary; rebop and GillesPy2's C++
solver keep 100 frames. For leaps, both sides keep only the final counts. A peer that is missing is left out.
"""

import os
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import sympy

from benchmarks.timing import fastest, print_table, quick_flag
from models.language.evaluate import evaluate
from models.reader import read_model
from simulation.engine import simulate, start
from simulation.scenario import Scenario

_HEAD = """
format = 1
whole = true
parameters = { beta = 0.5, kappa = 0.3, gamma = 0.2, mu = 0.01, N = 100000 }
"""
MODELS = {
    "SIR": """
infections = ["I"]
start = { S = "0.999*N", I = "0.001*N", R = 0 }
[flows]
infection = "S + I -> 2 I: beta*S*I/N"
recovery = "I -> R: gamma*I"
""",
    "SEIR with births and deaths": """
infections = [["E", "I"]]
start = { S = "0.999*N", E = 0, I = "0.001*N", R = 0 }
[flows]
birth = "-> S: mu*N"
infection = "S + I -> E + I: beta*S*I/N"
onset = "E -> I: kappa*E"
recovery = "I -> R: gamma*I"
death_S = "S -> : mu*S"
death_E = "E -> : mu*E"
death_I = "I -> : mu*I"
death_R = "R -> : mu*R"
""",
}
# Each gives the mean of the last state at the horizon.
Solver = Callable[[], float]


def _reactions(scenario: Scenario) -> list[tuple[float, dict[str, int], dict[str, int]]]:
    """By mass action, which is the peers' fastest form."""
    ones = {**scenario.parameters, **dict.fromkeys(scenario.start, 1.0)}
    return [
        (float(evaluate(flow.rate, ones)), *({x: int(n) for x, n in side.items()} for side in sides))  # type: ignore[misc]
        for flow in scenario.model.flows
        for sides in [(flow.sources, flow.targets)]
    ]


def _ours(scenario: Scenario) -> float:
    return float(simulate(scenario, threads=1).final[:, -1].mean())


def _our_final_counts(scenario: Scenario) -> float:
    state = start(
        scenario.model, scenario.values, paths=scenario.paths, dt=scenario.dt, scheme=scenario.scheme
    )
    state.advance(scenario.horizon)
    return float(state.states()[-1].mean())


def _rebop(scenario: Scenario) -> Solver:
    import rebop

    system, counts = rebop.Gillespie(), {x: round(n) for x, n in scenario.start.items()}
    for rate, *sides in _reactions(scenario):
        system.add_reaction(rate, *([x for x, n in side.items() for _ in range(n)] for side in sides))
    runs = partial(system.run, counts, scenario.horizon, 100)
    return lambda: float(np.mean([runs(rng=seed)[list(counts)[-1]][-1] for seed in range(scenario.paths)]))


def _gillespy2(scenario: Scenario) -> Solver:
    import gillespy2

    model = gillespy2.Model()
    model.add_species([gillespy2.Species(x, round(n), mode="discrete") for x, n in scenario.start.items()])
    for index, (rate, sources, targets) in enumerate(_reactions(scenario)):
        model.add_parameter(gillespy2.Parameter(f"k{index}", rate))
        model.add_reaction(gillespy2.Reaction(f"r{index}", sources, targets, rate=f"k{index}"))
    model.timespan(np.linspace(0, scenario.horizon, 101))
    runs = partial(gillespy2.SSACSolver(model).run, number_of_trajectories=scenario.paths, seed=1)
    return lambda: float(np.mean([each[list(scenario.start)[-1]][-1] for each in runs()]))


def _numpy(scenario: Scenario) -> Solver:
    """One binomial draw over the paths for each flow and step, out of those who have not left yet."""
    flows, names, dt = scenario.model.flows, list(scenario.start), scenario.step
    sources = [next((x for x, n in flow.changes.items() if n < 0), None) for flow in flows]
    values = {sympy.Symbol(name): value for name, value in scenario.parameters.items()}
    per_head = [
        (dt * f.rate / (sympy.Symbol(x) if x else 1)).subs(values)
        for f, x in zip(flows, sources, strict=True)
    ]
    chances = sympy.lambdify(sympy.symbols(names), per_head)

    def run() -> float:
        random = np.random.default_rng(1)
        counts: dict[str, Any] = {x: np.full(scenario.paths, round(n)) for x, n in scenario.start.items()}
        for _ in range(scenario.steps):
            left, arrivals = dict(counts), []
            for flow, source, chance in zip(flows, sources, chances(*counts.values()), strict=True):
                moved = (
                    random.binomial(left[source], chance)
                    if source
                    else random.poisson(chance, scenario.paths)
                )
                if source:
                    left[source] = left[source] - moved
                arrivals += [(x, moved) for x, n in flow.changes.items() if n > 0]
            for state, moved in arrivals:
                left[state] = left[state] + moved
            counts = left
        return float(counts[names[-1]].mean())

    return run


def _events(scenario: Scenario) -> float:
    rates = [flow.rate for flow in scenario.model.flows]
    state = start(scenario.model, scenario.values, paths=scenario.paths, dt=0.1, integrands=rates)
    state.advance(scenario.horizon)
    return float(state.integrals().sum())


def _processor_time() -> float:
    """With that of child processes, in which GillesPy2 runs."""
    return time.process_time() + os.times().children_user + os.times().children_system


def _times(solvers: dict[str, Solver], rounds: int) -> dict[str, float]:
    ours, *others = (solver() for solver in solvers.values())
    if not np.allclose(others, ours, rtol=0.05):
        raise SystemExit(f"The solvers disagree: {ours} against {others}.")
    return dict(zip(solvers, fastest(list(solvers.values()), rounds, _processor_time), strict=True))


def main() -> None:
    quick = quick_flag(__doc__)
    peers = {name: peer for name, peer in (("rebop", _rebop), ("gillespy2", _gillespy2)) if find_spec(name)}
    exact, leaps, rounds = [], [], 1 if quick else 3
    for title, text in MODELS.items():
        model = read_model(_HEAD + text)
        scenario = Scenario.create(model, paths=16, scheme="exact")
        solvers = {"ours": partial(_ours, scenario)} | {name: peer(scenario) for name, peer in peers.items()}
        events = _events(scenario)
        ours, *others = (1e9 * each / events for each in _times(solvers, rounds).values())
        ratio = f"{min(others) / ours:.1f}" if others else "–"
        exact.append([title, *(f"{each:.1f}" for each in (ours, *others)), ratio])
        for people in (1e3, 1e5, 1e7):
            scenario = Scenario.create(model, None, {"N": people}, paths=1024, dt=0.1, scheme="leap")
            scenario = scenario.changed({"I": max(people / 1000, 10)})
            times = _times({"ours": partial(_our_final_counts, scenario), "NumPy": _numpy(scenario)}, rounds)
            ours, theirs = (1e9 * each / (scenario.paths * scenario.steps) for each in times.values())
            leaps.append([title, f"{people:,.0f}", f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.1f}"])
    print_table(["Exact, ns an event", "epinoise", *peers, "times faster"], exact)
    print_table(["Leaps, ns a path and step", "people", "epinoise", "NumPy", "times faster"], leaps)


if __name__ == "__main__":
    main()
