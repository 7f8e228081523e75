"""Where a lane's jobs are computed: in runners, or where there is no fork, in the request's own thread."""

import threading
import time
from contextlib import ExitStack
from wsgiref.types import WSGIApplication

from epinoise.server import logs, metrics
from epinoise.server.lanes import Check, Lane
from epinoise.server.messages import Job, Reply, busy, fault, too_slow
from epinoise.server.runners import Nursery, Runner, RunnerLostError
from epinoise.server.settings import Settings
from models.deadline import time_limit
from models.errors import LimitError


class ThreadPool:
    """The time limit interrupts the thread between two calls of compiled code."""

    def __init__(self, lane: Lane, settings: Settings, app: WSGIApplication) -> None:
        self._lane, self._seconds, self._app = lane, settings.max_seconds, app

    def compute(self, job: Job, waiting: Check, running: Check) -> Reply:
        with self._lane.long.held(waiting):
            try:
                with time_limit(self._seconds):
                    return job.run(self._app)
            except LimitError:
                raise too_slow(self._seconds) from None


class RunnerPool:
    """Runners are made on demand, and replaced between jobs once they have served their term."""

    def __init__(self, lane: Lane, settings: Settings, nursery: Nursery) -> None:
        self._lane, self._settings, self._nursery = lane, settings, nursery
        self._idle: list[Runner] = []
        self._lock = threading.Lock()

    def compute(self, job: Job, waiting: Check, running: Check) -> Reply:
        """`waiting` and `running` may raise to give the job up: in the queue, and once it proves long."""
        try:
            return self._queue(job, waiting, running)
        except RunnerLostError:
            metrics.RUNNERS_ENDED.labels("lost").inc()
        # A job has no effects, so it can be tried again. If it is what kills its runner, it does so twice.
        self._dismiss_idle()
        try:
            return self._queue(job, waiting, running)
        except RunnerLostError:
            logs.write(fault="Two runners in a row died on one request. The machine may be out of memory.")
            raise fault() from None

    def _queue(self, job: Job, waiting: Check, running: Check) -> Reply:
        with ExitStack() as place:
            place.enter_context(self._lane.brief.held(waiting))
            reply = self._attempt(job, waiting, running, place)
        if reply is None:
            with self._lane.long.held(waiting):
                reply = self._attempt(job, waiting, running, None)
        assert reply is not None
        return reply

    def _attempt(
        self, job: Job, waiting: Check, running: Check, brief_place: ExitStack | None
    ) -> Reply | None:
        """None if the job turned out long while every long place was taken."""
        runner, reply = self._runner(), None
        seconds = self._settings.max_seconds
        deadline = time.monotonic() + seconds
        try:
            runner.start(job, min(self._lane.urgency.patience, seconds / 10))
            while (reply := runner.wait(0.05)) is None:
                late = time.monotonic() > deadline
                if not runner.overran:
                    # A brief job finishes even for nobody, which costs less than a new runner. If it is late,
                    # more urgent work has kept it from the processor, and it is in effect still waiting.
                    if late:
                        waiting()
                    continue
                if late:
                    metrics.RUNNERS_ENDED.labels("time").inc()
                    raise too_slow(seconds)
                running()
                if brief_place is not None and not self._lane.stand_aside(brief_place):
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
            return self._nursery.runner(self._lane.urgency.niceness)
        except RunnerLostError:
            raise busy() from None

    def _release(self, runner: Runner) -> None:
        settings = self._settings
        if runner.jobs >= settings.recycle_requests or runner.compilations >= settings.recycle_models:
            metrics.RUNNERS_ENDED.labels("recycled").inc()
            runner.stop()
            return
        with self._lock:
            self._idle.append(runner)
            if len(self._idle) > self._lane.brief.count:
                self._idle.pop(0).stop()

    def _dismiss_idle(self) -> None:
        """Whatever killed one runner may have killed the rest."""
        with self._lock:
            while self._idle:
                self._idle.pop().stop()
