"""Flink and Spark give the local runner's rows, with input and output on a real S3 server."""

import os
import subprocess
import sys
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions

import randbf
from job_servers import HANGS_UP, JobServer, WorkerPool, need_loopback_only
from postgres import missing
from randbf import _storage as storage
from randbf._generate.write import edge_table
from randbf._read.parts import STRETCH_BYTES
from randbf._run.converting import FEWEST_FOR_A_CLUSTER
from support import ANSWERS, ROOT, spawn, table, tuples, wait_for, write

pytestmark = [pytest.mark.engine, HANGS_UP]


@pytest.fixture(scope="module", params=["flink", "spark"])
def server(request, tmp_path_factory):
    with JobServer(tmp_path_factory.mktemp(request.param), request.param) as started:
        yield started


@pytest.fixture(scope="module")
def shuffled():
    """Enough rows for several read tasks and buckets, each graph's spread over all tasks."""
    return edge_table("planted-cycle", 50, 250, 0, np.arange(300_000).reshape(-1, 250).T.ravel())


def upload(data, location):
    with storage.create(location) as stream:
        pq.write_table(data, stream, row_group_size=50_000)
    return location


def assert_same_rows(output, expected, names=ANSWERS):
    found = randbf.open_results(output)
    for name in names:
        ours, theirs = getattr(found, name), getattr(expected, name)
        order = [(column, "ascending") for column in ours.column_names[:4]]
        assert ours.sort_by(order).equals(theirs.sort_by(order)), name


def test_the_command(server, s3, shuffled):
    edges = upload(shuffled, f"{s3}/edges.parquet")
    done = spawn("run", edges, "-o", f"{s3}/out", "--source=0", "--source=1", *server.flags)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert_same_rows(f"{s3}/out", randbf.solve_table(shuffled, source=[0, 1]))
    assert spawn("verify", f"{s3}/out").returncode == 0


def test_the_transforms_with_shuffles_between_them(server, s3, shuffled):
    edges = upload(shuffled, f"{s3}/edges.parquet")
    with beam.Pipeline(options=PipelineOptions(server.beam_args)) as p:
        read = p | randbf.ReadEdges(edges) | "edges" >> beam.Reshuffle()
        results = read | randbf.ShortestPaths(target=7) | "results" >> beam.Reshuffle()
        results | randbf.WriteResults(f"{s3}/out")
    assert_same_rows(f"{s3}/out", randbf.solve_table(shuffled, target=7), (*ANSWERS, "paths"))
    assert spawn("verify", f"{s3}/out").returncode == 0


def test_text_is_parsed_on_the_workers(server, s3):
    edges = edge_table("planted-cycle", 50, 250, 0, np.arange(5_000_000))
    with storage.create(f"{s3}/edges.csv") as stream:
        pyarrow.csv.write_csv(edges, stream)
    assert storage.look(f"{s3}/edges.csv").size > FEWEST_FOR_A_CLUSTER * STRETCH_BYTES
    done = spawn("run", f"{s3}/edges.csv", "-o", f"{s3}/out", *server.flags)
    assert done.returncode == 0, done.stderr
    assert_same_rows(f"{s3}/out", randbf.solve_table(edges))
    assert storage.listing(f"{s3}/out/_input", recursive=True) == []


def test_a_users_error_is_one_line(server, s3):
    edges = upload(table([(1, 0, 1, 1), (1, None, 2, 1)]), f"{s3}/edges.parquet")
    for _ in range(3):  # Spark does not always hang up before its workers have stopped.
        done = spawn("run", edges, "-o", f"{s3}/out", "--on-bad-row=fail", "--quiet", *server.flags)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert done.stderr.startswith(f"randbf: {edges}: in row 1, src is null")
    assert "--on-bad-row" in done.stderr
    assert not [entry for entry in storage.listing(f"{s3}/out", True) if not entry.is_folder]


def test_a_flag_that_the_job_server_does_not_know(server, edges, out):
    assert (
        spawn("run", edges, "-o", out, "--dry-run", "--app_name=a", *server.flags).returncode == 0
    )
    done = spawn("run", edges, "-o", out, "--turbo=on", *server.flags)
    assert (done.returncode, "--turbo would have no effect" in done.stderr) == (2, True)


def test_a_separate_pool_of_workers_that_have_only_the_wheel(tmp_path, s3, shuffled):
    edges = upload(shuffled, f"{s3}/edges.parquet")
    names = {"endpoint_url": "ENDPOINT_URL", "region_name": "REGION"}
    names |= {name: name.upper() for name in ("access_key_id", "secret_access_key")}
    keys = [f"--s3_{flag}={os.environ[f'AWS_{name}']}" for flag, name in names.items()]
    (home := tmp_path / "worker").mkdir()
    with JobServer(tmp_path, "flink") as flink, WorkerPool(home) as pool:
        flags = [*flink.beam_args[::2], *pool.beam_args, *keys, "--parallelism=2"]
        done = spawn("run", edges, "-o", f"{s3}/out", "--target=7", *flags)
        assert done.returncode == 0, done.stderr
        with beam.Pipeline(options=PipelineOptions(flags)) as p:
            results = p | randbf.ReadEdges(edges) | randbf.ShortestPaths(target=7)
            results | randbf.WriteResults(f"{s3}/own")
        counters = p.result.metrics().query(MetricsFilter().with_name("rows_read"))["counters"]
    for output in (f"{s3}/out", f"{s3}/own"):
        assert_same_rows(output, randbf.solve_table(shuffled, target=7), (*ANSWERS, "paths"))
    assert sum(counter.result for counter in counters) == len(shuffled)
    assert "Starting worker" in (home / "server.log").read_text()


def test_windows_come_on_flink_once_its_sources_may_end(tmp_path, out):
    flags = ["--checkpointing_interval=1000", "--shutdown_sources_after_idle_ms=0"]
    with JobServer(tmp_path, "flink") as flink:
        example = [sys.executable, ROOT / "examples" / "streaming.py", out]
        with subprocess.Popen([*example, *flink.beam_args, *flags]) as process:
            try:
                wait_for(lambda: len(list(out.glob("window=*/_SUCCESS"))) >= 3, process)
            finally:
                process.kill()
    whole = sorted(out.glob("window=*/_SUCCESS"))[1].parent  # The first began in mid-window.
    assert tuples(randbf.open_results(whole).distances, "distance") == [(0,), (2,), (4,), (6,)]


def test_the_recipe_for_spark_without_beam(tmp_path, out, shuffled):
    need_loopback_only()
    tools = Path(sys.prefix).parent / ".tools" / "lake-writer"
    if not (pyspark := next(tools.glob("venv/lib/*/site-packages/pyspark"), None)):
        missing("needs pyspark: run `make test-engines`")
    narrow = shuffled.cast(pa.schema([(name, pa.int32()) for name in shuffled.column_names]))
    paths = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), str(pyspark.parent)]
    environment = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "SPARK_HOME": str(pyspark)}
    environment |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "spark.py", write(tmp_path / "in", narrow), out],
        env=os.environ | environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert tuples(pq.read_table(out)) == tuples(randbf.solve_table(narrow, source=0).distances)
