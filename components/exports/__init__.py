"""What users download: tables, a workbook, LaTeX, a report and the code that reproduces a run."""

from components.exports.excel import workbook
from components.exports.fitting import fit_report, fit_workbook
from components.exports.html_report import report
from components.exports.latex import equations_latex
from components.exports.tables import csv_text, figures_csv, for_spreadsheets, paths_csv, summary_csv

__all__ = [
    "csv_text",
    "equations_latex",
    "figures_csv",
    "fit_report",
    "fit_workbook",
    "for_spreadsheets",
    "paths_csv",
    "report",
    "summary_csv",
    "workbook",
]
