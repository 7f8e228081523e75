"""Keep the normals of paths that are run again and again, as in a drag, a sweep or a map.

A block's normals depend only on the seed, its paths' numbers and the sources of noise, and a longer run's
begin with a shorter one's. Reading them back gives the same bits as drawing them, in less time.
"""

import math
import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from simulation.engine.layout import BATCH, BLOCK, DRAW_AND_STORE, READ_STORED, address, aligned

MOST_BYTES = 24 * 2**20


class _Stored(NamedTuple):
    steps: int
    # (batches, sources, BATCH, BLOCK)
    normals: NDArray[np.float32]


_stored: LRUCache[Hashable, _Stored] = LRUCache(MOST_BYTES, lambda each: each.normals.nbytes)
# Blocks that have been run once. Storing costs time, so it waits for the second run.
_seen: LRUCache[Hashable, bool] = LRUCache(4096)
_lock = threading.Lock()


@contextmanager
def stored_normals(
    seed: int, numbers: NDArray[np.int64], active: NDArray[np.int64], steps: int
) -> Iterator[NDArray[np.int64]]:
    """For a run from time 0 of the paths with these numbers, (blocks, BLOCK). `active` marks the sources.

    Yields (blocks, 2) for the driver: what to do about each block's normals, and their address. A row of
    zeros has them drawn and not stored. Those that the driver has stored are kept for later runs.
    """
    shape = (math.ceil(steps / BATCH), len(active), BATCH, BLOCK)
    # Only so many blocks fit. Were later paths stored too, each would push out the next that is needed.
    fitting = MOST_BYTES // (4 * math.prod(shape)) if active.any() else 0
    keys = {
        int(block): (seed, active.tobytes(), numbers[block].tobytes())
        for block in np.flatnonzero(numbers.max(axis=1) < fitting * BLOCK)
    }
    uses = Counter(keys.values())
    plan = np.zeros((len(numbers), 2), np.int64)
    # This holds the arrays while the driver uses them, whatever other threads drop from the cache.
    in_use: dict[Hashable, _Stored] = {}
    with _lock:
        for block, key in keys.items():
            found = in_use.get(key) or _stored.get(key)
            if found is not None and found.steps >= steps:
                action = READ_STORED
            elif (uses[key] > 1 or key in _seen) and len(in_use) < fitting:
                action, found = DRAW_AND_STORE, _Stored(steps, aligned(shape, np.float32))
            else:
                _seen[key] = True
                continue
            in_use[key] = found
            plan[block] = action, address(found.normals)
    yield plan
    with _lock:
        _stored.update(in_use)
