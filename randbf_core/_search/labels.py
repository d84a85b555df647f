"""Labels: the tentative distances D[v] and parents P[v] of the paper, and arithmetic on them.

Integer weights have int64 labels. Float weights have labels of two floats, a value and its
rounding error, held as the two halves of a complex128. Their sums are rounded *up*, so a walk
round a cycle can lower a label only if the cycle's exact sum is negative.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, edges_of, vertex_count
from randbf_core._graph.weights import two_sum
from randbf_core._jit.decorators import OPTIONS, inline, step
from randbf_core._method import EPSILON, Method
from randbf_core._search.queries import Query

_LOWEST, _HIGHEST = -(2**63), 2**63 - 1
# An entry of the labels that no small graph uses, not even for its root. See small.py.
SPARE_VERTEX = 65


class Numbers(NamedTuple):
    """The constants of one kind of weight."""

    unreached: Any  # the label above all others
    unbounded: Any  # the label below all others, which no edge can therefore improve
    margin: float  # as in Method
    absolute_tolerance: float  # as in Method


class Labels(NamedTuple):
    """The state of a search at each vertex. The parents form the *parent graph*."""

    distance: NDArray[Any]
    parent: NDArray[np.uint32]  # the root, for a vertex that no edge has improved
    weight: NDArray[Any]  # of the edge from the parent
    numbers: Numbers


def numbers_for(weights: np.dtype[Any], method: Method, exact: bool) -> Numbers:
    """Return the constants for weights of this type. `exact` turns the tolerance off."""
    if weights.kind == "i":
        return Numbers(_HIGHEST, _LOWEST, 0.0, 0.0)
    margin, absolute_tolerance = (
        (0.0, 0.0) if exact else (float(method.margin), float(method.absolute_tolerance))
    )
    return Numbers(complex(math.inf), complex(-math.inf), margin, absolute_tolerance)


def empty_labels(n: int, weights: np.dtype[Any], numbers: Numbers) -> Labels:
    n = max(n, SPARE_VERTEX + 1)
    distance = np.empty(n, type(numbers.unreached))
    return Labels(distance, np.empty(n, np.uint32), np.empty(n, weights), numbers)


@inline
def relax(labels: Labels, query: Query, u: Any, distance: Any, v: Any, weight: Any) -> bool:
    """Algorithm 1, for the edge from u to v, where D[u] is `distance`. Return whether D[v] fell."""
    candidate, fits = extend(distance, weight, labels.numbers)
    if not fits:
        query.overflowed = True
        return False
    if not less(candidate, labels.distance[v]):
        return False
    labels.distance[v], labels.parent[v], labels.weight[v] = candidate, u, weight
    query.improvements += 1
    return True


@inline
def is_finite(labels: Labels, u: Any) -> bool:
    """Return whether u has been reached, and is not unbounded."""
    distance, numbers = labels.distance[u], labels.numbers
    return bool(distance != numbers.unreached and distance != numbers.unbounded)


@step
def is_settled(graph: Graph, labels: Labels) -> bool:
    """Return whether no edge could improve a distance, even by a sum that is too large to hold."""
    numbers = labels.numbers
    for u in range(vertex_count(graph)):
        if not is_finite(labels, u):
            continue
        for e in edges_of(graph, u):
            current = labels.distance[graph.head[e]]
            candidate, fits = extend(labels.distance[u], graph.weight[e], numbers)
            if fits:
                if less(candidate, current):
                    return False
            elif current == numbers.unreached or (
                graph.weight[e] < 0 and current != numbers.unbounded
            ):
                return False
    return True


def _by_kind(for_integers: Callable[..., Any], for_floats: Callable[..., Any]) -> Any:
    """Return a compiled function that picks its body by the type of its first argument."""

    def chosen(*args: Any) -> Any:
        raise TypeError("only compiled code can call this")

    @overload(chosen, jit_options={**OPTIONS, "forceinline": True}, strict=False)
    def choose(*args: Any) -> Any:
        return for_integers if isinstance(args[0], types.Integer) else for_floats

    return chosen


def _extend_integer(label: Any, weight: Any, numbers: Numbers) -> tuple[Any, bool]:
    # Unsigned, because the compiler may assume that a signed sum never wraps.
    total = np.int64(np.uint64(label) + np.uint64(weight))
    wrapped = ((label ^ total) & (weight ^ total)) < 0
    return total, not (wrapped | (total == _HIGHEST) | (total == _LOWEST))


def _extend_float(label: complex, weight: float, numbers: Numbers) -> tuple[complex, bool]:
    high, error = two_sum(
        label.real, weight + (numbers.margin * abs(weight) + numbers.absolute_tolerance)
    )
    low, lost = two_sum(error, label.imag)
    low += abs(low) * EPSILON if lost > 0 else 0.0
    high, low = two_sum(high, low)
    return complex(high, low), abs(high) < math.inf


def _less_integer(a: int, b: int) -> bool:
    return a < b


def _less_float(a: complex, b: complex) -> bool:
    return (a.real < b.real) | ((a.real == b.real) & (a.imag < b.imag))


# extend(label, weight, numbers) returns the label one edge further on, and whether it fits.
extend = _by_kind(_extend_integer, _extend_float)
# less(a, b) returns whether the label a is below the label b.
less = _by_kind(_less_integer, _less_float)
