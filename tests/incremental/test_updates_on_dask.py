"""Incremental runs on a cluster whose workers share only an object store with the launcher."""

import io

import pyarrow.parquet as pq
import pytest

import randbf
from support import ROWS, answers, graph, spawn, table, tuples

pytestmark = pytest.mark.cluster


def test_an_update(bucket, dask, cli):
    def put(key, rows):
        data = io.BytesIO()
        pq.write_table(table(rows), data)
        bucket.put_object(Key=key, Body=data.getvalue())

    root, more = f"s3://{bucket.name}", [*graph("0>3:1"), *graph("0>6:1", graph_id=4)]
    job = ["run", f"{root}/in", "-o", f"{root}/out", "--incremental", "--all-sources", *dask.flags]
    for key, rows in (("in/a.parquet", ROWS), ("in/b.parquet", more)):
        put(key, rows)
        done = spawn(*job, "--no-overwrite")
        assert done.returncode == 0, done.stderr
    result = randbf.open_results(f"{root}/out")
    assert tuples(result.changes) == [(1, "changed"), (4, "added")]
    assert answers(result) == answers(randbf.solve_table(table(ROWS + more), all_sources=True))
    assert not [item for item in bucket.objects.all() if "_randbf" in item.key and item.size]
    assert cli("verify", f"{root}/out").status == 0
