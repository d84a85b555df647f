"""A store that fails for a while, through a proxy in front of the mock S3."""

import http.client
import io
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count

import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import randbf
from randbf._beam.runners import choose_runner
from randbf._job import watch
from randbf._spec.options import Options
from randbf._storage import stores
from support import ROWS, answers, table, write

BUSY = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"


@pytest.fixture
def proxy(endpoint, bucket, monkeypatch):
    """Answers 503 while `fails(method, path)` holds."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def relay(self):
            body = self.read_body()
            status, headers, data = 503, {"Content-Length": len(BUSY)}, BUSY
            if not server.fails(self.command, self.path):
                mock = http.client.HTTPConnection(endpoint.removeprefix("http://"))
                sent = {
                    k: v
                    for k, v in self.headers.items()
                    if k.lower() not in ("expect", "transfer-encoding")
                }
                mock.request(self.command, self.path, body, sent)
                answer = mock.getresponse()
                status, headers, data = answer.status, dict(answer.headers), answer.read()
                mock.close()
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else data)

        def read_body(self):
            if "chunked" not in self.headers.get("Transfer-Encoding", ""):
                return self.rfile.read(int(self.headers.get("Content-Length", 0)))
            body = b""
            while len(chunk := self.rfile.read(int(self.rfile.readline(), 16) + 2)) > 2:
                body += chunk[:-2]
            return body

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.fails = lambda *_: False
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(stores, "ATTEMPTS", 2)
    data = io.BytesIO()
    pq.write_table(table(), data, row_group_size=3)
    bucket.put_object(Key="in/edges.parquet", Body=data.getvalue())
    yield server
    server.shutdown()
    server.server_close()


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
    monkeypatch.setattr("randbf._shuffle.buckets._WORTH_KEEPING", 0)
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
    monkeypatch.setattr(watch, "FIRST_PAUSE_SECONDS", 0)
    watcher = watch.Watcher(
        f"s3://{bucket.name}/in", str(out), Options(), choose_runner([], Options())
    )
    proxy.fails = lambda method, path: (out / "delivery=edges.parquet").exists() and "edges" in path
    assert [event.kind for event in watcher.poll()] == ["failed"]
    assert json.loads((out / "_failed" / "edges.parquet.json").read_text())["retry"]
    proxy.fails = lambda *_: False
    assert [event.kind for event in watcher.poll()] == ["solved"]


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
        "gs://b/in", str(tmp_path / "watched"), Options(), choose_runner([], Options())
    )
    assert ([event.name for event in watcher.poll()], watcher.waiting) == (["y"], ["x"])
