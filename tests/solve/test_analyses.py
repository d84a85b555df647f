"""Reverse, nearest, hop limits, slack and top cycles: worked examples, limits and refusals."""

import math

import pytest

import randbf
from randbf import InputError, solve_table
from support import column, expects, graph, manifest, table, tuples, write

TOP = {"top_cycles": 2, "max_cycle_edges": 3}
PAIRS = table([(1, 0, 1)], ("graph_id", "source", "target"))


def test_the_nearest_depot_and_the_way_to_it():
    edges = table(graph("1>0:2 2>1:2 2>3:1 3>4:5 4>5:1"))
    results = solve_table(edges, source=[0, 4], nearest=True, reverse=True)
    assert tuples(results.distances, "vertex", "source", "distance") == [
        *[(0, 0, 0), (1, 0, 2), (2, 0, 4), (3, 4, 5), (4, 4, 0), (5, None, None)]
    ]
    assert tuples(results.graph_stats, "source", "vertices", "edges") == [(None, 6, 5)]
    assert (results.path_vertices(2), results.path_vertices(3)) == ([2, 1, 0], [3, 4])
    with pytest.raises(InputError, match="from all its sources at once; leave source out"):
        results.path(2, source=0)


@expects("unsolved", "is not a vertex")
def test_a_graph_with_none_of_its_sources():
    results = solve_table(table(graph("0>1:1")), source=[7, 8], nearest=True)
    expected = [("source_missing", "none of the sources is a vertex of this graph")]
    assert tuples(results.graph_stats, "status", "message") == expected


def test_a_walk_within_a_hop_limit_may_go_round_a_negative_cycle():
    results = solve_table(table(graph("0>1:1 1>0:-2 1>2:1")), max_hops=6, target=2)
    assert results.distance_by_vertex() == {0: -3, 1: -1, 2: 0}
    assert results.path_vertices(2) == [0, 1, 0, 1, 0, 1, 2]
    with pytest.raises(InputError, match="run again with target=1"):
        results.path(1)
    with pytest.raises(InputError, match="max_hops left it out"):
        _ = results.predecessors


@expects("have no slack")
def test_the_slack_of_a_plan():
    tasks = table(graph("0>1:0 0>2:0 1>3:5 2>3:2 3>4:1 0>9:1"))
    results = solve_table(tasks, weight_transform="negate", target=4, slack=True)
    assert column(results.slack, "vertex", "slack") == {0: 0, 1: 0, 2: 3, 3: 0, 4: 0}


def test_the_summary_has_the_top_cycle_of_all_graphs(tmp_path, out, small_buckets):
    rows = [(g, *edge) for g in range(30) for edge in [("a", "b", 1.0), ("b", "a", 1 + g % 17)]]
    options = {"weight_transform": "neg-log", "through": "b", "tables": "top_cycles", **TOP}
    summary = randbf.run(write(tmp_path / "in", table(rows)), out, **options)
    assert summary.top_cycle == manifest(out)["top_cycle"]
    assert (summary.top_cycle["graph"], summary.top_cycle["vertices"]) == (["16"], ["b", "a"])
    gains = column(randbf.open_results(out).top_cycles, "graph_id", "gain")
    assert gains == pytest.approx({g: g % 17 for g in range(30)})
    assert float(summary.top_cycle["cycle_weight"]) == pytest.approx(-math.log(17))


@expects("unsolved")
def test_a_search_that_would_explode_ends_with_limit():
    edges = table([(1, u, v, (u * v) % 7) for u in range(25) for v in range(25) if u != v])
    results = solve_table(edges, top_cycles=10**6, max_cycle_edges=20, max_relaxations=20_000)
    ((status, message),) = tuples(results.graph_stats, "status", "message")
    assert (status, len(results.top_cycles)) == ("limit", 0)
    assert message == "the top cycles needed more than --max-relaxations, 20000"


def test_a_graph_column_is_renamed_only_if_a_written_table_has_its_name():
    edges = table(graph("0>1:1 1>0:1"), ("rank", "src", "dst", "weight"))
    assert solve_table(edges, graph_columns="rank").distances.column_names[0] == "rank"
    names = solve_table(edges, graph_columns="rank", **TOP).top_cycles.column_names
    assert names[:2] == ["graph_rank", "rank"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nearest": True}, "nearest needs source or sources"),
        ({"nearest": True, "pairs": PAIRS}, "nearest and pairs cannot"),
        ({"nearest": True, "all_sources": True}, "nearest and all_sources cannot"),
        ({"nearest": True, "virtual_source": True}, "nearest and virtual_source cannot"),
        ({"max_hops": -1}, "max_hops must be at least 0"),
        ({"max_hops": 2**63}, "max_hops must be below"),
        ({"max_hops": 2, "algorithm": "yen"}, "algorithm='yen' cannot be used with max_hops"),
        ({"max_hops": 2, "cycle_check": "paper"}, "cycle_check='paper' cannot be used with max_h"),
        ({"max_hops": 2, "tables": "predecessors"}, "predecessors, which max_hops leaves out"),
        ({"max_hops": 2, "slack": True, "target": 1}, "slack and max_hops cannot"),
        ({"slack": True}, "slack needs target or pairs"),
        ({"tables": "slack"}, "names slack, which needs slack"),
        ({"top_cycles": 3}, "top_cycles needs max_cycle_edges"),
        (TOP | {"top_cycles": 0}, "top_cycles must be at least 1"),
        ({"max_cycle_edges": 3}, "max_cycle_edges needs best_cycle=True or top_cycles"),
        ({"through": 0, "best_cycle": True}, "through needs top_cycles"),
        (TOP | {"through": [0, 1]}, "through takes one vertex, not 2"),
        (TOP | {"through": "x"}, "through 'x' cannot be an id"),
    ],
)
def test_refusals(options, message, edges, out):
    with pytest.raises(InputError, match=message):
        solve_table(table(), **options)
    if "pairs" not in options:
        with pytest.raises(InputError, match=message):
            randbf.run(edges, out, **options)
        assert not out.exists()
