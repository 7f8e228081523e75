"""The files that the Share dialog saves."""

from collections.abc import Callable

from components import exports
from components.exports.excel import WORKBOOK
from components.exports.fitting import data_report, data_workbook
from components.fitting.overlay import evidence
from components.panel import Context, Downloads, File
from simulation import links
from simulation.result import Result


def _name(ctx: Context, ending: str) -> str:
    """A catalogue name is safe in any file system; an author's title may not be."""
    return f"{ctx.scenario.model_name or 'model'}{ending}"


def _result(ctx: Context) -> Result:
    return Result(ctx.scenario, ctx.assessment, ctx.ensemble)


def _export(make: Callable[[Result], str | bytes], ending: str, media_type: str) -> Callable[[Context], File]:
    return lambda ctx: File(_name(ctx, ending), make(_result(ctx)), media_type)


def _report(ctx: Context) -> File:
    result = _result(ctx)
    data = evidence(ctx)
    text = exports.report(result) if data is None else data_report(result, data)
    return File(_name(ctx, "-report.html"), text, "text/html")


def _workbook(ctx: Context) -> File:
    result = _result(ctx)
    data = evidence(ctx)
    content = exports.workbook(result) if data is None else data_workbook(result, data)
    return File(_name(ctx, ".xlsx"), content, WORKBOOK)


def _scenario(ctx: Context) -> File:
    return File(_name(ctx, "-scenario.json"), links.scenario_file(ctx.scenario, ctx.view), "application/json")


def _latex(ctx: Context) -> File:
    return File(_name(ctx, "-equations.tex"), exports.equations_latex(ctx.scenario), "application/x-tex")


DOWNLOADS: Downloads = {
    "share-scenario": _scenario,
    "share-report": _report,
    "share-workbook": _workbook,
    "share-figures": _export(exports.figures_csv, "-figures.csv", "text/csv"),
    "share-summary": _export(exports.summary_csv, "-summary.csv", "text/csv"),
    "share-paths": _export(exports.paths_csv, "-paths.csv", "text/csv"),
    "share-latex": _latex,
}
