"""The Data tab: read a table, lay it over the model, and fit. assets/fitting/ holds the browser's part."""

from components.fitting.panel import render
from components.fitting.routes import register
from components.panel import Feature, Panel

PANEL = Panel("data", "Data", render, live=True, help="data")
FEATURE = Feature(register=register)
