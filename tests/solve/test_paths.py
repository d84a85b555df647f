"""Paths as rows, edge ids, and --tables."""

import random
import uuid
from decimal import Decimal
from itertools import pairwise

import pyarrow as pa
import pytest

import oracle
import randbf
from randbf import InputError, open_results, solve_table
from randbf._solve import bucket
from randbf._solve.analyses import paths
from support import ANSWERS, COLUMNS, ROWS, answers, expects, graph, manifest, table, tuples, write


def dense_rows(seed, graphs=40, number=int):
    """Graphs whose vertex ids overlap, with many parallel edges, each with an id."""
    rng, rows = random.Random(seed), []
    for g in range(graphs):
        edges = oracle.random_graph(rng, 7)
        name = {v: i for i, v in enumerate({end for edge in edges for end in edge[:2]})}
        rows += [(g, name[u], name[v], number(w)) for u, v, w in edges + edges[::3]]
    ids = rng.sample(range(-500, 5000), len(rows))
    return [(*row, one) for row, one in zip(rows, ids, strict=True)]


def with_ids(rows, **types):
    return table(rows, (*COLUMNS, "id"), **types)


def check_paths(rows, found, asked):
    each = {}
    for row in found.to_pylist():
        each.setdefault((row["graph_id"], row["source"], row["target"]), []).append(row)
    assert set(each) == set(asked)
    for (g, source, target), steps in each.items():
        own = [row[1:] for row in rows if row[0] == g]
        due = oracle.solve([edge[:3] for edge in own], source).get(target, "target_missing")
        if isinstance(due, str):
            assert [(s["status"], s["position"], s["vertex"]) for s in steps] == [(due, None, None)]
            continue
        assert [step["position"] for step in steps] == list(range(len(steps)))
        assert (steps[0]["weight"], steps[0]["distance"]) == (None, 0)
        assert source in (None, steps[0]["vertex"])
        assert (steps[-1]["vertex"], steps[-1]["distance"]) == (target, due)
        for before, step in pairwise(steps):
            between = [edge[2:] for edge in own if edge[:2] == (before["vertex"], step["vertex"])]
            assert (step["weight"], step["edge_id"]) == min(between)
            assert before["distance"] + step["weight"] == step["distance"]


@pytest.mark.parametrize("number", [int, lambda w: w / 4, lambda w: Decimal(w) / 8])
@pytest.mark.parametrize("source", [0, None])
@expects("is not a vertex")
def test_targets_against_the_oracle(number, source, monkeypatch):
    monkeypatch.setattr(paths, "PIECE_ROWS", 7)
    rows = dense_rows(0, number=number)
    options = {"source": source, "virtual_source": source is None, "edge_id_column": "id"}
    found = solve_table(with_ids(rows), target=[2, 0, 5, 2], **options).paths
    check_paths(rows, found, [(g, source, target) for g in range(40) for target in (0, 2, 5)])


@expects("has no vertex", "is not a vertex")
def test_pairs_through_the_job(tmp_path, out, cli, small_buckets, monkeypatch):
    monkeypatch.setattr(bucket, "PART_ROWS", 30)
    rows, rng = dense_rows(1), random.Random(1)
    asked = [(row[0], row[1], rng.randrange(8)) for row in rows[::2]]
    pairs = write(tmp_path / "pairs", table(asked, ["graph_id", "source", "target"]))
    randbf.run(write(tmp_path / "in", with_ids(rows)), out, pairs=pairs, edge_id_column="id")
    stored = open_results(out)
    check_paths(rows, stored.paths, asked)
    assert cli("verify", out)[::2] == (0, "")
    one_by_one = [stored.path(to, g, source) for g, source, to in sorted(set(asked))[:40]]
    assert tuples(pa.concat_tables(one_by_one)) == [
        row for row in tuples(stored.paths) if row[:3] in sorted(set(asked))[:40]
    ]


@pytest.mark.parametrize(
    "make", [int, "{:05}".format, lambda n: uuid.UUID(int=n), lambda n: bytes([n])]
)
def test_the_smallest_id_of_the_lightest_edges_counts(make):
    edges = [(0, 1, 2, 1), (0, 1, 1, 9), (0, 1, 1, 7), (0, 1, 1, 8), (2, 1, -1, 5), (1, 2, 0, 6)]
    data = with_ids([(1, *edge[:3], make(edge[3])) for edge in edges])
    found = solve_table(data.slice(0, 4), edge_id_column="id", undirected=True, source=[0, 1])
    assert found.predecessors["edge_id"].to_pylist() == [make(7)] * 2
    found = solve_table(data, edge_id_column="id", best_cycle=True)
    for cycle in (found.negative_cycles, found.best_cycles):
        assert cycle["edge_id"].to_pylist() == [make(6), make(5)]


