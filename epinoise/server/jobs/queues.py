"""Work of each urgency has a queue of its own, so that nothing waits behind slower work."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

Check = Callable[[], None]


@dataclass(frozen=True)
class Priority:
    """`patience` is the processor time, in seconds, after which a job stands aside for those behind it."""

    name: str
    niceness: int
    patience: float


FIRST = Priority("first", 0, 0.4)
FULL = Priority("full", 5, 1.0)
SLOW = Priority("slow", 10, 1.0)
# The sliders' critical values: every move asks for them, and nobody is waiting.
MARKS = Priority("marks", 12, 1.0)
# Sweeps, maps, fits, downloads and the API.
BATCH = Priority("batch", 15, 1.0)
PRIORITIES = (FIRST, FULL, SLOW, MARKS, BATCH)


class Slots:
    """A number of places, given out in order of arrival."""

    def __init__(self, count: int) -> None:
        self.count = self._free = count
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    def try_acquire(self) -> bool:
        with self._lock:
            taken = self._free > 0
            self._free -= taken
            return taken

    def release(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1

    @contextmanager
    def held(self, check: Check) -> Iterator[None]:
        """Wait for a place. `check` is called now and then, and may raise to give up."""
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
                if not (had := granted.is_set()):
                    self._waiting.remove(granted)
            if had:
                self.release()


class Queue:
    """A job starts in one of the `brief` places. If it turns out long, it moves to one of the others."""

    def __init__(self, priority: Priority, brief: int, long: int) -> None:
        self.priority, self.brief, self.long = priority, Slots(brief), Slots(long)

    def stand_aside(self, place: ExitStack) -> bool:
        """Trade the brief place that `place` holds for a long one, if one is free."""
        if not self.long.try_acquire():
            return False
        place.close()
        place.callback(self.long.release)
        return True
