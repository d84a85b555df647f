"""The cycle of least mean, against a list of all cycles."""

import random
from fractions import Fraction

import numpy as np
import pytest

import oracle
from core.batches import build
from randbf_core import _internal as core

WEIGHTS = {
    "ties": lambda rng: rng.randint(-1, 1),
    "integers": lambda rng: rng.randint(-50, 100),
    "huge": lambda rng: rng.choice([-(2**63), -(2**61), 0, 2**61, 2**63 - 4]) + rng.randint(0, 3),
    "tenths": lambda rng: rng.randint(-3, 9) / 10,
    "far-apart": lambda rng: rng.randint(-3, 9) * rng.choice([5e-324, 1e-20, 0.1, 1e20, 1e300]),
}


def random_graph(rng, weight):
    n, loops = rng.randint(2, 8), rng.random() < 0.2
    pairs = [rng.sample(range(n), 2) for _ in range(rng.randint(1, 3 * n))]
    return [(u, v, weight(rng)) for u, v in pairs + [(0, 0), (1, 1)] * loops]


def cycles(collection, most=None, which=None, **method):
    """Each graph's status, and the edges of its cycle."""
    graphs = build(collection)
    which = np.arange(len(collection)) if which is None else np.array(which, np.int64)
    found = core.best_cycles(graphs, which, core.Method(**method), most)
    head = graphs.head[found.edge] + np.repeat(graphs.first_vertex[which], found.length)
    columns = graphs.vertex_id[found.tail], graphs.vertex_id[head], graphs.weight[found.edge]
    edges = zip(*(column.tolist() for column in columns), strict=True)
    return [
        (core.STATUSES[status], [next(edges) for _ in range(length)])
        for status, length in zip(found.status, found.length, strict=True)
    ]


@pytest.mark.parametrize("most", [None, 1, 2, 3, 5])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_the_mean_is_exactly_the_least(kind, most):
    rng = random.Random(1)
    collection = [random_graph(rng, WEIGHTS[kind]) for _ in range(400)]
    for edges, (status, cycle) in zip(collection, cycles(collection, most), strict=True):
        expected = oracle.least_mean(edges, most)
        if status == "overflow":
            assert not -(2**63) <= expected * (most or 8) < 2**63
            continue
        assert (status, bool(cycle)) == ("ok", expected is not None)
        if cycle:
            tails, heads, weights = map(list, zip(*cycle, strict=True))
            assert set(cycle) <= set(edges)
            assert heads == [*tails[1:], min(tails)]
            assert len(set(tails)) == len(tails) <= (most or 8)
            assert sum(map(Fraction, weights)) / len(cycle) == expected


@pytest.mark.parametrize("most", [None, 3])
def test_the_choice_among_equals_does_not_depend_on_the_batch(most):
    rng = random.Random(2)
    collection = [random_graph(rng, WEIGHTS["ties"]) for _ in range(100)]
    together = cycles(collection, most)
    assert together == [cycles([edges], most)[0] for edges in collection]
    assert together[1::3] == cycles(collection, most, range(1, 100, 3))
    assert cycles(collection, most, []) == []


@pytest.mark.parametrize(
    ("fits", "too_large"),
    [
        ((2**62, 2**62 - 1), (2**62, 2**62)),
        ((-(2**62), -(2**62)), (-(2**62), -(2**62) - 1)),
        ((1e308, 7e307), (1e308, 8e307)),
    ],
)
def test_a_sum_that_does_not_fit_is_an_overflow(fits, too_large):
    collection = [[(0, 1, a), (1, 0, b)] for a, b in (too_large, fits)]
    assert cycles(collection) == [("overflow", []), ("ok", collection[1])]


@pytest.mark.parametrize(("most", "limit"), [(None, 40), (49, 1000)])
def test_the_limit_stops_only_the_graph_that_passes_it(most, limit):
    collection = [[(u, (u + 1) % n, 1) for u in range(n)] for n in (50, 3)]
    assert cycles(collection, most, max_relaxations=limit) == [("limit", []), ("ok", collection[1])]


def test_a_cycle_too_fine_for_a_search_is_found_by_the_exact_methods():
    """docs/solving.md gives this graph as an example of the limit of float labels."""
    graphs, first = build([[(0, 1, 0.1), (1, 2, 1e12), (2, 3, -1e-22), (3, 2, 0.0)]]), np.arange(1)
    assert core.best_cycles(graphs, first, core.Method(), None).tail.tolist() == [2, 3]
    assert core.top_cycles(graphs, first, core.Method(), 1, 4).weight.tolist() == [-1e-22]
