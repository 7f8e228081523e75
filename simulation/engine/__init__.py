"""The ensemble engine: a generated kernel for each model, and one driver that runs it."""

from simulation.engine.cache import compilations
from simulation.engine.points import simulate_grid, simulate_many, simulate_points
from simulation.engine.runs import (
    is_warm,
    kernel_source,
    noise_free,
    simulate,
    simulate_model,
    warm,
)

__all__ = [
    "compilations",
    "is_warm",
    "kernel_source",
    "noise_free",
    "simulate",
    "simulate_grid",
    "simulate_many",
    "simulate_model",
    "simulate_points",
    "warm",
]
