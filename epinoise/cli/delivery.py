"""The end of `run` and `thresholds`: write the files that were asked for, then print text or JSON."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from epinoise.cli.output import print_json
from epinoise.files import check_writable, write_atomically

if TYPE_CHECKING:
    from simulation.result import Result


def deliver(
    compute: Callable[[], "Result"],
    as_json: bool,
    *,
    csv: str | None = None,
    paths_csv: str | None = None,
    xlsx: str | None = None,
    report: str | None = None,
) -> None:
    """The keywords are paths. One that cannot be written is refused before anything is computed."""
    paths = [path for path in (csv, paths_csv, xlsx, report) if path is not None]
    for path in paths:
        check_writable(path)
    result = compute()
    if paths:
        from components import exports

        if csv is not None:
            write_atomically(csv, exports.summary_csv(result))
        if paths_csv is not None:
            write_atomically(paths_csv, exports.paths_csv(result))
        if xlsx is not None:
            write_atomically(xlsx, exports.workbook(result))
        if report is not None:
            write_atomically(report, exports.report(result))
    if as_json:
        print_json(result.to_dict())
    else:
        from epinoise.cli.result_tables import print_result

        print_result(result)
