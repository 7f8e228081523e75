"""Map a function over chunks of work, in order, on local threads or on a Dask cluster."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from simulation.cores import cores as cores
from simulation.dask_cluster import on_cluster

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
_THREAD_NAME = "epinoise-chunks"


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: the threads of a parent's pool do not survive a fork."""
    return ThreadPoolExecutor(cores(), _THREAD_NAME)


def _in_order(submit: Callable[[Chunk], Any], chunks: Iterable[Chunk], in_flight_limit: int) -> Iterator[Any]:
    """Keep a limited number of futures in flight, and cancel them if the consumer stops."""
    pending: deque[Any] = deque()
    try:
        for chunk in chunks:
            while len(pending) >= in_flight_limit:
                yield pending.popleft().result()
            pending.append(submit(chunk))
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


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
        return on_cluster(function, chunks, scheduler)
    count = min(threads or cores(), cores())
    # A thread of the pool that waited for the pool could deadlock it.
    nested = threading.current_thread().name.startswith(_THREAD_NAME)
    if count <= 1 or nested or (isinstance(chunks, Sized) and len(chunks) <= 1):
        return map(function, chunks)
    # With every core in use, a few more chunks wait their turn, so that no thread idles behind a slow one.
    in_flight_limit = 2 * count if count == cores() else count
    return _in_order(lambda chunk: _pool(os.getpid()).submit(function, chunk), chunks, in_flight_limit)
