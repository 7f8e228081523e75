"""A failure inside the analysis is logged and gives no verdict. It never stops a simulation."""

import logging
import traceback
from pathlib import Path

from models.errors import InputError

_log = logging.getLogger("epinoise.analysis")


def log_failure(error: Exception, task: str) -> str:
    """Log the failure in one line, with its traceback for debugging only. Returns what a user may be told."""
    if isinstance(error, InputError):
        _log.warning("The analysis gave up on %s: %s", task, error)
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = "an unknown place"
    if frames:
        place = f"{Path(frames[-1].filename).name}:{frames[-1].lineno}"
    _log.error("The analysis failed on %s: %s at %s: %s", task, type(error).__name__, place, error)
    _log.debug("The failure in full", exc_info=error)
    return type(error).__name__
