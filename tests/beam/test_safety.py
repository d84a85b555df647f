"""In a user's own pipeline too, unused columns stop a job, and the gate guards a commit."""

import apache_beam as beam
import pyarrow as pa
import pytest

from randbf import ReadEdges, ShortestPaths, WriteResults
from support import answers, read, table, tuples, write

CHAIN = {"graph_id": [1, 1], "src": ["a", "b"], "dst": ["b", "c"], "weight": [4, 5]}


@pytest.fixture(params=["read", "mapped", "table", "rows"])
def solve(request, tmp_path, out):
    """The distances from c in a chain that has more columns, whichever way the edges come."""

    def call(columns, **options):
        data = pa.table(CHAIN | columns)
        with beam.Pipeline("FnApiRunner") as p:
            if request.param in ("read", "mapped"):
                edges = p | ReadEdges(write(tmp_path / "in", data), **options)
                options = {}
                if request.param == "mapped":
                    edges |= beam.Map(lambda one: one)
            else:
                edges = p | beam.Create([data] if request.param == "table" else data.to_pylist())
            edges | ShortestPaths(source="c", **options) | WriteResults(out, overwrite=True)
        return dict(tuples(read(out, "distances"), "vertex", "distance"))

    return call


def test_a_direction(solve, out):
    ways = {"oneway": ["yes", "no"]}
    with pytest.raises(Exception, match="the column 'oneway' holds 'no'"):
        solve(ways)
    assert not (out / "_SUCCESS").exists()
    assert solve(ways, undirected_where="oneway = no") == {"a": None, "b": 5, "c": 0}
    assert solve(ways, ignore_column="oneway") == {"a": None, "b": None, "c": 0}


def test_a_time(solve):
    with pytest.raises(Exception, match="no option uses the time column 'ts'"):
        solve({"src": ["b", "b"], "dst": ["c", "c"], "ts": [1, 2]})


def test_a_marker_for_no_edge(solve):
    columns = {"weight": [-1, 5], "reverse_cost": [2, 3]}
    found = solve(columns, back_weight_column="reverse_cost", null="-1")
    assert found == {"a": 5, "b": 3, "c": 0}


def test_an_empty_input_replaces_no_answers(out):
    def run(edges, **consent):
        with beam.Pipeline("FnApiRunner") as p:
            results = p | beam.Create([edges]) | ShortestPaths()
            results | WriteResults(out, overwrite=True, **consent)

    run(table())
    before = answers(out)
    with pytest.raises(Exception, match="would be lost"):
        run(table()[:0])
    assert answers(out) == before
    run(table()[:0], force=True)
    assert len(read(out, "distances")) == 0
