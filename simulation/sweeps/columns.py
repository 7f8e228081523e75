"""The figures of many points at once, as one array a figure.

A quantity's column has its name. The others are called `SUBJECT.figure`, after an infection or a state.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError
from models.model import Model
from simulation import engine
from simulation.analysis.statistics.summaries import wilson_bounds
from simulation.analysis.verdicts.assessment import VERDICTS, Assessment
from simulation.analysis.verdicts.grid import Grid, valid_points
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Points, rows_of, taken

Columns = dict[str, NDArray[Any]]

# A step of whole people costs about so many steps of a diffusion.
WHOLE_COST = 25
NON_FINITE = "run.non_finite_paths"
# The band of a long-run average holds 90% of the paths.
_BAND = (0.05, 0.95)


def problems(scenario: Scenario, points: Points, valid: NDArray[np.bool_]) -> list[str]:
    """Why the model is invalid at each point; empty text where it is valid."""
    found = [""] * len(valid)
    for index, values in zip(np.flatnonzero(~valid), rows_of(taken(points, ~valid)), strict=True):
        found[index] = "The model is invalid at these values."
        try:
            scenario.changed(values)
        except InputError as error:
            found[index] = str(error)
    return found


def analysed(grid: Grid) -> Columns:
    """All that needs no ensemble."""
    return grid.quantities | exponents(grid)


def exponents(grid: Grid) -> Columns:
    """The infections' columns. Verdicts are indices into `VERDICTS`."""
    columns: Columns = {}
    for name, each in grid.infections.items():
        columns |= {
            f"{name}.verdict": each.verdict,
            f"{name}.exponent": each.exponent,
            f"{name}.deciding_exponent": each.deciding_exponent,
            f"{name}.deciding_error": each.error,
            f"{name}.noise_free_exponent": each.noise_free_exponent,
            f"{name}.r0": each.r0,
            f"{name}.r_after": each.r_after,
        }
        if grid.demographic:
            columns[f"{name}.extinction_probability"] = each.extinction_probability
    return columns


def settle(columns: Columns, index: int, assessment: Assessment) -> None:
    """Put a point's whole assessment in the place of its first estimates."""
    found: dict[str, float | None] = {name: each.value for name, each in assessment.quantities.items()}
    for name, each in assessment.infections.items():
        found[f"{name}.verdict"] = VERDICTS.index(each.verdict)
        found |= {f"{name}.exponent": each.exponent, f"{name}.deciding_exponent": each.deciding_exponent}
        found[f"{name}.r_after"] = each.r_after
        if f"{name}.extinction_probability" in columns:
            found[f"{name}.extinction_probability"] = each.extinction_probability
        if each.deciding_interval:
            found[f"{name}.deciding_error"] = (each.deciding_interval[1] - each.deciding_interval[0]) / 2
    for name, value in found.items():
        columns[name][index] = np.nan if value is None else value


def ensembles_at(scenario: Scenario, points: Points, threads: int | None = None) -> list[Ensemble]:
    """An ensemble for each of some valid points, all driven by the same random numbers."""
    every = [scenario.varied(row) for row in rows_of(points)]
    return (
        engine.simulate_points(scenario.model, every, threads=threads, **scenario.settings) if every else []
    )


