"""No question goes unanswered in silence: in the command, in Python or in a pipeline."""

import json
import math
import uuid
import warnings
from datetime import date

import pyarrow as pa
import pytest

import randbf
from randbf._solve import bucket
from support import manifest, table, write

ROADS = [
    ("monday", "depot", "hill", 4),
    ("monday", "hill", "lake", -3),
    ("tuesday", "depot", "hill", 1),
]
TOP = {"top_cycles": 1, "max_cycle_edges": 3}


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    ours = [one for one in caught if one.category is UserWarning]
    assert all(one.filename == __file__ for one in ours)
    return [str(one.message) for one in ours]


def pairs(*rows):
    return table(rows, ("graph_id", "source", "target")[: len(rows[0])])


def test_a_clean_job_has_no_warning(tmp_path, out):
    assert warned(randbf.solve_table, table(ROADS), source="depot", target="hill") == []
    assert warned(randbf.run, write(tmp_path / "in", table(ROADS)), out, target="hill") == []


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"source": "Depot"}, "source 'Depot' is not a vertex of 2 graphs; did you mean 'depot'?"),
        ({"target": "Lake"}, "target 'Lake' is not a vertex of 2 graphs; did you mean 'lake'?"),
        ({"target": "hil", "tables": "distances"}, "did you mean 'hill'?"),
        ({"target": ["hill", " lake "]}, "did you mean 'lake'?"),
        ({"target": "lake"}, "not a vertex of 1 graph; the ids there are 'depot', 'hill'"),
        ({"source": ["depot", "HILL"], "nearest": True}, "did you mean 'hill'?"),
        ({"through": "depto", **TOP}, "'depto' is not a vertex of 2 graphs; did you mean 'depot'?"),
        (
            {"sources": pairs(("monday", "Hill"), ("tuesday", "hill"))},
            "source is not a vertex of its graph in 1 row, such as 'Hill' in graph monday; "
            "did you mean 'hill'?",
        ),
        (
            {"pairs": pairs(("monday", "hill", "lakes"), ("tuesday", "hill", "hill"))},
            "target is not a vertex of its graph in 1 row, such as 'lakes' in graph monday; "
            "did you mean 'lake'?",
        ),
        (
            {"sources": pairs(("Monday", "hill"))},
            "asks about 1 graph with no edges, such as Monday; did you mean 'monday'?",
        ),
        ({"where": "weight > 9"}, "where kept no row, so nothing was solved"),
        ({"where": "weight > 9", "sources": pairs(("monday", "hill"))}, "where kept no row"),
        ({"max_edges": 1}, "1 graph unsolved (1 limit)"),
    ],
)
def test_python_is_warned(options, text):
    assert text in "\n".join(warned(randbf.solve_table, table(ROADS), **options))


@pytest.mark.parametrize(
    ("known", "typed", "hint"),
    [
        (70, 72, "the nearest id is 70"),
        (-(2**63), -5, f"the nearest id is {-(2**63)}"),
        (date(2030, 1, 13), "2030-01-31", "did you mean '2030-01-13'?"),
        (b"\1\2\3", "0x010204", "did you mean '0x010203'?"),
        (uuid.UUID(int=7), uuid.UUID(int=8), f"did you mean '{uuid.UUID(int=7)}'?"),
    ],
)
def test_a_suggestion_for_each_type_of_id(known, typed, hint):
    ids = pa.array([known.bytes], pa.uuid()) if isinstance(known, uuid.UUID) else [known]
    (text,) = warned(randbf.solve_table, {"src": ids, "dst": ids, "weight": [1]}, target=typed)
    assert text.endswith(hint)


def test_a_suggestion_among_many_vertices():
    edges = table([(1, "hub", f"Station {v:05} North", 1) for v in range(5000)])
    (text,) = warned(randbf.solve_table, edges, target="station 04321 Nort")
    assert text.endswith("did you mean 'Station 04321 North'?")


def test_many_missing_targets_give_few_warnings():
    texts = warned(randbf.solve_table, table(ROADS), target=[f"x{n}" for n in range(40)])
    assert (len(texts), texts[-1].endswith("(and 35 warnings like this)")) == (5, True)


def test_bad_rows_and_no_rows():
    bad = table([(1, 0, 1, math.nan)])
    assert warned(randbf.solve_table, bad)[:2] == [
        "1 row rejected; rejected_rows says why",
        "1 graph unsolved (1 invalid); the message column of graph_stats says why",
    ]
    assert "no usable row" in warned(randbf.solve_table, bad, on_bad_row="drop-row")[-1]
    assert warned(randbf.solve_table, bad[:0]) == ["the input has no rows, so nothing was solved"]


LOOK_ALIKES = pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Basel", "basel"),
        ("ZÜRICH", "Zürich"),
        ("Bern", "Bern "),
        ("Bern", "Bern\u00a0"),
        ("Bern", "Be\u200brn"),
        ("Zu\u0308rich", "Zürich"),
        ("2", "2.0"),
        ("monday", "monday."),
        ("monday", "\uff4donday"),
    ],
)


