"""A store that fails for a while, through a proxy in front of the mock S3."""

import io
import json
import os
from itertools import count

import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import randbf
from object_stores import Proxy
from randbf._beam.runners import choose_runner
from randbf._incremental import backoff, watch
from randbf._incremental.inbox import Inbox
from randbf._options import Options
from randbf._storage import stores
from support import ROWS, answers, spawn, table, write


@pytest.fixture
def proxy(endpoint, bucket, monkeypatch):
    """Answers 503 while `fails(method, path)` holds."""
    monkeypatch.setattr(stores, "ATTEMPTS", 2)
    data = io.BytesIO()
    pq.write_table(table(), data, row_group_size=3)
    bucket.put_object(Key="in/edges.parquet", Body=data.getvalue())
    with Proxy(endpoint) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        yield server


def test_a_request_that_fails_now_and_then_is_tried_again(proxy, bucket):
    requests, root = count(), f"s3://{bucket.name}"
    proxy.fails = lambda *_: next(requests) % 7 == 0
    randbf.run(f"{root}/in", f"{root}/out", workers=1)
    assert answers(randbf.open_results(f"{root}/out")) == answers(randbf.solve_table(table()))


def test_an_outage_at_any_read_is_a_failure_and_no_input_error(proxy, bucket, out, cli):
    for start in count():
        requests = count()
        proxy.fails = lambda *_: next(requests) >= start  # noqa: B023
        outcome = cli("run", f"s3://{bucket.name}/in", "-o", out, "--workers=1")
        if outcome.status == 0:
            break
        assert (outcome.status, "damaged" in outcome.err, "try again" in outcome.err) == (
            1,
            False,
            True,
        )
    assert start > 5
    assert answers(out) == answers(randbf.solve_table(table()))


def test_finished_work_outlives_an_outage(proxy, bucket, out, cli, small_buckets, monkeypatch):
    monkeypatch.setattr("randbf._shuffle.buckets._WORTH_SAVING", 0)
    data = io.BytesIO()
    pq.write_table(table([(g, 0, 1, g) for g in range(60)]), data, row_group_size=10)
    bucket.put_object(Key="in/edges.parquet", Body=data.getvalue())
    job = ["run", f"s3://{bucket.name}/in", "-o", out, "--workers=1"]
    proxy.fails = lambda *_: any(out.glob("_randbf_staging/*/*.json"))
    assert cli(*job).status == 1
    proxy.fails = lambda *_: False
    assert "reusing 1 bucket" in cli(*job).out
    assert len(answers(out)["graph_stats"]) == 60


def test_watch_tries_the_delivery_again(proxy, bucket, out, monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_PAUSE_SECONDS", 0)
    watcher = watch.Watcher(
        Inbox(f"s3://{bucket.name}/in", str(out), Options(), choose_runner([], Options()))
    )
    proxy.fails = lambda method, path: (out / "delivery=edges.parquet").exists() and "edges" in path
    assert [event.kind for event in watcher.poll()] == ["failed"]
    assert json.loads((out / "_failed" / "edges.parquet.json").read_text())["retry"]
    proxy.fails = lambda *_: False
    assert [event.kind for event in watcher.poll()] == ["solved"]


@pytest.mark.engine
def test_one_503_from_google_at_each_kind_of_request(gcs, google_emulator, edges):
    failed = set()

    def fails_once(method, path):
        kind = (
            method,
            path.split("/")[1],
            "_SUCCESS" in path,
            "alt=media" in path,
            "Match" in path,
        )
        is_new = kind not in failed
        failed.add(kind)
        # The emulator cannot resume an upload: it claims a byte that it never got.
        return is_new and method != "PUT"

    randbf.run(edges, f"{gcs}/out", reverse=True)
    with Proxy(google_emulator.url) as proxy:
        proxy.fails = fails_once
        environment = os.environ | {"CLOUD_STORAGE_EMULATOR_ENDPOINT": proxy.url}
        done = spawn("run", edges, "-o", f"{gcs}/out", "--overwrite", env=environment)
    assert done.returncode == 0, done.stderr
    assert answers(randbf.open_results(f"{gcs}/out")) == answers(randbf.solve_table(table()))
    assert ("DELETE", "storage", True, False, True) in failed


def test_gcs_folders_that_have_no_marker_are_found(tmp_path, out, monkeypatch):
    class Unmarked(fs.FSSpecHandler):
        """Arrow's GCS client lists objects, and folders only if they have a marker."""

        def __init__(self):
            self.local = fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem())

        def get_type_name(self):
            return "gcs"

        def normalize_path(self, path):
            return path

        def get_file_info(self, paths):
            return self.local.get_file_info(paths)

        def get_file_info_selector(self, selector):
            return [info for info in self.local.get_file_info(selector) if info.is_file]

        def open_input_file(self, path):
            return self.local.open_input_file(path)

    write(tmp_path / "b" / "in" / "x" / "deep" / "1.parquet", table(ROWS[:4]))
    write(tmp_path / "b" / "in" / "y" / "deep" / "2.parquet", table(ROWS[4:]))
    (tmp_path / "b" / "in" / "y" / "_SUCCESS").touch()
    monkeypatch.setattr(stores, "_gcs", lambda: fs.PyFileSystem(Unmarked()))
    randbf.run("gs://b/in/*/deep/*.parquet", out)
    assert answers(out) == answers(randbf.solve_table(table()))
    watcher = watch.Watcher(
        Inbox("gs://b/in", str(tmp_path / "watched"), Options(), choose_runner([], Options()))
    )
    assert ([event.name for event in watcher.poll()], [*watcher.arrivals.waiting]) == (["y"], ["x"])
