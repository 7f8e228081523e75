"""Replies by request, bounded in bytes. Identical requests that arrive together are computed once."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable

from epinoise.server.jobs.messages import Job, Reply

# A generous allowance for an entry's key, headers and bookkeeping.
_OVERHEAD = 1000


class ReplyCache:
    """Drops the least recently used reply first. `capacity` and `size` are in bytes."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self.size = 0
        self._replies: OrderedDict[bytes, Reply] = OrderedDict()
        # A lock for each reply that is being computed, on which identical requests wait.
        self._key_locks: dict[bytes, threading.Lock] = {}
        self._lock = threading.Lock()

    def get(self, job: Job) -> Reply | None:
        key = _key(job)
        with self._lock:
            if key in self._replies:
                self._replies.move_to_end(key)
            return self._replies.get(key)

    def fetch(self, job: Job, compute: Callable[[], Reply], check: Callable[[], None]) -> tuple[Reply, bool]:
        """The reply, and whether another request computed it. `check` may raise to end the wait for that."""
        key = _key(job)
        with self._lock:
            key_lock = self._key_locks.setdefault(key, threading.Lock())
        while not key_lock.acquire(timeout=0.1):
            check()
        try:
            reply = self.get(job)
            if reply is not None:
                return reply, True
            reply = compute()
            self._store(key, reply)
            return reply, False
        finally:
            with self._lock:
                self._key_locks.pop(key, None)
            key_lock.release()

    def _store(self, key: bytes, reply: Reply) -> None:
        # One large download must not push out a whole class's pictures.
        if reply.status != 200 or _size(reply) > self._capacity / 8:
            return
        with self._lock:
            if key not in self._replies:
                self._replies[key] = reply
                self.size += _size(reply)
            while self.size > self._capacity:
                _, oldest = self._replies.popitem(last=False)
                self.size -= _size(oldest)


def _key(job: Job) -> bytes:
    return hashlib.sha256(f"{job.variables!a}\n".encode() + job.body).digest()


def _size(reply: Reply) -> int:
    return len(reply.body) + _OVERHEAD
