"""The log: one JSON object a line on standard error. JSON's escapes keep a visitor's text inside its line."""

import json
import sys
import traceback
from contextlib import suppress
from datetime import UTC, datetime

from epinoise.server.routes import UPLOAD


def write(**fields: object) -> None:
    """Log the fields that are not None, with the time."""
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = json.dumps({"time": now} | {name: value for name, value in fields.items() if value is not None})
    with suppress(OSError):  # a full disk must not stop the class
        sys.stderr.write(line + "\n")
        sys.stderr.flush()


def write_fault(error: BaseException, path: str) -> None:
    """Log an unexpected exception with its traceback."""
    if path.endswith(f"/{UPLOAD}"):  # the message may quote a cell of the upload, which may be patient data
        write(path=path, fault="".join((*traceback.format_tb(error.__traceback__), type(error).__name__)))
    else:
        write(path=path, fault="".join(traceback.format_exception(error)))
