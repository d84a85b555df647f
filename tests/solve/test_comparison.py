"""`compare` gives the rows that a run of each algorithm and seed would."""

import json
import random

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import randbf
from randbf._solve import comparison
from support import expects, manifest, random_rows, read, table, tuples, write

PAPER = ["randomized-yen", "yen", "adaptive", "bellman-ford"]


@pytest.fixture(params=[int, lambda w: w / 7], ids=["integers", "floats"])
def edges(tmp_path, request):
    rows = [(*row[:3], request.param(row[3])) for row in random_rows(random.Random(1), 40)]
    return write(tmp_path / "in" / "edges.parquet", table(rows))


def test_each_trial_equals_a_run_of_its_own(edges, out, cli, small_buckets):
    summary = randbf.compare(edges, out, seeds=3, seed=5)
    trials = [(PAPER[0], 6), (PAPER[0], 7), *((name, 5) for name in PAPER)]
    runs = pa.concat_tables(
        randbf.solve_table(pq.read_table(edges), algorithm=name, seed=seed).graph_stats
        for name, seed in trials
    )
    assert tuples(read(out, "graph_stats")) == tuples(runs)
    for name in PAPER:
        own = runs.filter(pc.equal(runs["algorithm"], name))
        for_one_seed = pc.sum(own["relaxations"]).as_py() * 40 / len(own)
        assert summary.comparison[name]["relaxations"] == pytest.approx(for_one_seed)
    assert (summary.graphs, cli("verify", out).status) == (40, 0)


def test_the_command_prints_and_reports_each_algorithm(edges, out, cli, tmp_path):
    flags = ["--algorithm=yen", "--algorithm=auto", "--all-sources"]
    printed = cli("compare", edges, "-o", out, *flags)
    assert [
        line.split()[0] for line in printed.out.splitlines() if line[:4] in ("yen ", "auto")
    ] == ["yen", "auto"]
    again = json.loads(cli("compare", edges, "-o", out, *flags, "--json").out)
    assert set(again["comparison"]) == {"yen", "auto"}
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0
    assert "auto" in (tmp_path / "page.html").read_text()
    assert "auto" in cli("show", out, "graph_stats", "--graph=3").out
    assert "compar" in cli("path", out, "--graph=3", "--source=0", "--to=2").err


def test_algorithms_that_disagree_fail_the_job(edges, out, monkeypatch):
    class Wrong(comparison.Search):
        def __init__(self, graphs, queries, options, method):
            super().__init__(graphs, queries, options, method)
            self.answers.distance[:] += method.algorithm == "adaptive"

    monkeypatch.setattr(comparison, "Search", Wrong)
    with pytest.raises(randbf.RunError, match="adaptive and randomized-yen give different"):
        randbf.compare(edges, out)


def test_verify_misses_no_trial(edges, out, cli):
    randbf.compare(edges, out, seeds=2)
    listed, stats = manifest(out), read(out, "graph_stats")
    (file,) = (one for one in listed["files"] if one["path"].startswith("graph_stats"))
    at = stats.column_names.index("seed")
    zeros = pa.repeat(pa.scalar(0, stats["seed"].type), len(stats))
    pq.write_table(stats.set_column(at, stats.field(at), zeros), out / file["path"])
    file["bytes"] = (out / file["path"]).stat().st_size
    (out / "_manifest.json").write_text(json.dumps(listed))
    assert cli("verify", out).status == 1


@expects("unsolved")
def test_a_trial_that_passes_the_limit_is_counted(tmp_path, out, cli):
    path = write(tmp_path / "in", table([(1, v, v + 1, 1) for v in range(60)]))
    summary = randbf.compare(path, out, max_relaxations=500)
    assert [summary.comparison[name].get("unsolved", 0) for name in PAPER] == [0, 0, 0, 1]
    assert cli("verify", out).status == 0


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"algorithm": ["yen", "yenn"]}, "did you mean yen"),
        ({"algorithm": "yen", "seeds": 2}, "seeds needs"),
        ({"seeds": 10**9}, "from 1 to 10,000"),
        ({"load": "a.duckdb"}, "not of compare"),
    ],
)
def test_refusals(options, says, out):
    with pytest.raises(randbf.InputError, match=says):
        randbf.compare("edges.parquet", out, **options)
