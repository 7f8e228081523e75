"""What each kind of noise, events, jumps and pausing cost, on one thread. 20 seconds."""

from functools import partial
from time import process_time

import numpy as np
from sympy import Symbol

from benchmarks.against import NEW_SEEDS
from benchmarks.timing import fastest, print_table, quick_flag
from models.reader import read_model
from simulation.engine import simulate, start
from simulation.scenario import Scenario

SIR = """
format = 1
infections = ["I"]
parameters = {{ beta = 0.5, gamma = 0.2, mu = 0.02 }}
start = {{ S = 0.99, I = 0.01, R = 0 }}
{more}

[equations]
dS = "(mu - beta*S*I - mu*S) dt"
dI = "(beta*S*I - (gamma + mu)*I) dt{jump}"
dR = "(gamma*I - mu*R) dt"
"""
DT, STEPS = 0.01, 10_000


def sir(paths: int, kind: str = "white", more: str = "", jump: str = "", **values: float) -> Scenario:
    model = read_model(SIR.format(more=more, jump=jump))
    return Scenario.create(model, None, values, noise={"beta": kind}, paths=paths, horizon=STEPS * DT, dt=DT)


def on_a_new_seed(run: Scenario) -> None:
    simulate(run.changed(seed=next(NEW_SEEDS)), threads=1)


def resampled(run: Scenario, steps: int) -> None:
    """The engine's share of a particle filter: advance, read an integral, and take with fresh streams."""
    state = start(run.model, run.values, paths=run.paths, dt=DT, integrands=[Symbol("I")])
    chosen = np.sort(np.random.default_rng(0).integers(0, run.paths, run.paths))
    for observation in range(1, STEPS // steps + 1):
        state.advance(observation * steps * DT)
        state.integrals(reset=[0])
        state = state.take(chosen, observation)


def main() -> None:
    paths, rounds = (256, 2) if quick_flag(__doc__) else (2_048, 4)
    pulses = 'events = [{ at = 0.505, every = 1, set = { S = "0.99*S", R = "R + 0.01*S" } }]'
    runs = {"white": sir(paths)}
    for kind, fast in (("coloured", [1]), ("switching", [1, 0.1, 0.001])):
        for steps in (100, *fast):
            runs[f"{kind}, correlation time {steps:g} dt"] = sir(paths, kind, time_beta=steps * DT)
    runs["white, and an event within every 100th step"] = sir(paths, more=pulses)
    runs["white, and a jump every 100 steps"] = sir(paths, more="jumps.J.rate = 1", jump=" - 0.01*I dJ")
    actions = {name: partial(on_a_new_seed, run) for name, run in runs.items()}
    paused = {f"white, resampled every {n} steps": partial(resampled, runs["white"], n) for n in (100, 10)}
    times = fastest([*actions.values(), *paused.values()], rounds, process_time)
    rows = [
        [name, f"{1e9 * time / (paths * STEPS):.1f}", f"{time / times[0]:.2f}"]
        for name, time in zip([*actions, *paused], times, strict=True)
    ]
    print_table(["SIR with noise on beta", "ns", "over white"], rows)


if __name__ == "__main__":
    main()
