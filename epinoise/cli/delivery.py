"""Hand a result over: the files that were asked for, then text or JSON."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from epinoise.cli.output import print_json
from epinoise.files import check_writable, write_atomically

if TYPE_CHECKING:
    from simulation.result import Result


def deliver(compute: Callable[[], "Result"], as_json: bool, **files: str | None) -> None:
    """`files` gives a path for each wanted function of `components.exports`. A bad one stops it at once."""
    wanted = {export: path for export, path in files.items() if path is not None}
    for path in wanted.values():
        check_writable(path)
    result = compute()
    for export, path in wanted.items():
        from components import exports

        write_atomically(path, getattr(exports, export)(result))
    if as_json:
        print_json(result.to_dict())
    else:
        from epinoise.cli.result_tables import print_result

        print_result(result)
