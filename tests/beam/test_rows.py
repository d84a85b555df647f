"""Rows in and rows out, between Beam's own sources and sinks."""

import datetime
import shutil
import subprocess
import sys
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.typehints.schemas import named_fields_from_element_type

from randbf import InputError, ReadEdges, ShortestPaths, ToRows, WriteResults, solve_table
from randbf._beam import rows
from support import COLUMNS, ROOT, ROWS, answers, table, tuples, write


class Edge(NamedTuple):
    graph_id: int
    src: int
    dst: int
    weight: int


def as_dict(*row):
    return dict(zip(COLUMNS, row, strict=True))


def pipeline():
    return beam.Pipeline("FnApiRunner")


@pytest.mark.parametrize(
    "form",
    [Edge, as_dict, lambda *row: beam.Row(**as_dict(*row)), lambda *row: row, lambda *row: [*row]],
)
def test_each_form_of_row(form, out, monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 3)
    with pipeline() as p:
        p | beam.Create([form(*row) for row in ROWS]) | ShortestPaths() | WriteResults(out)
    assert answers(out) == answers(solve_table(table()))


def test_a_batch_is_bounded(monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 4)
    with pipeline() as p:
        batches = (
            p | beam.Create(table().to_pylist(), reshuffle=False) | beam.ParDo(rows.BatchRows())
        )
        assert_that(batches | beam.Map(lambda one: len(one["src"])), equal_to([4, 4, 3]))


def test_batches_whose_values_suggest_different_types(out, monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 1)
    edges = [(g, 0, 1, w) for g, w in enumerate([1, 2.5, None, 4])]
    with pipeline() as p:
        made = p | beam.Create([as_dict(*row) | {"unused": object} for row in edges])
        made | ShortestPaths() | WriteResults(out)
    with pytest.warns(UserWarning, match="1 row rejected|1 graph unsolved"):
        assert answers(out) == answers(solve_table(table(edges)))


def test_between_beams_own_sources_and_sinks(tmp_path, out):
    path = write(tmp_path / "in", table(names=("day", "origin", "dest", "cost")))
    with pipeline() as p:
        edges = p | beam.io.ReadFromParquet(str(path), as_rows=True)
        found = edges | ShortestPaths(graph_column="day") | ToRows("distances")
        found | beam.io.WriteToAvro(str(out / "rows"))
    expected = solve_table(table()).distances.to_pylist()
    with pipeline() as p:
        assert_that(p | beam.io.ReadFromAvro(f"{out}/rows*"), equal_to(expected))


@pytest.mark.parametrize(
    "source",
    [
        lambda path: beam.Create(pq.read_table(path).to_pylist()),
        lambda path: beam.Create(tuples(pq.read_table(path))),
        lambda path: beam.Create([tuples(pq.read_table(path))]),
        lambda path: beam.Create([pq.read_table(path)]),
        lambda path: beam.io.ReadFromParquet(str(path)),
        lambda path: beam.io.ReadFromParquetBatched(f"{path.parent}/*"),
    ],
    ids=["dicts", "tuples", "a list of tuples", "a table", "rows of Parquet", "tables of Parquet"],
)
def test_edges_without_a_schema_reach_two_parquet_sinks(source, tmp_path, out):
    data = table([("g", "a", "b", 1.0), ("g", "b", "c", 2.5), ("h", "a", "c", 1.0)])
    with pipeline() as p:
        results = p | source(write(tmp_path / "in" / "edges", data)) | ShortestPaths(source="a")
        for name in ("distances", "graph_stats"):
            results | ToRows(name) | name >> beam.io.WriteToParquet(str(out / name / "part"))
    for name in ("distances", "graph_stats"):
        found, expected = pq.read_table(out / name), getattr(solve_table(data, source="a"), name)
        assert (found.schema.types, tuples(found)) == (expected.schema.types, tuples(expected))


def test_rows_of_unknown_types_reach_a_sink_that_has_a_schema(out):
    expected = solve_table(table()).distances
    with pipeline() as p:
        edges = p | beam.Create(ROWS) | beam.MapTuple(as_dict)
        found = edges | ShortestPaths() | ToRows("distances")
        found | beam.io.WriteToParquet(str(out / "part"), expected.schema)
        assert_that(found, equal_to([beam.Row(**row) for row in expected.to_pylist()]))
    assert tuples(pq.read_table(out)) == tuples(expected)


def test_a_tuple_of_another_length():
    with pytest.raises(Exception, match=r"must be .* or .graph_id, src, dst"), pipeline() as p:
        p | beam.Create([(1, 2, 3, 4, 5)]) | ShortestPaths()


def test_rows_have_a_schema_and_cross_a_shuffle(tmp_path):
    day = datetime.date(2030, 1, 1)
    names = ("day", "venue", "src", "dst", "weight")
    data = table([(day, "x", "a", "b", Decimal("1.5")), (day, "x", "c", "a", Decimal(1))], names)
    with pipeline() as p:
        edges = p | ReadEdges(write(tmp_path / "in", data), graph_columns="day,venue")
        found = edges | ShortestPaths() | ToRows("distances")
        fields = dict(named_fields_from_element_type(found.element_type))
        assert list(fields) == ["day", "venue", "source", "vertex", "distance", "status"]
        assert (fields["venue"], fields["day"]) == (str, datetime.date)
        expected = solve_table(data, graph_columns="day,venue").distances.to_pylist()
        assert_that(found | beam.Reshuffle() | beam.Map(lambda r: r._asdict()), equal_to(expected))


def test_timestamps_come_back_as_they_went_in():
    moment = beam.utils.timestamp.Timestamp(micros=1_900_000_000_000_001)
    with pipeline() as p:
        edges = p | beam.Create([beam.Row(graph_id=moment, src=0, dst=1, weight=1.5)])
        found = edges | ShortestPaths() | ToRows("predecessors")
        assert_that(found | beam.Map(lambda r: (r.graph_id, r.weight)), equal_to([(moment, 1.5)]))


def test_refusals():
    results = pipeline() | beam.Create([pa.table({"a": [1]})]) | ShortestPaths()
    with pytest.raises(InputError, match="did you mean distances"):
        ToRows("distance")
    with pytest.raises(InputError, match="makes no paths"):
        results | ToRows("paths")
    with pytest.raises(InputError, match="must come after ShortestPaths"):
        pipeline() | beam.Create([1]) | ToRows("distances")


def test_the_yaml_pipeline(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command = [sys.executable, "-m", "apache_beam.yaml.main", "--runner=FnApiRunner"]
    command += [f"--yaml_pipeline_file={ROOT / 'configs' / 'pipeline.yaml'}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected = solve_table(
        pq.read_table(ROOT / "examples" / "edges.parquet"), source="depot", target="lake"
    )
    assert tuples(pq.read_table(tmp_path / "out" / "yaml")) == tuples(expected.paths)
