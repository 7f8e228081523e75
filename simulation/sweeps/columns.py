"""The figures of many points at once, as one array a figure.

A quantity's column has its name. The others are called `SUBJECT.figure`, after an infection or a state.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError
from models.model import Model
from models.structure import check_values
from models.variables import checked_values
from simulation import engine
from simulation.analysis.grid import Grid
from simulation.analysis.survival import wilson_bounds
from simulation.ensemble import Ensemble, Floats
from simulation.scenario import Scenario
from simulation.sweeps.axes import Points, rows_of, taken

Columns = dict[str, NDArray[Any]]

NON_FINITE = "run.non_finite_paths"
# The band of a long-run average holds 90% of the paths.
_BAND = (0.05, 0.95)


def problems(scenario: Scenario, points: Points) -> dict[int, str]:
    """Why the model is invalid, for each point at which it is."""
    model, base, found = scenario.system, scenario.values, {}
    variables = model.variables
    for index, row in enumerate(rows_of(points)):
        try:
            if not all(value in variables[name].domain for name, value in row.items()):
                checked_values(variables, row.items())
            check_values(model, base | row)
        except InputError as error:
            found[index] = str(error)
    return found


def valid_mask(count: int, invalid: Mapping[int, str]) -> NDArray[np.bool_]:
    return ~np.isin(np.arange(count), list(invalid))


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
        }
    return columns


def ensembles_at(scenario: Scenario, points: Points, threads: int | None = None) -> list[Ensemble]:
    """An ensemble at each valid point, all driven by the same random numbers."""
    base = scenario.values
    every = [base | row for row in rows_of(points)]
    return (
        engine.simulate_points(scenario.system, every, threads=threads, **scenario.settings) if every else []
    )


def summarised(
    scenario: Scenario, points: Points, valid: NDArray[np.bool_], ensembles: Sequence[Ensemble]
) -> Columns:
    """The figures of the valid points' ensembles, and NaN elsewhere. Paths that overflowed are left out."""
    model = scenario.system
    finite = np.array([each.finite for each in ensembles], bool).reshape(-1, scenario.paths)

    def stacked(field: str, width: int) -> Floats:
        """As (subjects, points, paths)."""
        values = np.array([getattr(each, field) for each in ensembles]).reshape(*finite.shape, width)
        return np.where(finite, np.moveaxis(values, -1, 0), np.nan)

    averages, finals, minima = (stacked(f, len(model.states)) for f in ("time_average", "final", "minimum"))
    columns: Columns = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a point with no finite path
        for infection, ends in zip(
            model.infections, stacked("log_final", len(model.infections)), strict=True
        ):
            start = sum(points.get(state, scenario.start[state]) for state in infection.compartments)
            figures = _with_band("prevalence", averages[compartments(model, infection.name)].sum(0), finite)
            figures |= _fates(scenario, ends, np.broadcast_to(start, valid.shape)[valid], finite)
            columns |= {f"{infection.name}.{figure}": values for figure, values in figures.items()}
        for state, average, final, least in zip(model.states, averages, finals, minima, strict=True):
            figures = _with_band("time_average", average, finite)
            figures |= {"final_mean": _mean(final, finite), "final_sd": np.nanstd(final, axis=1, ddof=1)}
            figures["negative_paths"] = (least < 0).sum(1)
            columns |= {f"{state}.{figure}": values for figure, values in figures.items()}
    columns[NON_FINITE] = (~finite).sum(1)
    return {name: _spread_over(valid, values) for name, values in columns.items()}


def simulated(scenario: Scenario, points: Points) -> Columns:
    """The ensembles' figures at any points, valid or not."""
    valid = valid_mask(len(next(iter(points.values()))), problems(scenario, points))
    ensembles = ensembles_at(scenario, taken(points, valid))
    return summarised(scenario, points, valid, ensembles)


def level_columns(model: Model) -> dict[str, str]:
    """The long-run level of each infection, or of each state in a model without one: its column."""
    if model.infections:
        return {each.name: f"{each.name}.prevalence" for each in model.infections}
    return {state: f"{state}.time_average" for state in model.states}


def noise_free_levels(scenario: Scenario, points: Points) -> Columns:
    """The levels of `level_columns` without noise, as `SUBJECT.noise_free`."""
    model, invalid = scenario.system, problems(scenario, points)
    blank = np.full(len(model.states), np.nan)
    runs = (
        None if at in invalid else engine.noise_free(scenario.changed(row))
        for at, row in enumerate(rows_of(points))
    )
    averages = np.array([run.time_average[0] if run and run.finite[0] else blank for run in runs])
    return {
        f"{name}.noise_free": averages[:, compartments(model, name)].sum(1) for name in level_columns(model)
    }


def compartments(model: Model, subject: str) -> list[int]:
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
