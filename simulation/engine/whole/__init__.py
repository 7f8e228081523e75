"""Whole people: a model's flows as a Markov chain, by an exact method or by leaps."""

from simulation.engine.whole.ensembles import run_chunk, start

__all__ = ["run_chunk", "start"]
