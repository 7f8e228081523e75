"""How time and memory grow with the paths and the steps. 1 minute."""

import os
import subprocess
import sys
from functools import partial
from time import process_time

from benchmarks.timing import fastest, print_table, quick_flag
from simulation.engine import simulate
from simulation.scenario import Scenario

MODEL = "cross-infection"


def peak_megabytes(paths: int, steps: int) -> float:
    """The most memory that `epinoise run` holds."""
    options = ["--paths", str(paths), "--horizon", str(steps / 100), "--dt", "0.01", "--json"]
    child = subprocess.Popen(
        [sys.executable, "-m", "epinoise", "run", MODEL, *options], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("epinoise run failed.")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3 / 1.024)


def main() -> None:
    quick = quick_flag(__doc__)
    steps, many = (400, 100_000) if quick else (10_000, 1_000_000)
    # A child's peak counts its parent's, so the children go first, while this process is small.
    peak_megabytes(1, 1)
    small, long, wide = (
        peak_megabytes(1_024, steps),
        peak_megabytes(1_024, 100 * steps),
        peak_megabytes(many, steps // 5),
    )
    base = Scenario.create(MODEL, paths=1_024, horizon=steps / 100, dt=0.01)
    runs = (base, base.changed(paths=10_240), base.changed(horizon=steps / 10))
    first, wider, longer = fastest([partial(simulate, run, threads=1) for run in runs], 5, process_time)
    print_table(
        [f"from 1,024 paths of {steps:,} steps", "measured"],
        [
            ["time for 10 times the paths", f"{wider / first:.1f}×"],
            ["time for 10 times the steps", f"{longer / first:.1f}×"],
            ["memory for 100 times the steps", f"{small:.0f} MB to {long:.0f} MB"],
            [
                "memory for each further path",
                f"{(wide - small) * 1e6 / (many - 1_024):.0f} bytes",
            ],
            [f"memory for {many:,} paths", f"{wide:.0f} MB"],
        ],
    )


if __name__ == "__main__":
    main()
