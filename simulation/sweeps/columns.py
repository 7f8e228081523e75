"""The results at many points of a sweep, as named columns with one entry for each point.

A quantity's column has its name. The others are called `SUBJECT.result`, where a subject is an infection or a
state. docs/sweeps.md lists them. Where a point is invalid, its entries are NaN.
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
from simulation.sweeps.axes import Points, rows_of, select

Columns = dict[str, NDArray[Any]]

# A step of whole people costs about so many steps of a diffusion.
WHOLE_STEP_COST = 25
NON_FINITE = "run.non_finite_paths"
# The band of a long-run average holds 90% of the paths.
_BAND_QUANTILES = (0.05, 0.95)


def invalid_reasons(scenario: Scenario, points: Points, valid: NDArray[np.bool_]) -> list[str]:
    """Why the model is invalid at each point; empty text where it is valid."""
    found = [""] * len(valid)
    for index, values in zip(np.flatnonzero(~valid), rows_of(select(points, ~valid)), strict=True):
        found[index] = "The model is invalid at these values."
        try:
            scenario.changed(values)
        except InputError as error:
            found[index] = str(error)
    return found


def analysis_columns(grid: Grid) -> Columns:
    """The columns that need no ensemble."""
    return grid.quantities | infection_columns(grid)


def infection_columns(grid: Grid) -> Columns:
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


def overwrite_point(columns: Columns, index: int, assessment: Assessment) -> None:
    """Write one point's whole assessment over its first estimates, in place."""
    found: dict[str, float | None] = {name: each.value for name, each in assessment.quantities.items()}
    for name, each in assessment.infections.items():
        found[f"{name}.verdict"] = VERDICTS.index(each.verdict)
        found[f"{name}.exponent"] = each.exponent
        found[f"{name}.deciding_exponent"] = each.deciding_exponent
        found[f"{name}.r_after"] = each.r_after
        if f"{name}.extinction_probability" in columns:
            found[f"{name}.extinction_probability"] = each.extinction_probability
        if each.deciding_interval:
            low, high = each.deciding_interval
            found[f"{name}.deciding_error"] = (high - low) / 2
    for name, value in found.items():
        columns[name][index] = np.nan if value is None else value


def ensembles_at(scenario: Scenario, points: Points, threads: int | None = None) -> list[Ensemble]:
    """An ensemble for each of some valid points, all driven by the same random numbers."""
    values = [scenario.varied(row) for row in rows_of(points)]
    if not values:
        return []
    return engine.simulate_points(scenario.model, values, threads=threads, **scenario.settings)


def ensemble_columns(
    scenario: Scenario, points: Points, valid: NDArray[np.bool_], runs: Sequence[Ensemble]
) -> Columns:
    """The columns that summarise the paths. Paths that overflowed are left out.

    The runs hold the valid points' paths one after the other, in one ensemble or in many.
    """
    model, values = scenario.model, scenario.varied(points)
    finite = np.array([run.finite for run in runs], bool).reshape(-1, scenario.paths)  # (points, paths)

    def by_subject(arrays: list[Floats], subjects: int) -> Floats:
        """The runs' (paths, subjects) arrays as one (subjects, points, paths), with NaN for an overflow."""
        stacked = np.array(arrays).reshape(*finite.shape, subjects)
        return np.where(finite, np.ascontiguousarray(np.moveaxis(stacked, -1, 0)), np.nan)

    averages = by_subject([run.time_average for run in runs], len(model.states))
    finals = by_subject([run.final for run in runs], len(model.states))
    minima = by_subject([run.minimum for run in runs], len(model.states))
    log_finals = by_subject([run.log_final for run in runs], len(model.infections))
    columns: Columns = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a point with no finite path
        for infection, log_final in zip(model.infections, log_finals, strict=True):
            prevalence = averages[_compartments(model, infection.name)].sum(0)
            start = np.broadcast_to(sum(values[state] for state in infection.compartments), valid.shape)
            results = _mean_and_band("prevalence", prevalence, finite)
            results |= _extinction_and_growth(scenario, log_final, start[valid], finite)
            columns |= {f"{infection.name}.{name}": column for name, column in results.items()}
        for state, average, final, minimum in zip(model.states, averages, finals, minima, strict=True):
            results = _mean_and_band("time_average", average, finite)
            results["final_mean"] = _mean(final, finite)
            results["final_sd"] = np.nanstd(final, axis=1, ddof=1)
            results["negative_paths"] = (minimum < 0).sum(1)
            columns |= {f"{state}.{name}": column for name, column in results.items()}
    columns[NON_FINITE] = (~finite).sum(1)
    return {name: _nan_where_invalid(valid, column) for name, column in columns.items()}


