"""Prometheus metrics. Under gunicorn the workers write to one folder, and any of them reports the sum."""

import os

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_OWN = CollectorRegistry()

REQUESTS = Counter("epinoise_requests", "Requests answered.", ["route", "status"], registry=_OWN)
SECONDS = Histogram(
    "epinoise_request_seconds",
    "Time from a request's arrival to its reply.",
    ["route"],
    buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
    registry=_OWN,
)
CACHE_HITS = Counter("epinoise_cache_hits", "Replies served from the cache.", ["route"], registry=_OWN)
CACHE_BYTES = Gauge(
    "epinoise_cache_bytes", "Size of the cached replies.", registry=_OWN, multiprocess_mode="livesum"
)
QUEUED = Gauge(
    "epinoise_queued_requests",
    "Requests waiting or running.",
    ["lane"],
    registry=_OWN,
    multiprocess_mode="livesum",
)
RUNNERS_ENDED = Counter("epinoise_runners_ended", "Runners that were replaced.", ["reason"], registry=_OWN)


def report() -> bytes:
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_OWN)
    summed = CollectorRegistry()
    multiprocess.MultiProcessCollector(summed)
    return generate_latest(summed)
