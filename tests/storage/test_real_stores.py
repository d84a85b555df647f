"""A real S3 server, and Google's emulator."""

import signal
import threading
from concurrent import futures
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf import _storage as storage
from randbf._results.claim import held
from randbf._results.manifest import listed_paths
from randbf._storage.locks import LEASE
from support import ROWS, answers, start, table, wait_for

pytestmark = pytest.mark.engine


@pytest.fixture(params=["s3", "gcs"])
def root(request):
    return request.getfixturevalue(request.param)


def put(location, rows):
    data = pa.BufferOutputStream()
    pq.write_table(table(rows), data)
    storage.write_bytes(location, data.getvalue().to_pybytes())


def names(folder):
    entries = storage.listing(folder, recursive=True)
    return {entry.location[len(folder) + 1 :] for entry in entries if not entry.is_folder}


def test_run_overwrite_and_read(root, cli, small_buckets):
    put(f"{root}/in/a b.parquet", ROWS[::2])
    put(f"{root}/in/é=1/b.parquet", ROWS[1::2])
    out = f"{root}/out"
    assert cli("run", f"{root}/in", "--output", out, "--trace").status == 0
    assert answers(randbf.open_results(out)) == answers(randbf.solve_table(table()))
    assert cli("verify", out).status == 0
    assert "distance 4" in cli("path", out, "--graph=1", "--to=3").out

    again = ["run", f"{root}/in/*.parquet", "--output", out]
    assert "--overwrite" in cli(*again).err
    assert cli(*again, "--overwrite").status == 0
    result = randbf.open_results(out)
    assert answers(result) == answers(randbf.solve_table(table(ROWS[::2])))
    assert names(out) == {"_SUCCESS", "_manifest.json", *result.files}


def test_a_second_run_is_refused_until_the_first_is_killed(root, cli):
    put(f"{root}/in/a.parquet", ROWS)
    job = ["run", f"{root}/in", "--output", f"{root}/out"]

    def is_held():
        leases = [one for one in storage.listing(f"{root}/out") if LEASE in one.location]
        return any(b'"is_holder": 1' in storage.read_bytes(one.location) for one in leases)

    def is_frozen():
        """Google's emulator serves one request at a time, so none of the run's may be half sent."""
        first.send_signal(signal.SIGSTOP)
        if futures.wait([pool.submit(is_held)], timeout=2).not_done:
            first.send_signal(signal.SIGCONT)
            return False
        return True

    with start(*job) as first, ThreadPoolExecutor() as pool:
        try:
            wait_for(is_held, first)
            wait_for(is_frozen, first)
            second = cli(*job, "--overwrite")
        finally:
            first.kill()
    assert second.status == 2
    assert f"another run is writing here (process {first.pid} on " in second.err
    assert cli(*job, "--overwrite").status == 0
    assert answers(randbf.open_results(f"{root}/out")) == answers(randbf.solve_table(table()))
    assert not any(name.startswith("_randbf") for name in names(f"{root}/out"))


def test_incremental_runs_and_watch(root, cli):
    job = [f"{root}/in", "--output", f"{root}/out", "--incremental"]
    put(f"{root}/in/a.parquet", ROWS[:7])
    put(f"{root}/in/b.parquet", ROWS[7:])
    assert cli("run", *job).status == 0
    rows = [(*ROWS[0][:3], 3), *ROWS[1:10]]
    put(f"{root}/in/a.parquet", rows[:7])  # The same size, and perhaps the same second.
    put(f"{root}/in/b.parquet", rows[7:])
    assert "0 added, 1 changed, 1 removed" in cli("run", *job).out
    put(f"{root}/in/c.parquet", ROWS[10:])
    assert "1 added, 0 changed, 0 removed" in cli("watch", *job, "--once").out
    assert cli("watch", *job, "--once") == (0, "", "")
    result = randbf.open_results(f"{root}/out")
    assert answers(result) == answers(randbf.solve_table(table(rows + ROWS[10:])))
    own = {"_SUCCESS", "_manifest.json", "_printed"}
    assert names(f"{root}/out") == {*own, *listed_paths(result.manifest)}
    assert cli("verify", f"{root}/out").status == 0


def test_of_two_launches_at_once_exactly_one_holds_the_output(root):
    barrier = threading.Barrier(2, timeout=120)

    def launch(_):
        barrier.wait()
        try:
            with held(f"{root}/out"):
                barrier.wait()
                return "held"
        except (randbf.InputError, randbf.RunError) as error:
            barrier.wait()
            return "refused" if "another run is writing here" in str(error) else error

    with ThreadPoolExecutor(2) as pool:
        for _ in range(25):
            assert sorted(pool.map(launch, range(2))) == ["held", "refused"]
