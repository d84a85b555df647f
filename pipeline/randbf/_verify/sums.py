"""Sums and comparisons of weights in which neither overflow nor rounding can hide a fault."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._verify.lookup import Ints, Mask
from randbf_core._internal import EPSILON, Method

Floats = NDArray[np.float64]


def adds_up(start: NDArray[Any], weight: NDArray[Any], end: NDArray[Any]) -> Mask:
    """Return whether start + weight is end, with no overflow."""
    total = start + weight
    return (total == end) & ((total >= start) | (weight < 0)) & ((total <= start) | (weight > 0))


class IntegerLabels:
    """Distances that are integers, or decimals counted in whole units."""

    def __init__(self, distance: Ints) -> None:
        self._distance = distance

    def improves(self, tail: Ints, weight: Ints, head: Ints) -> Mask:
        """Return whether each edge offers its head a shorter distance."""
        total = self._distance[tail] + weight
        overflowed = (total < self._distance[tail]) != (weight < 0)
        return np.where(overflowed, weight < 0, total < self._distance[head])

    def is_positive(self) -> Mask:
        return self._distance > 0


class FloatLabels:
    """Each vertex's sum along the tree of predecessors, with the tolerance added to each weight.

    If no edge improves these sums, no path is shorter and no cycle is negative beyond the
    tolerance. Each sum is kept in two floats, so that a large distance cannot hide a small cycle.
    """

    def __init__(
        self, parent: Ints, weight: Floats, hops: Ints, method: Method, is_rounded: Floats
    ) -> None:
        """A root is its own parent. Where `is_rounded` is 0, there is no tolerance."""
        # The absolute tolerance needs no factor `is_rounded`: it is nonzero only under neg-log,
        # where `is_rounded` is always 1.
        self._margin = method.margin * is_rounded
        self._absolute_tolerance = method.absolute_tolerance
        high = np.where(hops > 0, self._padded(weight, slice(None)), 0.0)
        low, size = np.zeros_like(high), np.abs(high)
        # Pointer jumping: after k rounds, each vertex has summed the 2^k edges above it.
        for _ in range(int(hops.max(initial=0)).bit_length()):
            above = high[parent]
            total = high + above
            rounded = total - high  # Knuth's two-sum recovers what `total` lost.
            low = low + low[parent] + ((high - (total - rounded)) + (above - rounded))
            high, size, parent = total, size + size[parent], parent[parent]
        self._high, self._low = high, low
        self._error = 64 * EPSILON**2 * (hops + 1) * size

    def improves(self, tail: Ints, weight: Floats, head: Ints) -> Mask:
        gap, weight = self._high[tail] - self._high[head], self._padded(weight, head)
        rounding = EPSILON * np.abs(gap) + self._error[tail] + self._error[head]
        return gap + weight + (self._low[tail] - self._low[head]) < -rounding

    def is_positive(self) -> Mask:
        return self._high + self._low > self._error

    def _padded(self, weight: Floats, head: Any) -> Floats:
        return weight + (self._margin[head] * np.abs(weight) + self._absolute_tolerance)


class LooseLabels:
    """Float distances with no tree. Each may be off by the tolerance of its whole graph."""

    def __init__(self, distance: Floats, total: Floats, n: Ints, method: Method) -> None:
        """Each vertex comes with its graph's sum of absolute weights, and its graph's size."""
        self._distance = distance
        self._error = 2 * (total * (method.margin + n * EPSILON) + n * method.absolute_tolerance)

    def improves(self, tail: Ints, weight: Floats, head: Ints) -> Mask:
        return self._distance[tail] + weight + self._error[head] < self._distance[head]

    def is_positive(self) -> Mask:
        return self._distance > self._error


Labels = IntegerLabels | FloatLabels | LooseLabels


def sums_are(weight: NDArray[Any], starts: Ints, stated: NDArray[Any]) -> Mask:
    """Return whether each run of weights, from one start to the next, has the stated sum."""
    size, lengths = np.abs(weight.astype(float)), np.diff(starts, append=len(weight))
    rounding = EPSILON * (lengths + 1) * np.add.reduceat(size, starts)
    is_near = np.abs(np.add.reduceat(weight.astype(float), starts) - stated) <= rounding
    # A sum of integers may overflow, but not to a value that is also near.
    is_exact = weight.dtype.kind == "f" or np.add.reduceat(weight, starts) == stated
    return is_near & is_exact


def are_negative(weight: NDArray[Any], starts: Ints, tolerance: Floats) -> Mask:
    """Return whether each run of weights adds up to less than 0, beyond the tolerance."""
    if weight.dtype.kind == "i":
        high, low = (np.add.reduceat(half, starts) for half in np.divmod(weight, 2**32))
        return high + (low >> 32) < 0
    size, lengths = np.add.reduceat(np.abs(weight), starts), np.diff(starts, append=len(weight))
    excess = np.add.reduceat(weight, starts) + tolerance * size
    negative = excess < 0
    for i in np.flatnonzero(~(np.abs(excess) > 4 * EPSILON * lengths * size)):  # Too close to call.
        exact = [Fraction(w) for w in weight[starts[i] : starts[i] + lengths[i]]]
        negative[i] = sum(exact) < -Fraction(tolerance[i]) * sum(map(abs, exact))
    return negative
