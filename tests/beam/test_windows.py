"""Windowed pipelines: whole windows, late edges, draining and restarts."""

import json
import pickle
import re
import sys
import time
from datetime import UTC, datetime

import apache_beam as beam
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger, window

from job_servers import HANGS_UP, JobServer
from randbf import InputError, ShortestPaths, ToRows, WriteResults, solve_table
from randbf._beam import write_results
from support import COLUMNS, ROWS, answers, files, prism, read, table, tuples

FIRST, SECOND = (
    "window=19700101T000000Z-19700101T000100Z",
    "window=19700101T000100Z-19700101T000200Z",
)
LATE = [(1, 0, 3, -50), (9, 0, 1, 1)]
SINK = []


def as_blocks(second, rows):
    return [window.TimestampedValue(table(rows), second)]


def as_rows(second, rows):
    return [window.TimestampedValue(dict(zip(COLUMNS, row, strict=True)), second) for row in rows]


def solve(stream, out, lateness=0, size=60, overwrite=False, **options):
    with beam.Pipeline(BundleBasedDirectRunner(), PipelineOptions([], streaming=True)) as p:
        windows = beam.WindowInto(window.FixedWindows(size), allowed_lateness=lateness)
        results = p | stream.advance_watermark_to_infinity() | windows
        results | ShortestPaths(buckets=3, **options) | WriteResults(out, overwrite=overwrite)


def with_late_edges(at, coder=beam.coders.FastPrimitivesCoder()):  # noqa: B008
    return (
        Stream(coder)
        .add_elements(at(1, ROWS[:2]) + at(61, ROWS[:3]))
        .advance_watermark_to(30)
        .add_elements(at(5, ROWS[2:7]) + at(59, ROWS[7:]))
        .advance_watermark_to(70)
        .add_elements(at(10, LATE))
        .add_elements(at(80, ROWS[3:4]))
    )


@pytest.mark.parametrize("at", [as_blocks, as_rows])
def test_each_window_is_solved_whole(at, out):
    solve(with_late_edges(at), out)
    assert {folder.name: answers(folder) for folder in out.iterdir()} == {
        FIRST: answers(solve_table(table())),
        SECOND: answers(solve_table(table(ROWS[:4]))),
    }


@pytest.mark.parametrize(("at", "options"), [(as_blocks, {}), (as_rows, {"all_sources": True})])
def test_late_edges_are_logged_and_kept(at, options, out, caplog):
    solve(with_late_edges(at), out, lateness=600, **options)
    assert answers(out / FIRST) == answers(solve_table(table(), **options))
    assert [folder.name for folder in (out / "_late").iterdir()] == [FIRST]
    assert tuples(pq.read_table(out / "_late" / FIRST), *COLUMNS) == LATE
    assert f"{FIRST}: solved without" in caplog.text


def late_rows(stream, lateness=600, **options):
    with beam.Pipeline(BundleBasedDirectRunner(), PipelineOptions([], streaming=True)) as p:
        windows = beam.WindowInto(window.FixedWindows(60), allowed_lateness=lateness)
        results = p | stream.advance_watermark_to_infinity() | windows | ShortestPaths(**options)
        SINK.clear()
        results | ToRows("late_edges") | beam.Map(keep_in_sink)
    return sorted(SINK)


def keep_in_sink(row):
    sys.modules[__name__].SINK.append(tuple(row))


@pytest.mark.parametrize("at", [as_blocks, as_rows])
def test_late_edges_as_rows(at):
    assert late_rows(with_late_edges(at)) == LATE
    with pytest.raises(InputError, match="allowed_lateness"):
        late_rows(with_late_edges(at), lateness=0)


def test_the_late_rows_of_a_log_keep_their_versions_and_deletions():
    def at(second, *rows):
        names = (*COLUMNS, "at", "number", "op")
        return [window.TimestampedValue(table(rows, names), second)]

    stream = Stream().add_elements(at(1, (1, 0, 1, 4, "1970-01-01 00:00:01", 1, "u")))
    late = (1, 0, 1, None, "1970-01-01 00:00:02.5", -2, "d"), (1, 0, 2, 3, "1970-01-02", 7, "u")
    stream = stream.advance_watermark_to(70).add_elements(at(10, *late))
    assert late_rows(stream, latest_by="at,number", deleted="op = d") == [
        (1, 0, 1, None, True, 2.5, -2),
        (1, 0, 2, 3, False, 86400, 7),
    ]