@pytest.mark.parametrize(
    "tables", ["paths", "distances", "predecessors,paths", "negative_cycles", "graph_stats"]
)
@expects("is not a vertex")
def test_only_the_named_tables_are_written(tables, edges, out, cli):
    assert cli("run", edges, "-o", out, "--target=3", "--tables", tables).status == 0
    written = {*tables.split(","), "graph_stats", "rejected_rows"}
    assert {path.name for path in out.iterdir() if path.is_dir()} == written
    assert answers(out, written) == answers(solve_table(table(), target=3), written)
    assert manifest(out)["format_version"] == 5
    verified = cli("verify", out)
    assert (verified.status, "Not proven" in verified.out) == (0, True)
    shown = cli("path", out, "--graph=1", "--to=3")
    assert "distance 4" in shown.out if "paths" in tables else "left out" in shown.err
    assert cli("report", out, "--html", out.parent / "page.html").status == 0


def test_a_table_that_was_left_out_is_not_taken_for_empty():
    with pytest.raises(InputError, match="left it out"):
        _ = solve_table(table(), tables=["predecessors"]).negative_cycles
    with pytest.raises(InputError, match="needs target or pairs"):
        solve_table(table(), tables=["paths"])


@expects("has no vertex", "is not a vertex")
def test_results_in_memory_and_in_a_folder_are_alike(edges, out):
    randbf.run(edges, out)
    stored, held = open_results(out), solve_table(table())
    assert answers(stored) == answers(held)
    assert all(getattr(stored, name).schema == getattr(held, name).schema for name in ANSWERS)
    for to, g in [(3, 1), (7, 1), (4, 2), (99, 3)]:
        expected = [row for row in tuples(solve_table(table(), target=to).paths) if row[0] == g]
        assert tuples(stored.path(to, g)) == tuples(held.path(to, graph=g)) == expected
    with pytest.raises(InputError, match="name one with graph"):
        held.path(3)
    assert solve_table(table(graph("0>1:2"))).path(1)["distance"].to_pylist() == [0, 2]


def test_a_folder_is_read_when_it_is_used(edges, out):
    randbf.run(edges, out)
    stored = open_results(out)
    assert len(stored.graph_stats) == 3
    randbf.run(write(edges, table(ROWS[:2])), out, overwrite=True)
    with pytest.raises(randbf.RunError, match="has been replaced"):
        _ = stored.distances
    (out / "_SUCCESS").unlink()
    with pytest.raises(InputError, match="_SUCCESS"):
        open_results(out)


@pytest.mark.parametrize(
    ("short", "long"),
    [([4.5], [1.5, 3.0]), ([0.8], [0.1, 0.7]), ([6.0, -1.5], [1.5] * 3), ([3], [1, 2])],
)
def test_of_equally_light_walks_the_one_with_fewest_edges_counts(short, long):
    def walk(weights, first):
        vertices = [0, *range(first, first + len(weights) - 1), 99]
        return vertices, list(zip(vertices, vertices[1:], weights, strict=False))

    (expected, edges), (other, more) = walk(short, 10), walk(long, 20)
    found = randbf.solve_table(edges + more, source=0, target=99, max_hops=4)
    assert found.path_vertices(99) == expected
    lighter = [*more[:-1], (*more[-1][:2], more[-1][2] - 1e-6)]
    assert randbf.solve_table(edges + lighter, target=99, max_hops=4).path_vertices(99) == other


@pytest.mark.parametrize("table_name", ["pairs", "sources"])
def test_too_many_distances_are_refused_before_any_is_made(table_name, tmp_path, out, cli):
    ring = write(tmp_path / "ring", table([(1, v, (v + 1) % 50_000, 1) for v in range(50_000)]))
    pairs = table([(1, v, v) for v in range(50_000)], ("graph_id", "source", "target"))
    assert (
        cli("run", ring, "-o", out, f"--{table_name}", write(tmp_path / "pairs", pairs)).status == 0
    )
    ((status, message),) = set(tuples(randbf.open_results(out).graph_stats, "status", "message"))
    assert (status, "--tables paths" in message) == ("limit", True)
    assert cli("verify", out).status == 0


def test_only_the_paths_are_written_past_that_limit(monkeypatch):
    monkeypatch.setattr("randbf._solve.queries.MOST_PAIRS", 5)
    edges, pairs = [(0, 1, 1), (1, 2, 1)], [(0, 1), (1, 2)]
    assert len(randbf.solve_table(edges, pairs=pairs, tables="paths").paths) == 4
    with pytest.warns(UserWarning, match="2 limit"):
        randbf.solve_table(edges, pairs=pairs)
