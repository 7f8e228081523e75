"""The files that a result can become. Each writer is imported only when it is wanted."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simulation.result import Result

_MODULES = {"summary_csv": "tables", "paths_csv": "tables", "workbook": "workbook", "report": "report"}


def exported(result: "Result", kind: str) -> bytes | str:
    if kind == "scenario":
        from simulation.links import scenario_file

        return scenario_file(result.scenario)
    content: bytes | str = getattr(import_module(f"components.exports.{_MODULES[kind]}"), kind)(result)
    return content