def test_a_window_that_closes_before_its_time_is_withheld(out, caplog):
    """Draining a job moves its watermark to the end, as this stream does."""
    now = time.time()
    solve(Stream().add_elements(as_blocks(now, ROWS[:4])), out, size=10**9)
    (partial,) = (out / "_partial").iterdir()
    assert [folder.name for folder in out.iterdir()] == ["_partial"]
    assert partial.name.endswith(f"{datetime.fromtimestamp(2e9, UTC):%Y%m%dT%H%M%S}Z")
    assert answers(partial) == answers(solve_table(table(ROWS[:4])))
    assert "may not be whole" in caplog.text


def test_the_rest_of_a_drained_window_is_withheld_too(out, caplog):
    solve(Stream().add_elements(as_blocks(1, ROWS[:4])), out / "_partial")
    solve(Stream().add_elements(as_blocks(2, ROWS[4:])), out, overwrite=True)
    assert [folder.name for folder in out.iterdir()] == ["_partial"]
    assert {folder.name: answers(folder) for folder in (out / "_partial").iterdir()} == {
        FIRST: answers(solve_table(table(ROWS[:4]))),
        f"{FIRST}.2": answers(solve_table(table(ROWS[4:]))),
    }
    assert "an earlier job stopped within this window" in caplog.text


def test_a_restart_leaves_a_finished_window_alone(out):
    solve(Stream().add_elements(as_blocks(1, ROWS)), out)
    before = files(out / FIRST)
    solve(Stream().add_elements(as_blocks(1, ROWS[:2]) + as_blocks(61, ROWS)), out)
    assert files(out / FIRST) == before
    assert answers(out / SECOND) == answers(out / FIRST)
    solve(Stream().add_elements(as_blocks(1, ROWS[:2])), out, overwrite=True)
    assert answers(out / FIRST) == answers(solve_table(table(ROWS[:2])))


def test_a_replay_with_a_mistyped_source_leaves_a_finished_window_alone(out, caplog):
    solve(Stream().add_elements(as_blocks(1, ROWS)), out)
    before = files(out / FIRST)
    solve(Stream().add_elements(as_blocks(1, ROWS)), out, overwrite=True, source=999)
    assert (files(out / FIRST), "would be lost" in caplog.text) == (before, True)


def test_a_stray_row_of_a_stream_is_only_rejected(out):
    solve(Stream().add_elements(as_rows(1, [*ROWS, (None, 0, 1, 1)])), out)
    assert answers(out / FIRST) == answers(solve_table(table()))
    assert tuples(read(out / FIRST, "rejected_rows"), "reason") == [("graph_id is null",)]


def test_only_rows_count_as_late(out, caplog):
    def at(second, rows):
        timed = table(rows).append_column("ts", [[second] * len(rows)])
        return [window.TimestampedValue(timed, second)]

    stream = Stream().add_elements(at(1, ROWS[:1])).advance_watermark_to(70)
    solve(stream.add_elements(at(10, LATE)), out, lateness=600)
    assert sum(map(int, re.findall(r"without (\d+) late", caplog.text))) == len(LATE)


def before_a_savepoint(out, monkeypatch, tmp_path, commits, **options):
    """Run a job, and return what it had staged of the window's first bucket."""
    commit = write_results._Commit.process

    def keep(self, group, window=beam.DoFn.WindowParam):
        staged = sorted(group[1], key=lambda one: json.loads(one[2])[0]["bucket"])
        assert len(staged) > 1
        (tmp_path / "state").write_bytes(pickle.dumps(staged[0]))
        return commit(self, group, window) if commits else []

    with monkeypatch.context() as patch:
        patch.setattr(write_results._Commit, "process", keep)
        solve(Stream().add_elements(as_blocks(1, ROWS)), out, **options)
    return pickle.loads((tmp_path / "state").read_bytes())


def after_a_savepoint(out, monkeypatch, state, **options):
    """Build the job anew, and give its commit the first bucket of the earlier job."""
    commit = write_results._Commit.process

    def restore(self, group, window=beam.DoFn.WindowParam):
        staged = sorted(group[1], key=lambda one: json.loads(one[2])[0]["bucket"])
        return commit(self, (group[0], [state, *staged[1:]]), window)

    monkeypatch.setattr(write_results._Commit, "process", restore)
    solve(Stream().add_elements(as_blocks(1, ROWS)), out, **options)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("went_on", [False, True])
def test_a_restart_between_two_buckets(went_on, overwrite, out, monkeypatch, tmp_path):
    state = before_a_savepoint(out, monkeypatch, tmp_path, went_on, overwrite=overwrite)
    after_a_savepoint(out, monkeypatch, state, overwrite=overwrite)
    assert answers(out / FIRST) == answers(solve_table(table()))


