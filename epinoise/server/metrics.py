"""Prometheus metrics, summed over the workers.

They live in anonymous memory that the workers inherit, with a row for each. Files, as in the client library's
own multiprocess mode, are lost when the system cleans its temporary folder.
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
    200,
    206,
    300,
    301,
    302,
    304,
    307,
    308,
    400,
    401,
    403,
    404,
    405,
    412,
    413,
    416,
    429,
    499,
    500,
    503,
)
_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, math.inf)
_BUCKET_LABELS = (*(str(float(bound)) for bound in _BUCKETS[:-1]), "+Inf")
_REASONS = ("recycled", "lost", "time")
_GAUGES = [("cache bytes",), *(("queued", each.name) for each in PRIORITIES)]
_KEYS = [
    *_GAUGES,
    *product(["requests"], LABELS, _STATUSES),
    *product(["bucket"], LABELS, _BUCKETS),
    *product(["seconds", "hits"], LABELS),
    *product(["ended"], _REASONS),
]
_COLUMNS = {key: column for column, key in enumerate(_KEYS)}
_INTERACTIVE = [_COLUMNS["queued", each.name] for each in PRIORITIES if each is not BATCH]
_table = np.frombuffer(mmap.mmap(-1, 8 * ROWS * len(_KEYS))).reshape(ROWS, len(_KEYS))
_row = 0
_lock = threading.Lock()


def use_row(row: int) -> None:
    """For a new worker, which adds to the counts of those that had the row before it."""
    global _row
    _row = row


def vacate(row: int) -> None:
    """What a worker held went with it."""
    _table[row, : len(_GAUGES)] = 0


def _add(amount: float, *key: object) -> None:
    with _lock:
        _table[_row, _COLUMNS[key]] += amount  # type: ignore[index]


def count_request(label: str, status: int, seconds: float, cached: bool) -> None:
    _add(1, "requests", label, status if status in _STATUSES else max(status // 100 * 100, 200))
    _add(1, "bucket", label, _BUCKETS[bisect_left(_BUCKETS, seconds)])
    _add(seconds, "seconds", label)
    _add(cached, "hits", label)


def count_ended_runner(reason: str) -> None:
    _add(1, "ended", reason)


def set_cache_bytes(size: int) -> None:
    _table[_row, _COLUMNS["cache bytes",]] = size


@contextmanager
def queued(priority: Priority) -> Iterator[None]:
    _add(1, "queued", priority.name)
    try:
        yield
    finally:
        _add(-1, "queued", priority.name)


def interactive_jobs() -> float:
    """The jobs that somebody at a slider is waiting for, in all the workers."""
    return float(_table[:, _INTERACTIVE].sum())


class _Sums(Collector):
    def collect(self) -> Iterator[Metric]:
        sums: dict[tuple[object, ...], float] = dict(zip(_KEYS, _table.sum(axis=0).tolist(), strict=True))
        requests = CounterMetricFamily("epinoise_requests", "Requests answered.", labels=["route", "status"])
        seconds = HistogramMetricFamily(
            "epinoise_request_seconds", "Time from a request's arrival to its reply.", labels=["route"]
        )
        hits = CounterMetricFamily("epinoise_cache_hits", "Replies served from the cache.", labels=["route"])
        for label in LABELS:
            for status in _STATUSES:
                if count := sums["requests", label, status]:
                    requests.add_metric([label, str(status)], count)
            counts = list(accumulate(sums["bucket", label, each] for each in _BUCKETS))
            if counts[-1]:
                buckets = list(zip(_BUCKET_LABELS, counts, strict=True))
                seconds.add_metric([label], buckets, sums["seconds", label])
            if count := sums["hits", label]:
                hits.add_metric([label], count)
        waiting = GaugeMetricFamily(
            "epinoise_queued_requests", "Requests waiting or running.", labels=["lane"]
        )
        for priority in PRIORITIES:
            waiting.add_metric([priority.name], sums["queued", priority.name])
        ended = CounterMetricFamily(
            "epinoise_runners_ended", "Runners that were replaced.", labels=["reason"]
        )
        for reason in _REASONS:
            ended.add_metric([reason], sums["ended", reason])
        size = GaugeMetricFamily("epinoise_cache_bytes", "Size of the cached replies.", sums["cache bytes",])
        yield from (requests, seconds, hits, size, waiting, ended)


def report() -> bytes:
    registry = CollectorRegistry()
    registry.register(_Sums())
    return generate_latest(registry)
