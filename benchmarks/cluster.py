"""The cost of scheduling, on a Dask cluster of worker processes on loopback. 1 minute."""

import time
from functools import partial

from distributed import LocalCluster

from benchmarks.timing import fastest, print_table, quick_flag, seconds
from simulation.engine import simulate
from simulation.parallel import cores, map_chunks
from simulation.scenario import Scenario


def timed_chunk(scenario: Scenario) -> tuple[float, object]:
    start = time.perf_counter()
    final = simulate(scenario, threads=1, kept=0).final
    return time.perf_counter() - start, final


def main() -> None:
    quick, workers = quick_flag(__doc__), min(cores(), 2)
    chunks, empty = (4, 200) if quick else (24, 3_000)
    sample = Scenario.create("cross-infection", paths=2_048, horizon=100, dt=0.01)
    second = sample.changed(paths=round(2_048 / min(timed_chunk(sample)[0] for _ in range(3))))
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        remote = partial(map_chunks, scheduler=local.scheduler_address)
        list(remote(timed_chunk, [sample] * 4 * workers))
        start = time.perf_counter()
        busy = sum(spent for spent, _ in remote(timed_chunk, [second] * chunks))
        wall = time.perf_counter() - start
        each = seconds(lambda: list(remote(type, [second] * empty))) / empty
        whole = second.changed(paths=second.paths * chunks // 2)
        far, near = fastest(
            [
                partial(simulate, whole, scheduler=local.scheduler_address),
                partial(simulate, whole, threads=workers),
            ],
            1,
        )
    print_table(
        [f"{workers} workers", "measured"],
        [
            [
                f"{chunks} chunks of {busy / chunks:.1f} s: time over the workers' own",
                f"{wall * workers / busy - 1:+.1%}",
            ],
            [f"a run of {whole.paths:,} paths: time over that of local threads", f"{far / near - 1:+.1%}"],
            ["a chunk that does nothing", f"{each * 1e3:.1f} ms"],
        ],
    )


if __name__ == "__main__":
    main()
