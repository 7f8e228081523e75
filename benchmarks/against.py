"""The engine against that of another checkout, such as an earlier release. 3 minutes.

    git worktree add ../earlier COMMIT
    python -m benchmarks.against ../earlier

Each checkout runs `probe` in a process of its own, in turns. Each figure is the least processor time.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import count
from pathlib import Path
from time import process_time

from benchmarks.timing import fastest, print_table

HERE = Path(__file__).parents[1]
# Presets in which every noise acts and an infection persists.
PRESETS = {
    "cross-infection": "coexistence",
    "saturated-treatment": "cholera-mild-noise",
    "delayed-immunity": "noisy-contacts",
    "general-incidence": "stationary",
}
STEPS, STEP, POINTS, DRAGGED_PATHS = 10_000, 0.01, 16, 64
# No seed comes twice, so that its normals are drawn, and neither stored nor read back.
NEW_SEEDS = count(2)


def _least(action: Callable[[], object]) -> float:
    return fastest([action], 5, process_time)[0]


def _measure(name: str, scheme: str) -> dict[str, float]:
    from simulation.engine import cache, kernel_source, simulate, simulate_grid
    from simulation.scenario import Scenario

    settings = {"horizon": STEPS * STEP, "dt": STEP, "scheme": scheme}
    run = Scenario.create(name, PRESETS[name], paths=POINTS * DRAGGED_PATHS, **settings)
    simulate(run.changed(paths=1))
    source = kernel_source(run)
    state = next(iter(run.model.states))
    starts = [run.values[state] * (1 + point / 100) for point in range(POINTS)]
    frames = [run.changed({state: start}, paths=DRAGGED_PATHS) for start in starts]
    swept = {**run.values, state: starts}
    return {
        # A comment makes the source new to the cache.
        "compiling a kernel": _least(lambda: cache.routine(f"{source}# {os.urandom(8).hex()}\n")),
        "an ensemble on a new seed": _least(
            lambda: simulate(run.changed(seed=next(NEW_SEEDS)), threads=1, kept=0, summaries=False)
        ),
        "a drag's ensembles": _least(lambda: [simulate(each, threads=1) for each in frames]),
        "a sweep's ensembles": _least(
            lambda: simulate_grid(run.model, swept, threads=1, paths=DRAGGED_PATHS, **settings)
        ),
    }


def probe() -> None:
    """Print the seconds of each task, by task and model, for the checkout that Python imports."""
    found: dict[str, dict[str, float]] = {}
    for scheme in ("positive", "plain"):
        for name in PRESETS:
            for task, seconds in _measure(name, scheme).items():
                found.setdefault(f"{task}, `{scheme}`", {})[name] = seconds
    print(json.dumps(found))


def _python(checkout: Path, cache: str, *arguments: str) -> tuple[str, float]:
    """What Python prints when it runs in that checkout, and its processor time."""
    environment = {**os.environ, "PYTHONPATH": str(checkout), "EPINOISE_CACHE_DIR": cache}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    printed = subprocess.check_output([sys.executable, *arguments], cwd=checkout, env=environment, text=True)
    return printed, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    theirs, ours = options.checkout.resolve(), HERE
    starts: dict[Path, list[float]] = {theirs: [], ours: []}
    probes: dict[Path, list[dict[str, dict[str, float]]]] = {theirs: [], ours: []}
    for _ in range(options.rounds):
        for checkout in (theirs, ours):
            with tempfile.TemporaryDirectory() as cache:
                first = ("-m", "epinoise", "run", "cross-infection", "--paths", "64")
                starts[checkout].append(_python(checkout, cache, *first)[1])
                code = f"import runpy; runpy.run_path({__file__!r})['probe']()"
                probes[checkout].append(json.loads(_python(checkout, cache, "-c", code)[0]))

    def ratio(task: str, name: str) -> str:
        before, now = (min(each[task][name] for each in probes[checkout]) for checkout in (theirs, ours))
        return f"{before / now:.2f}"

    rows = [[task, *(ratio(task, name) for name in PRESETS)] for task in sorted(probes[ours][0])]
    print_table(["times faster", *PRESETS], rows)
    before, now = min(starts[theirs]), min(starts[ours])
    print(f"`epinoise run` on an empty cache: {before:.1f} s and {now:.1f} s, {before / now:.2f} times.")


if __name__ == "__main__":
    main()
