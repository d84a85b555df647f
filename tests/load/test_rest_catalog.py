"""Loads through a real Iceberg REST catalog, whose tables lie in a real S3 server."""

import uuid

import boto3
import pytest
from pyiceberg.catalog import load_catalog

import randbf
from load.targets import Iceberg, assert_holds_results
from support import ROWS, graph, table

pytestmark = pytest.mark.engine


@pytest.fixture
def rest_target(seaweedfs, s3, monkeypatch):
    bucket = f"tables-{uuid.uuid4().hex[:8]}"
    boto3.client("s3tables", endpoint_url=seaweedfs.url).create_table_bucket(name=bucket)
    settings = {
        "uri": seaweedfs.catalog_url,
        "warehouse": f"s3://{bucket}/",
        "prefix": bucket,
        "rest.sigv4-enabled": "true",
        "rest.signing-name": "s3",
        "rest.signing-region": "us-east-1",
        "s3.endpoint": seaweedfs.url,
        "s3.region": "us-east-1",
        "s3.access-key-id": "dummy",
        "s3.secret-access-key": "dummy",
    }
    for name, value in settings.items():
        spelled = name.upper().replace(".", "__").replace("-", "_")
        monkeypatch.setenv(f"PYICEBERG_CATALOG__REST__{spelled}", value)
    return Iceberg(load_catalog("rest", **settings))


def test_graphs_are_replaced_and_a_run_is_loaded_once(rest_target, edges, out):
    other = randbf.solve_table(table(graph("0>1:1", graph_id=9)))
    for result in (other, randbf.solve_table(table([(*edge, 1) for *edge, _ in ROWS]))):
        randbf.load(result, rest_target.url)
    randbf.run(edges, out, load=rest_target.url)
    assert randbf.load(out, rest_target.url) == {}
    assert_holds_results(rest_target, randbf.open_results(out), other)
