"""Each priority of work has a queue of its own, so that nothing waits behind slower work."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

# Called now and then during a wait. It raises to give the wait up.
Check = Callable[[], None]


@dataclass(frozen=True)
class Priority:
    """A class of work, and the niceness of the processes that do it.

    A job that has used `long_after` seconds of processor time counts as long, and frees its slot for the
    next.
    """

    name: str
    niceness: int
    long_after: float


FIRST = Priority("first", 0, 0.4)
FULL = Priority("full", 5, 1.0)
SLOW = Priority("slow", 10, 1.0)
# The sliders' critical values: every move asks for them, and nobody is waiting.
MARKS = Priority("marks", 12, 1.0)
# Sweeps, maps, fits, downloads and the API.
BATCH = Priority("batch", 15, 1.0)
PRIORITIES = (FIRST, FULL, SLOW, MARKS, BATCH)


class Slots:
    """A semaphore that serves its waiters in order of arrival, and lets them give up."""

    def __init__(self, count: int) -> None:
        self.count = self._free = count
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    def try_acquire(self) -> bool:
        with self._lock:
            if self._free == 0:
                return False
            self._free -= 1
            return True

    def release(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1

    @contextmanager
    def held(self, check: Check) -> Iterator[None]:
        """Wait for a slot, and hold it for the length of the block."""
        granted = threading.Event()
        with self._lock:
            if self._free:
                self._free -= 1
                granted.set()
            else:
                self._waiting.append(granted)
        try:
            while not granted.wait(0.1):
                check()
            check()
            yield
        finally:
            with self._lock:
                was_granted = granted.is_set()
                if not was_granted:
                    self._waiting.remove(granted)
            if was_granted:
                self.release()


class Queue:
    """A job starts in a `short` slot. If it turns out long, it moves to a `long` one."""

    def __init__(self, priority: Priority, short: int, long: int) -> None:
        self.priority = priority
        self.short = Slots(short)
        self.long = Slots(long)

    def move_to_long(self, slot: ExitStack) -> bool:
        """Trade the short slot that `slot` holds for a long one. False if none is free."""
        if not self.long.try_acquire():
            return False
        slot.close()
        slot.callback(self.long.release)
        return True
