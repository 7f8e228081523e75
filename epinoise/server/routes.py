"""How the server treats each route that computes, by its path under the prefix."""

from dataclasses import dataclass

from epinoise.server.jobs.queues import BATCH, FIRST, FULL, MARKS, SLOW, Priority

UPLOAD = "_page/data"


@dataclass(frozen=True)
class Route:
    priority: Priority
    # Whether a reply is kept for the next who asks the same.
    cached: bool = True


COMPUTING = {
    "_page/frame": Route(FIRST, cached=False),
    "_page/first": Route(FIRST),
    "_page/rest": Route(FULL),
    "_page/full": Route(FULL),
    "_page/models": Route(FULL),
    "_page/editor": Route(FULL),
    "_page/share": Route(FULL, cached=False),
    UPLOAD: Route(FULL, cached=False),
    "_page/slow": Route(SLOW),
    "_page/critical": Route(MARKS),
    "_page/more": Route(BATCH),
    "_page/fit": Route(BATCH),
    "_page/download": Route(BATCH),
    "api/v1/thresholds": Route(BATCH),
    "api/v1/run": Route(BATCH),
}
NAMED = (*COMPUTING, "healthz", "metrics", "api/v1/openapi.json")
# A label of the visitor's choosing would let the metrics grow without bound.
LABELS = (*NAMED, "page", "other")


def computing(route: str | None, method: str) -> Route | None:
    """What else is posted to the page waits with the long work."""
    posted = method == "POST" and route is not None and route.startswith("_page/")
    return COMPUTING.get(route or "", Route(BATCH) if posted else None)


def label(route: str | None) -> str:
    return route if route is not None and route in NAMED else "page" if route == "" else "other"
