"""What the page holds. A new panel is one module in panels/, and one entry here."""

from importlib import import_module
from importlib.util import find_spec

DEFAULT_MODEL = "cross-infection"


def _panels(*names):
    return tuple(
        import_module(f"components.panels.{n}").PANEL for n in names if find_spec(f"components.panels.{n}")
    )


GROUPS = {
    "Simulate": _panels("trajectories", "histograms", "phase", "long_run"),
    "Explain": _panels("evidence", "theory", "equations"),
    "Explore": _panels("sweep", "map", "sensitivity"),
    "Outcomes": _panels("extinction", "outbreaks"),
    "Compare": _panels("compare"),
}
GROUPS = {title: panels for title, panels in GROUPS.items() if panels}
PANELS = {panel.name: panel for panels in GROUPS.values() for panel in panels}
_modules = [
    import_module(f"components.{n}") for n in ("lessons", "editor", "share") if find_spec(f"components.{n}")
]
FEATURES = tuple(module.FEATURE for module in _modules if hasattr(module, "FEATURE"))
