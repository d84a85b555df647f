"""In an object store, a run that wakes after another has finished deletes nothing of the other."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import randbf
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
