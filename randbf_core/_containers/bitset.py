"""A pair of vertex sets, each of which gives up its lowest or highest member in a few steps.

Level 0 has one bit for each vertex. Levels 1 and 2 have one bit for each non-zero word of the
level below. So finding a member reads only one word for every 262,144 vertices, and the cost of a
pass depends on the vertices that are waiting, not on the size of the graph.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._jit.decorators import inline, step
from randbf_core._jit.instructions import bit, highest_bit, lowest_bit


class SetPair(NamedTuple):
    """The sets 0 and 1. Word i of set s is at the index 2i + s of its level."""

    level0: NDArray[np.uint64]
    level1: NDArray[np.uint64]
    level2: NDArray[np.uint64]


def empty_sets(n: int) -> SetPair:
    """Return two empty sets with room for the vertices 0 to n."""
    return SetPair(*(np.zeros(2 * (n >> shift) + 2, np.uint64) for shift in (6, 12, 18)))


@inline
def _at(which: Any, word: Any) -> Any:
    return np.uint64(2 * word + which)  # Numba tests a signed index for being negative.


@inline
def clear(sets: SetPair, n: int) -> None:
    """Empty both sets, for use with vertices up to n."""
    for word in range((n >> 6) + 1):
        for which in range(2):
            sets.level0[_at(which, word)] = 0
            sets.level1[_at(which, word >> 6)] = sets.level2[_at(which, word >> 12)] = 0


@inline
def add(sets: SetPair, which: Any, v: Any) -> None:
    """Add v to one of the two sets."""
    sets.level0[_at(which, v >> 6)] |= bit(v)
    sets.level1[_at(which, v >> 12)] |= bit(v >> 6)
    sets.level2[_at(which, v >> 18)] |= bit(v >> 12)


@step
def is_empty(sets: SetPair, which: int, n: int) -> bool:
    """Return whether one of the two sets has no member up to n."""
    words = np.uint64(0)
    for word in range((n >> 18) + 1):
        words |= sets.level2[_at(which, word)]
    return bool(words == 0)


@inline
def pop(sets: SetPair, which: Any, n: int, highest: bool) -> int:
    """Remove and return the lowest or highest member of a set of vertices below n, or else -1."""
    last = n >> 18
    for i in range(last + 1):
        top = last - i if highest else i
        if sets.level2[_at(which, top)] != 0:
            middle = (top << 6) + _end_bit(sets.level2[_at(which, top)], highest)
            word = (middle << 6) + _end_bit(sets.level1[_at(which, middle)], highest)
            v = (word << 6) + _end_bit(sets.level0[_at(which, word)], highest)
            sets.level0[_at(which, word)] ^= bit(v)
            if sets.level0[_at(which, word)] == 0:
                sets.level1[_at(which, middle)] ^= bit(word)
                if sets.level1[_at(which, middle)] == 0:
                    sets.level2[_at(which, top)] ^= bit(middle)
            return v
    return -1


@inline
def take_word(sets: SetPair, which: Any) -> Any:
    """Empty a set of vertices below 64, and return its members as the bits of one word."""
    word = sets.level0[_at(which, 0)]
    sets.level0[_at(which, 0)] = sets.level1[_at(which, 0)] = sets.level2[_at(which, 0)] = 0
    return word


@inline
def add_word(sets: SetPair, which: Any, word: Any) -> None:
    """Add the vertices below 64 whose bits are set in the word."""
    sets.level0[_at(which, 0)] |= word
    sets.level1[_at(which, 0)] |= np.uint64(word != 0)
    sets.level2[_at(which, 0)] |= np.uint64(word != 0)


@inline
def _end_bit(word: Any, highest: bool) -> int:
    return highest_bit(word) if highest else lowest_bit(word)
