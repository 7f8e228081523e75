"""Runners: the processes that compute, one job at a time.

In a process of its own a job shares no interpreter lock with other people's sliders, runs at its queue's
priority, and can be stopped whatever it is doing. A worker has threads and so cannot fork safely. It asks a
nursery, which it forked before it had any, for a copy of the warm server.
"""

import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NoReturn
from wsgiref.types import WSGIApplication

import psutil

from epinoise.server import logs
from epinoise.server.jobs.messages import Job, Reply
from simulation import engine


class RunnerLostError(Exception):
    """The process ended without a reply."""


class Runner:
    """A worker's end of one runner."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._pid = pipe.recv()
        # `growth` is the bytes that it has come to hold beyond those it was forked with.
        self.jobs = self.compilations = self.growth = 0
        # The last of the present job's milestones that it has passed.
        self.used = 0.0

    def start(self, job: Job, milestones: tuple[float, ...] = ()) -> None:
        """The runner reports as the job passes each milestone, in seconds of processor time."""
        self.jobs, self.used = self.jobs + 1, 0.0
        with suppress(OSError):  # `wait` will find it dead
            self._pipe.send((job, milestones))

    def wait(self, seconds: float | None) -> Reply | None:
        try:
            if not self._pipe.poll(seconds):
                return None
            message = self._pipe.recv()
        except (EOFError, OSError):
            self._pipe.close()
            raise RunnerLostError from None
        if isinstance(message, float):
            self.used = message
            return None
        reply, self.compilations, self.growth = message
        return reply

    def stop(self) -> None:
        if not self._pipe.closed:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self._pipe.close()


class ForkServer:
    """Create it while the process has one thread. It ends, with all its runners, when that process does."""

    def __init__(self, app: WSGIApplication, listeners: Iterable[Any]) -> None:
        self._line, theirs = socket.socketpair()
        self._pid = os.fork()
        if self._pid == 0:
            for inherited in (self._line, *listeners):
                inherited.close()
            _live(lambda: _breed(theirs, app))
        theirs.close()

    def runner(self, niceness: int) -> Runner:
        ours, theirs = socket.socketpair()
        try:
            with theirs:
                socket.send_fds(self._line, [bytes([niceness])], [theirs.fileno()])
            return Runner(Connection(ours.detach()))
        except (EOFError, OSError):
            # Only a new worker can make a new nursery. This asks the present one to finish and leave.
            os.kill(os.getpid(), signal.SIGTERM)
            raise RunnerLostError from None
        finally:
            ours.close()

    def close(self) -> None:
        """End the nursery and its runners, and wait until they are gone."""
        self._line.close()
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _live(life: Callable[[], None]) -> NoReturn:
    """The whole life of a forked process, which must never return into its parent's code."""
    try:
        life()
    except (EOFError, ConnectionError):
        pass
    except BaseException as error:
        logs.write_fault(error, "")
    finally:
        sys.stderr.flush()
        os._exit(0)


def _breed(line: socket.socket, app: WSGIApplication) -> None:
    os.setpgid(0, 0)
    # A service manager signals every process at once, but the worker must first finish its requests.
    # With SIGCHLD ignored, dead runners need no reaping.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD):
        signal.signal(number, signal.SIG_IGN)
    # The signal that ends every runner at once must spare this process, which waits for them.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    try:
        while True:
            niceness, descriptors, _, _ = socket.recv_fds(line, 1, 1)
            if not niceness:
                return
            if os.fork() == 0:
                line.close()
                _live(lambda: _serve(Connection(descriptors[0]), app, niceness[0]))  # noqa: B023
            os.close(descriptors[0])
    finally:
        os.killpg(0, signal.SIGALRM)
        with suppress(ChildProcessError):
            os.wait()


def _serve(pipe: Connection, app: WSGIApplication, niceness: int) -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    compiled, held = engine.compilations(), _held()
    pipe.send(os.getpid())
    os.nice(niceness)
    # The job has a thread of its own, so that this one can watch the clock while a kernel runs.
    thread = ThreadPoolExecutor(1)
    while True:
        job, milestones = pipe.recv()
        began, ahead = time.process_time(), list(milestones)
        work = thread.submit(job.run, app)
        while not wait([work], timeout=0.05).done:
            if ahead and time.process_time() - began > ahead[0]:
                pipe.send(float(ahead.pop(0)))
        pipe.send((work.result(), engine.compilations() - compiled, _held() - held))


def _held() -> int:
    """This process's resident bytes, without the files that it shares where the system tells those apart."""
    memory = psutil.Process().memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))
