"""Loads into tables that the user made, with other types and with partitions."""

import sys
from datetime import date, datetime
from uuid import UUID

import pyarrow as pa
import pytest
from deltalake import DeltaTable
from pyiceberg.transforms import BucketTransform, DayTransform

import randbf
from load.targets import Iceberg, Sql, assert_holds, typed
from randbf import InputError
from support import table, write

REST = {"source": pa.int64(), "vertex": pa.int64(), "distance": pa.int64(), "status": pa.string()}
SQL_TYPES = {
    pa.date32(): "DATE",
    pa.int64(): "BIGINT",
    pa.timestamp("us"): "TIMESTAMP",
    pa.uuid(): "UUID",
}


@pytest.mark.parametrize(
    ("value", "kind", "misfit"),
    [
        (date(2026, 12, 1), pa.date32(), "2026-02-30"),
        (7, pa.int64(), "007"),
        (datetime(2026, 12, 1, 10, 30), pa.timestamp("us"), "2026-12-01 10:30"),
        (UUID(int=2**127), pa.uuid(), "monday"),
    ],
    ids=str,
)
def test_text_ids_go_into_a_column_whose_type_they_all_fit(target, value, kind, misfit):
    def load(graph_id, weight):
        result = randbf.solve_table(table([(graph_id, 0, 1, weight)]))
        randbf.load(result, target.url, tables=["distances"])

    if isinstance(target, Sql):
        columns = "source BIGINT, vertex BIGINT, distance BIGINT, status TEXT"
        target.execute(f"CREATE TABLE distances (graph_id {SQL_TYPES[kind]}, {columns})")
    elif (target.kind, kind) == ("delta", pa.uuid()):
        pytest.skip("Delta has no such type")
    else:
        target.create("distances", graph_id=kind, **REST)
    load(str(value), 1)
    load(str(value), 2)
    with pytest.raises(InputError, match="has the column graph_id as"):
        load(misfit, 3)
    rows = target.rows("distances", ["graph_id", "distance"])
    assert {(typed(one, kind), far) for one, far in rows} == {(value, 0), (value, 2)}
    assert len(rows) == 2


def test_folders_of_days_go_into_a_date_column(tmp_path, out):
    target = Sql("duckdb", str(tmp_path / "a.duckdb"))
    columns = "source BIGINT, vertex BIGINT, distance BIGINT, status TEXT"
    target.execute(f"CREATE TABLE distances (day DATE, {columns})")
    write(tmp_path / "in" / "day=2026-12-01" / "a", table([(0, 1, 5)], ("src", "dst", "weight")))
    randbf.run(tmp_path / "in", out, graph_columns="day", load=target.url)
    assert target.rows("distances", ["day"]) == [(date(2026, 12, 1),)] * 2


def test_a_delta_table_that_is_partitioned_by_a_binary_id_is_refused(tmp_path, edges, out):
    schema = pa.schema({"graph_id": pa.binary()} | REST)
    DeltaTable.create(tmp_path / "lake" / "distances", schema, partition_by=["graph_id"])
    with pytest.raises(InputError, match="partitioned by the binary column graph_id"):
        randbf.run(write(edges, table([(b"a", 0, 1, 1)])), out, load=f"delta:{tmp_path}/lake")
    assert not out.exists()


@pytest.mark.parametrize(("folder", "prefix"), [("a%20b/t", ""), ("in", "a%20")])
def test_a_delta_path_that_looks_like_an_escape_is_refused(folder, prefix, tmp_path, edges, out):
    with pytest.raises(InputError, match="takes % and two digits for an escape"):
        randbf.run(edges, out, load=f"delta:{tmp_path}/{folder}", prefix=prefix)
    assert list(tmp_path.rglob("*")) == [edges.parent, edges]


@pytest.mark.parametrize("transform", [DayTransform(), BucketTransform(2)], ids=str)
def test_an_iceberg_table_with_computed_partitions(transform, catalog, edges, out, monkeypatch):
    target = Iceberg(catalog)
    target.create("distances", graph_id=pa.timestamp("us"), **REST)
    with catalog.load_table("results.distances").update_spec() as spec:
        spec.add_field("graph_id", transform, "part")
    rows = [(datetime(2026, 12, 1 + n // 3, n), 0, 1, n) for n in range(6)]
    changed = [(*rows[0][:3], 9)]
    for some in (rows, changed):
        randbf.load(randbf.solve_table(table(some)), target.url, tables=["distances"])
    assert_holds(target, "distances", randbf.solve_table(table(changed + rows[1:])).distances)
    monkeypatch.setitem(sys.modules, "pyiceberg_core", None)
    with pytest.raises(InputError, match=r"pip install 'pyiceberg\[pyiceberg-core]'"):
        randbf.run(edges, out, load=target.url)
    assert not out.exists()