def test_a_restart_with_other_options_mixes_no_answers(out, monkeypatch, tmp_path):
    state = before_a_savepoint(out, monkeypatch, tmp_path, False, source=2)
    with pytest.raises(Exception, match="restart it with the options that it had"):
        after_a_savepoint(out, monkeypatch, state, source=0)
    assert not (out / FIRST / "_SUCCESS").exists()


@pytest.mark.parametrize("windows", [window.GlobalWindows(), window.FixedWindows(120)])
def test_results_cannot_move_to_another_window(windows, out):
    """The windows' parts have the same names, so all but one would be lost."""
    with pytest.raises(Exception, match="remove the WindowInto"), beam.Pipeline("FnApiRunner") as p:
        timed = p | beam.Create([1, 61]) | beam.FlatMap(as_blocks, ROWS)
        results = timed | fixed() | ShortestPaths(buckets=1)
        results | "Again" >> beam.WindowInto(windows) | WriteResults(out)
    assert not list(out.rglob("_SUCCESS"))


@pytest.mark.engine
@HANGS_UP
def test_flinks_last_empty_pane_changes_nothing(out, tmp_path):
    drained = "window=20330518T033300Z-20330518T033400Z"
    stream = Stream(beam.coders.StrUtf8Coder()).advance_watermark_to(0).add_elements(["1", "2e9"])
    stream.advance_watermark_to(70).advance_watermark_to_infinity()
    with (
        JobServer(tmp_path, "flink") as flink,
        beam.Pipeline(options=PipelineOptions([*flink.beam_args, "--streaming"])) as p,
    ):
        timed = p | stream.with_output_types(str) | beam.Map(float) | beam.FlatMap(as_blocks, ROWS)
        results = timed | fixed(allowed_lateness=600) | ShortestPaths(buckets=3)
        results | WriteResults(out, overwrite=True)
    assert sorted(folder.name for folder in out.iterdir()) == ["_partial", FIRST]
    assert answers(out / FIRST) == answers(solve_table(table()))
    assert answers(out / "_partial" / drained) == answers(out / FIRST)


def test_an_empty_pane_changes_nothing(out, monkeypatch):
    commit = write_results._Commit.process

    def with_an_empty_pane(self, group, window=beam.DoFn.WindowParam):
        return [*commit(self, group, window), *commit(self, (group[0], []), window)]

    monkeypatch.setattr(write_results._Commit, "process", with_an_empty_pane)
    solve(Stream().add_elements(as_blocks(1, ROWS)), out, lateness=600, overwrite=True)
    assert answers(out / FIRST) == answers(solve_table(table()))


def fixed(mode=trigger.AccumulationMode.DISCARDING, **settings):
    return beam.WindowInto(window.FixedWindows(60), accumulation_mode=mode, **settings)


@pytest.mark.parametrize(
    ("windowing", "cause"),
    [
        (fixed(trigger=trigger.AfterCount(2)), "half a graph"),
        (fixed(trigger=trigger.AfterWatermark(early=trigger.AfterCount(1))), "half a graph"),
        (fixed(trigger.AccumulationMode.ACCUMULATING, allowed_lateness=10), "accumulating"),
        (beam.WindowInto(window.Sessions(10)), "merging"),
        (beam.WindowInto(window.GlobalWindows()), "never closes"),
    ],
)
def test_windowings_that_could_cut_a_graph_are_refused(windowing, cause):
    with pytest.raises(InputError, match=cause):
        beam.Pipeline("FnApiRunner") | Stream() | windowing | ShortestPaths()


@pytest.mark.cluster
def test_late_edges_on_prism(out):
    def at(second, rows):
        return [window.TimestampedValue(json.dumps(rows), second)]

    flags = ["--runner=PrismRunner", "--environment_type=LOOPBACK", "--streaming", prism()]
    with beam.Pipeline(options=PipelineOptions(flags)) as p:
        texts = p | with_late_edges(at, beam.coders.StrUtf8Coder()).advance_watermark_to_infinity()
        edges = texts | beam.FlatMap(lambda text: table(json.loads(text)).to_pylist())
        windowed = edges | beam.WindowInto(window.FixedWindows(60), allowed_lateness=600)
        windowed | ShortestPaths(buckets=3) | WriteResults(out)
    assert answers(out / FIRST) == answers(solve_table(table()))
    assert answers(out / SECOND) == answers(solve_table(table(ROWS[:4])))
    assert tuples(pq.read_table(out / "_late" / FIRST), *COLUMNS) == LATE
    counters = p.result.metrics().query()["counters"]
    assert sum(one.result for one in counters if one.key.metric.name == "late_edges") == 2
