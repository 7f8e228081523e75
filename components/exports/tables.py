"""A result as tidy tables, one observation a row, and those tables as CSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from simulation.analysis.statistics import summaries
from simulation.analysis.statistics.summaries import bands
from simulation.engine import noise_free
from simulation.ensemble import Ensemble
from simulation.result import Result
from simulation.scenario import Scenario

Row = Sequence[Any]

# Where a spreadsheet could start a cell with a formula. Many locales split a line at semicolons or tabs.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[^\S\t\r\n]*[\"=+\-@＝＋－＠])|^(?=[\t\r])")


class Table(NamedTuple):
    """Cells are text, numbers or truth values. None and NaN are empty."""

    header: Row
    rows: Iterable[Row]


def csv_text(header: Row, rows: Iterable[Row]) -> str:
    """CSV in which text that a spreadsheet would run as a formula stands behind an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def for_spreadsheets(text: str) -> str:
    """CSV for a file. Without a byte-order mark, Excel reads whatever is not ASCII in a local code page."""
    return text if text.isascii() else f"\ufeff{text}"


def csv_file(table: Table) -> str:
    return for_spreadsheets(csv_text(*table))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # With "\n" to end its lines, the writer would leave a carriage return unquoted.
        return _FORMULA.sub(r"\1'", value).replace("\r\n", "\n").replace("\r", "\n")
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return None if value != value else value  # NaN


def figures_csv(result: Result) -> str:
    """The verdicts, thresholds, theorems and averages."""
    return csv_file(figures_table(result))


def summary_csv(result: Result) -> str:
    """The mean and quantiles of each state and output against time; without paths, only the figures."""
    if result.ensemble is None:
        return figures_csv(result)
    return csv_file(summary_table(result.scenario, result.ensemble))


def paths_csv(result: Result) -> str:
    """Every path that kept its frames."""
    if result.ensemble is None:
        raise ValueError("This result has no paths: it comes from thresholds, not from run.")
    ensemble, model = result.ensemble, result.scenario.model
    regimes = [f",{csv_text([each.name], ()).rstrip()}" for each in model.regimes]
    numbers = ",%.7g" * (len(model.states) + len(model.infections))
    outputs = ",%.7g" * len(model.derived)
    times, parts = _times(ensemble), [csv_text(*paths_table(result.scenario, ensemble, 0))]
    # Millions of cells: formatting a row at once is much faster than the csv module.
    for path in range(len(ensemble.frames)):
        columns = (
            _states_and_logs(ensemble, path).tolist(),
            _regime_cells(ensemble, path),
            ensemble.derived_frames[path].tolist(),
        )
        for time, sizes, regime_cell, derived in zip(times, *columns, strict=True):
            cells = (numbers % tuple(sizes)).replace("nan", "")
            more = (outputs % tuple(derived)).replace("nan", "")
            parts.append(f"{path + 1},{time}{cells}{regimes[regime_cell[0]] if regime_cell else ''}{more}\n")
    return for_spreadsheets("".join(parts))


def figures_table(result: Result) -> Table:
    """The JSON of a result in long form. Numbers and words have a column each, so that each has one type."""
    found = result.to_dict()
    groups = {
        "infection": found["infections"],
        "quantity": {name: {"value": value} for name, value in found["quantities"].items()},
        "theorem": {each.name: {"applies": each.applies, "status": each.status} for each in result.theorems},
        "state": found.get("states") or {},
        "output": found.get("outputs") or {},
        "warning": {str(number): {"text": text} for number, text in enumerate(result.warnings, 1)},
    }
    if result.diagnostics is not None:
        groups["diagnostics"] = {
            **{name: {"negative_paths": n} for name, n in result.diagnostics.negative_paths.items()},
            "": {"non_finite_paths": result.diagnostics.non_finite_paths},
        }
    rows = [
        (kind, name, *cells)
        for kind, entries in groups.items()
        for name, fields in entries.items()
        for key, value in fields.items()
        for cells in _flattened(key, value)
    ]
    return Table(("kind", "name", "figure", "value", "text"), rows)


