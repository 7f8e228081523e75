"""One request past each limit of a server with the default settings. The benchmarks use these too."""

import base64
import zlib
from dataclasses import dataclass

from tests.hosting.students import typed_model


@dataclass(frozen=True)
class Excess:
    limit: str
    route: str
    body: object
    words: str
    # A panel shows its own refusal, in a reply that still carries the verdicts.
    status: int = 413


def _by_both_routes(limit, words, **scenario):
    return [
        Excess(limit, "api/v1/run", scenario, words),
        Excess(limit, "_page/full", {"view": {"scenario": scenario}}, words),
    ]


def _panel(limit, words, tab, **options):
    view = {"scenario": {"model": "general-incidence"}, "tab": tab, "options": {tab: options}}
    return Excess(limit, "_page/slow", {"view": view}, words, 200)


def _with_drift(term):
    return typed_model(0).replace("0.1 - 0.1*S", term)


_BOMB = "v1." + base64.urlsafe_b64encode(zlib.compress(b" " * 50_000_000)).decode()
_MODEL = "cross-infection"
_ROUTES = ("api/v1/run", "_page/first", "_page/share")

EXCESSES = [
    *(Excess("body size", route, b'{"model": "' + b"x" * 8_000_000 + b'"}', "2 MB") for route in _ROUTES),
    *(Excess("nesting", route, b"[" * 100_000 + b"]" * 100_000, "40 levels") for route in _ROUTES),
    Excess("size of a link", "_page/first", {"link": _BOMB}, "2 MB"),
    *_by_both_routes("paths", "65,536", model=_MODEL, paths=10**9),
    *_by_both_routes("paths × steps × states", "too much work", model=_MODEL, paths=60_000, dt=1e-4),
    *_by_both_routes(
        "delay buffers",
        "128 MB",
        model="delayed-immunity",
        paths=1,
        horizon=2,
        dt=1e-6,
        parameters={"tau1": 2},
    ),
    _panel("sweep points", "limit is", "map", side=100_000, layer="extinct"),
    _panel("sweep work", "too much work", "map", side=100, paths=10_000, layer="extinct"),
    *_by_both_routes("size of a model", "limit", model_text=typed_model(0) + "#" * 500_000),
    *_by_both_routes(
        "nesting of an expression", "limit", model_text=_with_drift("(" * 500 + "S" + ")" * 500)
    ),
]
