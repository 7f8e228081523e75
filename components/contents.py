"""What the page holds. A new panel is one module in panels/, and one entry here."""

from components import editor, fitting, lessons, manual, share
from components.panels.compare import noise_kinds, scenarios
from components.panels.explain import equations, evidence, theory
from components.panels.explore import parameter_map, sensitivity, sweep
from components.panels.outcomes import extinction, outbreaks
from components.panels.simulate import histograms, long_run, phase, trajectories

DEFAULT_MODEL = "sis"

# The tabs, under their headings. The first is the one that the page opens on.
GROUPS = {
    "Simulate": (trajectories.PANEL, histograms.PANEL, phase.PANEL, long_run.PANEL),
    "Explain": (evidence.PANEL, theory.PANEL, equations.PANEL),
    "Explore": (sweep.PANEL, parameter_map.PANEL, sensitivity.PANEL),
    "Outcomes": (extinction.PANEL, outbreaks.PANEL),
    "Compare": (scenarios.PANEL, noise_kinds.PANEL),
    "Data": (fitting.PANEL,),
}
PANELS = {panel.name: panel for panels in GROUPS.values() for panel in panels}
FEATURES = (lessons.FEATURE, editor.FEATURE, share.FEATURE, fitting.FEATURE, manual.FEATURE)
