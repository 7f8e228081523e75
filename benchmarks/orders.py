"""Orders of convergence: the slope of the error against dt, on shared Brownian paths. 15 seconds."""

import numpy as np

from benchmarks.timing import print_table, quick_flag
from simulation.engine import simulate
from simulation.scenario import SCHEMES, Scenario

CASES = {"cross-infection": "coexistence", "delayed-immunity": "noisy-contacts"}
# Halvings of the step. The weak error stands out from chance at coarse steps, and the strong one from the
# error of the drift at fine ones.
LEVELS, WEAK, STRONG, FINEST = 7, slice(0, 3), slice(3, 7), 11


def orders(run: Scenario) -> list[str]:
    """Of the states at the horizon. The solution at a far finer step stands for the true one."""
    *ends, limit = (simulate(run, halvings=h, kept=0).final for h in (*range(LEVELS), FINEST))
    errors = np.array(ends) - limit
    strong, weak = np.linalg.norm(errors, axis=2).mean(axis=1), np.linalg.norm(errors.mean(axis=1), axis=1)
    slopes = (np.polyfit(range(len(each)), np.log2(each), 1)[0] for each in (strong[STRONG], weak[WEAK]))
    return [f"{-slope:.2f}" for slope in slopes]


def main() -> None:
    paths = 2_000 if quick_flag(__doc__) else 20_000
    rows = []
    for name, preset in CASES.items():
        run = Scenario.create(name, preset, paths=paths, horizon=1, dt=1 / 8)
        loud = run.changed(dict.fromkeys(run.model.intensities, 0.4))
        rows += [[name, f"`{scheme}`", *orders(loud.changed(scheme=scheme))] for scheme in SCHEMES]
    print_table(["model", "scheme", "strong", "weak"], rows)


if __name__ == "__main__":
    main()
