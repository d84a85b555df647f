"""`max_distance` and `only_targets` give rows of the whole answer, and no others."""

import json
import math
import random
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import oracle
import randbf
from load.targets import Sql, assert_holds
from randbf._solve import bucket
from support import expects, graph, manifest, random_rows, read, table, tuples, write

pytestmark = expects("is not a vertex", "unsolved")
ANSWER = ("graph_id", "source", "vertex", "distance", "status")
NUMBERS = {"integers": int, "floats": lambda w: w / 8, "decimals": lambda w: Decimal(w).scaleb(-1)}
SOURCES = list(range(0, 90, 9))


def ring(rng, graph_id, height=0, with_cycle=False):
    """Large enough for a search to stop early. Heights make negative edges, but no such cycle."""
    n = 90
    level = [rng.randint(0, height) for _ in range(n)]
    ends = [(u, (u + rng.randint(-4, 4)) % n) for u in range(n) for _ in range(2)]
    ends += [(u, u + 1) for u in range(n - 1)] + [(n, 0)]
    rows = [(graph_id, u, v, rng.randint(0, 9) + level[u % n] - level[v]) for u, v in ends]
    return rows + [(graph_id, 50, n + 1, 99), (graph_id, n + 1, n + 1, -1)] * with_cycle


def collection(seed, number=int):
    rng = random.Random(seed)
    rows = random_rows(rng, 20) + ring(rng, 20) + ring(rng, 21, 40) + ring(rng, 22, 40, True)
    return [(*row[:3], number(row[3])) for row in rows]


def within(rows, limit):
    return [
        row for row in rows if row[4] == "unbounded" or (row[4] == "reached" and row[3] <= limit)
    ]


@pytest.mark.parametrize("number", NUMBERS)
@pytest.mark.parametrize(
    "question",
    [{}, {"reverse": True}, {"nearest": True}, {"max_hops": 5}, {"algorithm": "yen"}],
    ids=str,
)
def test_the_rows_are_those_of_the_whole_answer(number, question):
    edges = table(collection(len(str(question)), NUMBERS[number]))
    whole = tuples(randbf.solve_table(edges, source=SOURCES, **question).distances, *ANSWER)
    for limit in (-0.5, 0, 1.5, 12, 1e30):
        near = randbf.solve_table(edges, source=SOURCES, max_distance=limit, **question)
        assert tuples(near.distances, *ANSWER) == within(whole, limit)
    few = randbf.solve_table(edges, source=SOURCES, target=[3, 88], only_targets=True, **question)
    assert tuples(few.distances, *ANSWER) == [row for row in whole if row[2] in (3, 88)]


@pytest.mark.parametrize("seed", range(5))
def test_against_the_oracle(seed):
    rows = ring(random.Random(seed), 1, 10 * seed, seed == 4)
    results = randbf.solve_table(table(rows), source=SOURCES, max_distance=8)
    for source in SOURCES:
        expected = oracle.solve([row[1:] for row in rows], source)
        found = {
            r[2]: r[4] if r[3] is None else r[3]
            for r in tuples(results.distances, *ANSWER)
            if r[1] == source
        }
        assert found == {
            vertex: distance
            for vertex, distance in expected.items()
            if distance == oracle.UNBOUNDED or (distance != oracle.UNREACHABLE and distance <= 8)
        }


