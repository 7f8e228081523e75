"""Compile kernels and fill caches ahead of the first visitor, by sending the requests that one would."""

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

_FIRST_MODELS = tuple(dict.fromkeys((DEFAULT_MODEL, *catalogue.published())))


def prepare_first_models(middleware: Middleware) -> None:
    """Load the default and the published models before the server listens.

    Every worker and runner is forked afterwards, and inherits what this loads.
    """
    app, prefix = middleware.dispatcher.app, middleware.settings.prefix
    Job.of({"REQUEST_METHOD": "GET", "PATH_INFO": prefix}).run(app)
    bundles.warm()
    for model in _FIRST_MODELS:
        engine.warm(catalogue.load(model))
        _first_picture(prefix, model=model).run(app)


def precompile_in_background(fork_server: ForkServer, prefix: str) -> None:
    """Start to put the kernels of the other shipped models in the disk cache, at the lowest priority."""
    others = [name for name in (*catalogue.names(), *catalogue.outbreaks()) if name not in _FIRST_MODELS]
    jobs = [_first_picture(prefix, model=DEFAULT_MODEL, whole=True)]
    jobs += [_first_picture(prefix, model=name) for name in others]
    jobs += [_first_picture(prefix, model=name, scheme="plain") for name in catalogue.published()]
    runner = fork_server.start_runner(niceness=19)
    threading.Thread(target=_run_all, args=(runner, jobs), daemon=True).start()


def _run_all(runner: Runner, jobs: list[Job]) -> None:
    with suppress(RunnerLostError):
        for job in jobs:
            runner.start(job)
            runner.wait(None)
        runner.stop()


def _first_picture(prefix: str, **scenario: object) -> Job:
    body = json.dumps({"view": {"scenario": scenario}}).encode()
    return Job.of({"REQUEST_METHOD": "POST", "PATH_INFO": f"{prefix}_page/first"}, body)
