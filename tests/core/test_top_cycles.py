"""The N simple cycles of least total weight, against a list of all cycles."""

import random
from fractions import Fraction

import numpy as np
import pytest

import oracle
from core.batches import build
from randbf_core import _internal as core
from randbf_core._cycles import top

ZERO = np.zeros(1, np.int64)


def all_cycles(edges, most):
    """{vertices from the smallest: exact weight} for each simple cycle of at most `most` edges."""
    weight, found = oracle.lightest(edges), {}

    def extend(path, total):
        for (u, v), w in weight.items():
            if u == path[-1] and v == path[0]:
                found[path] = total + Fraction(w)
            elif u == path[-1] and v > path[0] and v not in path and len(path) < most:
                extend((*path, v), total + Fraction(w))

    for start in {u for u, _ in weight}:
        extend((start,), 0)
    return found


def listed(graphs, found):
    """For each graph, its cycles as (vertex ids, weight)."""
    rows = np.split(np.arange(len(found.edge)), np.cumsum(found.length))[:-1]
    for own in rows:
        tail = found.tail[own]
        assert np.array_equal(core.find_edges(graphs, tail, np.roll(tail, -1)), found.edge[own])
    cycles = [tuple(graphs.vertex_id[found.tail[own]].tolist()) for own in rows]
    pairs, ends = list(zip(cycles, found.weight.tolist(), strict=True)), np.cumsum(found.cycles)
    return [pairs[end - count : end] for count, end in zip(found.cycles, ends, strict=True)]


def complete(n, weight):
    return build([[(u, v, weight(u, v)) for u in range(n) for v in range(n) if u != v]])


WEIGHTS = {
    "integers": lambda w, rng: w,
    "floats": lambda w, rng: w / 10,
    "wide-floats": lambda w, rng: w * rng.choice([1.0, 1.0, 1.0, 1e-30, 1e200]),
}


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("is_through", [False, True], ids=["anywhere", "through"])
@pytest.mark.parametrize(("count", "most"), [(1, 1), (1, 3), (4, 4), (3, 12), (10**20, 10**20)])
def test_against_all_cycles(count, most, is_through, kind, monkeypatch):
    monkeypatch.setattr(top, "BUFFER_ROWS", 20)
    monkeypatch.setattr(top, "MOST_LEVELS", 2 if most == 12 else top.MOST_LEVELS)
    rng = random.Random(most)
    collection = [oracle.random_graph(rng, 10) for _ in range(40)]
    collection = [[(u, v, WEIGHTS[kind](w, rng)) for u, v, w in edges] for edges in collection]
    graphs, which = build(collection), np.arange(1, 40)
    places = np.array([rng.randrange(-1, n) for n in np.diff(graphs.first_vertex)[which]])
    found = core.top_cycles(
        graphs, which, core.Method(), count, most, places if is_through else None
    )
    assert set(found.status) == {core.OK}
    assert found.cycles.any()
    for g, place, cycles in zip(which, places, listed(graphs, found), strict=True):
        expected = all_cycles(collection[g], most)
        if is_through:
            v = graphs.vertex_id[graphs.first_vertex[g] + place] if place >= 0 else None
            expected = {c[c.index(v) :] + c[: c.index(v)]: w for c, w in expected.items() if v in c}
        ranks = sorted((weight, len(cycle)) for cycle, weight in expected.items())[:count]
        assert [(expected[cycle], len(cycle)) for cycle, _ in cycles] == ranks
        assert all(weight == float(expected[cycle]) for cycle, weight in cycles)
        assert len(set(cycles)) == len(cycles)


@pytest.mark.parametrize("through", [None, ZERO])
def test_ties_are_not_all_tried_and_fewer_cycles_are_the_first_of_more(through):
    graphs, method = complete(30, lambda u, v: u - v), core.Method(max_relaxations=200_000)
    few, many = (
        listed(graphs, core.top_cycles(graphs, ZERO, method, n, 9, through)) for n in (5, 40)
    )
    assert (len(many[0]), few[0]) == (40, many[0][:5])


def test_a_search_that_explodes_ends_with_limit(monkeypatch):
    graphs = complete(30, lambda u, v: -1000 if u + v == 1 else 1 + (u * v) % 3)
    found = core.top_cycles(graphs, ZERO, core.Method(max_relaxations=10**5), 10**6, 12)
    assert (found.status, found.cycles, len(found.edge)) == (core.LIMIT, 0, 0)
    monkeypatch.setattr(top, "MOST_ROWS", 1000)
    assert core.top_cycles(graphs, ZERO, core.Method(), 10**9, 12).status == core.LIMIT


def test_only_a_listed_cycle_that_does_not_fit_is_an_overflow():
    graphs = build([[(0, 0, 5), (0, 1, 2**62), (1, 0, 2**62)], [(0, 0, 1)]])
    for count, status in ((1, core.OK), (2, core.OVERFLOW)):
        found = core.top_cycles(graphs, np.arange(2), core.Method(), count, 2)
        assert found.status.tolist() == [status, core.OK]
        assert found.weight.tolist() == [5, 1][count - 1 :]
