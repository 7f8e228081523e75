"""A time limit that stops symbolic work in any thread."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from models import limits
from models.errors import ModelLimitError


class _Expired(BaseException):
    """Not an Exception, so that a library's `except Exception` cannot swallow it."""


@contextmanager
def time_limit(seconds: float = limits.SYMBOLIC_SECONDS) -> Iterator[None]:
    """Interrupt the pure-Python work in the block after `seconds`, and raise ModelLimitError.

    A signal would reach the main thread only, and a server works in others.
    """
    worker = threading.get_ident()
    lock = threading.Lock()
    running = True

    def expire() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(_Expired))

    timer = threading.Timer(seconds, expire)
    timer.daemon = True
    try:
        try:
            timer.start()
            yield
        finally:
            with lock:
                running = False
            timer.cancel()
    except _Expired:
        raise ModelLimitError(
            f"Working through these equations took more than the limit of {seconds:g} seconds. Simplify them."
        ) from None
    except RecursionError:
        raise ModelLimitError("The model is nested too deeply to work through. Simplify it.") from None
