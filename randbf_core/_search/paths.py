"""Follow predecessors back to the start, for many paths at once."""

import numpy as np

from randbf_core._graph.graphs import Ints, int64s
from randbf_core._jit.decorators import kernel
from randbf_core._search.answers import Answers


def trace_paths(answers: Answers, entries: Ints, shifts: Ints) -> Ints:
    """Return the entries along the paths to some vertices, one path after another.

    Args:
        answers: Those of a search with no limit on hops.
        entries: The entry at the end of each path. Each must be REACHED.
        shifts: For each path, its query's first answer less its graph's first vertex.
    """
    bounds = np.concatenate([[0], np.cumsum(answers.hops[entries] + 1)])
    paths = np.empty(bounds[-1], np.int64)
    _trace(answers.predecessor, int64s(entries), int64s(shifts), bounds, paths)
    return paths


@kernel
def _trace(predecessor: Ints, entries: Ints, shifts: Ints, bounds: Ints, paths: Ints) -> None:
    for i in range(len(entries)):
        entry = entries[i]
        for at in range(bounds[i + 1] - 1, bounds[i] - 1, -1):
            paths[at], entry = entry, predecessor[entry] + shifts[i]
