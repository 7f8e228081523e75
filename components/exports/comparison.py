"""Pinned scenarios side by side, as a report, a workbook and CSV."""

from components.exports import documents
from components.exports.differences import ABSENT, Cell, Comparison
from components.exports.excel import book
from components.exports.reproduce import shell_command
from components.exports.tables import Table, csv_file, summary_table
from components.figures.compare import bands_figure, by_name, histograms_figure
from simulation import links


def comparison_report(comparison: Comparison) -> str:
    plots = []
    for name, scenarios in by_name(comparison.compared).items():
        variable = scenarios[0].plotted[name]
        plots.append(documents.captioned(bands_figure(scenarios, name), variable.symbol, variable.about))
        histograms = histograms_figure(scenarios, name)
        plots.append(documents.captioned(histograms, variable.symbol, "in the long run"))
    return documents.render(
        "comparison.html",
        compared=comparison.compared,
        sections=comparison.sections(),
        drawings=plots,
        commands=[shell_command(each.scenario) for each in comparison.compared],
    )


def comparison_workbook(comparison: Comparison) -> bytes:
    rows = []
    for each in comparison.compared:
        rows.append((each.name, "command", shell_command(each.scenario)))
        rows.append((each.name, "link", f"#{links.encode(each.scenario)}"))
    scenarios = Table(("scenario", "item", "content"), rows)
    return book({"Comparison": _table(comparison), "Summary": _bands(comparison), "Scenarios": scenarios})


def comparison_csv(comparison: Comparison) -> str:
    """Every input, threshold and outcome, with a column for each scenario."""
    return csv_file(_table(comparison))


def bands_csv(comparison: Comparison) -> str:
    return csv_file(_bands(comparison))


def _table(comparison: Comparison) -> Table:
    rows = [
        (title.lower(), *label, *map(_spreadsheet_value, cells))
        for title, section in comparison.sections(everything=True).items()
        for label, cells in section.items()
    ]
    return Table(("kind", "name", "figure", *(each.name for each in comparison.compared)), rows)


def _spreadsheet_value(cell: Cell) -> float | str | None:
    if cell == ABSENT:
        return None
    return cell.text if cell.value is None else cell.value


def _bands(comparison: Comparison) -> Table:
    tables = [(each.name, summary_table(each.scenario, each.ensemble)) for each in comparison.compared]
    return Table(("scenario", *tables[0][1].header), [(name, *row) for name, x in tables for row in x.rows])
