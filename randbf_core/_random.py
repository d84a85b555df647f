"""SplitMix64: the one source of hashes and random bits, the same in every process and release."""

from typing import Any

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)
_FACTORS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def mix(bits: Any) -> Any:
    """Scramble uint64 values one to one. Works on arrays, and on scalars in compiled code."""
    bits = (bits ^ (bits >> _SHIFTS[0])) * _FACTORS[0]
    bits = (bits ^ (bits >> _SHIFTS[1])) * _FACTORS[1]
    return bits ^ (bits >> _SHIFTS[2])


def combine(first: Any, *rest: Any) -> Any:
    """Hash integers, or arrays of them, element by element."""
    state = np.zeros(1, np.uint64)
    for part in (first, *rest):
        state = mix((state ^ np.asarray(part).astype(np.uint64)) + GOLDEN)
    return state
