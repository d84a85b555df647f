"""The families of made-up graphs. Each function returns the edges that a `Draw` asks for."""

import math

import numpy as np

from randbf._generate.draw import Draw, Edges, Family, Ints
from randbf._generate.hard import HARD_FAMILIES


def _random(draw: Draw) -> Edges:
    """A random tree from vertex 0, so that every vertex is reachable, and then random edges."""
    in_tree = draw.edge < draw.n - 1
    src = draw.random_below(np.where(in_tree, draw.edge + 1, draw.n), 1, draw.edge)
    other = (src + 1 + draw.random_below(draw.n - 1, 2, draw.edge)) % draw.n
    dst = np.where(in_tree, draw.edge + 1, other)
    return draw.with_potentials(src, dst, 1 + draw.random_below(100, 3, draw.edge))


def _planted_cycle(draw: Draw) -> Edges:
    """A random graph whose last three edges form a cycle of weight -1."""
    src, dst, weight = _random(draw)
    step, start = draw.edge - (draw.m - 3), draw.random_below(draw.n, 4, 0)
    cycle = draw.with_potentials(
        (start + step) % draw.n, (start + (step + 1) % 3) % draw.n, -1 * (step == 0)
    )
    planted = step >= 0
    return (
        np.where(planted, cycle[0], src),
        np.where(planted, cycle[1], dst),
        np.where(planted, cycle[2], weight),
    )


def _grid(draw: Draw) -> Edges:
    """A square grid, with an edge each way between neighbours."""
    side = math.isqrt(draw.n)
    link, direction = np.divmod(draw.edge, 4)
    line, step = np.divmod(link, side - 1)
    across = direction < 2
    near = np.where(across, line * side + step, step * side + line)
    far = near + np.where(across, 1, side)
    forward = direction % 2 == 0
    src, dst = np.where(forward, near, far), np.where(forward, far, near)
    return draw.with_potentials(src, dst, 1 + draw.random_below(100, 3, draw.edge))


def _grid_size(n: int) -> int:
    return 4 * math.isqrt(n) * (math.isqrt(n) - 1)


