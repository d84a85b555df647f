"""Find the vertices that some seeds lead to. Checks of results use this, and searches do not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import int64s
from randbf_core._jit.decorators import kernel

Ints = NDArray[Any]


def reachable(first_edge: Ints, head: Ints, shift: Ints, seeds: Ints) -> NDArray[np.bool_]:
    """Return which entries the seeds lead to, the seeds included.

    An entry is one vertex of one query, so a graph with several queries is searched once for each.

    Args:
        first_edge: The first edge of each vertex, and then the number of edges.
        head: The vertex that each edge leads to, as an index into `first_edge`.
        shift: For each entry i, the number such that its vertex is i - shift[i].
        seeds: The entries to start from.
    """
    marked, stack = np.zeros(len(shift), bool), np.empty(len(shift), np.int64)
    marked[seeds] = True
    _flood(int64s(first_edge), int64s(head), int64s(shift), marked, stack)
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
