"""See how environmental noise decides whether an epidemic dies out or persists.

>>> import epinoise
>>> epinoise.thresholds("general-incidence", values={"sigma2": 1.8}).infections["I"].verdict
'extinct'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epinoise.shadowing import refuse_shadowing

refuse_shadowing()

__version__: str = import_module("simulation.version").VERSION

if TYPE_CHECKING:
    from epinoise.api import Result, run, thresholds
    from epinoise.fitting import Fit, Likelihood, fit, likelihood
    from epinoise.reading import Series, read_data
    from epinoise.sources import convert
    from epinoise.sweeping import Sweep, sweep
    from models.errors import InputError, LimitError, ModelError

__all__ = [
    "Fit",
    "InputError",
    "Likelihood",
    "LimitError",
    "ModelError",
    "Result",
    "Series",
    "Sweep",
    "convert",
    "fit",
    "likelihood",
    "read_data",
    "run",
    "sweep",
    "thresholds",
]

# Loaded on first use, so that the command line starts without NumPy and the rest.
_NAMES_BY_MODULE = {
    "epinoise.api": ("Result", "run", "thresholds"),
    "epinoise.sources": ("convert",),
    "epinoise.fitting": ("Fit", "Likelihood", "fit", "likelihood"),
    "epinoise.reading": ("Series", "read_data"),
    "epinoise.sweeping": ("Sweep", "sweep"),
    "models.errors": ("InputError", "LimitError", "ModelError"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'epinoise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
