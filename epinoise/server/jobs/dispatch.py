"""Take a job to its reply: through the cache, the limit on waiting jobs, and its queue's pool."""

import math
import time
from collections.abc import Callable
from wsgiref.types import WSGIApplication

from epinoise.server import metrics
from epinoise.server.jobs.cache import ReplyCache
from epinoise.server.jobs.messages import Job, Reply, busy, client_closed
from epinoise.server.jobs.pools import RunnerPool, ThreadPool
from epinoise.server.jobs.queues import FIRST, PRIORITIES, Priority, Queue, Slots
from epinoise.server.jobs.runners import ForkServer
from epinoise.server.settings import WAIT_SECONDS, Settings
from simulation.cores import cores


class Dispatcher:
    """One for each worker. It computes in the request's thread until `use_runners` is called."""

    def __init__(self, app: WSGIApplication, settings: Settings) -> None:
        self.app = app
        self._settings = settings
        self.cache = ReplyCache(settings.reply_cache_mb * 1_000_000)
        # First pictures are counted apart, so that a queue full of maps does not turn a slider away.
        self._admitted = dict.fromkeys(PRIORITIES, Slots(settings.queue))
        self._admitted[FIRST] = Slots(settings.queue)
        self._pools: dict[Priority, ThreadPool | RunnerPool] = {
            queue.priority: ThreadPool(queue, settings, app) for queue in _queues(workers=1)
        }

    def use_runners(self, fork_server: ForkServer, workers: int) -> None:
        """Compute in other processes from now on, on this worker's share of the cores."""
        self._pools = {
            queue.priority: RunnerPool(queue, self._settings, fork_server) for queue in _queues(workers)
        }

    def answer(
        self, job: Job, priority: Priority, client_has_left: Callable[[], bool], cacheable: bool
    ) -> tuple[Reply, bool]:
        """The reply, and whether it came from the cache. Raises RefusalError if the job is given up."""
        if cacheable and (reply := self.cache.get(job)) is not None:
            return reply, True
        deadline = time.monotonic() + WAIT_SECONDS

        def check_running() -> None:
            if client_has_left():
                raise client_closed()

        def check_waiting() -> None:
            check_running()
            if time.monotonic() > deadline:
                raise busy()

        def compute() -> Reply:
            return self._pools[priority].compute(job, check_waiting, check_running)

        if not self._admitted[priority].try_acquire():
            raise busy()
        try:
            with metrics.queued(priority):
                if cacheable:
                    return self.cache.fetch(job, compute, check_waiting)
                return compute(), False
        finally:
            self._admitted[priority].release()
            metrics.set_cache_bytes(self.cache.size)


def _queues(workers: int) -> list[Queue]:
    own_cores = math.ceil(cores() / workers)
    # The spare short slot lets a first picture pass one that has not yet been found long.
    queues = [Queue(FIRST, short=own_cores + 1, long=own_cores + 1)]
    queues += [Queue(each, short=own_cores, long=own_cores + 1) for each in PRIORITIES if each is not FIRST]
    return queues
