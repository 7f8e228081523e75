"""The former home of `simulation.diagnose`, until its last importer has moved."""

from simulation.diagnose import unsettled

__all__ = ["unsettled"]