@pytest.mark.parametrize("height", [0, 40])
def test_the_search_stops_early(height):
    edges = table(ring(random.Random(1), 1, height))
    whole, near = (
        randbf.solve_table(edges, source=SOURCES, algorithm="auto", **limit).graph_stats
        for limit in ({}, {"max_distance": -height // 2})
    )
    assert 3 * sum(near["relaxations"].to_pylist()) < sum(whole["relaxations"].to_pylist())


@pytest.mark.parametrize("padding", [0, 80])
def test_a_path_may_leave_the_limit_and_come_back(padding, tmp_path, out, cli):
    rows = graph("0>1:100 1>2:-98 2>3:1 3>4:50") + [(1, 4, 10 + v, 1) for v in range(padding)]
    sources = [0, *range(10, 10 + padding // 8)]
    randbf.run(write(tmp_path / "in", table(rows)), out, source=sources, max_distance=5)
    own = [row[1:] for row in tuples(read(out, "distances"), *ANSWER[1:4]) if row[0] == 0]
    assert own == [(0, 0), (2, 2), (3, 3)]
    assert randbf.open_results(out).path_vertices(3, source=0) == [0, 1, 2, 3]
    assert "--max-distance" in "".join(cli("path", out, "--source=0", "--to=4")[1:])
    assert cli("verify", out)[::2] == (0, "")


def test_the_limit_is_in_the_users_units():
    rates = table(graph("0>1:0.9 1>2:0.5 2>3:0.5 3>4:3", float))
    near = randbf.solve_table(rates, weight_transform="neg-log", max_distance=0.45)
    assert tuples(near.distances, "vertex", "product") == [(0, 1), (1, 0.9), (2, 0.45), (4, 0.675)]
    lags = table(graph("0>1:3 0>2:1 1>2:3 2>3:-2"))
    early = randbf.solve_table(lags, weight_transform="negate", max_distance=4)
    assert tuples(early.distances, "vertex", "length") == [(0, 0), (1, 3), (3, 4)]


def test_with_no_target_the_sources_make_a_matrix(tmp_path, out, cli):
    edges = table(collection(3))
    whole = tuples(randbf.solve_table(edges, source=SOURCES).distances, *ANSWER)
    randbf.run(write(tmp_path / "in", edges), out, source=SOURCES, only_targets=True)
    assert tuples(read(out, "distances"), *ANSWER) == [row for row in whole if row[2] in SOURCES]
    assert {"predecessors", "paths"}.isdisjoint(path.name for path in out.iterdir())
    assert cli("verify", out)[::2] == (0, "")
    assert "--only-targets" in cli("path", out, "--graph=20", "--source=0", "--to=9").err
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0


def test_pairs_give_each_source_its_targets():
    edges = table(ring(random.Random(2), 1))
    pairs = table([(1, 0, 5), (1, 0, 70), (1, 9, 90)], ("graph_id", "source", "target"))
    whole = tuples(randbf.solve_table(edges, source=[0, 9]).distances, *ANSWER)
    few = randbf.solve_table(edges, pairs=pairs, only_targets=True)
    assert tuples(few.distances, *ANSWER) == [row for row in whole if row[:3] in tuples(pairs)]


@pytest.mark.parametrize("number", NUMBERS)
@pytest.mark.parametrize(
    "question",
    [
        {"max_distance": 3},
        {"max_distance": 3, "reverse": True, "nearest": True},
        {"max_distance": 3, "target": 88, "slack": True},
        {"max_distance": 3, "max_hops": 4},
        {"max_distance": 9, "only_targets": True},
    ],
    ids=str,
)
def test_a_job_in_many_parts_is_proven(number, question, tmp_path, out, cli, monkeypatch):
    for name, value in {"SHARD_WORK": 5000, "_SHARD_FACTOR": 1, "PART_ROWS": 300}.items():
        monkeypatch.setattr(bucket, name, value)
    edges = table(collection(7, NUMBERS[number]))
    randbf.run(write(tmp_path / "in", edges), out, source=SOURCES, **question)
    in_memory = randbf.solve_table(edges, source=SOURCES, **question)
    assert tuples(read(out, "distances")) == tuples(in_memory.distances)
    outcome = cli("verify", out)
    is_open = number == "floats" and "slack" in question  # As it is with no limit.
    assert (outcome.status, outcome.err, "Not proven" in outcome.out) == (0, "", is_open)


def without_a_row(data):
    return data.slice(0, len(data) - 1)


def with_a_longer_distance(data):
    distances = data["distance"].to_pylist()
    distances[-1] += 1
    return data.set_column(3, data.field(3), pa.array(distances))


def with_a_row_beyond(data):
    return pa.concat_tables(
        [data, pa.Table.from_pylist([data.to_pylist()[0] | {"vertex": 90}], data.schema)]
    )


@pytest.mark.parametrize("limit", [{"max_distance": 9}, {"only_targets": True}], ids=str)
@pytest.mark.parametrize("change", [without_a_row, with_a_longer_distance, with_a_row_beyond])
def test_verify_finds_a_wrong_row(limit, change, tmp_path, out, cli):
    edges = write(tmp_path / "in", table(ring(random.Random(4), 1)))
    randbf.run(edges, out, source=[0, 9], **limit)
    listed = manifest(out)
    (file,) = (one for one in listed["files"] if one["path"].startswith("distances"))
    pq.write_table(changed := change(read(out, "distances")), out / file["path"])
    file.update(rows=len(changed), bytes=(out / file["path"]).stat().st_size)
    (out / "_manifest.json").write_text(json.dumps(listed))
    outcome = cli("verify", out)
    assert (outcome.status, "graph 1, source" in outcome.err) == (1, True), outcome


@pytest.mark.parametrize(
    "options",
    [
        {"max_distance": math.nan},
        {"max_distance": 0, "weight_transform": "neg-log"},
        {"only_targets": True, "virtual_source": True},
        {"only_targets": True, "tables": "predecessors"},
    ],
    ids=str,
)
def test_a_limit_that_means_nothing_is_refused(options):
    with pytest.raises(randbf.InputError, match=next(iter(options))):
        randbf.solve_table(table(graph("0>1:1")), **options)


def test_updates_and_loads_keep_to_the_limit(tmp_path, out, cli):
    target = tmp_path / "a.sqlite"
    words = ["watch", tmp_path / "in", "-o", out, "--once", "--incremental", "--load", target]
    rows = []
    for number, more in enumerate([collection(1), [(20, 0, 60, 1), (30, 0, 1, 2)]]):
        write(tmp_path / "in" / f"{number}.parquet", table(more))
        assert cli(*words, "--source=0", "--max-distance=4").status == 0
        rows += more
    expected = randbf.solve_table(table(rows), source=0, max_distance=4).distances
    assert tuples(read(out, "distances")) == tuples(expected)
    assert_holds(Sql("sqlite", str(target)), "distances", expected)
    assert cli("verify", out)[::2] == (0, "")
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0
