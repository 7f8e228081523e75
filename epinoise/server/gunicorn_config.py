"""The one gunicorn configuration: `gunicorn -c python:epinoise.server.gunicorn_config app:server`.

gunicorn reads this module before it loads the app. The hooks import the rest themselves, so that a bad
setting is refused at once.
"""

import gc
import math
import os
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from epinoise.server import addresses, metrics
from epinoise.server.settings import WAIT_SECONDS, read_settings
from models.errors import InputError
from simulation.engine import check_host

try:
    _settings = read_settings()
    check_host()
except InputError as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)

# Acquired once and never released, so that only one of a worker's threads asks for its replacement.
_replacement_requested = threading.Lock()

bind = addresses.host_and_port(_settings.host, _settings.port)
workers = _settings.workers
worker_class = "gthread"
threads = addresses.thread_count(_settings)
worker_connections = threads + 1000
preload_app = True
# Longer than a proxy keeps an idle connection, so that it is the proxy that closes it.
keepalive = 75
graceful_timeout = WAIT_SECONDS + math.ceil(_settings.max_seconds) + 5
# A worker only passes requests on, so it lasts much longer than a runner.
max_requests = 10 * _settings.recycle_requests
max_requests_jitter = max_requests // 2
# gunicorn makes a file for each worker as it starts it. This folder is one that no system cleans.
worker_tmp_dir = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
loglevel = "warning"
control_socket_disable = True


def on_starting(arbiter: Any) -> None:
    """In the master, before it listens."""
    from epinoise.server.site import middleware_of
    from epinoise.server.warmup import prepare_first_models

    prepare_first_models(middleware_of(arbiter.app.wsgi()))
    # The collector writes to every object that it visits, which would copy shared memory into each process.
    gc.collect()
    gc.freeze()


def when_ready(arbiter: Any) -> None:
    names = [listener.getsockname() for listener in arbiter.LISTENERS]
    addresses.announce(_settings, [name[:2] for name in names if isinstance(name, tuple)])


def pre_fork(arbiter: Any, worker: Any) -> None:
    """Give the new worker a row of the metrics that no living worker has."""
    taken = {other.metrics_row for other in arbiter.WORKERS.values()}
    worker.metrics_row = next((row for row in range(metrics.ROWS) if row not in taken), 0)


def post_fork(arbiter: Any, worker: Any) -> None:
    """In the new worker, before it starts its threads."""
    from epinoise.server.jobs.runners import ForkServer
    from epinoise.server.site import middleware_of

    metrics.use_row(worker.metrics_row)
    dispatcher = middleware_of(arbiter.app.wsgi()).dispatcher
    worker.fork_server = ForkServer(dispatcher.app, worker.sockets)
    dispatcher.use_runners(worker.fork_server, arbiter.num_workers)


def post_worker_init(worker: Any) -> None:
    from epinoise.server.warmup import precompile_in_background

    if _settings.precompile and worker.age == 1:  # only the first worker that the server ever starts
        precompile_in_background(worker.fork_server, _settings.prefix)


def pre_request(worker: Any, request: Any) -> None:
    """Start the successor of a lone worker before that worker retires.

    gunicorn replaces a worker only after it has finished its last requests, and meanwhile none would answer.
    """
    is_last_request = worker.nr + 1 >= worker.max_requests
    if worker.cfg.workers == 1 and is_last_request and _replacement_requested.acquire(blocking=False):
        os.kill(worker.ppid, signal.SIGTTIN)  # the master adds a worker
        os.kill(worker.ppid, signal.SIGTTOU)  # and then removes the oldest


def worker_exit(arbiter: Any, worker: Any) -> None:
    """After Ctrl-C some jobs may still run, and the worker's threads would wait for them."""
    if worker.pid == os.getpid():  # gunicorn also calls this in the master, for a worker that has vanished
        worker.fork_server.close()


def child_exit(arbiter: Any, worker: Any) -> None:
    metrics.clear_gauges(worker.metrics_row)
    # The next worker makes its heartbeat file there, and the folder may have been cleaned away.
    with suppress(OSError):
        Path(tempfile.gettempdir()).mkdir(parents=True, exist_ok=True)
