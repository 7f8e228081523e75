"""epinoise installs packages with common names, which a user's own modules can hide."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("models", "simulation", "components")


def refuse_shadowing() -> None:
    """Raise an ImportError that names the module in the way, instead of a puzzling one later."""
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        # find_spec raises for a module that is already imported and has no spec.
        spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        origin = spec.origin if spec else None
        if origin is None or Path(origin).resolve().parent != home / name:
            raise ImportError(
                f"{origin or 'Another module'} shadows the package '{name}' that is part of epinoise. "
                "Rename it, or start Python from another folder.",
                name=name,
            )