def _zigzag(position: Ints, n: int) -> Ints:
    """Return the ids 0, n-1, 1, n-2, ..., along which edges go up and down by turns."""
    return np.where(position % 2 == 0, position // 2, n - 1 - position // 2)


def _path(draw: Draw) -> Edges:
    """A single path in zigzag order, which is the worst case for Yen's two passes."""
    return draw.with_potentials(_zigzag(draw.edge, draw.n), _zigzag(draw.edge + 1, draw.n), 1)


def _all_pairs(draw: Draw) -> tuple[Ints, Ints]:
    first, second = np.divmod(draw.edge, draw.n - 1)
    return first, second + (second >= first)


def _dense(draw: Draw) -> Edges:
    """A complete graph, in which each step along the zigzag path improves every later vertex."""
    i, j = _all_pairs(draw)
    weight = np.where(i < j, 2 * (j - i) - 1, draw.n)
    return draw.with_potentials(_zigzag(i, draw.n), _zigzag(j, draw.n), weight)


def _deep_dag(draw: Draw) -> Edges:
    """A path through all vertices, and edges that skip up to 20 of them. All are negative."""
    on_path = draw.edge < draw.n - 1
    src = np.where(on_path, draw.edge, draw.random_below(draw.n - 1, 1, draw.edge))
    span = np.where(
        on_path, 1, 1 + draw.random_below(np.minimum(20, draw.n - 1 - src), 2, draw.edge)
    )
    return src, src + span, -1 - draw.random_below(100, 3, draw.edge)


def _exchange_rates(draw: Draw) -> Edges:
    """Consistent cross rates; but in every tenth graph, one rate is 0.1% too high."""
    src, dst = _all_pairs(draw)
    sold, bought = (np.exp(draw.random_below(10**9, 5, end) / 2e8) for end in (src, dst))
    raised = (draw.graph % 10 == 9) & (draw.edge == draw.random_below(draw.m, 6, 0))
    return src, dst, sold / bought * np.where(raised, 1.001, 1.0)


def _torus(draw: Draw) -> Edges:
    """A grid that wraps round, with light edges to the right and heavy edges downwards."""
    side, (src, down) = math.isqrt(draw.n), np.divmod(draw.edge, 2)
    row, column = np.divmod(src, side)
    dst = (row + down) % side * side + (column + 1 - down) % side
    weight = np.where(
        down, 1000 + draw.random_below(9001, 3, draw.edge), 1 + draw.random_below(100, 3, draw.edge)
    )
    return draw.with_potentials(src, dst, weight, 2**14)


def _road(draw: Draw) -> Edges:
    """An electric car's energy on a grid of hilly streets, of which each 16th is a fast road."""
    side, (src, dst, _) = math.isqrt(draw.n), _grid(draw)

    def height(vertex: Ints) -> Ints:
        y, x = np.divmod(vertex, side)
        hills = abs((x + 2 * y) % 194 - 97) + abs((3 * x - y) % 742 - 371)
        return 150 * hills + draw.random_below(100, 0, vertex)

    is_fast = draw.edge // 4 // (side - 1) % 16 == 0
    loss = 1 + draw.random_below(np.where(is_fast, 20, 100), 3, draw.edge // 2)
    return src, dst, loss + height(dst) - height(src)


def _schedule(draw: Draw) -> Edges:
    """Difference constraints: minimum lags to later tasks, and a deadline on every fifth edge.

    Starting task v at about 50v meets them all, with little to spare.
    """
    src, dst, _ = _deep_dag(draw)
    back = (draw.edge >= draw.n - 1) & (draw.edge % 5 == 0)
    src, dst = np.where(back, dst, src), np.where(back, src, dst)
    return draw.with_potentials(
        src, dst, 50 * (src - dst) + draw.random_below(30, 3, draw.edge), 50
    )


def _width(n: int) -> int:
    return min(16, math.isqrt(n))


def _rings(draw: Draw) -> Edges:
    """A strip of light rings, in which each vertex has a heavy negative edge to the next ring."""
    width = _width(draw.n)
    n = draw.n // width * width
    return draw.from_runs(
        (n, lambda i: (i, i - i % width + (i + 1) % width, 1 + draw.random_below(100, 1, i))),
        (n - width, lambda i: (i, i + width, -1000 - draw.random_below(9001, 2, i))),
    )


def _slope(draw: Draw) -> Edges:
    """A narrow grid with edges both ways, which falls steadily from its first row to its last."""
    width = _width(draw.n)
    rows, (link, back) = draw.n // width, np.divmod(draw.edge, 2)
    down = link - rows * (width - 1)
    near = np.where(down < 0, link + link // (width - 1), down)
    far = near + np.where(down < 0, 1, width)
    src, dst = np.where(back, far, near), np.where(back, near, far)
    return src, dst, 1 + draw.random_below(100, 3, draw.edge) + 200 * (src // width - dst // width)


def _slope_size(n: int) -> int:
    width = _width(n)
    return 2 * (n // width * (2 * width - 1) - width)


def _long_cycle(draw: Draw) -> Edges:
    """Random edges, and hidden among them a cycle through all vertices that weighs -1."""
    n = draw.n
    src, dst, weight = draw.from_runs(
        (n, lambda i: (i, (i + 1) % n, -1 * (i == 0))),
        (
            draw.m - n,
            lambda i: (
                draw.random_below(n, 1, i),
                draw.random_below(n, 2, i),
                1 + draw.random_below(32000, 3, i),
            ),
        ),
    )
    return draw.with_potentials(draw.shuffled(src), draw.shuffled(dst), weight, 2**14)


def _many_cycles(draw: Draw) -> Edges:
    """A path, from each vertex of which hangs a negative cycle of three edges."""
    k = draw.n // 4
    return draw.with_potentials(
        *draw.from_runs(
            (k - 1, lambda i: (i, i + 1, -1)),
            (k, lambda i: (i, k + 3 * i, 1)),
            (3 * k, lambda i: (k + i, k + i - i % 3 + (i + 1) % 3, -1 * (i % 3 == 0))),
        )
    )


FAMILIES = {
    "random": Family(_random, lambda n: n - 1, allows_more_edges=True),
    "grid": Family(_grid, _grid_size, fewest_vertices=4),
    "path": Family(_path, lambda n: n - 1),
    "dense": Family(_dense, lambda n: n * (n - 1)),
    "deep-dag": Family(_deep_dag, lambda n: n - 1, allows_more_edges=True),
    "planted-cycle": Family(
        _planted_cycle, lambda n: n + 2, allows_more_edges=True, fewest_vertices=3
    ),
    "exchange-rates": Family(_exchange_rates, lambda n: n * (n - 1)),
    "torus": Family(_torus, lambda n: 2 * math.isqrt(n) ** 2, fewest_vertices=4),
    "road": Family(_road, _grid_size, fewest_vertices=4),
    "schedule": Family(_schedule, lambda n: n - 1, allows_more_edges=True),
    "rings": Family(_rings, lambda n: 2 * (n - n % _width(n)) - _width(n), fewest_vertices=4),
    "slope": Family(_slope, _slope_size, fewest_vertices=4),
    "long-cycle": Family(_long_cycle, lambda n: n, allows_more_edges=True),
    "many-cycles": Family(_many_cycles, lambda n: n // 4 * 5 - 1, fewest_vertices=4),
    **HARD_FAMILIES,
}
