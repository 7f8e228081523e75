"""Compile the kernels, and fill the caches behind a picture, by asking for what a visitor would."""

import json
import threading
from contextlib import suppress

from components.contents import DEFAULT_MODEL
from components.page import bundles
from epinoise.server.jobs.messages import Job
from epinoise.server.jobs.runners import ForkServer, Runner, RunnerLostError
from epinoise.server.web.middleware import Middleware
from models import catalogue
from simulation import engine

_FIRST = tuple(dict.fromkeys((DEFAULT_MODEL, *catalogue.published())))


def warm_published(middleware: Middleware) -> None:
    """Before the server listens. Every worker and runner inherits what this loads."""
    app, prefix = middleware.dispatcher.app, middleware.settings.prefix
    Job.of({"REQUEST_METHOD": "GET", "PATH_INFO": prefix}).run(app)
    bundles.warm()
    for model in _FIRST:
        engine.warm(catalogue.load(model))
        _picture(prefix, model=model).run(app)


def warm_the_rest(fork_server: ForkServer, prefix: str) -> None:
    """Start to put the other kernels in the disk cache, at the lowest priority."""
    published = catalogue.published()
    others = [name for name in (*catalogue.names(), *catalogue.outbreaks()) if name not in _FIRST]
    jobs = [_picture(prefix, model=DEFAULT_MODEL, whole=True), *(_picture(prefix, model=x) for x in others)]
    jobs += [_picture(prefix, model=name, scheme="plain") for name in published]
    threading.Thread(target=_work_through, args=(fork_server.runner(niceness=19), jobs), daemon=True).start()


def _work_through(runner: Runner, jobs: list[Job]) -> None:
    with suppress(RunnerLostError):
        for job in jobs:
            runner.start(job)
            runner.wait(None)
        runner.stop()


def _picture(prefix: str, **scenario: object) -> Job:
    body = json.dumps({"view": {"scenario": scenario}}).encode()
    return Job.of({"REQUEST_METHOD": "POST", "PATH_INFO": f"{prefix}_page/first"}, body)
