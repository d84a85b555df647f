"""Find, number and sort integers, in whole arrays at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._columns.ids import factorize_integers

Ints = NDArray[Any]
Mask = NDArray[np.bool_]

# Runs of this many values sort twice as fast by themselves as they do among millions.
_RUN = 1024


class SortedIndex:
    """An index over distinct, ascending integers."""

    def __init__(self, values: Ints) -> None:
        self._values, self._table = values, None
        if len(values) and int(values[-1]) - int(values[0]) < 8 * len(values):
            # Dense values get a table. Its two ends stand for every key beyond the values.
            self._table = np.full(values[-1] - values[0] + 3, -1)
            self._table[values - values[0] + 1] = np.arange(len(values))

    def find(self, keys: Ints) -> Ints:
        """Return the index of each key among the values, or -1."""
        values = self._values
        if len(values) == 0:
            return np.full(len(keys), -1)
        if self._table is not None:
            return self._table.take(keys - values[0] + 1, mode="clip")
        if (np.diff(keys[:1000]) < 0).sum() > 100:  # Sorted keys miss the cache far less often.
            order, index = argsort(keys), np.empty(len(keys), np.int64)
            index[order] = np.searchsorted(values, keys[order])
        else:
            index = np.searchsorted(values, keys)
        return np.where(values.take(index, mode="clip") == keys, index, -1)


def find(keys: Ints, values: Ints) -> Ints:
    """Return the index of each key among some distinct, ascending values, or -1."""
    return SortedIndex(values).find(keys)


def factorize(groups: list[Ints]) -> tuple[list[Ints], Ints]:
    """Return (the codes of each array, the sorted unique values of all of them)."""
    filled = [group for group in groups if len(group)]
    low = min((int(group.min()) for group in filled), default=0)
    span = max((int(group.max()) for group in filled), default=0) - low + 1
    if span > 2 * sum(map(len, groups)):
        codes, unique = factorize_integers(np.concatenate(groups))
        return np.split(codes, np.cumsum([len(group) for group in groups[:-1]])), unique
    groups, present = [group - low if low else group for group in groups], np.zeros(span, bool)
    for group in groups:
        present[group] = True
    if not present.all():
        code = np.cumsum(present) - 1
        groups = [code[group] for group in groups]
    return groups, np.flatnonzero(present) + low


def argsort(values: Ints) -> Ints:
    """As np.argsort, but several times as fast, by sorting values with their indices packed in."""
    bits = len(values).bit_length()
    if not len(values) or values.min() < 0 or int(values.max()).bit_length() + bits > 64:
        return np.argsort(values)
    packed = values.astype(np.uint64) << np.uint64(bits)
    packed |= np.arange(len(values), dtype=np.uint64)
    if (packed[_RUN::_RUN] >= packed[:-_RUN:_RUN]).all():  # As for small graphs, one after another.
        packed[: len(packed) // _RUN * _RUN].reshape(-1, _RUN).sort()
        packed.sort(kind="stable")  # The stable sort merges runs that are already sorted.
    else:
        packed.sort()
    packed &= np.uint64((1 << bits) - 1)
    return packed.view(np.int64)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return the concatenation of range(start, start + length) for each start and length."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def batches(sizes: Ints, most: int) -> Iterator[slice]:
    """Cut a list of items into slices whose sizes add up to about `most`."""
    cuts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // most)) + 1
    return (slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(sizes)]) if len(sizes))
