"""How the server treats each route that computes, by its path under the prefix."""

from dataclasses import dataclass

from epinoise.server.jobs.queues import BATCH, FIRST, FULL, MARKS, SLOW, Priority

UPLOAD = "_page/data"
DASH_SCRIPTS = "_dash-component-suites/"
# Static files of megabytes, whose compressed form is worth caching.
LARGE_FILES = (DASH_SCRIPTS, "_fonts/", "_bundles/")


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
    """How to queue a request, or None if it needs no computing. `route` is None outside the prefix."""
    if route is None:
        return None
    if route in COMPUTING:
        return COMPUTING[route]
    if method == "POST" and route.startswith("_page/"):
        return Route(BATCH)  # a route of the page that is not listed gets the lowest priority
    return None


def label(route: str | None) -> str:
    """The one of LABELS under which the metrics count a request."""
    if route is not None and route in NAMED:
        return route
    return "page" if route == "" else "other"
