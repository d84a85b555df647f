"""The paper's bounds, for arrays of vertex counts n and edge counts m. Logarithms are natural."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._method import ADAPTIVE, BELLMAN_FORD, RANDOMIZED_YEN, YEN, Method

Floats = NDArray[np.float64]


def deviation(n: Floats, c: float) -> Floats:
    """Return by how much iterations pass their mean with probability at most 1/n^c."""
    return np.sqrt(2 * c * n * np.log(np.maximum(n, 1)))


def sparse_relaxations(n: Floats, m: Floats, c: float) -> Floats:
    """Theorem 1: return the relaxations that are passed with probability at most 1/n^c."""
    return m * n / 3 + m + m * deviation(n, c)


def dense_relaxations(n: Floats, c: float) -> Floats:
    """Theorem 2, left side: return the relaxations passed with probability at most 1/n^(c-1)."""
    return n**3 / 6 + n**2 * deviation(n, c)


def first_check(n: Floats, method: Method) -> Floats:
    """Return the iteration from which the `paper` check looks at the parent graph."""
    if method.first_algorithm in (ADAPTIVE, BELLMAN_FORD):
        return n
    sure = n // 2 + 2
    if method.first_algorithm == YEN:
        return sure
    return np.minimum(sure, n / 3 + 2 + deviation(n, method.confidence))


def bounds(queries: NDArray[Any], method: Method) -> tuple[Floats, Floats]:
    """Return the paper's bounds on each query's mean iterations and on its relaxations.

    They hold if no negative cycle is reached. They are NaN for a query that `auto` finished.
    """
    n, m, c = queries["n"].astype(float), queries["m"].astype(float), method.confidence
    random = dense_relaxations(n, c)
    if method.cycle_check != "monte-carlo":
        random = np.minimum(random, sparse_relaxations(n, m, c))
    iterations, relaxations = {
        RANDOMIZED_YEN: (np.maximum((n + 3) / 3, 2), random),
        YEN: (n / 2 + 1, m * n / 2 + m),
        ADAPTIVE: (n, m * n),
        BELLMAN_FORD: (n - 1, m * (n - 1)),
    }[method.first_algorithm]
    covered = queries["algorithm"] == method.first_algorithm
    return np.where(covered, iterations, np.nan), np.where(covered, relaxations, np.nan)
