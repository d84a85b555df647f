"""In an object store, a run that wakes after another has finished deletes nothing of the other."""

import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import randbf
from object_stores import Proxy
from randbf import _storage as storage
from randbf._storage import files
from results.simulation import commit_part
from support import tuples


@pytest.fixture(params=["bucket", pytest.param("s3", marks=pytest.mark.engine)])
def output(request):
    root = request.getfixturevalue(request.param)
    return f"{root}/out" if isinstance(root, str) else f"s3://{root.name}/out"


def pause_before(patch, module, name, meanwhile):
    """Let `meanwhile` happen just before the next call of a function."""
    function = getattr(module, name)

    def late(*arguments):
        patch.setattr(module, name, function)
        meanwhile()
        return function(*arguments)

    patch.setattr(module, name, late)


def test_a_late_commit_leaves_the_newer_success(output, monkeypatch):
    commit_part(output, run=1)
    pause_before(monkeypatch, storage, "remove_version", lambda: commit_part(output, run=3))
    with pytest.raises(randbf.RunError):
        commit_part(output, run=2)
    assert tuples(randbf.open_results(output).graph_stats, "graph_id") == [(30,)]


@pytest.mark.parametrize("condition", ["ignores", "refuses"])
@pytest.mark.parametrize("outage_at", [None, 1, 2])
def test_a_store_that_cannot_delete_on_a_condition(
    condition, outage_at, bucket, endpoint, monkeypatch
):
    """Another run finishes while this one is suspended, or while one of its deletes fails."""
    output, deletes = f"s3://{bucket.name}/out", []

    def fails(method, path):
        if method != "DELETE" or not path.endswith("/out/_SUCCESS"):
            return False
        deletes.append(path)
        number = len(deletes)
        if number == outage_at:
            commit_part(output, run=3)
        return number <= (outage_at or 0) and (number == outage_at or condition == "ignores")

    with Proxy(endpoint) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        proxy.condition = condition
        commit_part(output, run=0)
        commit_part(output, run=1)
        proxy.fails = fails
        if outage_at is None:
            pause_before(monkeypatch, storage, "remove_version", lambda: commit_part(output, run=3))
        with pytest.raises(randbf.RunError):
            commit_part(output, run=2)
        assert tuples(randbf.open_results(output).graph_stats, "graph_id") == [(30,)]


@pytest.mark.engine
@pytest.mark.parametrize("has_extra", [True, False])
def test_googles_emulator_which_ignores_conditions(has_extra, gcs, monkeypatch):
    if not has_extra:
        monkeypatch.setitem(sys.modules, "google.auth", None)
    commit_part(f"{gcs}/out", run=1)
    pause_before(monkeypatch, storage, "remove_version", lambda: commit_part(f"{gcs}/out", run=3))
    with pytest.raises(randbf.RunError):
        commit_part(f"{gcs}/out", run=2)
    assert tuples(randbf.open_results(f"{gcs}/out").graph_stats, "graph_id") == [(30,)]


def test_a_folder_that_was_empty_keeps_a_new_file(output, monkeypatch):
    file = f"{output}/paths/part.parquet"
    pause_before(monkeypatch, files, "remove_marker", lambda: storage.write_bytes(file, b"rows"))
    storage.remove_if_empty(f"{output}/paths")
    assert storage.read_bytes(file) == b"rows"
    storage.remove(file)
    storage.remove_if_empty(f"{output}/paths")
    assert storage.look(f"{output}/paths") is None


@pytest.mark.engine
@pytest.mark.parametrize(("status", "is_gone"), [(204, True), (404, True), (412, False)])
def test_google_is_given_the_generation(status, is_gone, gcs, monkeypatch):
    """The emulator ignores conditions, so a stub gives the answers that Google's store would."""
    asked, location = [], f"{gcs}/a b/_SUCCESS"
    storage.write_bytes(location, b"mark")
    version = storage.object_version(location)

    class Stub(BaseHTTPRequestHandler):
        def do_DELETE(self):
            asked.append(self.path)
            self.send_response(status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Stub) as stub:
        threading.Thread(target=stub.handle_request, daemon=True).start()
        monkeypatch.setenv(
            "CLOUD_STORAGE_EMULATOR_ENDPOINT", f"http://127.0.0.1:{stub.server_port}"
        )
        assert storage.remove_version(location, version) == is_gone
    path = f"/storage/v1/b/{gcs[5:]}/o/a%20b%2F_SUCCESS?ifGenerationMatch={int(version)}"
    assert asked == [path]
