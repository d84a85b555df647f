"""Beam's flags name the store and its keys, while the environment names one that is not there."""

import logging

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

import randbf
from postgres import closed_port
from randbf import _storage as storage
from randbf._storage import stores
from support import answers, spawn, table

SECRET = "a-secret-of-the-flags"


@pytest.fixture
def flags(endpoint, bucket, edges, monkeypatch):
    bucket.upload_file(edges, "edges.parquet")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port()}")
    monkeypatch.setattr(stores, "_S3_ACCESS", {})
    keys = ["--s3_access_key_id=of-the-flags", f"--s3_secret_access_key={SECRET}"]
    return [f"--s3_endpoint_url={endpoint}", "--s3_region_name=us-east-1", *keys]


@pytest.fixture
def s3(bucket):
    return f"s3://{bucket.name}"


def assert_solved(output):
    assert answers(randbf.open_results(output)) == answers(randbf.solve_table(table()))


def test_the_job(flags, s3, caplog):
    with caplog.at_level(logging.DEBUG, "apache_beam"):
        randbf.run(f"{s3}/edges.parquet", f"{s3}/out", beam_args=flags, load=f"delta:{s3}/lake")
    assert_solved(f"{s3}/out")
    assert stores.s3_access(f"{s3}/out")[2:4] == ("of-the-flags", SECRET)
    assert storage.look(f"{s3}/lake/distances/_delta_log")
    assert SECRET not in caplog.text + storage.read_bytes(f"{s3}/out/_manifest.json").decode()


def test_other_buckets_and_later_jobs_go_by_the_environment(flags, s3, edges, out, endpoint):
    randbf.run(f"{s3}/edges.parquet", out, beam_args=flags)
    assert stores.s3_access(f"{s3}-2/edges").endpoint != endpoint
    with pytest.raises(randbf.InputError):
        randbf.run(f"{s3}/edges.parquet", out, metrics_file=edges)
    assert stores.s3_access(f"{s3}/edges").endpoint != endpoint


@pytest.mark.cluster
def test_workers_in_other_processes(flags, s3, bucket, endpoint, dask):
    words = ["run", f"{s3}/edges.parquet", "-o", f"{s3}/out", *flags, *dask.flags]
    assert (done := spawn(*words)).returncode == 0, done.stderr
    with beam.Pipeline(
        options=PipelineOptions(
            [*flags, "--runner=FnApiRunner", "--direct_running_mode=multi_processing"]
        )
    ) as p:
        p | randbf.ReadEdges(words[1]) | randbf.ShortestPaths() | randbf.WriteResults(f"{s3}/own")
    assert_solved(f"{s3}/out")
    assert_solved(f"{s3}/own")


def test_the_transforms(flags, s3):
    with beam.Pipeline("FnApiRunner", PipelineOptions(flags)) as p:
        edges = p | randbf.ReadEdges(f"{s3}/edges.parquet")
        edges | randbf.ShortestPaths() | randbf.WriteResults(f"{s3}/out")
    assert_solved(f"{s3}/out")


def test_half_a_pair_of_keys(flags, s3, out, cli):
    outcome = cli("run", f"{s3}/edges.parquet", "-o", out, flags[-1], "--json")
    assert (outcome.status, "must be given together" in outcome.err) == (2, True)
    assert SECRET not in outcome.out + outcome.err
