"""The engine: a generated kernel for each model, one driver that runs it, and a State that can pause."""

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
