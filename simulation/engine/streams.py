"""Seeds: a stream for each seed, path and source of noise, which nothing else about a run changes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mix(x: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood), a bijection of 64-bit words."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def seed_words(seed: int, paths: NDArray[np.int64], sources: int, halvings: int) -> NDArray[np.uint64]:
    """(words, paths): four words for each source and each halving of it, then one for the regimes.

    Sources are known by their order in the model, so renaming one changes nothing.
    """
    labels = [
        (source + 1) << 16 | level << 2 | word
        for source in range(sources)
        for level in range(halvings + 1)
        for word in range(4)
    ]
    keys = mix(mix(np.array([seed], np.uint64) + GOLDEN) + np.array([*labels, 0], np.uint64) * GOLDEN)
    return mix(keys[:, None] + mix((paths.astype(np.uint64) + np.uint64(1)) * GOLDEN))