def summarised(
    scenario: Scenario, points: Points, valid: NDArray[np.bool_], runs: Sequence[Ensemble]
) -> Columns:
    """The valid points' figures, and NaN elsewhere. Paths that overflowed are left out.

    The runs hold those points' paths one after the other, in one ensemble or in many.
    """
    model, starts = scenario.model, scenario.varied(points)
    finite = np.array([each.finite for each in runs], bool).reshape(-1, scenario.paths)

    def stacked(field: str, width: int) -> Floats:
        """As (subjects, points, paths)."""
        values = np.array([getattr(each, field) for each in runs]).reshape(*finite.shape, width)
        return np.where(finite, np.ascontiguousarray(np.moveaxis(values, -1, 0)), np.nan)

    averages, finals, minima = (stacked(f, len(model.states)) for f in ("time_average", "final", "minimum"))
    columns: Columns = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a point with no finite path
        for infection, ends in zip(
            model.infections, stacked("log_final", len(model.infections)), strict=True
        ):
            start = sum(starts[state] for state in infection.compartments)
            figures = _with_band("prevalence", averages[_compartments(model, infection.name)].sum(0), finite)
            figures |= _fates(scenario, ends, np.broadcast_to(start, valid.shape)[valid], finite)
            columns |= {f"{infection.name}.{figure}": values for figure, values in figures.items()}
        for state, average, final, least in zip(model.states, averages, finals, minima, strict=True):
            figures = _with_band("time_average", average, finite)
            figures |= {"final_mean": _mean(final, finite), "final_sd": np.nanstd(final, axis=1, ddof=1)}
            figures["negative_paths"] = (least < 0).sum(1)
            columns |= {f"{state}.{figure}": values for figure, values in figures.items()}
    columns[NON_FINITE] = (~finite).sum(1)
    return {name: _spread_over(valid, values) for name, values in columns.items()}


def simulated(scenario: Scenario, points: Points, threads: int | None = None) -> Columns:
    """The ensembles' figures at any points, valid or not."""
    valid = _valid(scenario, points)
    runs = [_run(scenario, taken(points, valid), threads=threads)] if valid.any() else []
    return summarised(scenario, points, valid, runs)


def _run(scenario: Scenario, points: Points, **changes: Any) -> Ensemble:
    return engine.simulate_grid(scenario.model, scenario.varied(points), **scenario.settings | changes)


def _valid(scenario: Scenario, points: Points) -> NDArray[np.bool_]:
    return valid_points(scenario.model, scenario.varied(points))


def level_columns(model: Model) -> dict[str, str]:
    """The long-run level of each infection, or of each state in a model without one: its column."""
    if model.infections:
        return {each.name: f"{each.name}.prevalence" for each in model.infections}
    return {state: f"{state}.time_average" for state in model.states}


def noise_free_levels(scenario: Scenario, points: Points) -> Columns:
    """The levels of `level_columns` without noise, as `SUBJECT.noise_free`."""
    model, valid = scenario.model, _valid(scenario, points)
    averages = np.full((len(valid), len(model.states)), np.nan)
    if valid.any():
        run = _run(scenario, taken(points, valid), paths=1, noisy=False)
        averages[valid] = np.where(run.finite[:, None], run.time_average, np.nan)
    return {
        f"{name}.noise_free": averages[:, _compartments(model, name)].sum(1) for name in level_columns(model)
    }


def _compartments(model: Model, subject: str) -> list[int]:
    """The indices of the states that make up an infection, or of one state."""
    return [list(model.states).index(state) for state in subject.split("+")]


def _mean(values: Floats, finite: NDArray[np.bool_]) -> Floats:
    return np.where(finite, values, 0).sum(1) / finite.sum(1)


def _with_band(name: str, values: Floats, finite: NDArray[np.bool_]) -> Columns:
    """The mean and the band of each row. NumPy's nanquantile would take the rows one at a time."""
    ordered, last = np.sort(values, axis=1), np.maximum(finite.sum(1) - 1, 0)
    at = np.outer(last, _BAND)
    below, above = (np.take_along_axis(ordered, edge(at).astype(int), 1) for edge in (np.floor, np.ceil))
    low, high = (below + (above - below) * (at % 1)).T
    return {name: _mean(values, finite), f"{name}_low": low, f"{name}_high": high}


def _fates(scenario: Scenario, ends: Floats, start: Floats, finite: NDArray[np.bool_]) -> Columns:
    gone, count = (ends < math.log(scenario.extinction_level)).sum(1), finite.sum(1)
    low, high = wilson_bounds(gone, count)
    growth = (_mean(ends, finite) - np.log(start)) / scenario.horizon
    return {
        "extinct_fraction": gone / count,
        "extinct_fraction_low": low,
        "extinct_fraction_high": high,
        "growth_rate": np.where(np.isfinite(growth), growth, np.nan),
    }


def _spread_over(valid: NDArray[np.bool_], values: NDArray[Any]) -> Floats:
    whole = np.full(valid.shape, np.nan)
    whole[valid] = values
    return whole
