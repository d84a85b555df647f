"""The transforms in a user's own bounded pipeline."""

import random

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

from randbf import InputError, ReadEdges, ShortestPaths, WriteResults, solve_table
from randbf._shuffle import buckets
from randbf._solve import bucket
from support import ANSWERS, ROWS, answers, random_rows, table, write


def pipeline():
    return beam.Pipeline("FnApiRunner")


def test_the_three_transforms_make_the_job(tmp_path, out, cli):
    edges = write(tmp_path / "a", table(names=("day", "src", "dst", "weight")))
    sources = table([(1, 2), (2, 0)], ["day", "source"])
    with pipeline() as p:
        solve = ShortestPaths(sources=write(tmp_path / "s", sources), buckets=3)
        done = p | ReadEdges(edges, graph_column="day") | solve | WriteResults(out)
        assert_that(done, equal_to([str(out)]))
    with pytest.warns(UserWarning, match="source_missing"):
        expected = solve_table(table(), sources=sources.rename_columns(["graph_id", "source"]))
    assert answers(out) == answers(expected)
    assert cli("verify", out).status == 0


def test_a_users_own_step_between_reading_and_solving(edges, out, cli):
    def positive(block):
        return block.filter(pc.greater(block["weight"], 0))

    with pipeline() as p:
        p | ReadEdges(edges) | beam.Map(positive) | ShortestPaths(seed=2) | WriteResults(out)
    assert answers(out) == answers(solve_table(positive(table()), seed=2))
    assert "no input files" in cli("verify", out).err


def test_results_cross_a_shuffle_and_can_be_read_in_the_pipeline():
    with pipeline() as p:
        blocks = p | beam.Create([table(ROWS[::2]), *table(ROWS[1::2]).to_batches(2)])
        rows = (
            blocks
            | ShortestPaths()
            | beam.Reshuffle()
            | beam.FlatMap(lambda r: r.distances.to_pylist())
        )
        assert_that(rows, equal_to(solve_table(table()).distances.to_pylist()))


def test_blocks_of_different_types_are_not_published(out):
    blocks = [table(ROWS[:5]), table(ROWS[5:], weight=pa.float64())]
    with pytest.raises(Exception, match="one schema"), pipeline() as p:
        p | beam.Create(blocks) | ShortestPaths(buckets=1000) | WriteResults(out)
    assert not (out / "_SUCCESS").exists()


def test_one_pipeline_run_twice_on_an_input_that_grew(tmp_path, out):
    """As a template is, or a restarted job."""
    edges, p = tmp_path / "edges", pipeline()
    blocks = p | beam.Create([str(edges)]) | beam.Map(lambda path: pq.read_table(path))
    blocks | ShortestPaths() | WriteResults(out, overwrite=True)
    for graphs in (4, 40, 3):
        data = table([(g, 0, 1, graphs) for g in range(graphs)])
        write(edges, data)
        p.run().wait_until_finish()
        assert answers(out) == answers(solve_table(data))
        assert not (out / "_randbf_staging").exists()


def test_every_new_answer_and_several_rounds(tmp_path, out, cli, small_buckets, monkeypatch):
    monkeypatch.setattr(buckets, "MOST_PIECES", 2)
    monkeypatch.setattr(bucket, "SHARD_WORK", 1)
    monkeypatch.setattr(bucket, "_SHARD_FACTOR", 1)
    data = table(random_rows(random.Random(0), 30))
    data = data.append_column("id", pa.array(range(len(data))))
    edges = write(tmp_path / "in", data, row_group_size=40)
    asked = {"all_sources": True, "best_cycle": True, "target": data["src"][0].as_py()}
    reading = {"edge_id_column": "id", "where": "weight < 30"}
    with pipeline() as p:
        p | ReadEdges(edges, **reading) | ShortestPaths(**asked) | WriteResults(out)
    tables = (*ANSWERS, "paths", "best_cycles")
    with pytest.warns(UserWarning, match="the target 9"):
        expected = solve_table(data, **asked, **reading)
    assert answers(out, tables) == answers(expected, tables)
    assert cli("verify", out)[::2] == (0, "")


def test_options_in_the_wrong_place_are_refused_by_name(edges, out):
    with pytest.raises(InputError, match=r"^delimiter is an option of ReadEdges"):
        ShortestPaths(delimiter=";")
    with pytest.raises(InputError, match=r"^where must be given to ReadEdges"):
        pipeline() | ReadEdges(edges) | ShortestPaths(where="src > 0")
    with pytest.raises(InputError, match="must come after ShortestPaths"):
        pipeline() | ReadEdges(edges) | WriteResults(out)


@pytest.mark.parametrize("is_read", [True, False])
@pytest.mark.parametrize("limit", [{"max_distance": 2}, {"only_targets": True}], ids=str)
def test_one_list_of_sources_and_a_limit(is_read, limit, tmp_path, edges, out):
    sources = write(tmp_path / "depots.parquet", table([(0,), (2,)], ["source"]))
    with pipeline() as p:
        blocks = p | (ReadEdges(edges) if is_read else beam.Create([table()]))
        blocks | ShortestPaths(sources=sources, buckets=3, **limit) | WriteResults(out)
    with pytest.warns(UserWarning, match="is not a vertex|unsolved"):
        expected = solve_table(table(), source=[0, 2], **limit)
    tables = ("distances", "graph_stats")
    assert answers(out, tables) == answers(expected, tables)


def test_the_transforms_take_no_sql(edges):
    with pytest.raises(InputError, match="query is for run"):
        ReadEdges(edges, query="FROM input")
    with pytest.raises(InputError, match="sources_query is for run"):
        ShortestPaths(sources_query="SELECT 0 AS source")
