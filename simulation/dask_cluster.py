"""Map a function over chunks on a Dask cluster, whose workers and scheduler may come and go."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from models.errors import InputError, shown

CONNECT_SECONDS = 10
# How long a result is awaited before the workers are counted, and how long the scheduler may take to do so.
POLL_SECONDS, ANSWER_SECONDS = 2.0, 60
_log = logging.getLogger("epinoise.cluster")

Release = tuple[str, str] | None


def _portable() -> tuple[Callable[[], Release], Callable[..., tuple[str, Release, Any]]]:
    """Nested functions travel by value, so they run on a worker that has another release, or none."""

    def release() -> Release:
        """The version, and a digest of the files that decide a result."""
        import hashlib
        from pathlib import Path

        try:
            import models
            from simulation import version
        except ImportError:
            return None
        if "digest" not in vars(version):
            folders = (Path(module.__file__ or "").parent for module in (models, version))
            files = (
                file for folder in folders for file in folder.rglob("*") if file.suffix in (".py", ".toml")
            )
            texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
            vars(version)["digest"] = hashlib.sha256(b"".join(texts)).hexdigest()[:8]
        return version.VERSION, vars(version)["digest"]

    def run(expected: Release, work: bytes) -> tuple[str, Release, Any]:
        import pickle

        from distributed import get_worker

        if (found := release()) != expected:
            return get_worker().address, found, None
        function, chunk = pickle.loads(work)
        return "", found, function(chunk)

    return release, run


_release, _run = _portable()


def _check_release(worker: str, found: Release) -> None:
    if found != (ours := _release()):
        theirs, own = (
            "no epinoise" if x is None else f"epinoise {x[0]} (code {x[1]})" for x in (found, ours)
        )
        raise InputError(
            f"The worker at {worker} has {theirs}, and this machine has {own}, so its results would not be "
            "the same. Install the same release on every machine, and restart the workers.",
            "scheduler",
        )


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a lost connection with tracebacks. It is said here in a sentence."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "core", "comm.tcp")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _SchedulerLostError(Exception):
    pass


class _Connection:
    def __init__(self, address: str) -> None:
        from distributed import Client

        self.client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        self._address, self._waiting, self._window, self._uses = address, False, 0, 0

    def _ask(self, question: Callable[[], Any]) -> Any:
        try:
            return question()
        except Exception as error:
            if self.client.status != "running" or isinstance(error, OSError | CancelledError):
                raise _SchedulerLostError from error
            raise

    def check_workers(self) -> None:
        answers = self._ask(lambda: self.client.run(_release, on_error="ignore"))
        for worker, found in answers.items():
            _check_release(worker, found)

    def _threads(self) -> int:
        client = self.client
        counts = self._ask(lambda: client.sync(client.scheduler.ncores, callback_timeout=ANSWER_SECONDS))
        if not counts and not self._waiting:
            _log.warning(
                "Waiting for a worker: the scheduler at %s has none. Start one with: dask worker %s",
                *[self._address] * 2,
            )
        self._waiting = not counts
        return int(sum(counts.values()))

    def window(self) -> int:
        """Four chunks for each thread of the cluster, counted again now and then."""
        if self._uses <= 0:
            self._window = self._uses = max(4 * self._threads(), 16)
        self._uses -= 1
        return self._window

    def submit(self, work: bytes) -> Any:
        return self._ask(lambda: self.client.submit(_run, _release(), work, pure=False))

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                error = future.exception(POLL_SECONDS)
                break
            except TimeoutError:
                self._threads()
            except Exception as failure:
                raise _SchedulerLostError from failure
        if isinstance(error, KilledWorker):
            cause = "One chunk ended every worker that took it. They may have too little memory."
            raise InputError(cause, "scheduler")
        if future.status == "error":
            raise error
        worker, found, result = self._ask(future.result)
        _check_release(worker, found)
        return result


def _connected(address: str, done: int | None) -> _Connection:
    """`done` counts the chunks that were finished when the scheduler was lost, if it was."""
    try:
        return _Connection(address)
    except (OSError, ValueError) as error:
        if done is None:
            raise InputError(f"No Dask scheduler answers at {shown(address)}: {error}", "scheduler") from None
        raise InputError(
            f"The scheduler at {shown(address)} was lost after {done:,} chunks, and has not come back. Start "
            "it and run the command again: a sweep that writes a file goes on from where it stopped.",
            "scheduler",
        ) from None


def on_cluster(function: Callable[[Any], Any], chunks: Iterable[Any], address: str) -> Iterator[Any]:
    """The results in order. If the scheduler is lost and comes back, only unfinished chunks run again."""
    try:
        import distributed  # noqa: F401
        from cloudpickle import dumps
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]"', "scheduler") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. It looks like tcp://HOST:8786.", "scheduler")
    waiting, done = (dumps((function, chunk)) for chunk in chunks), 0
    lost_at: list[int] = []
    unfinished: deque[bytes] = deque()
    with _quiet_dask():
        while True:
            connection = _connected(address, done if lost_at else None)
            try:
                connection.check_workers()
                futures = deque(map(connection.submit, unfinished))
                while True:
                    for work in islice(waiting, max(connection.window() - len(futures), 0)):
                        unfinished.append(work)
                        futures.append(connection.submit(work))
                    if not futures:
                        return
                    result = connection.result(futures.popleft())
                    unfinished.popleft()
                    done += 1
                    yield result
            except _SchedulerLostError:
                lost_at.append(done)
                if lost_at.count(done) > 2:
                    cause = f"The scheduler at {shown(address)} keeps dropping the connection. See its log."
                    raise InputError(cause, "scheduler") from None
                _log.warning("The scheduler at %s was lost. Waiting %g s for it.", address, CONNECT_SECONDS)
            finally:
                with contextlib.suppress(OSError):
                    connection.client.close(timeout=2)
