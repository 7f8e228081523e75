"""A cache of bounded size, so that a move of one slider repeats only the work that it changes.

The caller makes the key, from `token` for an object and `digest_of` for the values that the result depends
on.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from simulation.analysis.numerics.points import Values
from simulation.caching import size_limited_cache

Result = TypeVar("Result")


_tokens: WeakKeyDictionary[Any, object] = WeakKeyDictionary()


def token(owner: object) -> Hashable:
    """Stands for an object in a key, without keeping it alive."""
    return _tokens.setdefault(owner, object())


def digest_of(values: Values, names: Iterable[str]) -> Hashable:
    """Stands for the exact values of these names."""
    digest = blake2b()
    for name in sorted(names):
        array = np.asarray(values[name], float)
        digest.update(f"{name}{array.shape}".encode() + array.tobytes())
    return digest.digest()


@dataclass(unsafe_hash=True)
class _Request:
    """What the cache is asked. Two requests are equal if their keys are."""

    key: Hashable
    # Emptied once it is answered, so that the cache keeps nothing alive but the result.
    work: list[Callable[[], Any]] = field(compare=False)


@size_limited_cache(megabytes=12)
def _answer(request: _Request) -> Any:
    return request.work.pop()()


def remembered(key: Hashable, compute: Callable[[], Result]) -> Result:
    """The result, computed if it is not kept. The key must determine it, and no user may change it."""
    return _answer(_Request(key, [compute]))
