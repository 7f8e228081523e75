"""The figures of a finished sweep, by name, for use outside the page."""

from collections.abc import Sequence

import numpy as np

from components.figures import base
from components.figures.base import Figure, subject_label
from components.figures.map import Layer, MapFigures
from components.figures.sweep import SweepFigures
from models.errors import InputError, did_you_mean, shown
from simulation.sweeps.axes import Axis
from simulation.sweeps.chunks import Design
from simulation.sweeps.columns import Columns, level_columns, noise_free_levels
from simulation.sweeps.crossings import Crossing
from simulation.sweeps.regions import Mask, map_grid, theorem_coverage


def sweep_figure(
    design: Design,
    columns: Columns,
    valid: Mask,
    crossings: Sequence[Crossing],
    kind: str | None,
    subject: str | None,
) -> Figure:
    """One kind of figure, by default the first that the sweep has. A map's layers show one subject."""
    if len(design.axes) > 2:
        raise InputError(f"A figure shows one or two varied values, and this sweep has {len(design.axes)}.")
    # Ascending along each axis, and with a row for each value of the second.
    orders = np.ix_(*(np.argsort(axis.values) for axis in design.axes))
    axes = [Axis(axis.name, tuple(sorted(axis.values)), axis.log) for axis in design.axes]
    columns, valid = {name: values[orders].T for name, values in columns.items()}, valid[orders].T
    if len(axes) == 1:
        figures = _sweep_figures(design, columns, SweepFigures(design.scenario, axes[0], valid, crossings))
    else:
        figures = _map_figures(design, MapFigures(design.scenario, axes[0], axes[1], columns, valid), subject)
    chosen = next(iter(figures), "") if kind is None else kind
    if chosen not in figures:
        listed = ", ".join(figures) or "none"
        hint = did_you_mean(str(kind), figures)
        if not hint and not design.simulated:
            hint = " Give paths to get more."
        raise InputError(f"This sweep has no figure {shown(kind)}. It has: {listed}.{hint}")
    return base.standalone(figures[chosen])


def _sweep_figures(design: Design, columns: Columns, curves: SweepFigures) -> dict[str, Figure]:
    drawn = {
        "exponent": curves.exponents(columns),
        "thresholds": curves.thresholds(columns),
        "chance": curves.chances(columns),
    }
    if design.simulated:
        x = curves.axis.array
        drawn["prevalence"] = curves.levels(
            x, columns | noise_free_levels(design.scenario, {curves.axis.name: x})
        )
        if curves.model.infections:
            drawn["extinct"] = curves.extinct(x, columns)
    return {kind: figure for kind, figure in drawn.items() if figure}


def _map_figures(design: Design, maps: MapFigures, subject: str | None) -> dict[str, Figure]:
    levels = level_columns(maps.model)
    subject = next(iter(levels)) if subject is None else subject
    if subject not in levels:
        raise InputError(f"A map shows {' or '.join(levels)}, not {shown(subject)}.")
    figures = {}
    if maps.names:
        figures["regions"] = maps.regions(
            theorem_coverage(maps.model, map_grid(design.scenario, maps.x, maps.y)).areas
        )
    layers: dict[Layer, str] = {
        "exponent": f"{subject}.deciding_exponent",
        "prevalence": levels[subject],
        "extinct": f"{subject}.extinct_fraction",
    }
    values = {kind: maps.columns[column] for kind, column in layers.items() if column in maps.columns}
    if (extinction := maps.columns.get(f"{subject}.extinction_probability")) is not None:
        values["chance"] = 1 - extinction
    for kind, layer in values.items():
        figures[kind] = maps.layer(kind, subject, layer)
        figures[kind]["layout"] |= {
            "title": {"text": f"{subject_label(maps.model, subject)}: {kind}"},
            "margin": {"t": 90},
        }
    return figures
