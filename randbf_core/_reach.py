"""What some vertices lead to. For checking results: the search does not use it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._jit import kernel

Ints = NDArray[Any]


def reachable(first_edge: Ints, head: Ints, shift: Ints, seeds: Ints) -> NDArray[np.bool_]:
    """Mark what the seeds lead to, in copies of graphs: entry i is the vertex i - shift[i]."""
    marked, stack = np.zeros(len(shift), bool), np.empty(len(shift), np.int64)
    marked[seeds] = True
    _flood(first_edge, head, shift, marked, stack)
    return marked


@kernel
def _flood(first_edge: Ints, head: Ints, shift: Ints, marked: Ints, stack: Ints) -> None:
    size = 0
    for entry in range(len(marked)):
        if marked[entry]:
            stack[size], size = entry, size + 1
    while size:
        size -= 1
        offset = shift[stack[size]]
        u = stack[size] - offset
        for e in range(first_edge[u], first_edge[u + 1]):
            if not marked[head[e] + offset]:
                marked[head[e] + offset] = True
                stack[size], size = head[e] + offset, size + 1
