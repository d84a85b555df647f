"""Graphs that each take some well-known method quadratic time, from the virtual source.

They follow Cherkassky, Georgiadis, Goldberg, Tarjan and Werneck, "Shortest-path feasibility
algorithms: an experimental evaluation", and are named after the method. None has a negative cycle.
"""

from collections.abc import Callable

import numpy as np

from randbf._generate.draw import Draw, Edges, Family, Run


def _fan(hub: int, k: int) -> Run:
    """Edges to k leaves, which make each new scan of the hub costly."""
    return k, lambda i: (hub, hub + 1 + i, -1)


def _bfct(n: int) -> list[Run]:
    """A path against the order of the ids, of which every third vertex improves a hub."""
    k = (n + 1) // 4
    hub = 3 * k - 2
    return [(hub - 1, lambda i: (i + 1, i, -1)), (k, lambda i: (3 * i, hub, -1)), _fan(hub, k)]


def _mbfct(n: int) -> list[Run]:
    """As `_bfct`, with extra vertices that improve the path's start and its middle by turns."""
    k = (n + 1) // 6
    start = 3 * k - 3
    feeders: Run = (2 * k, lambda i: (4 * k - 1 + i, start >> (i % 2), -2 - 4 * i))
    return [*_bfct(4 * k - 1), feeders]


def _gor(n: int) -> list[Run]:
    """One heavy negative edge, then a path of positive ones whose vertices each improve a hub."""
    k = (n - 1) // 2
    return [
        (1, lambda i: (0, 1, -3 * k)),
        (1, lambda i: (0, k, -1)),
        (k - 2, lambda i: (i + 1, i + 2, 1)),
        (k - 1, lambda i: (i + 1, k, 2 * (k - i - 2))),
        _fan(k, k),
    ]


def _af(n: int) -> list[Run]:
    """As `_gor`, but each vertex of the path reaches the hub through a vertex of its own."""
    k = (n - 2) // 3
    return [
        (1, lambda i: (0, 1, -3 * k)),
        (k - 1, lambda i: (i + 1, i + 2, 1)),
        (k, lambda i: (i + 1, k + 1 + i, 0)),
        (k, lambda i: (k + 1 + i, 2 * k + 1, 2 * (k - i - 1))),
        _fan(2 * k + 1, k),
    ]


def _rd1(n: int) -> list[Run]:
    """A path, with shortcuts that look as good at first."""
    k = n // 2
    return [(2 * k - 1, lambda i: (i, i + 1, -1)), (k - 1, lambda i: (2 * i, 2 * i + 2, -1))]


def _rd2(n: int) -> list[Run]:
    """As `_rd1`, and each vertex that a shortcut skips improves a hub."""
    k = (n - 1) // 3
    return [*_rd1(2 * k), (k, lambda i: (2 * i + 1, 2 * k, -1)), _fan(2 * k, k)]


def _size(runs: list[Run]) -> int:
    return sum(length for length, _ in runs)


def _bad(runs: Callable[[int], list[Run]]) -> Family:
    return Family(
        lambda draw: draw.from_runs(*runs(draw.n)), lambda n: _size(runs(n)), fewest_vertices=8
    )


def _augmented(runs: Callable[[int], list[Run]]) -> Family:
    """Hide a graph's shape, with random ids and five heavy random edges for each of its own."""

    def edges(draw: Draw) -> Edges:
        n, own = draw.n, runs(draw.n)
        noise: Run = (
            5 * _size(own),
            lambda i: (draw.random_below(n, 1, i), draw.random_below(n, 2, i), 3 * n),
        )
        src, dst, weight = draw.from_runs(*own, noise)
        return draw.shuffled(src), draw.shuffled(dst), weight

    return Family(edges, lambda n: 6 * _size(runs(n)), fewest_vertices=8)


def _complete_dag(draw: Draw) -> Edges:
    """An acyclic graph with an edge of weight -1 between each pair of vertices."""
    # Each vertex is paired with the next n/2 round a circle, which lists each pair once.
    step, one = np.divmod(draw.edge, draw.n)
    other = (one + step + 1) % draw.n
    src, dst = np.minimum(one, other), np.maximum(one, other)
    return draw.shuffled(src), draw.shuffled(dst), np.full(len(src), -1)


def _random_dag(draw: Draw) -> Edges:
    """A path and random edges that lead forward along it, all of weight -1."""
    on_path = draw.edge < draw.n - 1
    src = np.where(on_path, draw.edge, draw.random_below(draw.n - 1, 1, draw.edge))
    dst = src + 1 + np.where(on_path, 0, draw.random_below(draw.n - 1 - src, 2, draw.edge))
    return draw.shuffled(src), draw.shuffled(dst), np.full(len(src), -1)


_SHAPES = {"bfct": _bfct, "mbfct": _mbfct, "gor": _gor, "af": _af, "rd1": _rd1, "rd2": _rd2}

HARD_FAMILIES = {
    "comp-dag": Family(_complete_dag, lambda n: n * (n - 1) // 2),
    "rand-dag": Family(_random_dag, lambda n: n - 1, allows_more_edges=True),
    **{f"bad-{name}": _bad(runs) for name, runs in _SHAPES.items()},
    **{f"aug-{name}": _augmented(runs) for name, runs in _SHAPES.items()},
}
