"""Delta and Iceberg tables that real Spark writes, held against Spark's own reading of them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from postgres import missing
from read import spark_tables
from read.lake_tables import same_listing
from read.reading import ordered, read_input, refusal
from read.spark_tables import READINGS, Reading, location
from support import COLUMNS, write

pytestmark = pytest.mark.engine


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    """The folder of the tables. RANDBF_SPARK_TABLES may name one that was written before."""
    if written := os.environ.get("RANDBF_SPARK_TABLES"):
        return Path(written)
    tools = Path(sys.prefix).parent / ".tools" / "lake-writer"
    if not (tools / "jars").exists():
        missing("needs pyspark with the Delta and Iceberg jars: run `make test-engines`")
    folder = tmp_path_factory.mktemp("spark")
    done = subprocess.run(
        [tools / "venv" / "bin" / "python", spark_tables.__file__, tools / "jars", folder],
        env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"},
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return folder


def as_spark_reads(lake, reading, tmp_path):
    rows = pq.read_table(lake / "exports" / reading.table)
    if reading.where:
        rows = rows.filter(rows[reading.where])
    edges = pa.table([rows[name] for name in reading[1:5]], COLUMNS)
    return read_input(write(tmp_path / f"{reading.table}.parquet", edges), on_bad_row="drop-row")


def as_we_read(tables, reading):
    names = ("graph_column", "src_column", "dst_column", "weight_column", "where")
    return read_input(tables, **dict(zip(names, reading[1:], strict=True)), on_bad_row="drop-row")


@pytest.mark.parametrize("reading", READINGS, ids=lambda one: " ".join(filter(None, one)))
def test_the_rows_and_kinds_are_sparks(reading, lake, tmp_path):
    found = as_we_read(location(lake, reading.table), reading)
    expected = as_spark_reads(lake, reading, tmp_path)
    assert expected.rows or expected.bad or reading.where
    assert found.rows == expected.rows
    assert [bad[2] for bad in found.bad] == [bad[2] for bad in expected.bad]
    assert found.plan.kinds == expected.plan.kinds


@pytest.mark.parametrize("order", [1, -1])
def test_a_table_and_its_shallow_clone_keep_their_own_deletes(order, lake, tmp_path):
    tables = ["delta_source", "delta_clone"][::order]
    expected = [row for t in tables for row in as_spark_reads(lake, Reading(t), tmp_path).rows]
    found = as_we_read([location(lake, table) for table in tables], Reading(""))
    assert found.rows == ordered(expected)
    assert {row[1] for row in found.rows} == {1, 3, 4, 5, 6, 7}


@pytest.mark.parametrize("table", ["source", "clone", "zoned", "zoneless"])
def test_our_replay_of_a_log_agrees_with_the_library(table, lake):
    same_listing(str(location(lake, f"delta_{table}")), None)


def test_timestamp_partitions_with_no_zone_are_kept_as_written(lake):
    zoned, zoneless = (
        as_we_read(location(lake, table), Reading(table, graph="at")).rows
        for table in ("delta_zoned", "delta_zoneless")
    )
    assert zoneless == [(at.replace(tzinfo=None), *edge) for at, *edge in zoned]


@pytest.mark.parametrize("format", ["delta", "iceberg"])
def test_a_variant_column_is_refused_where_it_is_used(format, lake):
    table = location(lake, f"{format}_variant")
    assert "'extra' has the type variant" in refusal(table, graph_column="g", weight_column="extra")


@pytest.mark.parametrize("table", ["iceberg_deletes_2", "iceberg_deletes_3"])
def test_a_copied_table_reads_its_own_files(table, lake, tmp_path):
    copy = shutil.copytree(location(lake, table), tmp_path / "a copy")
    found = as_we_read(copy, Reading(table))
    assert found.rows == as_spark_reads(lake, Reading(table), tmp_path).rows
    assert all(file.location.startswith(str(copy)) for file in found.plan.edges)
