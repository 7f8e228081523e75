"""The ensemble engine: a generated kernel for each model, and one driver that runs it."""

from simulation.engine.cache import compilations
from simulation.engine.runs import (
    is_warm,
    kernel_source,
    noise_free,
    simulate,
    simulate_many,
    simulate_model,
    simulate_points,
    warm,
)

__all__ = [
    "compilations",
    "is_warm",
    "kernel_source",
    "noise_free",
    "simulate",
    "simulate_many",
    "simulate_model",
    "simulate_points",
    "warm",
]
