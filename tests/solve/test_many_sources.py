"""One graph's queries are shared among workers, and written in bounded parts."""

import random

import pytest

import oracle
import randbf
from randbf._solve import bucket, queries
from support import (
    ROWS,
    answers,
    check_with_oracle,
    expects,
    graph,
    manifest,
    random_rows,
    table,
    write,
)


@pytest.fixture
def small_shards(monkeypatch):
    for name, value in {"SHARD_WORK": 5000, "_SHARD_FACTOR": 1, "PART_ROWS": 500}.items():
        monkeypatch.setattr(bucket, name, value)


@pytest.mark.parametrize("number", [int, lambda w: w / 8])
def test_all_sources_against_the_oracle(number):
    rng = random.Random(5)
    rows = random_rows(rng, 60) + [(60, *edge) for edge in oracle.deep_graph(rng, 60)]
    rows = [(*row[:3], number(row[3])) for row in rows]
    results = randbf.solve_table(table(rows), all_sources=True)
    vertices = {(row[0], end) for row in rows for end in row[1:3]}
    assert check_with_oracle(rows, results) == len(vertices)


@pytest.mark.parametrize("algorithm", [None, "yen"])
def test_shares_change_no_row(algorithm, tmp_path, out, cli, request):
    rng = random.Random(6)
    edges = table(random_rows(rng, 5) + [(9, *edge) for edge in oracle.deep_graph(rng, 70)])
    options = {"all_sources": True, "algorithm": algorithm, "best_cycle": True, "trace": True}
    tables = ("distances", "predecessors", "graph_stats", "best_cycles", "iterations")
    whole = answers(randbf.solve_table(edges, **options), tables)
    request.getfixturevalue("small_shards")
    summary = randbf.run(write(tmp_path / "in", edges), out, **options)
    assert answers(out, tables) == whole
    sizes = [file["rows"] for file in manifest(out)["files"] if "distances" in file["path"]]
    assert (len(sizes) > 8, max(sizes) < 600) == (True, True)
    assert summary.rows == {"read": len(edges), "used": len(edges), "rejected": 0, "unsolved": 0}
    assert cli("verify", out)[::2] == (0, "")
    assert "from 60 to 61" in cli("path", out, "--graph=9", "--source=60", "--to=61").out


def test_a_bucket_with_a_share_missing_is_solved_again(tmp_path, out, small_shards, monkeypatch):
    edges = table([(1, v, v + 1, 1) for v in range(99)])
    with monkeypatch.context() as patch:
        patch.setattr("randbf._run.run.commit", lambda *_: 1 / 0)
        with pytest.raises(randbf.RunError):
            randbf.run(write(tmp_path / "in", edges), out, all_sources=True)
    next(out.rglob("*.json")).unlink()
    assert randbf.run(tmp_path / "in", out, all_sources=True).reused_buckets == 0
    assert answers(out) == answers(randbf.solve_table(edges, all_sources=True))


def test_the_rows_to_come_are_announced(edges, out, cli):
    assert (
        f"All pairs: {5 * 5 + 5 * 5 + 2 * 2} distances"
        in cli("run", edges, "-o", out, "--all-sources").err
    )


@expects("rejected", "unsolved")
def test_a_graph_with_too_many_pairs_gets_limit(tmp_path, out, cli):
    long = [(9, v, v + 1, 1) for v in range(int(queries.MOST_PAIRS**0.5))]
    rows = [*ROWS, *long, *graph("0>1:1", graph_id=10), (10, 1, 2, None)]
    summary = randbf.run(write(tmp_path / "in", table(rows)), out, all_sources=True)
    assert (summary.statuses["limit"], summary.statuses["invalid"], summary.unsolved) == (1, 1, 2)
    assert "more than 1,000,000,000 distances" in cli("path", out, "--graph=9", "--to=1").out
    assert cli("verify", out)[::2] == (0, "")
