"""The engine against its peers on the published models, in nanoseconds for each path and step. 2 minutes."""

import ctypes
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.util import find_spec
from time import process_time
from typing import Any

import numpy as np
from numba import types

from benchmarks import peers
from benchmarks.against import NEW_SEEDS, PRESETS
from benchmarks.timing import fastest, print_table, quick_flag, seconds
from simulation.engine import kernel_source, simulate
from simulation.engine.layout import BATCH, BLOCK
from simulation.engine.machine import Routine, processor, target_machine
from simulation.engine.native import compiler
from simulation.engine.native.normals import draw
from simulation.engine.native.simd import offset_rows
from simulation.engine.streams import seed_words
from simulation.engine.vectors.compiler import kernel_module
from simulation.scenario import SCHEMES, Scenario

BOTH = ("float32", "float64")
# Each peer, with the package that it needs, whether it can solve a delay, and the precisions of its normals.
PEERS = {
    "scalar numba": (peers.scalar_numba, "numba", True, BOTH),
    "NumPy": (peers.numpy_euler, "numpy", True, BOTH),
    "diffrax": (peers.diffrax_euler, "diffrax", False, BOTH),
    "sdeint": (peers.sdeint_euler, "sdeint", False, BOTH[1:]),
}
RATIOS = [("plain", "diffrax"), ("positive", "diffrax"), ("plain", "NumPy"), ("positive", "scalar numba")]
NORMALS, STEP, SDEINT_PATHS = "normals alone", 0.01, 4
# A peer's cost for a step does not depend on the number of steps, so it takes fewer.
PEER_STEPS = 1_000


def _draw_only(words: Any, normals: Any, sources: int, batches: int) -> None:
    for _ in range(batches):
        for source in range(sources):
            draw(offset_rows(words, 4 * source), offset_rows(normals, source * BATCH), BATCH)


@cache
def _drawing() -> Routine:
    signature = types.void(
        types.CPointer(types.uint64), types.CPointer(types.float32), types.int64, types.int64
    )
    return Routine(target_machine().emit_object(compiler.optimised(_draw_only, signature)))


def normals_alone(run: Scenario) -> Callable[[], None]:
    sources = len(run.model.noises)
    words, normals = (
        seed_words(1, np.arange(BLOCK), sources, 0),
        np.zeros((sources, BATCH + 1, BLOCK), np.float32),
    )
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)(_drawing().address)
    batches = run.paths * run.steps // (BLOCK * BATCH)
    return lambda: function(words.ctypes.data, (normals.ctypes.data + 63) // 64 * 64, sources, batches)


@contextmanager
def one_core() -> Iterator[None]:
    """Threads that start in here, as JAX's do, stay on the one core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def checked_peers(run: Scenario) -> Iterator[tuple[str, Callable[[], object], int]]:
    """Each installed peer's run in each precision, and its path-steps, once its means agree with ours."""
    for name, (make, package, delays, precisions) in PEERS.items():
        for normals in precisions if find_spec(package) else ():
            same = run if delays else run.changed({str(lag.delay): 0 for lag in run.model.lags})
            paths, solve = SDEINT_PATHS if name == "sdeint" else run.paths, make(same, normals)
            ours = simulate(same.changed(horizon=500 * STEP), threads=1).final
            peers.check_means(name, solve(paths, 500), ours)
            yield f"{name}, {normals}", partial(solve, paths, PEER_STEPS), paths * PEER_STEPS


def measure(run: Scenario, rounds: int) -> dict[str, float]:
    """Nanoseconds for a path and step."""
    work = run.paths * run.steps

    def ensemble(scheme: str, **options: Any) -> None:
        """Each has a new seed, so that its normals are drawn, as the peers' are, and not read back."""
        simulate(run.changed(scheme=scheme, seed=next(NEW_SEEDS)), threads=1, **options)

    runs = {scheme: partial(ensemble, scheme) for scheme in SCHEMES}
    with one_core():
        timed: list[Any] = [
            *((scheme, partial(each, kept=0, summaries=False), work) for scheme, each in runs.items()),
            *((f"{scheme}, with frames and summaries", each, work) for scheme, each in runs.items()),
            (NORMALS, normals_alone(run), work),
            *checked_peers(run),
        ]
        times = fastest([action for _, action, _ in timed], rounds, process_time)
    return {name: 1e9 * time / size for (name, _, size), time in zip(timed, times, strict=True)}


def inspect(run: Scenario) -> tuple[float, str]:
    """The seconds to compile the kernel, and how much of its arithmetic is vector code."""
    source, modules = kernel_source(run), []
    time = seconds(
        lambda: modules.append(target_machine().emit_assembly(kernel_module(source))), process_time
    )
    # x86 ends the name of an operation on doubles with pd if it is packed and with sd if it is scalar.
    found = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])d\b", modules[0])
    widest = next((name for name in ("zmm", "ymm", "xmm") if name in modules[0]), "not x86")
    return time, f"{found.count('p')} of {len(found)}, {widest}"


def main() -> None:
    steps, rounds = (2_000, 1) if quick_flag(__doc__) else (10_000, 4)
    settings = {"paths": 1_024, "horizon": steps * STEP, "dt": STEP}
    runs = {name: Scenario.create(name, preset, **settings) for name, preset in PRESETS.items()}
    print(f"{processor()[1]}; 1,024 paths of {steps:,} steps. sdeint runs {SDEINT_PATHS} paths.\n")
    costs = [measure(run, rounds) for run in runs.values()]
    print_table(["ns", *runs], [[name, *(f"{cost[name]:,.1f}" for cost in costs)] for name in costs[0]])
    rows = []
    for ours, peer in RATIOS:
        if theirs := [name for name in costs[0] if name.startswith(peer)]:
            ratios = (min(cost[name] for name in theirs) / cost[ours] for cost in costs)
            rows.append([f"`{ours}` against {peer}", *(f"{ratio:.1f}" for ratio in ratios)])
    print_table(["times faster", *runs], rows)
    rows = []
    for scheme in SCHEMES:
        found = [inspect(run.changed(scheme=scheme)) for run in runs.values()]
        rows += [[f"{scheme}, s", *(f"{time:.2f}" for time, _ in found)]]
        rows += [[f"{scheme}: vector instructions", *(text for _, text in found)]]
    print_table(["compiling", *runs], rows)


if __name__ == "__main__":
    main()
