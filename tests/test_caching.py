from dataclasses import dataclass

import numpy as np

from simulation.caching import size_limited_cache, size_of


@dataclass
class Holder:
    arrays: dict


def test_a_view_counts_as_the_array_that_it_keeps_alive_and_only_once():
    whole = np.zeros(125_000)
    assert 1e6 < size_of(Holder({"a": whole[:1], "b": [whole[1:2]]})) < 1.01e6


def test_a_cache_forgets_by_bytes_and_never_keeps_what_is_too_large():
    calls = []

    @size_limited_cache(megabytes=2.5)
    def block(name, megabytes):
        calls.append(name)
        return np.zeros(125_000 * megabytes)

    for name in "abab":
        block(name, 1)
    for name, megabytes in [("huge", 3), ("huge", 3), ("b", 1), ("c", 1), ("b", 1), ("a", 1)]:
        block(name, megabytes)
    assert calls == ["a", "b", "huge", "huge", "c", "a"]
