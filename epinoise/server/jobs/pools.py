"""Where a queue's jobs are computed: in runners, or where there is no fork, in the request's own thread."""

import threading
import time
from contextlib import ExitStack
from wsgiref.types import WSGIApplication

from epinoise.server import logs, metrics
from epinoise.server.jobs.messages import Job, Reply, busy, fault, too_slow
from epinoise.server.jobs.queues import Check, Queue
from epinoise.server.jobs.runners import ForkServer, Runner, RunnerLostError
from epinoise.server.settings import WAIT_SECONDS, Settings
from models.deadline import time_limit
from models.errors import LimitError


class ThreadPool:
    """The time limit interrupts the thread between two calls of compiled code."""

    # Every job that has begun or ended in this process, and those that are running now.
    _turns = _running = 0
    _lock = threading.Lock()

    def __init__(self, queue: Queue, settings: Settings, app: WSGIApplication) -> None:
        self._queue, self._seconds, self._app = queue, settings.max_seconds, app

    @classmethod
    def _count(cls, change: int) -> tuple[int, int]:
        with cls._lock:
            cls._turns, cls._running = cls._turns + 1, cls._running + change
            return cls._turns, cls._running

    def compute(self, job: Job, waiting: Check, running: Check) -> Reply:
        with self._queue.long.held(waiting):
            turn, together = self._count(1)
            try:
                with time_limit(self._seconds):
                    return job.run(self._app)
            except LimitError:
                # The process has one clock for all its jobs, so only one that was alone is surely too large.
                alone = together == 1 and self._turns == turn
                raise too_slow(self._seconds) if alone else busy() from None
            finally:
                self._count(-1)


class RunnerPool:
    """Runners are made on demand, and replaced between jobs once they have served their term."""

    def __init__(self, queue: Queue, settings: Settings, fork_server: ForkServer) -> None:
        self._queue, self._settings, self._fork_server = queue, settings, fork_server
        self._idle: list[Runner] = []
        self._lock = threading.Lock()

    def compute(self, job: Job, waiting: Check, running: Check) -> Reply:
        """`waiting` and `running` may raise to give the job up: in the queue, and once it proves long."""
        try:
            return self._in_turn(job, waiting, running)
        except RunnerLostError:
            metrics.count_ended_runner("lost")
        # A job has no effects, so it can be tried again. If it is what kills its runner, it does so twice.
        self._dismiss_idle()
        try:
            return self._in_turn(job, waiting, running)
        except RunnerLostError:
            logs.write(fault="Two runners in a row died on one request. The machine may be out of memory.")
            raise fault() from None

    def _in_turn(self, job: Job, waiting: Check, running: Check) -> Reply:
        with ExitStack() as place:
            place.enter_context(self._queue.brief.held(waiting))
            reply = self._attempt(job, waiting, running, place)
        if reply is None:
            with self._queue.long.held(waiting):
                reply = self._attempt(job, waiting, running, None)
        assert reply is not None
        return reply

    def _attempt(
        self, job: Job, waiting: Check, running: Check, brief_place: ExitStack | None
    ) -> Reply | None:
        """None if the job turned out long while every long place was taken."""
        runner, reply = self._runner(), None
        seconds = self._settings.max_seconds
        patience = min(self._queue.priority.patience, seconds / 10)
        # The limit is on processor time. A job that other work has kept from the processor is not too large.
        deadline = time.monotonic() + seconds + WAIT_SECONDS
        try:
            runner.start(job, (patience, seconds))
            while (reply := runner.wait(0.05)) is None:
                if runner.used >= seconds:
                    metrics.count_ended_runner("time")
                    raise too_slow(seconds)
                if time.monotonic() > deadline:
                    raise busy()
                if not runner.used:  # a brief job finishes even for nobody: a new runner would cost more
                    continue
                running()
                if brief_place is not None and not self._queue.stand_aside(brief_place):
                    return None
                brief_place = None
            return reply
        finally:
            if reply is None:
                runner.stop()
            else:
                self._release(runner)

    def _runner(self) -> Runner:
        with self._lock:
            if self._idle:
                return self._idle.pop()  # the last used has the warmest caches
        try:
            return self._fork_server.runner(self._queue.priority.niceness)
        except RunnerLostError:
            raise busy() from None

    def _release(self, runner: Runner) -> None:
        settings = self._settings
        # The last of these bounds in bytes all that a runner remembers, in its libraries' caches too.
        if (
            runner.jobs >= settings.recycle_requests
            or runner.compilations >= settings.recycle_models
            or runner.growth >= settings.recycle_mb * 1e6
        ):
            metrics.count_ended_runner("recycled")
            runner.stop()
            return
        with self._lock:
            self._idle.append(runner)
            if len(self._idle) > self._queue.brief.count:
                self._idle.pop(0).stop()

    def _dismiss_idle(self) -> None:
        """Whatever killed one runner may have killed the rest."""
        with self._lock:
            while self._idle:
                self._idle.pop().stop()
