"""A limit on processor time that stops symbolic work in any thread."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from models import limits
from models.errors import ModelLimitError


class _Expired(BaseException):
    """Not an Exception, so that a library's `except Exception` cannot swallow it."""


@contextmanager
def time_limit(seconds: float = limits.SYMBOLIC_SECONDS) -> Iterator[None]:
    """Interrupt the pure-Python work in the block after `seconds`, and raise ModelLimitError.

    Time spent waiting for the processor does not count. A signal would reach the main thread only, and a
    server works in others.
    """
    worker = threading.get_ident()
    lock = threading.Lock()
    over = threading.Event()
    began = time.process_time()

    def expire() -> None:
        """Runs in the timer's thread, and raises _Expired in the worker's unless the block ends first."""
        left = seconds
        while left > 0:
            if over.wait(max(left, 0.01)):
                return
            left = seconds - (time.process_time() - began)
        with lock:
            if not over.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(_Expired))

    timer = threading.Thread(target=expire, daemon=True)
    try:
        try:
            timer.start()
            yield
        finally:
            with lock:
                over.set()
    except _Expired:
        raise ModelLimitError(
            f"Working through these equations took more than the limit of {seconds:g} seconds. Simplify them."
        ) from None
    except RecursionError:
        raise ModelLimitError("The model is nested too deeply to work through. Simplify it.") from None
