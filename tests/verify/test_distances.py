"""`verify` accepts what the solver writes, and names the graph of each kind of damage."""

import json
import math
import random
import shutil
from decimal import Decimal

import pyarrow as pa
import pytest

import oracle
import randbf
from damage import copy, delete, edit, update
from randbf._solve import bucket as solve
from randbf._verify import entries
from support import ROWS, expects, graph, manifest, random_rows, table, write


def at(graph_id, vertex=None):
    return {"graph_id": graph_id} | ({} if vertex is None else {"vertex": vertex})


D, P, C, S = "distances", "predecessors", "negative_cycles", "graph_stats"
# Graph 4 has a zero cycle, and a negative one that the source does not reach.
EDGES = ROWS + graph("0>1:1 1>2:0 2>1:0 5>6:-1 6>5:0", graph_id=4)


def claim_unbounded(graph_id, *vertices):
    return [
        change
        for v in vertices
        for change in (
            update(D, at(graph_id, v), distance=None, status="unbounded"),
            delete(P, at(graph_id, v)),
        )
    ]


def claim_cycle(graph_id, *edges):
    names = ("graph_id", "source", "cycle", "position", "src", "dst", "weight")
    added = [dict(zip(names, (graph_id, 0, 0, i, *e), strict=True)) for i, e in enumerate(edges)]
    return [(C, lambda rows: rows + added), *claim_unbounded(graph_id, *(e[0] for e in edges))]


DAMAGE = {
    "a wrong distance": (1, "not the step", update(D, at(1, 3), distance=3)),
    "a longer path": (
        1,
        "2 -> 1 improves",
        update(D, at(1, 1), distance=4),
        update(D, at(1, 3), distance=6),
        update(P, at(1, 1), predecessor=0, weight=4, hops=1),
        update(P, at(1, 3), hops=2),
    ),
    "a source off zero": (
        3,
        "not at distance 0",
        update(D, at(3), distance=1),
    ),
    "a null distance": (1, "cannot be reached", update(D, at(1, 3), distance=None)),
    "a lost distance": (1, "vertex 7 is missing", delete(D, at(1, 7))),
    "a repeated distance": (1, "more than once", copy(D, at(1, 7))),
    "a made-up vertex": (1, "no vertex", copy(D, at(1, 7), vertex=9)),
    "falsely unreachable": (
        1,
        "1 -> 3 leads to an unreachable",
        update(D, at(1, 3), distance=None, status="unreachable"),
        delete(P, at(1, 3)),
    ),
    "an unreachable source": (
        3,
        "source reaches",
        update(D, at(3), distance=None, status="unreachable"),
        delete(P, at(3)),
    ),
    "falsely reached": (1, "no predecessor", update(D, at(1, 7), distance=0, status="reached")),
    "falsely unbounded": (2, "no listed cycle leads", *claim_unbounded(2, 1)),
    "a made-up edge": (1, "0 -> 3", update(P, at(1, 3), predecessor=0, weight=4, hops=1)),
    "a wrong weight": (1, "lightest", update(P, at(1, 3), weight=1)),
    "wrong hops": (1, "hops", update(P, at(1, 3), hops=9)),
    "a lost predecessor": (1, "no predecessor", delete(P, at(1, 3))),
    "two predecessors": (1, "more than one", copy(P, at(1, 3))),
    "a circle of tight edges": (4, "tree", update(P, at(4, 1), predecessor=2, weight=0, hops=3)),
    "an open cycle": (2, "not closed", delete(C, {"position": 1})),
    "a cycle of false weights": (2, "lightest", update(C, {"position": 1}, weight=0)),
    "a lost cycle": (2, "no listed cycle", delete(C, at(2))),
    "a zero cycle": (4, "not negative", *claim_cycle(4, (1, 2, 0), (2, 1, 0))),
    "a cycle out of reach": (4, "no source leads", *claim_cycle(4, (5, 6, -1), (6, 5, 0))),
    "a lost graph": (3, "missing from graph_stats", *(delete(t, at(3)) for t in (S, D, P))),
    "a repeated graph": (3, "more than once", copy(S, at(3))),
    "a made-up graph": (8, "does not ask", copy(S, at(3), graph_id=8)),
    "a hidden cycle": (2, "belies", update(S, at(2), status="ok")),
    "a wrong count": (1, "miscounts reached", update(S, at(1), reached=5)),
    "a lost iteration": (3, "iterations", delete("iterations", at(3))),
    **{
        f"groundlessly {status}": (3, status, update(S, at(3), status=status))
        for status in ("invalid", "limit", "source_missing", "probable_negative_cycle", "fine")
    },
    "a groundless overflow": (
        3,
        "overflow",
        update(S, at(3), status="overflow"),
        *(delete(t, at(3)) for t in (D, P)),
    ),
}


