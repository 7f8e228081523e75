"""What the page holds. A new panel is one module in panels/, and one entry here."""

from components import editor, lessons, share
from components.panels import (
    compare,
    equations,
    evidence,
    extinction,
    histograms,
    long_run,
    outbreaks,
    phase,
    sensitivity,
    sweep,
    theory,
    trajectories,
)
from components.panels import map as parameter_map

DEFAULT_MODEL = "cross-infection"

GROUPS = {
    "Simulate": (trajectories.PANEL, histograms.PANEL, phase.PANEL, long_run.PANEL),
    "Explain": (evidence.PANEL, theory.PANEL, equations.PANEL),
    "Explore": (sweep.PANEL, parameter_map.PANEL, sensitivity.PANEL),
    "Outcomes": (extinction.PANEL, outbreaks.PANEL),
    "Compare": (compare.PANEL,),
}
PANELS = {panel.name: panel for panels in GROUPS.values() for panel in panels}
FEATURES = (lessons.FEATURE, editor.FEATURE, share.FEATURE)
