"""Iceberg tables that pyiceberg writes, on a disk and in the mock S3."""

import json
import shutil
import sys
import uuid
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.transforms import BucketTransform

from randbf._options import Options
from randbf._read.plan import reopen_plan
from read.lake_tables import iceberg_add, position_deletes, puffin
from read.reading import ordered, read_input, read_plan, refusal
from support import ROWS, table, write


@pytest.fixture
def create(request, tmp_path):
    """Make a table with no rows. Under the parameter s3, it is in the mock store."""
    settings = {"warehouse": f"file://{tmp_path}/lake"}
    if getattr(request, "param", None) == "s3":
        settings = {
            "warehouse": f"s3://{request.getfixturevalue('bucket').name}/lake",
            "s3.endpoint": request.getfixturevalue("endpoint"),
            "s3.region": "us-east-1",
            "s3.resolve-region": "false",
            "py-io-impl": "pyiceberg.io.pyarrow.PyArrowFileIO",
        }
    catalog = SqlCatalog("tests", uri="sqlite:///:memory:", **settings)
    catalog.create_namespace("db")

    def call(data=None, *partition):
        made = catalog.create_table("db.t", (table() if data is None else data).schema)
        with made.update_spec() as spec:
            for name in partition:
                spec.add_identity(name)
        return made

    return call


anywhere = pytest.mark.parametrize("create", ["disk", "s3"], indirect=True)


def data_files(made):
    return [task.file for task in made.scan().plan_files()]


@anywhere
def test_snapshots(create):
    made = create(None, "graph_id")
    assert read_input(made.metadata_location).rows == []
    made.append(table())
    first, first_file = made.current_snapshot().snapshot_id, made.metadata_location
    made.delete("weight = 5")
    found = read_input(made.metadata_location)
    assert found.rows == ordered(row for row in ROWS if row[3] != 5)
    assert f"at snapshot {made.current_snapshot().snapshot_id}" in found.said
    assert read_input(made.metadata_location, table_version=first).rows == ordered(ROWS)
    assert read_input(first_file).rows == ordered(ROWS)
    assert str(first) in refusal(made.metadata_location, table_version=7)
    made.manage_snapshots().rollback_to_snapshot(first).commit()
    assert read_input(made.metadata_location).rows == ordered(ROWS)


def test_names_are_those_at_the_time_of_the_run(create):
    made = create(data := table(names=("day", "dst", "src", "weight")), "day")
    made.append(data)

    def rename(**names):
        for old, new in names.items():
            made.update_schema().rename_column(old, new).commit()

    rename(day="graph_id", dst="x", src="dst", x="src")
    found = read_input(made.metadata_location)
    assert found.rows == ordered(ROWS)
    rename(dst="x", src="dst", x="src")
    made.append(table())
    again = reopen_plan(found.plan.record(), Options(), found.plan.kinds)
    assert read_plan(again, Options()).rows == ordered(ROWS)


def test_files_with_no_field_ids_go_by_their_old_names(create, tmp_path):
    made = create()
    made.add_files([str(write(tmp_path / "plain"))])
    made.update_schema().rename_column("src", "origin").commit()
    assert read_input(made.metadata_location).rows == ordered(ROWS)


def test_a_column_made_again_has_none_of_its_old_values(create):
    made = create()
    made.append(table())
    made.update_schema().delete_column("weight").commit()
    made.update_schema().union_by_name(table().select(["weight"]).schema).commit()
    found = read_input(made.metadata_location)
    assert (found.rows, len(found.bad)) == ([], len(ROWS))


@anywhere
@pytest.mark.parametrize(("make", "format"), [(position_deletes, "PARQUET"), (puffin, "PUFFIN")])
def test_position_deletes(make, format, create):
    made = create()
    made.append(table())
    (file,) = data_files(made)
    made.append(table(ROWS[:1]))
    for positions in ([0, 3], [3, 10]):
        iceberg_add(made, file, make(file.file_path, positions), format)
    assert len(made.scan().to_arrow()) == len(ROWS) - 2
    assert read_input(made.metadata_location).rows == ordered(ROWS[:3] + ROWS[4:10])


@pytest.mark.parametrize(
    ("format", "content", "says"),
    [
        ("PARQUET", "EQUALITY_DELETES", "equality deletes"),
        ("ORC", "DATA", "data files in ORC"),
        ("AVRO", "POSITION_DELETES", "delete files in AVRO"),
    ],
)
def test_what_is_refused_by_name(format, content, says, create):
    made = create()
    made.append(table())
    iceberg_add(made, data_files(made)[0], b"unread", format, content)
    assert f"this table has {says}" in refusal(made.metadata_location)


