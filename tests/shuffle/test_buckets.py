"""Sorted input is solved where it is read, and the rest is shuffled in rounds."""

import random

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf._beam.pipeline import build_job
from randbf._beam.runners import choose_runner
from randbf._options import Options
from randbf._run.session import JobDesign
from randbf._run.stages import Stages
from randbf._run.workers import in_batches
from randbf._shuffle import buckets, sorter
from read.made_up import made_up_plan
from support import answers, manifest, random_rows, table, write

ROWS = random_rows(random.Random(2), 200)


@pytest.fixture
def local_buckets(small_buckets, monkeypatch):
    monkeypatch.setattr(buckets, "_WORTH_SAVING", 0)


@pytest.fixture
def sent(monkeypatch):
    """The rows in each block that is shuffled."""
    sizes, real = [], sorter.cut

    def cut(*args):
        for key, block in real(*args):
            sizes.append(len(pa.ipc.open_stream(block).read_all()))
            yield key, block

    monkeypatch.setattr(sorter, "cut", cut)
    return sizes


@pytest.mark.parametrize("name", [int, "{:04}".format, lambda g: f"é{g:04}" + "x" * 99])
def test_sorted_input_needs_little_shuffling(name, tmp_path, out, cli, local_buckets, sent):
    rows = [(name(g), u, v, None if w == 7 else w) for g, u, v, w in ROWS] + [(None, 0, 1, 1)]
    for number, start in enumerate(range(0, len(rows), 500)):
        write(
            tmp_path / "in" / f"{9 - number}", table(rows[start : start + 500]), row_group_size=90
        )
    with pytest.warns(UserWarning, match="rejected|unsolved"):
        randbf.run(tmp_path / "in", out, on_bad_row="drop-row")
        expected = randbf.solve_table(table(rows), on_bad_row="drop-row")
    assert len(manifest(out)["ranges"]) > 3
    assert sum(sent) < len(rows) / 3
    assert answers(out) == answers(expected)
    assert cli("verify", out)[::2] == (0, "")
    stored = randbf.open_results(out)
    for row in expected.predecessors.to_pylist()[::9]:
        assert stored.path(row["vertex"], row["graph_id"]) == expected.path(
            row["vertex"], row["graph_id"]
        )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("without_beam")
def test_input_that_is_only_nearly_sorted(seed, tmp_path, out, cli, local_buckets):
    rng, rows = random.Random(seed), list(ROWS)
    for _ in range(seed):
        rows.insert(rng.randrange(len(rows)), rows.pop(rng.randrange(len(rows))))
    edges = write(tmp_path / "in", table(rows), row_group_size=rng.choice([7, 100, 400]))
    randbf.run(edges, out)
    assert answers(out) == answers(randbf.solve_table(table(ROWS)))
    assert cli("verify", out)[::2] == (0, "")


def test_statistics_that_lie_give_no_wrong_answer(tmp_path, out, local_buckets):
    rows = [(1000 + g, v, v + 1, 1) for g in range(60) for v in range(4)]
    edges = write(
        tmp_path / "in", table(rows), row_group_size=40, compression="none", use_dictionary=False
    )
    old, new = (number.to_bytes(8, "little") for number in (1005, 1055))
    edges.write_bytes(edges.read_bytes().replace(old, new, 1))
    assert pq.read_table(edges)["graph_id"].to_pylist().count(1055) == 5
    with pytest.raises(randbf.InputError, match="its own statistics"):
        randbf.run(edges, out)


def test_rounds_join_small_pieces(tmp_path, out, monkeypatch, small_buckets, sent):
    monkeypatch.setattr("randbf._read.plan._TARGET_TASKS", 27)
    rows = [(f"g{g}", *rest) for g, *rest in random.Random(0).sample(ROWS, len(ROWS))]
    edges = write(tmp_path / "in", table(rows), row_group_size=len(rows) // 27)
    randbf.run(edges, tmp_path / "direct")
    direct = sum(sent) / len(sent)
    sent.clear()
    monkeypatch.setattr(buckets, "MOST_PIECES", 3)
    randbf.run(edges, out)
    assert sum(sent) == 3 * len(rows)
    assert sum(sent) / len(sent) > 4 * direct
    assert answers(out) == answers(tmp_path / "direct")


def test_ten_billion_edges_in_a_hundred_thousand_files(tmp_path):
    """Planned, not run. A row is at least 8 bytes: a graph id of 4, and 4 for the rest."""
    options = Options()
    design = JobDesign(made_up_plan(100_000, 100_000), options, "s3://lake/out")
    runner, scratch, tasks = choose_runner([], options), str(tmp_path), design.routing.tasks
    pipeline, stages = beam.Pipeline(), Stages(design.sorter(runner, scratch), list)
    build_job(pipeline, stages, in_batches(tasks, len(tasks), scratch), list)
    names = [step.full_label for step in pipeline.transforms_stack[0].parts]
    assert names == ["ReadEdges", "GroupByGraph", "SolveGraphs", "WriteResults"]
    assert pipeline.to_runner_api().ByteSize() < 5e6

    rounds = design.routing.rounds
    every = pa.array(range(rounds.buckets)).to_numpy()
    groups = [(sender, every) for sender in range(rounds.senders)]
    for round in range(rounds.count):
        after, blocks = {}, 0
        for sender, held in groups:
            prefixes = rounds.prefixes(round, held)
            for prefix in set(prefixes.tolist()):
                blocks += 1
                key = rounds.key(round, sender, prefix)
                if key not in after:
                    after[key] = held[prefixes == prefix]
        assert 8 * 10**10 / blocks > 128 * 1024
        assert 10**10 / len(after) < 3e6
        groups = [(key.sender, held) for key, held in after.items()]
    assert [held.tolist() for _, held in sorted(after.items())] == [[b] for b in every]
