"""The former home of `simulation.assess`, until its last importer has moved."""

from simulation.assess import _assess, assess, assess_many

__all__ = ["_assess", "assess", "assess_many"]