@pytest.fixture(scope="module", params=[pa.int64(), pa.float64(), pa.decimal128(30, 3)], ids=str)
def good(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    edges = table([*EDGES, (5, 0, 1, None)], weight=request.param)
    with pytest.warns(UserWarning, match="rejected|unsolved"):
        randbf.run(write(folder / "in", edges), folder / "out", trace=True)
    return folder / "out"


@pytest.fixture
def out(good, tmp_path):
    return shutil.copytree(good, tmp_path / "out")


def test_an_undamaged_result(out, cli):
    outcome = cli("verify", out)
    assert outcome.status == 0
    assert "no fault in 5 graphs; 4 answers proven" in outcome.out


@pytest.mark.parametrize("name", DAMAGE)
def test_damaged_rows(name, out, cli):
    graph_id, says, *changes = DAMAGE[name]
    for change in changes:
        edit(out, *change)
    outcome = cli("verify", out)
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert outcome.err.startswith(f"randbf: graph {graph_id}, source 0: ")
    assert says in outcome.err


def edit_manifest(out, change):
    found = manifest(out)
    change(found)
    (out / "_manifest.json").write_text(json.dumps(found))


PART = "distances/part-00000.parquet"


@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (lambda out: (out / PART).unlink(), "is missing"),
        (lambda out: (out / PART).write_bytes(b"PAR1"), "damaged"),
        (lambda out: write(out / PART), "columns"),
        (lambda out: shutil.copy(out / PART, out / "distances/more"), "not in _manifest"),
        (lambda out: edit(out, "rejected_rows", lambda rows: []), "bad rows"),
        (lambda out: edit_manifest(out, lambda m: m["files"][0].update(rows=1)), "says 1"),
        (lambda out: edit_manifest(out, lambda m: m["statuses"].update(ok=9)), "statuses.ok as 9"),
        (lambda out: edit_manifest(out, lambda m: m["rows"].update(used=0)), "rows.used as 0"),
    ],
)
def test_damaged_files(damage, says, out, cli):
    damage(out)
    outcome = cli("verify", out)
    assert outcome.status == 1
    assert says in outcome.err


@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (lambda out: (out / "_SUCCESS").unlink(), "run the job again"),
        (lambda out: (out / "_manifest.json").write_text("{"), "damaged"),
        (lambda out: edit_manifest(out, lambda m: m.pop("totals")), "damaged"),
        (lambda out: edit_manifest(out, lambda m: m.update(format_version=6)), "upgrade"),
    ],
)
def test_a_folder_that_cannot_be_checked(damage, says, out, cli):
    damage(out)
    outcome = cli("verify", out)
    assert outcome.status == 2
    assert says in outcome.err


@pytest.mark.parametrize(("last", "status"), [(-0.8, 0), (-0.8001, 1)])
def test_a_large_distance_hides_no_small_cycle(last, status, tmp_path, cli):
    def edges(last):
        rows = graph(f"0>1:1e12 1>2:0.1 2>3:0.7 3>1:{last}", float)
        return write(tmp_path / "in", table(rows))

    randbf.run(edges(-0.5), tmp_path / "o")
    edges(last)
    outcome = cli("verify", tmp_path / "o")
    assert outcome.status == status
    assert ("improves a distance" in outcome.err and "has changed" in outcome.err) == status


def test_a_missing_input(tmp_path, edges, cli):
    randbf.run(edges, tmp_path / "o")
    edges.unlink()
    assert cli("verify", tmp_path / "o")[::2] == (
        2,
        f"randbf: {edges}: this input of the job is gone; put it back\n",
    )


@pytest.mark.parametrize(
    ("weight", "options"),
    [
        (int, {}),
        (int, {"virtual_source": True, "algorithm": "auto"}),
        (abs, {"undirected": True, "max_edges": 20}),
        (int, {"cycle_check": "monte-carlo", "max_relaxations": 300}),
        (int, {"source": [0, 1, 2], "weight_transform": "negate"}),
        (lambda w: w * 2**57, {}),
        (lambda w: None if w == 7 else w, {"on_bad_row": "drop-row", "virtual_source": True}),
        (lambda w: Decimal(w) / 8, {"sources": True}),
        (lambda w: w / 10, {"sources": True}),
        (lambda w: w * 3e306, {}),
        (lambda w: w / 10, {"tolerance": 0, "virtual_source": True, "algorithm": "auto"}),
        (lambda w: w / 10, {"tolerance": 0.01, "algorithm": "auto"}),
        (lambda w: math.exp(-w / 7), {"weight_transform": "neg-log", "virtual_source": True}),
    ],
)
@expects("rejected", "unsolved", "is not a vertex")
def test_no_false_alarm(weight, options, tmp_path, cli, small_buckets, monkeypatch):
    monkeypatch.setattr(solve, "PART_ROWS", 2000)
    monkeypatch.setattr(entries, "_EDGES_AT_ONCE", 777)
    rng = random.Random(1)
    rows = random_rows(rng, 400) + [
        (g, *e) for g in range(400, 410) for e in oracle.deep_graph(rng)
    ]
    if "sources" in options:
        sources = table([row[:2] for row in rows[::3]], ["graph_id", "source"])
        options = {"sources": write(tmp_path / "sources", sources)}
    edges = write(tmp_path / "in", table([(*row[:3], weight(row[3])) for row in rows]))
    randbf.run(edges, tmp_path / "o", trace=True, **options)
    assert cli("verify", tmp_path / "o")[::2] == (0, "")
