"""Other runners give the local runner's rows. `make test-clusters` runs these."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf._generate.write import generate
from support import ROOT, config, prism, read, same_tables, spawn, tuples, wait_for, write

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Arguments for a job with string graph ids and a sources table, and its local result."""
    folder = tmp_path_factory.mktemp("job")
    generate("planted-cycle", str(folder / "cyclic"), 1000, 50, 250, 0)
    generate("random", str(folder / "plain"), 7000, 50, 250, 0)
    for name in ("cyclic", "plain"):
        edges = pq.read_table(folder / name)
        ids = pa.array([f"{name}-{graph}" for graph in range(7000)]).take(edges["graph_id"])
        write(folder / "in" / name, edges.set_column(0, "graph_id", ids), row_group_size=99_999)
        distinct = ids.unique()
        write(
            folder / "sources" / name,
            pa.table({"graph_id": distinct, "source": [1] * len(distinct)}),
        )
    randbf.run(folder / "in", folder / "out", sources=folder / "sources")
    return ["run", folder / "in", "--sources", folder / "sources"], folder / "out"


def check(job, out, *flags):
    done = spawn(*job[0], "--output", out, *flags)
    assert done.returncode == 0, done.stderr
    assert same_tables(out, job[1])


def test_dask(job, out, dask):
    check(job, out, *dask.flags)
    assert all(dask.client.run(lambda: "randbf._run.stages" in sys.modules).values())


def test_a_workers_refusal_comes_back_with_its_cause(tmp_path, out, dask):
    edges = write(
        tmp_path / "a", pa.table({"graph_id": [1], "src": [None], "dst": [1], "weight": [1]})
    )
    for flags in (dask.flags, [*config("prism"), prism()]):
        done = spawn("run", edges, "--output", out, "--on-bad-row=fail", *flags)
        assert done.returncode == 2
        assert done.stderr.splitlines()[-1].startswith(f"randbf: {edges}: in row 0, src is null")


@pytest.mark.parametrize(
    "flags", [config("prism"), ["--runner=DirectRunner"]], ids=["config", "direct"]
)
def test_prism(flags, job, out):
    check(job, out, *flags, prism())


def test_local_processes(job, out):
    check(job, out, "--direct_running_mode=multi_processing", "--workers=2")


def test_local_processes_with_one_long_solve(tmp_path, out):
    """One compiled call of 3.6 billion relaxations must not starve the worker's connections."""
    n = 60_000
    generate("path", str(tmp_path / "in"), 1, n, None, 0)
    flags = ["--algorithm=bellman-ford", "--direct_running_mode=multi_processing"]
    done = spawn("run", tmp_path / "in", "--output", out, *flags)
    assert done.returncode == 0, done.stderr
    assert tuples(read(out, "graph_stats"), "relaxations") == [((n - 1) ** 2,)]
    assert spawn("verify", out).returncode == 0


def test_results_arrive_on_prism_while_the_source_is_open(out, tmp_path):
    flags = ["--runner=PrismRunner", "--environment_type=LOOPBACK", prism()]
    command = [sys.executable, ROOT / "examples" / "streaming.py", out, *flags]

    def finished():
        return sorted(path.parent for path in out.glob("window=*/_SUCCESS"))

    with subprocess.Popen(command, start_new_session=True, cwd=tmp_path) as process:
        try:
            wait_for(lambda: len(finished()) >= 3, process)
            assert process.poll() is None
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    for window in finished()[1:]:  # The feed starts in the middle of the first.
        assert tuples(read(window, "distances"), "vertex", "distance") == [
            (v, 2 * v) for v in range(4)
        ]
