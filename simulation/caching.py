"""A cache of a function's results, limited by their size in bytes."""

import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from cachetools import LRUCache, cached

from models.model import Model

F = TypeVar("F", bound=Callable[..., Any])
# Allowed for an entry's key and its bookkeeping.
_OVERHEAD = 2000


def size_of(value: object) -> int:
    """The bytes that a value keeps alive. A model counts as its text: the reader's cache holds the rest."""
    seen: set[int] = set()
    pending, size = [value], 0
    while pending:
        each = pending.pop()
        if id(each) in seen or isinstance(each, type) or callable(each):
            continue
        seen.add(id(each))
        size += sys.getsizeof(each)
        if isinstance(each, np.ndarray):
            pending.append(each.base)  # a view keeps the whole array
        elif isinstance(each, Model):
            pending.append(each.text)
        elif isinstance(each, Mapping):
            pending += [*each.keys(), *each.values()]
        elif isinstance(each, list | tuple | set | frozenset):
            pending += each
        elif hasattr(each, "__dict__"):
            pending.append(vars(each))
    return size


def size_limited_cache(megabytes: float) -> Callable[[F], F]:
    """Like `lru_cache`, with `cache_clear()`. A result is measured once, and not kept if it is too large."""

    def decorate(function: F) -> F:
        results: LRUCache[Any, Any] = LRUCache(megabytes * 1e6, lambda value: size_of(value) + _OVERHEAD)
        return cast(F, cached(results, lock=threading.Lock())(function))

    return decorate
