"""SplitMix64: the one source of hashes and random bits, the same in every process and release."""

from typing import Any

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mix(bits: Any) -> Any:
    """Scramble uint64 values one to one. Works on arrays, and on scalars in compiled code."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def combine(first: Any, *rest: Any) -> Any:
    """Hash integers, or arrays of them, element by element."""
    state = np.zeros(1, np.uint64)
    for part in (first, *rest):
        state = mix((state ^ np.asarray(part).astype(np.uint64)) + GOLDEN)
    return state
