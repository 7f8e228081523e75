"""Runners, the processes that compute one job at a time, and the fork server that makes them.

In a process of its own a job shares no interpreter lock with other requests, runs at its queue's niceness,
and can be killed whatever it is doing. A worker has threads and so cannot fork safely. It therefore forks a
fork server before it starts any, and asks that for runners, which inherit the loaded app and kernels.

On its pipe a runner first sends its process id. It then receives (job, milestones), sends each milestone that
the job passes, and last sends (reply, compilations, growth).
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
    """The worker's handle on one runner process."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._pid = pipe.recv()
        self.jobs = 0
        self.compilations = 0
        # The resident bytes that it has gained since it was forked.
        self.growth = 0
        # The last milestone that the present job has passed, so a lower bound on its processor time.
        self.seconds_used = 0.0

    def start(self, job: Job, milestones: tuple[float, ...] = ()) -> None:
        """The runner reports as the job passes each milestone, in seconds of processor time."""
        self.jobs += 1
        self.seconds_used = 0.0
        with suppress(OSError):  # `wait` will find it dead
            self._pipe.send((job, milestones))

    def wait(self, seconds: float | None) -> Reply | None:
        """The reply, or None if there is none after `seconds` or a milestone came first."""
        try:
            if not self._pipe.poll(seconds):
                return None
            message = self._pipe.recv()
        except (EOFError, OSError):
            self._pipe.close()
            raise RunnerLostError from None
        if isinstance(message, float):
            self.seconds_used = message
            return None
        reply, self.compilations, self.growth = message
        return reply

    def stop(self) -> None:
        if not self._pipe.closed:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self._pipe.close()


class ForkServer:
    """The worker's handle on a single-threaded process that forks runners.

    Create it while the worker has one thread. It ends, with all its runners, when the worker does.
    """

    def __init__(self, app: WSGIApplication, listeners: Iterable[Any]) -> None:
        self._control, theirs = socket.socketpair()
        self._pid = os.fork()
        if self._pid == 0:
            for inherited in (self._control, *listeners):
                inherited.close()
            _run_child(lambda: _fork_on_request(theirs, app))
        theirs.close()

    def start_runner(self, niceness: int) -> Runner:
        """Send the fork server one byte of niceness, and a socket for the new runner to answer on."""
        ours, theirs = socket.socketpair()
        try:
            with theirs:
                socket.send_fds(self._control, [bytes([niceness])], [theirs.fileno()])
            return Runner(Connection(ours.detach()))
        except (EOFError, OSError):
            # Only a new worker can make a new fork server, so this one is told to finish and exit.
            os.kill(os.getpid(), signal.SIGTERM)
            raise RunnerLostError from None
        finally:
            ours.close()

    def close(self) -> None:
        """End the fork server and its runners, and wait until they are gone."""
        self._control.close()
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _run_child(main: Callable[[], None]) -> NoReturn:
    """Run `main` in a forked process and exit, since it must never return into its parent's code."""
    try:
        main()
    except (EOFError, ConnectionError):  # the worker has gone
        pass
    except BaseException as error:
        logs.write_fault(error, "")
    finally:
        sys.stderr.flush()
        os._exit(0)


def _fork_on_request(control: socket.socket, app: WSGIApplication) -> None:
    """The fork server's loop. It leads a process group with its runners, to end them all at once."""
    os.setpgid(0, 0)
    # A service manager signals every process at once, but the worker must first finish its requests.
    # With SIGCHLD ignored, dead runners need no reaping.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD):
        signal.signal(number, signal.SIG_IGN)
    # SIGALRM to the group ends the runners. This process blocks it, in order to wait for them.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    try:
        while True:
            niceness, descriptors, _, _ = socket.recv_fds(control, 1, 1)
            if not niceness:  # the worker has closed its end
                return
            if os.fork() == 0:
                control.close()
                _run_child(lambda: _run_jobs(Connection(descriptors[0]), app, niceness[0]))  # noqa: B023
            os.close(descriptors[0])
    finally:
        os.killpg(0, signal.SIGALRM)
        with suppress(ChildProcessError):
            os.wait()


def _run_jobs(pipe: Connection, app: WSGIApplication, niceness: int) -> None:
    """A runner's loop."""
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    compilations_at_fork = engine.compilations()
    bytes_at_fork = _resident_bytes()
    pipe.send(os.getpid())
    os.nice(niceness)
    # The job has a thread of its own, so that this one can watch the clock while a kernel runs.
    executor = ThreadPoolExecutor(1)
    while True:
        job, milestones = pipe.recv()
        remaining = list(milestones)
        began = time.process_time()
        future = executor.submit(job.run, app)
        while not wait([future], timeout=0.05).done:
            if remaining and time.process_time() - began > remaining[0]:
                pipe.send(float(remaining.pop(0)))
        reply = future.result()
        pipe.send((reply, engine.compilations() - compilations_at_fork, _resident_bytes() - bytes_at_fork))


def _resident_bytes() -> int:
    """This process's resident bytes, without the files that it shares where the system tells those apart."""
    memory = psutil.Process().memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))
