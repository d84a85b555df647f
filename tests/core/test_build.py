"""Building and transposing graphs, by each of the ways that their size can choose."""

import math
import random

import numpy as np
import pytest

from core.batches import edges_in
from randbf_core import _internal as core
from randbf_core._graph import build, build_large


def random_rows(rng, scale):
    """(graph, src, dst, weight, is_edge, edge_id) in any order. The graphs 3 and 12 are empty."""
    rows = []
    for g in (0, 1, 2, *range(4, 12)):
        n, spread = rng.choice([1, 5, 70, 300]), rng.choice([1, 2, 2**40])
        for _ in range(rng.choice([1, n, 8 * n])):
            u, v = (rng.randrange(n) * spread - 9 for _ in range(2))
            rows.append((g, u, v, rng.randint(-2, 2) * scale, rng.random() < 0.9))
    rng.shuffle(rows)
    return [(*row, name) for name, row in enumerate(rows)]


def built(rows):
    graph, *columns, edge_ids = map(np.array, zip(*rows, strict=True))
    return core.build_graphs(core.Rows(graph.astype(np.int32), *columns), 13, edge_ids)


@pytest.mark.parametrize("scale", [1, 0.5], ids=["integers", "floats"])
@pytest.mark.parametrize("threads", [0, 1, 3], ids=["small", "large", "large-with-threads"])
def test_each_pair_keeps_its_lightest_row_in_order(scale, threads, monkeypatch):
    if threads:
        monkeypatch.setattr(build, "LARGE_ROWS", 5)
        monkeypatch.setattr(build_large, "_PARTITION_ROWS", 40)
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
    for seed in range(4):
        rows, best = random_rows(random.Random(seed), scale), {}
        for g, u, v, w, _, name in filter(lambda row: row[4], rows):
            best[g, u, v] = min(best.get((g, u, v), (w, name)), (w, name))
        graphs = built(rows)
        assert edges_in(graphs) == sorted(pair + kept for pair, kept in best.items())
        vertices = sorted({(row[0], end) for row in rows for end in row[1:3]})
        assert graphs.vertex_id.tolist() == [v for _, v in vertices]


def test_the_transpose_reverses_each_edge_and_keeps_its_id():
    graphs = built(random_rows(random.Random(1), 1))
    reverse = core.transpose(graphs)
    assert edges_in(reverse) == sorted((g, v, u, *rest) for g, u, v, *rest in edges_in(graphs))
    assert all(map(np.array_equal, core.transpose(reverse), graphs))


def test_float_sums_are_rounded_once():
    rng = random.Random(2)
    values = [1e16, -1e16, 1.0, -1.0, 0.1, 2.0**-53, -(2.0**-54), 1e-300, 0.0]
    runs = [rng.choices(values, k=rng.randint(1, 6)) for _ in range(2000)] + [[1e308, 1e308]]
    starts = np.cumsum([0, *map(len, runs[:-1])])
    sums, fits = core.exact_sums(np.concatenate(runs), starts)
    assert sums[:-1].tolist() == list(map(math.fsum, runs[:-1]))
    assert fits.tolist() == [True] * 2000 + [False]


def test_integer_sums_say_whether_they_fit():
    weight = np.array([2**62, 2**62, -1, 2**62, 2**62, -(2**63)])
    sums, fits = core.exact_sums(weight, np.array([0, 3, 5]))
    assert (sums[fits].tolist(), fits.tolist()) == ([2**63 - 1, -(2**63)], [True, False, True])
