"""What `solve_table` takes besides tables: graphs, matrices, lazy frames, relations and tuples."""

import random
from collections import namedtuple
from datetime import date, datetime
from decimal import Decimal

import duckdb
import networkx as nx
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.csgraph import csgraph_from_masked

from randbf import InputError, solve_table
from support import COLUMNS, ROWS, answers, column, expects, table, tuples


def distances(edges, **options):
    return column(solve_table(edges, **options).distances, "vertex", "distance")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("label", [int, str, np.int32, lambda node: 2**70 + node])
def test_a_graph_has_the_distances_that_networkx_finds(kind, label):
    rng, graph = random.Random(1), kind()
    nodes = [label(node) for node in range(14)]
    graph.add_nodes_from(nodes)  # The last two have no edge.
    for _ in range(40):
        ends = rng.choices(nodes[:12], k=2)
        graph.add_edge(*ends, weight=rng.randrange(9), source="survey", src=object())
    for source in (nodes[3], nodes[13]):
        expected = nx.single_source_bellman_ford_path_length(graph, source)
        assert distances(graph, source=source) == dict.fromkeys(nodes) | expected


def test_an_undirected_negative_edge_is_a_negative_cycle():
    stats = solve_table(nx.Graph([(0, 1, {"weight": -1})])).graph_stats
    assert stats["status"].to_pylist() == ["negative_cycle"]


def test_edges_with_no_weight():
    graph = nx.path_graph(3)
    graph.edges[0, 1]["colour"] = "red"
    assert distances(graph) == {0: 0, 1: 1, 2: 2}
    graph.edges[0, 1]["length"] = 2.5
    with pytest.raises(InputError, match=r"some have 'length'.*weight_column.*unweighted=True"):
        solve_table(graph)
    assert distances(graph, unweighted=True) == {0: 0, 1: 1, 2: 2}
    with pytest.warns(
        UserWarning, match="1 edge of the graph had no 'length', and got the weight 1"
    ):
        assert distances(graph, weight_column="length") == {0: 0, 1: 2.5, 2: 3.5}
    with pytest.raises(InputError, match="no edge of the graph has the attribute 'toll'"):
        solve_table(nx.path_graph(3), weight_column="toll")


def test_options_name_a_graphs_attributes():
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "b", "ferry", weight=Decimal("1.10"), back=Decimal(7), day=1)
    graph.add_edge("a", "b", "road", weight=Decimal("2.20"), day=2)
    graph.add_edge("b", "c", "rail", weight=Decimal("1.10"), day=1)
    assert distances(graph, where="day = 2") == {"a": 0, "b": Decimal("2.2"), "c": None}
    assert distances(graph, back_weight_column="back", source="b")["a"] == 7
    found = solve_table(graph, edge_id_column="key").predecessors
    assert set(found["edge_id"].to_pylist()) - {None} == {"ferry", "rail"}
    assert solve_table(graph, graph_column="day").graph_stats["graph_id"].to_pylist() == [1, 2]
    with pytest.raises(InputError, match="src_column is for tables"):
        solve_table(graph, src_column="day")
    with pytest.raises(InputError, match="back_weight_column needs a directed graph"):
        solve_table(graph.to_undirected(), back_weight_column="back")


def test_graphs_with_no_edges():
    assert distances(nx.empty_graph(["a", "b"])) == {"a": 0, "b": None}
    assert distances(sparse.csr_array((2, 2))) == {0: 0, 1: None}


@pytest.mark.parametrize(
    "edges", [nx.Graph(), [], sparse.csr_array((0, 0))], ids=["graph", "list", "matrix"]
)
@expects("nothing was solved")
def test_nothing_at_all(edges):
    assert distances(edges) == {}


@pytest.mark.parametrize(
    "ends",
    [((0, 0), (0, 1)), (1, "1"), ("a", b"a"), (1, 2.5), (date(2030, 1, 1), datetime(2030, 1, 1))],
    ids=str,
)
def test_nodes_that_cannot_be_ids(ends):
    with pytest.raises(InputError, match=r"relabel_nodes\(graph, str\)"):
        solve_table(nx.Graph([ends]))


@pytest.mark.parametrize("form", ["coo_array", "csr_matrix", "csc_array", "lil_array"])
def test_a_sparse_matrix_has_the_distances_that_scipy_finds(form):
    entries = ([0.0, 4, -1, 1.5, 1.5], ([0, 1, 2, 1, 1], [1, 2, 3, 3, 3]))  # One is stored twice.
    stored = sparse.coo_array(entries, shape=(5, 5))
    matrix = getattr(sparse, form)(stored)
    before = matrix.nnz
    expected = csgraph.bellman_ford(stored.tocsr(), indices=0)
    assert expected.tolist() == [0, 0, 4, 3, np.inf]
    assert distances(matrix) == {0: 0, 1: 0, 2: 4, 3: 3, 4: None}
    assert matrix.nnz == before


