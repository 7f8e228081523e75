"""Orders of convergence: the slope of the error against dt, on shared Brownian paths. 20 seconds."""

import numpy as np

from benchmarks.timing import print_table, quick_flag
from simulation.engine import simulate
from simulation.scenario import SCHEMES, Scenario

CASES = {"cross-infection": "coexistence", "delayed-immunity": "noisy-contacts"}
LEVELS, FINEST = 4, 9


def orders(run: Scenario) -> list[str]:
    """Of the first infection at the horizon. The solution at a far finer step stands for the true one."""
    index = list(run.start).index(run.system.infected[0])
    *ends, limit = (simulate(run, halvings=h, kept=0).final[:, index] for h in (*range(LEVELS), FINEST))
    errors = np.array(ends) - limit
    strong, weak = np.abs(errors).mean(axis=1), np.abs(errors.mean(axis=1))
    return [f"{-np.polyfit(range(LEVELS), np.log2(each), 1)[0]:.2f}" for each in (strong, weak)]


def main() -> None:
    paths = 2_000 if quick_flag(__doc__) else 40_000
    rows = []
    for name, preset in CASES.items():
        run = Scenario.create(name, preset, paths=paths, horizon=1, dt=1 / 32)
        loud = run.changed(dict.fromkeys(run.system.intensities, 0.4))
        rows += [[name, f"`{scheme}`", *orders(loud.changed(scheme=scheme))] for scheme in SCHEMES]
    print_table(["model", "scheme", "strong", "weak"], rows)


if __name__ == "__main__":
    main()
