"""A job's way to its reply: the cache, a place among those that wait, and then its queue's pool."""

import math
import time
from collections.abc import Callable
from wsgiref.types import WSGIApplication

from epinoise.server import metrics
from epinoise.server.jobs.cache import ReplyCache
from epinoise.server.jobs.messages import Job, Reply, busy, hung_up
from epinoise.server.jobs.pools import RunnerPool, ThreadPool
from epinoise.server.jobs.queues import FIRST, PRIORITIES, Priority, Queue, Slots
from epinoise.server.jobs.runners import ForkServer
from epinoise.server.settings import WAIT_SECONDS, Settings
from simulation.cores import cores


class Dispatcher:
    def __init__(self, app: WSGIApplication, settings: Settings) -> None:
        self.app, self._settings = app, settings
        self.cache = ReplyCache(settings.reply_cache_mb * 1_000_000)
        # First pictures are counted apart, so that a queue full of maps does not turn a slider away.
        later = Slots(settings.queue)
        self._admitted = dict.fromkeys(PRIORITIES, later) | {FIRST: Slots(settings.queue)}
        self._pools: dict[Priority, ThreadPool | RunnerPool] = {
            queue.priority: ThreadPool(queue, settings, app) for queue in _queues(workers=1)
        }

    def use_runners(self, fork_server: ForkServer, workers: int) -> None:
        """Compute in other processes from now on, on this worker's share of the cores."""
        self._pools = {
            queue.priority: RunnerPool(queue, self._settings, fork_server) for queue in _queues(workers)
        }

    def answer(
        self, job: Job, priority: Priority, has_left: Callable[[], bool], pure: bool
    ) -> tuple[Reply, bool]:
        """The reply, and whether it came from the cache, which holds those of `pure` jobs only."""
        if pure and (reply := self.cache.get(job)) is not None:
            return reply, True
        deadline = time.monotonic() + WAIT_SECONDS

        def running() -> None:
            if has_left():
                raise hung_up()

        def waiting() -> None:
            running()
            if time.monotonic() > deadline:
                raise busy()

        def compute() -> Reply:
            return self._pools[priority].compute(job, waiting, running)

        if not self._admitted[priority].try_acquire():
            raise busy()
        try:
            with metrics.queued(priority):
                return self.cache.fetch(job, compute, waiting) if pure else (compute(), False)
        finally:
            self._admitted[priority].release()
            metrics.set_cache_bytes(self.cache.size)


def _queues(workers: int) -> list[Queue]:
    share = math.ceil(cores() / workers)
    # The spare place lets a first picture pass one that has not yet been found long.
    return [
        Queue(FIRST, share + 1, share + 1),
        *(Queue(each, share, share + 1) for each in PRIORITIES if each is not FIRST),
    ]
