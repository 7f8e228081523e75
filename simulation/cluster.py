"""Map a function over chunks of work, in order, on local threads or on a Dask cluster."""

import contextlib
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from models.errors import InputError, shown

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
CONNECT_SECONDS = 10
_THREAD_NAME = "epinoise-chunks"


@cache
def cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count, math.ceil(int(quota) / int(period)))
    return count


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: the threads of a parent's pool do not survive a fork."""
    return ThreadPoolExecutor(cores(), _THREAD_NAME)


def _in_order(
    submit: Callable[[Chunk], Any], chunks: Iterable[Chunk], window: Callable[[], int]
) -> Iterator[Any]:
    """Keep a window of futures in flight, and cancel them if the consumer stops."""
    pending: deque[Any] = deque()
    try:
        for chunk in chunks:
            while len(pending) >= window():
                yield pending.popleft().result()
            pending.append(submit(chunk))
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _on_cluster(
    function: Callable[[Chunk], Result], chunks: Iterable[Chunk], address: str
) -> Iterator[Result]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]"', "scheduler") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. It looks like tcp://HOST:8786.", "scheduler")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {shown(address)}: {error}", "scheduler") from None
    with client:
        window = _Window(client)
        try:
            yield from _in_order(lambda chunk: client.submit(function, chunk, pure=False), chunks, window)
        except KilledWorker:
            cause = "One chunk ended every worker that took it. They may have too little memory."
            raise InputError(cause, "scheduler") from None


class _Window:
    """Four chunks for each thread of the cluster, counted again now and then, as workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client, self._size, self._uses = client, 0, 0

    def __call__(self) -> int:
        if self._uses <= 0:
            self._size = self._uses = max(4 * sum(self._client.nthreads().values()), 16)
        self._uses -= 1
        return self._size


def map_chunks(
    function: Callable[[Chunk], Result],
    chunks: Iterable[Chunk],
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """The results in the chunks' order, lazily. To stop iterating cancels the rest.

    All callers share one pool and each keeps only a few chunks in it, so a long run cannot shut out a short
    one. With a scheduler the function and the chunks must pickle; a lost worker's chunks run again.
    """
    if scheduler is not None:
        return _on_cluster(function, chunks, scheduler)
    count = min(threads or cores(), cores())
    nested = threading.current_thread().name.startswith(_THREAD_NAME)
    if count <= 1 or nested or (isinstance(chunks, Sized) and len(chunks) <= 1):
        return map(function, chunks)
    # With every core in use, a few more chunks wait their turn, so that no thread idles behind a slow one.
    window = 2 * count if count == cores() else count
    return _in_order(lambda chunk: _pool(os.getpid()).submit(function, chunk), chunks, lambda: window)
