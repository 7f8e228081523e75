"""The former home of `simulation.diagnose`, until its last importer has moved."""

from simulation.diagnose import diagnose

__all__ = ["diagnose"]
