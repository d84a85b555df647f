"""Dask under a memory limit, on a mock S3, and with workers killed."""

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

import randbf
from randbf._generate.write import generate
from support import COLUMNS, answers, same_tables, spawn, start, table, wait_for, write

pytestmark = pytest.mark.cluster

DASK_RUNNER = "--runner=apache_beam.runners.dask.dask_runner.DaskRunner"


@pytest.fixture
def cluster(tmp_path):
    from clusters import Dask

    return lambda **settings: Dask(tmp_path, **settings)


def test_more_edges_than_the_workers_can_hold(cluster, tmp_path, out):
    """The edges take 1.6 GB in memory, and with two sources all of them are shuffled."""
    generate("random", str(tmp_path / "in"), 200_000, 50, 250, 0)
    job = ["run", tmp_path / "in", "--source=0", "--source=-1", "--tables=distances"]
    with cluster(memory="700MB") as dask:
        done = spawn(*job, "-o", out, *dask.flags)
    assert done.returncode == 0, done.stderr
    assert "200,000 ok" in done.stdout
    assert spawn("verify", out).returncode == 0


def test_a_graph_that_no_worker_can_hold(cluster, tmp_path, out):
    generate("random", str(tmp_path / "in"), 1, 2_000_000, 12_000_000, 0)
    with cluster(memory="500MB") as dask:
        done = spawn("run", tmp_path / "in", "-o", out, *dask.flags)
    assert done.returncode == 1
    assert "memory" in done.stderr.splitlines()[-1]
    assert not list(out.rglob("scratch-*"))


def test_workers_that_share_only_a_store(bucket, cluster, large, tmp_path):
    def keys(part):
        return [item.key for item in bucket.objects.filter(Prefix="out/") if part in item.key]

    for path in large[0].glob("*.parquet"):
        bucket.upload_file(str(path), f"in/{path.name}")
    root = f"s3://{bucket.name}"
    job = ["run", f"{root}/in", "-o", f"{root}/out"]
    with cluster(is_cold=True) as dask:
        with start(*job, *dask.flags) as launcher:  # This run fails, and leaves its scratch files.
            wait_for(lambda: keys("/marks/read"), launcher)
            launcher.kill()
        stale = keys("scratch-")
        with start(*job, *dask.flags) as launcher:
            try:
                wait_for(lambda: not set(stale) & set(keys("/")) and keys("/marks/read"), launcher)
                dask.kill(0)
                assert not keys(".staged")
                wait_for(lambda: keys(".staged"), launcher)
                dask.kill(1)
                assert not keys("_SUCCESS")
                assert launcher.wait(400) == 0, launcher.stderr.read()
            finally:
                launcher.kill()
        assert all(any(home.rglob("*.nbc")) for home in dask.homes)
    assert stale
    assert not keys("_randbf_staging")
    for key in keys("/"):
        if not key.endswith("/"):
            (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
            bucket.download_file(key, str(tmp_path / key))
    assert same_tables(tmp_path / "out", large[1])


def test_one_graphs_queries_reach_both_workers(dask, tmp_path, out):
    def has_searched():
        from randbf_core._search.potentials.search import _answer_each

        return bool(_answer_each.signatures)

    generate("random", str(tmp_path / "in"), 1, 2000, 20_000, 0)
    done = spawn("run", tmp_path / "in", "-o", out, "--all-sources", *dask.flags)
    assert done.returncode == 0, done.stderr
    assert "4,000,000 distances" in done.stderr
    assert all(dask.client.run(has_searched).values())
    assert spawn("verify", out).returncode == 0


def test_a_users_own_pipeline_that_cannot_fit_never_hangs(cluster, tmp_path, out):
    def blocks(count):
        for _ in range(count):
            yield pa.table({name: np.arange(1_000_000) for name in COLUMNS})

    generate("random", str(tmp_path / "in"), 60_000, 50, 250, 0)
    with cluster(memory="500MB") as dask:
        flags = [DASK_RUNNER, f"--dask_client_address={dask.address}"]
        with pytest.raises(randbf.InputError, match=r"15,000,000 edges do not fit.*randbf\.run"):
            beam.Pipeline(options=PipelineOptions(flags)) | randbf.ReadEdges(tmp_path / "in")

        p = beam.Pipeline(options=PipelineOptions(flags))  # This input's size cannot be known.
        edges = p | beam.Create([3]) | beam.FlatMap(blocks)
        edges | randbf.ShortestPaths() | randbf.WriteResults(out)
        with pytest.raises(randbf.RunError, match=r"has filled its 0\.5 GB"):
            p.run().wait_until_finish(duration=300_000)


def test_a_users_own_pipeline(dask, tmp_path, out):
    edges = write(tmp_path / "in")
    options = PipelineOptions([DASK_RUNNER, f"--dask_client_address={dask.address}"])
    with beam.Pipeline(options=options) as p:
        p | randbf.ReadEdges(edges) | randbf.ShortestPaths() | randbf.WriteResults(out)
    assert answers(out) == answers(randbf.solve_table(table()))

    windowed = beam.Pipeline(options=options) | randbf.ReadEdges(edges)
    with pytest.raises(randbf.InputError, match="drops windows"):
        windowed | beam.WindowInto(beam.window.FixedWindows(9)) | randbf.ShortestPaths()
