"""Seeding: a random stream for each seed, path and source of noise, which nothing else about a run changes.

Each 64-bit word of a stream's state has a label. With γ for GOLDEN, the word is
mix(mix(mix(seed + γ) + label γ) + mix((path + 1) γ)).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIXERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))
_FIRST_DRIVER, _FIRST_JUMP = 2, 2**15


def mix(x: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014), a bijection of 64-bit words."""
    x = (x ^ (x >> np.uint64(30))) * MIXERS[0]
    x = (x ^ (x >> np.uint64(27))) * MIXERS[1]
    return x ^ (x >> np.uint64(31))


def stream_labels(sources: int, halvings: int) -> list[int]:
    """Four words for each source of normals and each halving of it.

    Sources are known by their order in the model, so renaming one changes nothing.
    """
    levels = range(halvings + 1)
    return [
        (k + 1) << 16 | level << 2 | word for k in range(sources) for level in levels for word in range(4)
    ]


def counter_labels(drivers: int, jumps: int) -> list[int]:
    """The regime's counter, the Brownian bridge's, and one for each driver and each jump."""
    return [*range(_FIRST_DRIVER + drivers), *range(_FIRST_JUMP, _FIRST_JUMP + jumps)]


def labelled_words(seed: int, paths: NDArray[np.int64], labels: Sequence[int]) -> NDArray[np.uint64]:
    """(labels, paths)."""
    keys = mix(mix(np.array([seed], np.uint64) + GOLDEN) + np.array(labels, np.uint64) * GOLDEN)
    return mix(keys[:, None] + mix((paths.astype(np.uint64) + np.uint64(1)) * GOLDEN))


def seed_words(seed: int, paths: NDArray[np.int64], sources: int, halvings: int) -> NDArray[np.uint64]:
    """(words, paths): the streams of normals, then the regime's counter, as the driver seeds them."""
    return labelled_words(seed, paths, [*stream_labels(sources, halvings), 0])