def _flattened(key: str, value: Any) -> Iterator[Row]:
    """The rows (figure, value, text) of one field of the JSON. A field of any other shape has none."""
    match value:
        case bool():
            yield key, None, str(value).lower()
        case str():
            yield key, None, value
        case None | int() | float():
            yield key, value, None
        case [int() | float() as low, int() | float() as high]:
            yield from ((f"{key}_low", low, None), (f"{key}_high", high, None))
        case [str(), *_]:
            yield key, None, ", ".join(value)
        case [{"label": _, "value": _}, *_]:
            yield from ((key, item["value"], item["label"]) for item in value)


def summary_table(scenario: Scenario, ensemble: Ensemble) -> Table:
    """The mean is over all finite paths, and the quantiles over those that kept their frames."""
    without_noise = noise_free(scenario)
    columns = []
    for source, free in (
        (ensemble, without_noise),
        (summaries.derived(ensemble), summaries.derived(without_noise)),
    ):
        spread = bands(source)
        levels = spread.median, spread.low90, spread.low50, spread.high50, spread.high90, free.frames[0]
        columns.append(np.stack([source.mean, *map(_short_decimals, levels)], axis=-1))
    rows = [
        (time, name, *figures)
        for time, frame in zip(_times(ensemble), np.hstack(columns).tolist(), strict=True)
        for name, figures in zip((*scenario.start, *scenario.model.derived), frame, strict=True)
    ]
    return Table(("time", "state", "mean", "median", "q05", "q25", "q75", "q95", "noise_free"), rows)


def paths_table(scenario: Scenario, ensemble: Ensemble, paths: int) -> Table:
    """The first `paths` paths. An infection's logarithm stays true where its size has underflowed to 0."""
    model = scenario.model
    own = ["path", "time", *(f"ln_{each.name}" for each in model.infections), "regime"]
    path, time, *logarithms, regime = (_unique_name(name, [*model.states, *model.derived]) for name in own)
    header = [path, time, *model.states, *logarithms, *([regime] if model.regimes else []), *model.derived]
    rows = (
        (number + 1, at, *values, *([model.regimes[index].name for index in regime_cell]), *derived)
        for number in range(paths)
        for at, values, regime_cell, derived in zip(
            _times(ensemble),
            _short_decimals(_states_and_logs(ensemble, number)).tolist(),
            _regime_cells(ensemble, number),
            _short_decimals(ensemble.derived_frames[number]).tolist(),
            strict=True,
        )
    )
    return Table(header, rows)


def _states_and_logs(ensemble: Ensemble, path: int) -> Any:
    """One path's states and the logarithms of its infections, (frames, states + infections)."""
    return np.hstack([ensemble.frames[path], ensemble.log_frames[path]])


def _regime_cells(ensemble: Ensemble, path: int) -> list[list[int]]:
    """For each frame, a list with the index of the path's regime. Without telegraph noise it is empty."""
    if ensemble.regimes is None:
        return [[]] * len(ensemble.times)
    return ensemble.regimes[path, :, None].tolist()


def outcomes_table(scenario: Scenario, ensemble: Ensemble, paths: int) -> Table:
    """A row for each of the first `paths` paths, with the figures that come from its every step."""
    model = scenario.model
    infections = [each.name for each in model.infections]
    extinction_time = np.where(
        ensemble.extinction_time[:paths] == math.inf, np.nan, ensemble.extinction_time[:paths]
    )
    parts = [
        ("final", list(model.states), ensemble.final),
        ("time_average", list(model.states), ensemble.time_average),
        ("ln_final", infections, ensemble.log_final),
        ("peak", infections, ensemble.peak),
        ("peak_time", infections, ensemble.peak_time),
        ("extinction_time", infections, extinction_time),
        ("final", list(model.derived), ensemble.derived_final),
        ("time_average", list(model.derived), ensemble.derived_average),
    ]
    header = ["path", *(f"{figure}_{name}" for figure, names, _ in parts for name in names)]
    values = np.hstack([columns[:paths] for _, _, columns in parts]).tolist()
    return Table(header, ((number, *row) for number, row in enumerate(values, 1)))


def _times(ensemble: Ensemble) -> list[float]:
    return [float(f"{time:.12g}") for time in ensemble.times]


def _short_decimals(values: Any) -> Any:
    """Frames are single precision. Through text, 0.1 stays 0.1 and does not become 0.10000000149."""
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32).astype(str).astype(float)


def _unique_name(name: str, taken: Sequence[str]) -> str:
    """A column's name, changed if the model has a state or an output of that name."""
    while name in taken:
        name += "_"
    return name
