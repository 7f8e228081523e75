"""Where a queue's jobs are computed: in runners, or where there is no fork, in the request's own thread."""

import threading
import time
from contextlib import ExitStack
from wsgiref.types import WSGIApplication

from epinoise.server import logs, metrics
from epinoise.server.jobs.messages import Job, Reply, busy, internal_error, over_time_limit
from epinoise.server.jobs.queues import Check, Queue
from epinoise.server.jobs.runners import ForkServer, Runner, RunnerLostError
from epinoise.server.settings import WAIT_SECONDS, Settings
from models.deadline import time_limit
from models.errors import LimitError


class ThreadPool:
    """Computes in the calling thread. The time limit interrupts it between two calls of compiled code."""

    # Shared by all the pools of this process: the jobs that have ever started, and those running now.
    _started = 0
    _running = 0
    _lock = threading.Lock()

    def __init__(self, queue: Queue, settings: Settings, app: WSGIApplication) -> None:
        self._queue = queue
        self._seconds = settings.max_seconds
        self._app = app

    def compute(self, job: Job, check_waiting: Check, check_running: Check) -> Reply:
        with self._queue.long.held(check_waiting):
            with self._lock:
                started_alone = ThreadPool._running == 0
                ThreadPool._running += 1
                ThreadPool._started += 1
                number = ThreadPool._started
            try:
                with time_limit(self._seconds):
                    return job.run(self._app)
            except LimitError:
                # The process has one clock for all its jobs, so only one that ran alone is surely too large.
                if started_alone and ThreadPool._started == number:
                    raise over_time_limit(self._seconds) from None
                raise busy() from None
            finally:
                with self._lock:
                    ThreadPool._running -= 1


class RunnerPool:
    """Computes in runners, which are made on demand and replaced between jobs when they reach a limit."""

    def __init__(self, queue: Queue, settings: Settings, fork_server: ForkServer) -> None:
        self._queue = queue
        self._settings = settings
        self._fork_server = fork_server
        self._idle: list[Runner] = []
        self._lock = threading.Lock()

    def compute(self, job: Job, check_waiting: Check, check_running: Check) -> Reply:
        """The checks may raise to give the job up: while it is queued, and once it has proved long."""
        try:
            return self._queue_and_run(job, check_waiting, check_running)
        except RunnerLostError:
            metrics.count_ended_runner("lost")
        # A job has no effects, so it can be tried again. If it is what kills its runner, it does so twice.
        self._stop_idle_runners()
        try:
            return self._queue_and_run(job, check_waiting, check_running)
        except RunnerLostError:
            logs.write(fault="Two runners in a row died on one request. The machine may be out of memory.")
            raise internal_error() from None

    def _queue_and_run(self, job: Job, check_waiting: Check, check_running: Check) -> Reply:
        """Run the job in a short slot. If it is stopped there, queue for a long one and start again."""
        with ExitStack() as slot:
            slot.enter_context(self._queue.short.held(check_waiting))
            reply = self._run(job, check_waiting, check_running, slot)
        if reply is None:
            with self._queue.long.held(check_waiting):
                reply = self._run(job, check_waiting, check_running, None)
        assert reply is not None
        return reply

    def _run(
        self, job: Job, check_waiting: Check, check_running: Check, short_slot: ExitStack | None
    ) -> Reply | None:
        """The reply, or None if the job was stopped because it proved long and no long slot was free.

        `short_slot` is None if the job already holds a long one.
        """
        runner = self._acquire_runner()
        reply = None
        seconds = self._settings.max_seconds
        long_after = min(self._queue.priority.long_after, seconds / 10)
        # The limit is on processor time. A job that other work has kept from the processor is not too large.
        deadline = time.monotonic() + seconds + WAIT_SECONDS
        try:
            runner.start(job, (long_after, seconds))
            while (reply := runner.wait(0.05)) is None:
                if runner.seconds_used >= seconds:
                    metrics.count_ended_runner("time")
                    raise over_time_limit(seconds)
                if time.monotonic() > deadline:
                    raise busy()
                if runner.seconds_used < long_after:
                    # A short job is finished even if its client has left: a new runner would cost more.
                    continue
                check_running()
                if short_slot is not None and not self._queue.move_to_long(short_slot):
                    return None
                short_slot = None
            return reply
        finally:
            if reply is None:
                runner.stop()
            else:
                self._release(runner)

    def _acquire_runner(self) -> Runner:
        with self._lock:
            if self._idle:
                return self._idle.pop()  # the last used has the warmest caches
        try:
            return self._fork_server.start_runner(self._queue.priority.niceness)
        except RunnerLostError:
            raise busy() from None

    def _release(self, runner: Runner) -> None:
        """Keep a runner for the next job, unless it is due to be replaced."""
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
            if len(self._idle) > self._queue.short.count:
                self._idle.pop(0).stop()

    def _stop_idle_runners(self) -> None:
        """Whatever killed one runner may have killed the rest."""
        with self._lock:
            while self._idle:
                self._idle.pop().stop()
