"""After a column is widened, every file of a Delta or Iceberg table is read as the new type."""

import json
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyiceberg import types

import randbf
from read.lake_tables import delta_actions, delta_commit
from read.reading import read_input, refusal
from support import graph, read, table, write

FEATURES = ["typeWidening", "timestampNtz"]


def widened_delta(folder, data, new_types, **settings):
    write_deltalake(folder, data, **settings)
    metadata = delta_actions(folder, "metaData")[0]
    schema = json.loads(metadata["schemaString"])
    for field in schema["fields"]:
        field["type"] = new_types.get(field["name"], field["type"])
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    delta_commit(
        folder,
        {"protocol": versions | {"readerFeatures": FEATURES, "writerFeatures": FEATURES}},
        {"metaData": metadata | {"schemaString": json.dumps(schema)}},
    )
    return folder


def promoted_iceberg(catalog, data, new_types, partition=None):
    catalog.create_namespace_if_not_exists("db")
    made = catalog.create_table("db.t", data.schema)
    if partition:
        made.update_spec().add_identity(partition).commit()
    made.append(data)
    for name, new_type in new_types.items():
        made.update_schema().update_column(name, new_type).commit()
    return made


def same_as_plain(lake, plain, **options):
    found, expected = read_input(lake, **options), read_input(plain, **options)
    assert (found.rows, len(found.bad)) == (expected.rows, len(expected.bad)), options
    assert found.plan.kinds == expected.plan.kinds
    return found.rows


@pytest.mark.parametrize(
    ("value", "old", "name", "new", "bound"),
    [
        (7, pa.int8(), "long", pa.int64(), "5000000000"),
        (0.1, pa.float32(), "double", pa.float64(), "0.1"),
        (2.0**24, pa.float32(), "double", pa.float64(), "16777216.5"),
        (3, pa.int32(), "double", pa.float64(), "2.5"),
        (3, pa.int64(), "decimal(22,2)", pa.decimal128(22, 2), "2.99"),
        (Decimal("1.25"), pa.decimal128(5, 2), "decimal(9,4)", pa.decimal128(9, 4), "1.2501"),
        (date(2030, 1, 2), pa.date32(), "timestamp_ntz", pa.timestamp("us"), "2030-01-02T06:00"),
    ],
    ids=str,
)
def test_each_widening_of_delta(value, old, name, new, bound, tmp_path):
    data = table([(1, 0, 1, 5)]).append_column("x", pa.array([value], old))
    lake = widened_delta(str(tmp_path / "t"), data, {"x": name})
    plain = write(tmp_path / "plain", data.set_column(4, "x", data["x"].cast(new)))
    same_as_plain(lake, plain, graph_columns="x", on_bad_row="drop-row")
    kept = [same_as_plain(lake, plain, where=f"x {sign} {bound}") for sign in ("<=", ">")]
    assert sorted(map(len, kept)) == [0, 1]
    if not isinstance(value, date):
        same_as_plain(lake, plain, weight_column="x")


def test_a_widened_delta_partition(tmp_path):
    data = table([(date(2030, 1, 2), 0, 1, 5)])
    lake = widened_delta(
        str(tmp_path / "t"), data, {"graph_id": "timestamp_ntz"}, partition_by=["graph_id"]
    )
    assert read_input(lake).rows == [(datetime(2030, 1, 2), 0, 1, 5)]
    assert read_input(lake, where="graph_id > 2030-01-02T06:00").rows == []


def test_a_promoted_float_has_the_tolerance_of_a_double(catalog, out, cli):
    old = table(graph("0>1:1.5", float), weight=pa.float32())
    made = promoted_iceberg(catalog, old, {"weight": types.DoubleType()})
    made.append(table(graph("1>0:-1.500001", float)))
    randbf.run("iceberg://lake/db.t", out)
    assert read(out, "graph_stats")["status"].to_pylist() == ["negative_cycle"]
    made.delete("weight < 0")
    assert cli("verify", out).status == 0


@pytest.mark.parametrize("partition", [None, "x"])
def test_a_promoted_iceberg_column(partition, catalog, tmp_path):
    data = table([(1, 0, 1, 5)]).append_column("x", pa.array([7], pa.int32()))
    made = promoted_iceberg(catalog, data, {"x": types.LongType()}, partition)
    plain = write(tmp_path / "plain", data.set_column(4, "x", data["x"].cast(pa.int64())))
    assert same_as_plain(made.metadata_location, plain, graph_columns="x", where="x < 5000000000")


@pytest.mark.parametrize("partition", [None, "graph_id"])
def test_an_iceberg_date_that_became_a_timestamp(partition, catalog):
    made = promoted_iceberg(catalog, table([(date(2030, 1, 2), 0, 1, 5)]), {}, partition)
    file = Path(made.metadata_location.removeprefix("file://"))
    metadata = json.loads(file.read_text())
    promoted = json.loads(json.dumps(metadata["schemas"][0]).replace('"date"', '"timestamp"'))
    metadata["schemas"].append(promoted | {"schema-id": 1})
    file.write_text(json.dumps(metadata | {"current-schema-id": 1}))
    assert read_input(file).rows == [(datetime(2030, 1, 2), 0, 1, 5)]


def test_a_type_that_no_widening_explains(tmp_path):
    lake = widened_delta(str(tmp_path / "t"), table([("7", 0, 1, 5)]), {"graph_id": "long"})
    assert "holds the column 'graph_id' as string, but its table says int64" in refusal(lake)
