"""Loads through a real Iceberg REST catalog, whose tables lie in a real S3 server."""

import pytest

import randbf
from load.targets import Iceberg, assert_holds_results
from support import ROWS, graph, table

pytestmark = pytest.mark.engine


@pytest.fixture
def rest_target(seaweedfs, monkeypatch):
    return Iceberg(seaweedfs.new_catalog(monkeypatch))


def test_graphs_are_replaced_and_a_run_is_loaded_once(rest_target, edges, out):
    other = randbf.solve_table(table(graph("0>1:1", graph_id=9)))
    for result in (other, randbf.solve_table(table([(*edge, 1) for *edge, _ in ROWS]))):
        randbf.load(result, rest_target.url)
    randbf.run(edges, out, load=rest_target.url)
    assert randbf.load(out, rest_target.url) == {}
    assert_holds_results(rest_target, randbf.open_results(out), other)