def test_a_default_for_old_rows_is_refused_where_it_is_used(create):
    made = create()
    made.append(table())
    made.update_schema().union_by_name(pa.schema({"toll": pa.int64()})).commit()
    file = Path(made.metadata_location.removeprefix("file://"))
    metadata = json.loads(file.read_text())
    metadata["schemas"][-1]["fields"][-1]["initial-default"] = 5
    file.write_text(json.dumps(metadata))
    assert read_input(file).rows == ordered(ROWS)
    assert "a default for old rows of 'toll'" in refusal(file, where="toll = 5")


@pytest.mark.parametrize(
    "values",
    [
        ["a/b %", "01"],
        [date(2030, 1, 9), date(2030, 1, 10)],
        [datetime(2030, 1, 1, 3), datetime(2030, 1, 1, 4)],
        [Decimal(1), Decimal(2)],
        [b"\0", b"\xff"],
        [False, True],
    ],
    ids=lambda values: type(values[0]).__name__,
)
def test_partition_values_keep_their_types_and_prune(values, create):
    rows = [(value, 0, 1, i) for i, value in enumerate(values)]
    made = create(table(rows), "graph_id")
    made.append(table(rows))
    flags = {"graph_columns": "graph_id"}
    assert read_input(made.metadata_location, **flags).rows == ordered(rows)
    typed = "0xff" if isinstance(values[1], bytes) else values[1]
    found = read_input(made.metadata_location, where=f"graph_id = '{typed}'", **flags)
    assert (found.rows, found.plan.files_left_out) == (rows[1:], 1)


def test_partitioning_that_changes(create):
    made = create()
    made.append(table(ROWS[:4]))
    made.update_spec().add_identity("graph_id").commit()
    made.append(table(ROWS[4:8]))
    made.update_spec().remove_field("graph_id").commit()
    made.append(table(ROWS[8:]))
    made.update_spec().add_field("src", BucketTransform(2)).commit()
    found = read_input(made.metadata_location, where="graph_id = 2")
    assert found.rows == ordered(row for row in ROWS if row[0] == 2)


def test_a_table_that_was_moved(create, tmp_path):
    made = create()
    made.append(table())
    (file,) = data_files(made)
    iceberg_add(made, file, position_deletes(file.file_path, [0]))
    shutil.move(made.location().removeprefix("file://"), tmp_path / "moved")
    name = made.metadata_location.rpartition("/")[2]
    assert read_input(tmp_path / "moved" / "metadata" / name).rows == ordered(ROWS[1:])


def test_which_metadata_file_is_the_newest(create, monkeypatch):
    made = create()
    made.append(table())
    folder, newest = made.location(), Path(made.metadata_location.removeprefix("file://"))
    assert "name the table's own folder" in refusal(f"{folder}/data")
    rival = shutil.copy(newest, newest.with_name(f"{newest.name[:5]}-x.metadata.json"))
    assert "have the same number" in refusal(folder)
    made.append(table())
    (hint := newest.parent / "version-hint.text").write_text(newest.name)  # It lags behind.
    newest = Path(made.metadata_location.removeprefix("file://"))
    assert refusal(folder).endswith(f"pass {newest}")
    rival.write_text(rival.read_text().replace(str(made.metadata.table_uuid), str(uuid.uuid4())))
    assert "two table ids" in refusal(folder)
    hint.write_text(newest.name)
    assert read_input(folder).rows == ordered(ROWS * 2)
    newest.write_text("{")
    assert "pyiceberg cannot read this table" in refusal(folder)
    monkeypatch.setitem(sys.modules, "pyiceberg", None)
    assert "pip install 'pyiceberg[pyarrow]'" in refusal(folder)


def test_deletes_in_a_partition_whose_value_is_nan(create):
    data = table().append_column("part", [[1.5] * len(ROWS)])
    made = create(data, "part")
    made.append(data)
    (written,) = data_files(made)
    made.delete()
    written.partition[0] = float("nan")
    with made.transaction() as change, change.update_snapshot().fast_append() as commit:
        commit.append_data_file(written)
    iceberg_add(made, written, position_deletes(written.file_path, [0, 1]))
    assert read_input(made.metadata_location).rows == ordered(ROWS[2:])
