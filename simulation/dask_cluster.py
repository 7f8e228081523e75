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
# How long a result is awaited before the workers are counted.
POLL_SECONDS = 2.0
# How long the scheduler may take to count them.
ANSWER_SECONDS = 60
_log = logging.getLogger("epinoise.cluster")

# The version and a digest of the code, or None where epinoise is not installed.
Release = tuple[str, str] | None


def _worker_functions() -> tuple[Callable[[], Release], Callable[..., tuple[str, Release, Any]]]:
    """What the workers run. Nested functions are pickled by value, so they need no epinoise on the worker."""

    def release() -> Release:
        """The version, and a digest of the files that decide a result."""
        import hashlib
        from pathlib import Path

        try:
            import models
            from simulation import version
        except ImportError:
            return None
        # This function is unpickled afresh for each task, so the module keeps the digest.
        if "digest" not in vars(version):
            folders = (Path(module.__file__ or "").parent for module in (models, version))
            files = (
                file for folder in folders for file in folder.rglob("*") if file.suffix in (".py", ".toml")
            )
            texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
            vars(version)["digest"] = hashlib.sha256(b"".join(texts)).hexdigest()[:8]
        return version.VERSION, vars(version)["digest"]

    def run(expected: Release, work: bytes) -> tuple[str, Release, Any]:
        """The worker's address if its release is another, that release, and the result if it is the same."""
        import pickle

        from distributed import get_worker

        if (found := release()) != expected:
            return get_worker().address, found, None
        function, chunk = pickle.loads(work)
        return "", found, function(chunk)

    return release, run


_release, _run = _worker_functions()


def _check_release(worker: str, found: Release) -> None:
    ours = _release()
    if found != ours:
        raise InputError(
            f"The worker at {worker} has {_describe(found)}, and this machine has {_describe(ours)}, so its "
            "results would not be the same. Install the same release on every machine, and restart the "
            "workers.",
            "scheduler",
        )


def _describe(release: Release) -> str:
    if release is None:
        return "no epinoise"
    version, digest = release
    return f"epinoise {version} (code {digest})"


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's tracebacks about a lost connection, which this module reports in a sentence."""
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
    """A client whose methods raise `_SchedulerLostError` when the connection is gone."""

    def __init__(self, address: str) -> None:
        from distributed import Client

        self.client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        self._address = address
        self._warned_of_no_workers = False
        self._window = 0
        self._uses_until_recount = 0

    def _call(self, request: Callable[[], Any]) -> Any:
        try:
            return request()
        except Exception as error:
            if self.client.status != "running" or isinstance(error, OSError | CancelledError):
                raise _SchedulerLostError from error
            raise

    def check_workers(self) -> None:
        answers = self._call(lambda: self.client.run(_release, on_error="ignore"))
        for worker, found in answers.items():
            _check_release(worker, found)

    def _threads(self) -> int:
        """The number of threads in the cluster. It warns once if there is none."""
        counts = self._call(lambda: self.client.nthreads(callback_timeout=ANSWER_SECONDS))
        if not counts and not self._warned_of_no_workers:
            _log.warning(
                "Waiting for a worker: the scheduler at %s has none. Start one with: dask worker %s",
                self._address,
                self._address,
            )
        self._warned_of_no_workers = not counts
        return int(sum(counts.values()))

    def window(self) -> int:
        """How many chunks to keep in flight: four for each thread of the cluster, recounted now and then."""
        if self._uses_until_recount <= 0:
            self._window = self._uses_until_recount = max(4 * self._threads(), 16)
        self._uses_until_recount -= 1
        return self._window

    def submit(self, work: bytes) -> Any:
        return self._call(lambda: self.client.submit(_run, _release(), work, pure=False))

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
        worker, found, result = self._call(future.result)
        _check_release(worker, found)
        return result


def _connect(address: str, done: int | None) -> _Connection:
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
    unsent = (dumps((function, chunk)) for chunk in chunks)
    unfinished: deque[bytes] = deque()
    done = 0
    # The value of `done` at each loss of the scheduler.
    lost_at: list[int] = []
    with _quiet_dask():
        while True:
            connection = _connect(address, done if lost_at else None)
            try:
                connection.check_workers()
                for result in _results(connection, unsent, unfinished):
                    done += 1
                    yield result
                return
            except _SchedulerLostError:
                lost_at.append(done)
                if lost_at.count(done) > 2:
                    cause = f"The scheduler at {shown(address)} keeps dropping the connection. See its log."
                    raise InputError(cause, "scheduler") from None
                _log.warning("The scheduler at %s was lost. Waiting %g s for it.", address, CONNECT_SECONDS)
            finally:
                with contextlib.suppress(OSError):
                    connection.client.close(timeout=2)


def _results(connection: _Connection, unsent: Iterator[bytes], unfinished: deque[bytes]) -> Iterator[Any]:
    """The results over one connection. `unfinished` is kept as the work that another must submit again."""
    futures = deque(map(connection.submit, unfinished))
    while True:
        for work in islice(unsent, max(connection.window() - len(futures), 0)):
            unfinished.append(work)
            futures.append(connection.submit(work))
        if not futures:
            return
        result = connection.result(futures.popleft())
        unfinished.popleft()
        yield result