@LOOK_ALIKES
def test_ids_that_look_alike(one, other):
    (text,) = warned(randbf.solve_table, table([(1, "x", one, 1), (1, other, "y", 1)]))
    assert f"in 1 graph, such as {min(one, other)!r} and {max(one, other)!r} in graph 1" in text
    assert warned(randbf.solve_table, table([(1, "x", one, 1), (2, other, "y", 1)])) == []


@LOOK_ALIKES
def test_graph_ids_that_look_alike(one, other):
    (text,) = warned(randbf.solve_table, table([(name, 0, 1, 1) for name in (one, "x", other)]))
    assert f"in 2 graphs, such as {min(one, other)!r} and {max(one, other)!r}; they count" in text


def test_keys_look_alike_only_if_all_their_columns_do():
    names, keys = ("day", "venue", "src", "dst", "weight"), {"graph_columns": ["day", "venue"]}
    rows = [(1, "nyse", 0, 1, 1), (2, "NYSE", 0, 1, 1)]
    assert warned(randbf.solve_table, table(rows, names), **keys) == []
    (text,) = warned(randbf.solve_table, table([*rows, (2, "Nyse ", 0, 1, 1)], names), **keys)
    assert "in 2 graphs, such as '2, NYSE' and '2, Nyse '" in text


def test_a_graph_in_several_parts_does_not_look_like_itself(monkeypatch, tmp_path, out):
    monkeypatch.setattr(bucket, "PART_ROWS", 16)
    assert warned(randbf.run, write(tmp_path / "in", table(ROADS)), out, all_sources=True) == []
    assert len(list((out / "graph_stats").iterdir())) > 2


def test_look_alike_graphs_are_found_across_buckets_and_updates(tmp_path, out, cli, small_buckets):
    def update():
        return cli("run", tmp_path / "in", "-o", out, "--incremental", "--strict", "--quiet")

    write(tmp_path / "in" / "a.parquet", table([(f"day{g}", 0, 1, 1) for g in range(40)]))
    assert update() == (0, "", "")
    loud = write(tmp_path / "in" / "b.parquet", table([(f"DAY{g}", 0, 1, 1) for g in range(10)]))
    fresh = cli("run", tmp_path / "in", "-o", tmp_path / "fresh", "--quiet")
    assert "in 20 graphs, such as 'DAY0' and 'day0'" in fresh.err
    assert manifest(tmp_path / "fresh")["buckets"] > 1
    assert update() == update() == fresh
    assert cli("verify", out).status == 0
    loud.unlink()
    assert update() == (0, "", "")


@pytest.mark.parametrize(
    ("flags", "status", "text"),
    [
        (["--target=Lake"], 3, "'Lake' is not a vertex of 40 graphs; did you mean 'lake'?"),
        (["--target=lake"], 0, "'lake' is not a vertex of 39 graphs"),
        (["--through=Hill", "--top-cycles=1", "--max-cycle-edges=2"], 3, "did you mean 'hill'?"),
        (["--where=weight > 99"], 3, "--where kept no row"),
    ],
)
def test_the_command_merges_the_warnings_of_all_buckets(
    flags, status, text, tmp_path, out, cli, small_buckets
):
    rows = [(g, "depot", "hill", 1) for g in range(40)] + [(17, "hill", "lake", 1)]
    outcome = cli(
        "run", write(tmp_path / "in", table(rows)), "-o", out, "--strict", "--json", *flags
    )
    summary = json.loads(outcome.out)
    assert (outcome.status, summary["all_answered"]) == (status, status == 0)
    assert (text in outcome.err, text in summary["warnings"][0]) == (True, True)
    assert len(summary["warnings"]) == 1


def test_an_empty_input_fails_only_under_strict(tmp_path, out, cli):
    edges = write(tmp_path / "in", table(ROADS)[:0])
    assert (outcome := cli("run", edges, "-o", out)).status == 0
    assert "the input has no rows" in outcome.err
    assert cli("run", edges, "-o", out, "--overwrite", "--strict").status == 3


def test_run_warns_in_the_words_of_python(tmp_path, out):
    texts = warned(randbf.run, write(tmp_path / "in", table(ROADS)), out, where="weight > 9")
    assert texts == ["where kept no row, so nothing was solved"]


def test_a_pipeline_logs_its_warnings_and_records_them(out, caplog):
    import apache_beam as beam

    with beam.Pipeline("FnApiRunner") as pipeline:
        solved = pipeline | beam.Create([table(ROADS)]) | randbf.ShortestPaths(target="Lake")
        solved | randbf.WriteResults(out)
    assert "did you mean 'lake'?" in caplog.text
    assert [one["cases"] for one in manifest(out)["bucket_warnings"]] == [2]
