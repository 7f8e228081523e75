"""The engine: it turns a model and its values into simulated paths.

`codegen` writes a kernel, the source of a function that takes a block of 16 paths through a few steps.
`vectors` compiles it, with one vector lane for each path. The driver in `native`, which numba compiles once
for all models, draws the normals, calls the kernel, applies events and keeps summaries. `continuous` holds
the memory that they work on. `whole` has its own kernels and driver, for a Markov chain of whole people.
"""

from simulation.engine.cache import compilations
from simulation.engine.host import check_host
from simulation.engine.points import simulate_grid, simulate_points
from simulation.engine.runs import kernel_source, noise_free, simulate, simulate_model, start, warm
from simulation.engine.state import State

__all__ = [
    "State",
    "check_host",
    "compilations",
    "kernel_source",
    "noise_free",
    "simulate",
    "simulate_grid",
    "simulate_model",
    "simulate_points",
    "start",
    "warm",
]
