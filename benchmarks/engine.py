"""The engine against its peers on the published models, in nanoseconds for each path and step. 3 minutes."""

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
from benchmarks.timing import fastest, print_table, quick_flag, seconds
from simulation.cluster import cores
from simulation.engine import kernel_source, simulate
from simulation.engine.layout import BATCH, BLOCK
from simulation.engine.machine import Routine, processor, target_machine
from simulation.engine.native import compiler
from simulation.engine.native.normals import draw
from simulation.engine.native.simd import skip
from simulation.engine.streams import seed_words
from simulation.scenario import SCHEMES, Scenario

# Presets in which every noise acts and an infection persists.
PRESETS = {
    "cross-infection": "coexistence",
    "saturated-treatment": "cholera-mild-noise",
    "delayed-immunity": "noisy-contacts",
    "general-incidence": "stationary",
}
# Each peer, with the package that it needs, and whether it can solve a delay.
PEERS = {
    "scalar numba": (peers.scalar_numba, "numba", True),
    "NumPy": (peers.numpy_euler, "numpy", True),
    "diffrax": (peers.diffrax_euler, "diffrax", False),
    "sdeint": (peers.sdeint_euler, "sdeint", False),
}
# Ours, theirs, and how many times faster ours is to be.
TARGETS = [
    ("plain", "diffrax", 60),
    ("positive", "diffrax", 25),
    ("positive", "NumPy", 10),
    ("positive", "scalar numba", 4),
]
NORMALS, STEP, SDEINT_PATHS = "normals alone", 0.01, 4


def _draw_only(words: Any, normals: Any, sources: int, batches: int) -> None:
    for _ in range(batches):
        for source in range(sources):
            draw(skip(words, 4 * source), skip(normals, source * BATCH), BATCH)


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


def checked_peers(run: Scenario, peer_steps: int) -> Iterator[tuple[str, Callable[[], object], int, float]]:
    """Each installed peer's run, its path-steps, and its time to compile, once its means agree with ours."""
    for name, (make, package, delays) in PEERS.items():
        if find_spec(package):
            same = run if delays else run.changed({str(lag.delay): 0 for lag in run.model.lags})
            paths, solve = SDEINT_PATHS if name == "sdeint" else run.paths, make(same)
            compiling = seconds(partial(solve, paths, 1))
            peers.check_means(
                name, solve(paths, 500), simulate(same.changed(horizon=500 * STEP), threads=1).final
            )
            yield name, partial(solve, paths, peer_steps), paths * peer_steps, compiling


def measure(run: Scenario, peer_steps: int, rounds: int) -> tuple[dict[str, float], dict[str, float]]:
    """Nanoseconds for a path and step, and the peers' seconds to compile."""
    work = run.paths * run.steps
    runs = {scheme: run.changed(scheme=scheme) for scheme in SCHEMES}
    threaded = fastest([partial(simulate, each) for each in runs.values()], rounds + 1)
    with one_core():
        entries = [(scheme, partial(simulate, each, threads=1), work, 0.0) for scheme, each in runs.items()]
        timed: list[Any] = [
            *entries,
            (NORMALS, normals_alone(run), work, 0.0),
            *checked_peers(run, peer_steps),
        ]
        times = fastest([action for _, action, _, _ in timed], rounds, process_time)
    cost = {name: 1e9 * time / size for (name, _, size, _), time in zip(timed, times, strict=True)}
    cost |= {
        f"{scheme}, {cores()} threads": 1e9 * time / work for scheme, time in zip(runs, threaded, strict=True)
    }
    return cost, {name: compiling for name, _, _, compiling in timed}


def inspect(run: Scenario) -> tuple[float, str]:
    """The seconds to compile the kernel, and how much of its arithmetic is vector code."""
    source, modules = kernel_source(run), []
    time = seconds(lambda: modules.append(target_machine().emit_assembly(compiler.kernel_module(source))))
    # x86 ends the name of an operation on doubles with pd if it is packed and with sd if it is scalar.
    found = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])d\b", modules[0])
    widest = next((name for name in ("zmm", "ymm", "xmm") if name in modules[0]), "not x86")
    return time, f"{found.count('p')} of {len(found)}, {widest}"


def main() -> None:
    quick = quick_flag(__doc__)
    steps, sizes = (2_000, (1_024,)) if quick else (10_000, (1_024, 16_384))
    runs = {
        name: Scenario.create(name, preset, horizon=steps * STEP, dt=STEP) for name, preset in PRESETS.items()
    }
    print(f"{processor()[1]}, {cores()} cores; {steps:,} steps. sdeint runs {SDEINT_PATHS} paths.\n")
    for paths in sizes:
        # A peer's cost for a step does not depend on the number of steps, so the large ensemble takes fewer.
        peer_steps = steps * sizes[0] // paths
        results = [
            measure(run.changed(paths=paths), peer_steps, 1 if quick else 3 if paths == sizes[0] else 2)
            for run in runs.values()
        ]
        costs = [cost for cost, _ in results]
        rows = [[name, *(f"{cost[name]:,.1f}" for cost in costs)] for name in costs[0]]
        rows += [
            [
                f"`{ours}` against {theirs}: {target}×",
                *(f"{cost[theirs] / cost[ours]:.1f}×" for cost in costs),
            ]
            for ours, theirs, target in TARGETS
            if theirs in costs[0]
        ]
        rows.append(
            ["`plain` over its normals: 2 at most", *(f"{c['plain'] / c[NORMALS]:.1f}" for c in costs)]
        )
        print_table([f"{paths:,} paths", *runs], rows)
        if paths == sizes[0]:
            compiling = [each for _, each in results]
    rows = [
        [f"{name}, s", *(f"{c[name]:.1f}" for c in compiling)]
        for name in ("scalar numba", "diffrax")
        if name in compiling[0]
    ]
    for scheme in SCHEMES:
        found = [inspect(run.changed(scheme=scheme)) for run in runs.values()]
        rows += [[f"{scheme}, s", *(f"{time:.1f}" for time, _ in found)]]
        rows += [[f"{scheme}: vector instructions", *(text for _, text in found)]]
    print_table(["compiling", *runs], rows)


if __name__ == "__main__":
    main()
