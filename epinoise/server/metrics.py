"""Prometheus metrics, summed over the workers.

They are a table of floats, (ROWS, keys), in anonymous shared memory that the workers inherit. Each worker
writes to its own row. The client library's multiprocess mode is not used because it keeps files, which are
lost when the system cleans its temporary folder.
"""

import math
import mmap
import threading
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, product

import numpy as np
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from epinoise.server.jobs.queues import BATCH, PRIORITIES, Priority
from epinoise.server.routes import LABELS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
ROWS = 256
_STATUSES = (
    *(200, 206),
    *(300, 301, 302, 304, 307, 308),
    *(400, 401, 403, 404, 405, 412, 413, 416, 429, 499),
    *(500, 503),
)
_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, math.inf)
_BUCKET_LABELS = (*(str(float(bound)) for bound in _BUCKETS[:-1]), "+Inf")
_END_REASONS = ("recycled", "lost", "time")
_GAUGES = [("cache bytes",), *(("queued", each.name) for each in PRIORITIES)]
# What each column of the table counts. The gauges come first.
_KEYS = [
    *_GAUGES,
    *product(["requests"], LABELS, _STATUSES),
    *product(["bucket"], LABELS, _BUCKETS),
    *product(["seconds", "hits"], LABELS),
    *product(["ended"], _END_REASONS),
]
_COLUMNS = {key: column for column, key in enumerate(_KEYS)}
_INTERACTIVE = [_COLUMNS["queued", each.name] for each in PRIORITIES if each is not BATCH]
_table = np.frombuffer(mmap.mmap(-1, 8 * ROWS * len(_KEYS))).reshape(ROWS, len(_KEYS))
_row = 0
_lock = threading.Lock()


def use_row(row: int) -> None:
    """Set the row of a new worker, which adds to the counters of those that had the row before it."""
    global _row
    _row = row


def clear_gauges(row: int) -> None:
    """Zero the cache size and the queue lengths of a worker that has exited. Its counters stay."""
    _table[row, : len(_GAUGES)] = 0


def _add(amount: float, *key: object) -> None:
    with _lock:
        _table[_row, _COLUMNS[key]] += amount  # type: ignore[index]


def count_request(label: str, status: int, seconds: float, cached: bool) -> None:
    if status not in _STATUSES:
        status = max(status // 100 * 100, 200)  # the first of its class
    _add(1, "requests", label, status)
    _add(1, "bucket", label, _BUCKETS[bisect_left(_BUCKETS, seconds)])
    _add(seconds, "seconds", label)
    if cached:
        _add(1, "hits", label)


def count_ended_runner(reason: str) -> None:
    _add(1, "ended", reason)


def set_cache_bytes(size: int) -> None:
    _table[_row, _COLUMNS["cache bytes",]] = size


@contextmanager
def queued(priority: Priority) -> Iterator[None]:
    """Count a job as waiting or running for the length of the block."""
    _add(1, "queued", priority.name)
    try:
        yield
    finally:
        _add(-1, "queued", priority.name)


def interactive_jobs() -> float:
    """The jobs that somebody at a slider is waiting for, in all the workers."""
    return float(_table[:, _INTERACTIVE].sum())


Totals = dict[tuple[object, ...], float]


class _WorkerTotals(Collector):
    def collect(self) -> Iterator[Metric]:
        totals: Totals = dict(zip(_KEYS, _table.sum(axis=0).tolist(), strict=True))
        yield from _request_metrics(totals)
        yield GaugeMetricFamily("epinoise_cache_bytes", "Size of the cached replies.", totals["cache bytes",])
        yield from _job_metrics(totals)


def _request_metrics(totals: Totals) -> list[Metric]:
    """A route that has had no request is left out."""
    requests = CounterMetricFamily("epinoise_requests", "Requests answered.", labels=["route", "status"])
    seconds = HistogramMetricFamily(
        "epinoise_request_seconds", "Time from a request's arrival to its reply.", labels=["route"]
    )
    hits = CounterMetricFamily("epinoise_cache_hits", "Replies served from the cache.", labels=["route"])
    for label in LABELS:
        for status in _STATUSES:
            if count := totals["requests", label, status]:
                requests.add_metric([label, str(status)], count)
        cumulative = list(accumulate(totals["bucket", label, bound] for bound in _BUCKETS))
        if cumulative[-1]:
            buckets = list(zip(_BUCKET_LABELS, cumulative, strict=True))
            seconds.add_metric([label], buckets, totals["seconds", label])
        if count := totals["hits", label]:
            hits.add_metric([label], count)
    return [requests, seconds, hits]


def _job_metrics(totals: Totals) -> list[Metric]:
    waiting = GaugeMetricFamily("epinoise_queued_requests", "Requests waiting or running.", labels=["lane"])
    for priority in PRIORITIES:
        waiting.add_metric([priority.name], totals["queued", priority.name])
    ended = CounterMetricFamily("epinoise_runners_ended", "Runners that were replaced.", labels=["reason"])
    for reason in _END_REASONS:
        ended.add_metric([reason], totals["ended", reason])
    return [waiting, ended]


def report() -> bytes:
    """The metrics in Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_WorkerTotals())
    return generate_latest(registry)
