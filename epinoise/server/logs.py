"""The log: one JSON object a line on standard error. JSON's escapes keep a visitor's text inside its line."""

import json
import sys
import traceback
from contextlib import suppress
from datetime import UTC, datetime


def write(**fields: object) -> None:
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = json.dumps({"time": now} | {name: value for name, value in fields.items() if value is not None})
    with suppress(OSError):  # a full disk must not stop the class
        sys.stderr.write(line + "\n")
        sys.stderr.flush()


def write_fault(error: BaseException, path: str) -> None:
    write(path=path, fault="".join(traceback.format_exception(error)))