def simulated(scenario: Scenario, points: Points, threads: int | None = None) -> Columns:
    """Simulate any points, valid or not, and return their `ensemble_columns`."""
    valid = _valid_mask(scenario, points)
    runs = [_simulate(scenario, select(points, valid), threads=threads)] if valid.any() else []
    return ensemble_columns(scenario, points, valid, runs)


def _simulate(scenario: Scenario, points: Points, **changes: Any) -> Ensemble:
    return engine.simulate_grid(scenario.model, scenario.varied(points), **scenario.settings | changes)


def _valid_mask(scenario: Scenario, points: Points) -> NDArray[np.bool_]:
    return valid_points(scenario.model, scenario.varied(points))


def level_columns(model: Model) -> dict[str, str]:
    """For each infection, or each state of a model without one, the column of its long-run average."""
    if model.infections:
        return {each.name: f"{each.name}.prevalence" for each in model.infections}
    return {state: f"{state}.time_average" for state in model.states}


def noise_free_levels(scenario: Scenario, points: Points) -> Columns:
    """The levels of `level_columns` without noise, as `SUBJECT.noise_free`."""
    model, valid = scenario.model, _valid_mask(scenario, points)
    averages = np.full((len(valid), len(model.states)), np.nan)
    if valid.any():
        run = _simulate(scenario, select(points, valid), paths=1, noisy=False)
        averages[valid] = np.where(run.finite[:, None], run.time_average, np.nan)
    return {
        f"{name}.noise_free": averages[:, _compartments(model, name)].sum(1) for name in level_columns(model)
    }


def _compartments(model: Model, subject: str) -> list[int]:
    """The indices of the states that make up an infection, or of one state."""
    return [list(model.states).index(state) for state in subject.split("+")]


def _mean(values: Floats, finite: NDArray[np.bool_]) -> Floats:
    return np.where(finite, values, 0).sum(1) / finite.sum(1)


def _mean_and_band(name: str, values: Floats, finite: NDArray[np.bool_]) -> Columns:
    """The mean and two quantiles of each row of (points, paths), whose paths that are not `finite` are NaN.

    The quantiles are those of `np.nanquantile`, which would take the rows one at a time.
    """
    ordered = np.sort(values, axis=1)  # NaN comes last
    positions = np.outer(np.maximum(finite.sum(1) - 1, 0), _BAND_QUANTILES)
    below = np.take_along_axis(ordered, np.floor(positions).astype(int), 1)
    above = np.take_along_axis(ordered, np.ceil(positions).astype(int), 1)
    low, high = (below + (above - below) * (positions % 1)).T
    return {name: _mean(values, finite), f"{name}_low": low, f"{name}_high": high}


def _extinction_and_growth(
    scenario: Scenario, log_final: Floats, start: Floats, finite: NDArray[np.bool_]
) -> Columns:
    """The extinct share, and the mean of ln(I(T)/I(0))/T, from ln I(T) as (points, paths)."""
    extinct = (log_final < math.log(scenario.extinction_level)).sum(1)
    paths = finite.sum(1)
    low, high = wilson_bounds(extinct, paths)
    growth = (_mean(log_final, finite) - np.log(start)) / scenario.horizon
    return {
        "extinct_fraction": extinct / paths,
        "extinct_fraction_low": low,
        "extinct_fraction_high": high,
        "growth_rate": np.where(np.isfinite(growth), growth, np.nan),
    }


def _nan_where_invalid(valid: NDArray[np.bool_], values: NDArray[Any]) -> Floats:
    column = np.full(valid.shape, np.nan)
    column[valid] = values
    return column