def test_a_matrix_of_booleans_read_both_ways():
    matrix = sparse.csr_array(np.eye(3, k=1, dtype=bool))
    assert distances(matrix, undirected=True, source=2) == {0: 2, 1: 1, 2: 0}


def test_rows_and_lazy_tables_give_the_answers_of_their_table():
    expected, edges = answers(solve_table(table())), table()
    Edge = namedtuple("Edge", ["weight", "dst", "src", "graph_id"])
    never_computed = pl.lit("x").str.to_integer().alias("unused")
    for data in (
        ROWS,
        (list(row) for row in ROWS),
        [Edge(*row[::-1]) for row in ROWS],
        edges.to_pylist(),
        np.array(ROWS, [(name, int) for name in COLUMNS]),
        pl.from_arrow(edges).lazy().with_columns(never_computed),
        duckdb.sql("SELECT *, error('never computed') AS unused FROM edges"),
    ):
        assert answers(solve_table(data)) == expected, data


@expects("unsolved")
def test_shorter_tuples_and_tuples_of_queries():
    edges = [("a", "b", 2), ("b", "c", -1)]
    assert distances(edges) == {"a": 0, "b": 2, "c": 1}
    assert distances([edge[:2] for edge in edges], unweighted=True) == {"a": 0, "b": 1, "c": 2}
    assert distances(edges, sources=["b"]) == {"a": None, "b": 0, "c": -1}
    found = solve_table(ROWS, pairs=[(1, 0, 3)]).distances
    assert (1, 0, 3, 4) in tuples(found, "graph_id", "source", "vertex", "distance")


def test_a_relations_struct_and_interval():
    relation = duckdb.sql("""SELECT 0 AS "a""b", {'to': 1} AS ends, INTERVAL 2 SECOND AS weight""")
    assert distances(relation, src_column='a"b', dst_column="ends.to") == {0: 0, 1: 2_000_000}


@pytest.mark.parametrize(
    ("edges", "says"),
    [
        ("edges.csv", "call randbf.run"),
        (np.eye(2), r"scipy.sparse.csr_array\(array\)"),
        ({0: {1: {"weight": 2}}}, r"networkx.DiGraph\(it\)"),
        ({"monday": nx.path_graph(2)}, "a call of its own"),
        (nx.path_graph(2).edges(data=True), "pass the NetworkX graph itself"),
        ([(0, 1, 2), (1, 2)], r"item 1 is \(1, 2\)"),
        ([(0, 1)], "unweighted=True"),
        ([(0, 1, 2), ("1", 2, 3)], "int and str.*convert them with str"),
        (sparse.csr_array((2, 3)), "must be square"),
        (sparse.csr_array((2, 2), dtype=complex), "real numbers"),
        (pa.array([1]), "pass a pyarrow.Table"),
        (None, "a NetworkX graph or a SciPy sparse matrix, not NoneType"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_what_is_not_taken_gets_a_hint(edges, says):
    with pytest.raises(InputError, match=says):
        solve_table(edges)


def test_the_advice_for_a_masked_array_keeps_its_mask():
    matrix = np.ma.masked_array([[0, 0], [7, 0]], [[True, False], [True, True]])
    with pytest.raises(InputError, match="csgraph_from_masked"):
        solve_table(matrix)
    found = solve_table(csgraph_from_masked(matrix))
    assert found.predecessors.select(["vertex", "weight"]).to_pylist() == [
        {"vertex": 1, "weight": 0}
    ]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_kind_of_graph_and_view_gives_its_own_edges(kind):
    rng, whole = random.Random(3), kind()
    whole.add_weighted_edges_from([rng.randrange(30) for _ in range(3)] for _ in range(150))
    views = [whole, whole.subgraph(range(20, -1, -2)), whole.to_undirected(as_view=True)]
    for view in [*views, nx.reverse_view(whole)] if whole.is_directed() else views:
        found = solve_table(view, source=0).distance_by_vertex()
        listed = nx.MultiDiGraph() if view.is_directed() else nx.MultiGraph()
        listed.add_weighted_edges_from(view.edges(data="weight"))
        assert found == nx.single_source_dijkstra_path_length(listed, 0)
