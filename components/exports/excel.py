"""A result as an Excel workbook that carries its own scenario."""

import io
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import xlsxwriter

from components.exports.descriptions import changes
from components.exports.reproduce import shell_command
from components.exports.tables import Row, Table, figures_table, outcomes_table, paths_table, summary_table
from simulation import links
from simulation.links import View
from simulation.result import Result
from simulation.scenario import Scenario
from simulation.version import VERSION

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# Excel holds 32,767 UTF-16 units in a cell, and a character may take two.
_MAX_CELL_CHARACTERS = 16_000
# The cells of a sheet of paths. It keeps a sheet far inside Excel's million rows, and quick to write.
_MAX_SHEET_CELLS = 100_000
_COLUMN_WIDTHS = {"text": 90, "about": 60, "content": 110, "item": 18, "figure": 26, "name": 18, "unit": 16}


def workbook(
    result: Result, first_sheets: Mapping[str, Table] | None = None, view: View | None = None
) -> bytes:
    """`first_sheets` holds sheets to put first, and `view` what the link is to carry beside the scenario."""
    scenario, ensemble = result.scenario, result.ensemble
    sheets = {**(first_sheets or {}), "Figures": figures_table(result), "Values": _values(scenario)}
    remarks = []
    if ensemble is not None:
        columns = len(scenario.start) + len(scenario.model.derived) + 2 * len(scenario.model.infections) + 1
        outcomes = min(ensemble.paths, _MAX_SHEET_CELLS // (2 * columns))
        paths = min(len(ensemble.frames), max(1, _MAX_SHEET_CELLS // (len(ensemble.times) * columns)))
        sheets["Summary"] = summary_table(scenario, ensemble)
        sheets["Outcomes"] = outcomes_table(scenario, ensemble, outcomes)
        sheets["Paths"] = paths_table(scenario, ensemble, paths)
        remarks = [
            (
                "Summary sheet",
                f"Means over all finite paths; quantiles over the first {len(ensemble.frames):,}.",
            ),
            ("Outcomes sheet", f"The first {outcomes:,} of {ensemble.paths:,} paths, a row each."),
            ("Paths sheet", f"The first {paths:,} of {ensemble.paths:,} paths, a row for each time."),
        ]
    sheets["Scenario"] = Table(("item", "content"), [*_provenance(result, view), *remarks])
    return book(sheets)


def book(sheets: Mapping[str, Table]) -> bytes:
    """The bytes of an .xlsx file. No cell is a formula."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as written:
        for name, table in sheets.items():
            _write(written, name, table)
    return file.getvalue()


def _values(scenario: Scenario) -> Table:
    model = scenario.model
    rows: list[Row] = [
        ("start" if name in model.states else "parameter", name, scenario.values[name], each.unit, each.about)
        for name, each in model.variables.items()
    ]
    rows += [("setting", name, value) for name, value in scenario.settings.items()]
    rows += [(kind, name, None, None, text) for kind, name, text in changes(model)]
    for event in model.events:
        when = f"at t = {event.at}" + ("" if event.every is None else f", and then every {event.every}")
        rows += [("event", name, None, None, f"becomes {to} {when}") for name, to in event.sets.items()]
    return Table(("kind", "name", "value", "unit", "about"), rows)


def _provenance(result: Result, view: View | None) -> Iterator[Row]:
    scenario, model = result.scenario, result.scenario.model
    yield from (("model", model.title), ("source", model.citation), ("doi", model.doi))
    yield "made with", f"epinoise {VERSION}"
    yield "command", shell_command(scenario, "thresholds" if result.ensemble is None else "run")
    yield "link", f"#{links.encode(scenario, view)}"
    yield "scenario", json.dumps(scenario.to_dict()).replace("<", "\\u003c")
    yield (
        "to open it",
        "Put the link after the address of any epinoise page, or save the scenario as a .json file. "
        "Text too long for one cell goes on in the cells to its right.",
    )


def _write(book: Any, name: str, table: Table) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    heading = book.add_format({"bold": True, "bottom": 1})
    for column, title in enumerate(table.header):
        sheet.set_column(column, column, _COLUMN_WIDTHS.get(title, min(40, max(13, len(title) + 2))))
        _write_text(sheet, 0, column, title, heading)
    for row, cells in enumerate(table.rows, 1):
        for column, value in enumerate(cells):
            if isinstance(value, str):
                _write_text(sheet, row, column, value)
            elif value is not None and math.isfinite(value):
                sheet.write_number(row, column, value)


def _write_text(sheet: Any, row: int, column: int, text: str, cell_format: Any = None) -> None:
    for offset, start in enumerate(range(0, len(text), _MAX_CELL_CHARACTERS)):
        piece = text[start : start + _MAX_CELL_CHARACTERS]
        # XlsxWriter copies text between <r> and </r> into the file as markup.
        sheet.write_string(
            row, column + offset, f"{piece} " if piece.endswith("</r>") else piece, cell_format
        )
