"""A user's own steps between the transforms, and options that are given to the wrong one."""

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.typehints.schemas import named_fields_from_element_type

from randbf import InputError, ReadEdges, Results, ShortestPaths, ToRows, WriteResults, solve_table
from support import COLUMNS, ROWS, answers, manifest, table, write


def pipeline():
    return beam.Pipeline("FnApiRunner")


def same_results(results: Results) -> Results:
    """With these annotations, the output's element type says nothing of its spec."""
    return results


def same_table(edges: pa.Table) -> pa.Table:
    return edges


@pytest.fixture
def tolls(tmp_path):
    data = table().append_column("toll", pa.array(range(len(ROWS))))
    return write(tmp_path / "tolls", data, row_group_size=4)


def test_shuffles_and_maps_between_all_three(tolls, out, cli, small_buckets):
    with pipeline() as p:
        edges = p | ReadEdges(tolls, weight_column="toll") | "a" >> beam.Reshuffle()
        results = edges | ShortestPaths() | beam.Map(same_results) | "b" >> beam.Reshuffle()
        results | WriteResults(out)
    rows = [(*row[:3], toll) for toll, row in enumerate(ROWS)]
    assert answers(out) == answers(solve_table(table(rows)))
    assert manifest(out)["buckets"] == 3
    assert cli("verify", out)[::2] == (0, "")


def test_a_filter_that_drops_whole_tables(tolls, out, small_buckets):
    with pipeline() as p:
        edges = p | ReadEdges(tolls) | beam.Filter(lambda edges: len(edges) == 4)
        edges | ShortestPaths() | WriteResults(out)
    assert answers(out) == answers(solve_table(table(ROWS[:8])))
    assert manifest(out)["inputs"] is None


def test_results_that_are_dropped_on_the_way_are_missed(edges, out):
    with pytest.raises(Exception, match="do not account for all input rows"), pipeline() as p:
        results = p | ReadEdges(edges) | ShortestPaths()
        results | beam.Filter(lambda _: False) | WriteResults(out)
    assert not (out / "_SUCCESS").exists()


def test_each_element_says_which_solver_made_it(edges, out, cli):
    with pytest.warns(UserWarning, match="source_missing|is not a vertex"):
        expected = solve_table(table(), source=2, target=3)
    with pipeline() as p:
        read = p | ReadEdges(edges)
        other = read | "other" >> ShortestPaths(source=0)
        results = read | ShortestPaths(source=2, target=3) | beam.Map(same_results)
        results | WriteResults(out)
        rows = results | ToRows("paths") | beam.Map(lambda row: row._asdict())
        assert_that(rows, equal_to(expected.paths.to_pylist()))
        assert "distance" in dict(
            named_fields_from_element_type((other | "rows" >> ToRows("distances")).element_type)
        )
    assert answers(out) == answers(expected)
    assert cli("verify", out)[::2] == (0, "")


def test_rows_keep_their_schema_after_a_map(edges):
    results = pipeline() | ReadEdges(edges) | ShortestPaths() | beam.Map(same_results)
    fields = dict(named_fields_from_element_type((results | ToRows("distances")).element_type))
    assert fields["vertex"] is np.int64


def test_the_results_of_two_solvers_do_not_share_a_folder(edges, out):
    with pytest.raises(Exception, match="results of 2 ShortestPaths"), pipeline() as p:
        read = p | ReadEdges(edges)
        both = [read | f"from {source}" >> ShortestPaths(source=source) for source in (0, 2)]
        both | beam.Flatten() | WriteResults(out)
    assert not (out / "_SUCCESS").exists()


def test_no_edges_give_an_empty_result_and_a_warning(out, caplog):
    with pipeline() as p:
        nothing = p | beam.Create([table().slice(0, 0)])
        nothing | ShortestPaths() | beam.Map(same_results) | WriteResults(out)
    assert not any(answers(out).values())
    assert "nothing was solved" in caplog.text


def test_a_question_that_no_graph_answers_is_logged(edges, caplog):
    with pipeline() as p:
        p | ReadEdges(edges) | ShortestPaths(target=999) | ToRows("paths")
    assert "999" in caplog.text


def test_a_doubt_about_the_input_is_an_error(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst,weight\na,b,1\n#b,c,2\nb,d,3\n")
    with pytest.raises(InputError, match="first on line 3"):
        ReadEdges(tmp_path / "edges.csv")


@pytest.mark.parametrize(
    "option",
    [
        {"weight_column": "toll"},
        {"src_column": "toll"},
        {"dst_column": "toll"},
        {"graph_column": "toll"},
        {"graph_columns": "graph_id,toll"},
        {"edge_id_column": "toll"},
        {"single_graph": True},
        {"unweighted": True},
        {"where": "toll > 0"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_that_comes_too_late_is_refused(option, tolls):
    with pytest.raises(InputError, match=rf"^{next(iter(option))} must be given to ReadEdges"):
        pipeline() | ReadEdges(tolls) | ShortestPaths(**option)
    pipeline() | ReadEdges(tolls, **option) | ShortestPaths(**option)


def test_a_column_that_was_not_read_is_refused_after_other_steps(tolls):
    with pytest.raises(InputError, match="must be given to ReadEdges"):
        pipeline() | ReadEdges(tolls) | beam.Reshuffle() | ShortestPaths(weight_column="toll")
    with pytest.raises(Exception, match="give it to ReadEdges"), pipeline() as p:
        p | ReadEdges(tolls) | beam.Map(same_table) | ShortestPaths(weight_column="toll")


def test_after_a_users_step_the_options_apply_to_its_tables(tolls, out):
    with pipeline() as p:
        edges = p | ReadEdges(tolls) | beam.Filter(len)
        edges | ShortestPaths(where="weight > 0") | WriteResults(out)
    assert answers(out) == answers(solve_table(table(), where="weight > 0"))


@pytest.mark.parametrize("given_to", [["read"], ["solve"], ["read", "solve"]], ids="+".join)
def test_a_symmetric_matrix(given_to, tmp_path, out, cli):
    matrix = tmp_path / "ring.mtx"
    matrix.write_text("%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 5\n3 2 7\n")
    read, solve = ({"undirected": True} if at in given_to else {} for at in ("read", "solve"))
    with pipeline() as p:
        p | ReadEdges(matrix, **read) | ShortestPaths(**solve) | WriteResults(out)
    assert [row[2:4] for row in answers(out)["distances"]] == [(1, 0), (2, 5), (3, 12)]
    assert cli("verify", out)[::2] == (0, "")

    with pytest.raises(InputError, match="undirected"):
        pipeline() | ReadEdges(matrix) | ShortestPaths()
    with pytest.raises(InputError, match="undirected=True or undirected=False"):
        pipeline() | ReadEdges(matrix, **read) | beam.Map(same_table) | ShortestPaths()


def test_the_two_transforms_disagree_on_the_direction(tmp_path):
    edges = write(tmp_path / "in", table(ROWS, COLUMNS))
    with pytest.raises(InputError, match="ShortestPaths has it off"):
        pipeline() | ReadEdges(edges, undirected=True) | ShortestPaths(undirected=False)
