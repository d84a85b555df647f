"""The sweeps of `auto` in rounds, which threads share in a large graph."""

import random

import numpy as np
import pytest

import oracle
from core.batches import check
from randbf_core import shortest_paths


@pytest.mark.usefixtures("tiny_rounds")
@pytest.mark.parametrize("scale", [1, 0.25], ids=["integers", "floats"])
def test_answers_and_counts_do_not_depend_on_the_number_of_threads(scale, monkeypatch):
    rng, statuses = random.Random(1), set()
    for turn in range(40):
        edges = oracle.random_graph(rng, 30) if turn % 20 else oracle.deep_graph(rng, 60)
        edges = [(u, v, w * scale) for u, v, w in edges]
        source, seen = rng.choice([None, edges[0][0]]), set()
        for threads in (1, 3):
            monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
            solution = check(edges, source, algorithm="auto", trace=True)
            seen.add(repr(solution))
        assert len(seen) == 1
        statuses.add(solution.status)
    assert statuses == {"ok", "negative_cycle"}


def test_threads_that_own_different_vertices_give_the_same_answers(monkeypatch):
    rng, n, solutions = np.random.default_rng(0), 700_000, []
    src, dst, weight = (rng.integers(most, size=2 * n) for most in (n, n, 9))
    src[:99] = 0
    for threads in (1, 3):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        solutions.append(shortest_paths(src, dst, weight, 0, algorithm="auto"))
    one, three = solutions
    assert repr(one.statistics) == repr(three.statistics)
    assert np.array_equal(one.predecessors.filled(-1), three.predecessors.filled(-1))
    yen = shortest_paths(src, dst, weight, 0, algorithm="randomized-yen")
    assert np.array_equal(three.distances.filled(-1), yen.distances.filled(-1))


@pytest.mark.usefixtures("tiny_rounds")
def test_a_sum_that_does_not_fit_is_noticed_by_any_thread():
    src, dst = [0, 0, 0, 1, 2, 3], [1, 2, 3, 4, 5, 6]
    weight = [1, 1, 2**62, 1, 1, 2**62]
    assert shortest_paths(src, dst, weight, 0, algorithm="auto").status == "overflow"
