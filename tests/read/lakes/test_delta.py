"""Delta tables that deltalake writes, on a disk and in the mock S3."""

import json
import sys
from datetime import UTC, date, datetime

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import randbf
from randbf import _storage as storage
from randbf._options import Options
from randbf._read.plan import reopen_plan
from read.lake_tables import delta_actions, delta_commit, delta_delete
from read.reading import ordered, read_input, read_plan, refusal
from support import ROWS, table, write

VECTORS = {"delta.enableDeletionVectors": "true"}


@pytest.fixture(params=["disk", "s3"])
def anywhere(request, tmp_path, monkeypatch):
    if request.param == "disk":
        return str(tmp_path / "t")
    return f"s3://{request.getfixturevalue('bucket').name}/lake/t"


@pytest.fixture
def folder(tmp_path):
    return str(tmp_path / "t")


def append(folder, data=None, **settings):
    store = {"AWS_ALLOW_HTTP": "true"} if folder.startswith("s3") else None
    data = table() if data is None else data
    write_deltalake(folder, data, mode="append", storage_options=store, **settings)
    return DeltaTable(folder, storage_options=store)


def test_versions(anywhere):
    append(anywhere, partition_by=["graph_id"]).delete("weight = 5")
    found = read_input(anywhere)
    assert found.rows == ordered(row for row in ROWS if row[3] != 5)
    assert "Delta format, at version 1" in found.said
    assert read_input(anywhere, table_version=0).rows == ordered(ROWS)
    for version in (2, -1):
        assert "its newest is 1" in refusal(anywhere, table_version=version)

    append(anywhere).create_checkpoint()
    again = reopen_plan(found.plan.record(), Options(), found.plan.kinds)
    assert read_plan(again, Options()).rows == found.rows
    assert read_input(anywhere).rows == ordered(found.rows + ROWS)


def test_deletion_vectors(anywhere, small_buckets):
    rows = [("a b/%=é", i, i + 1, None if i in (2, 7) else i) for i in range(20)]
    append(anywhere, table(rows), partition_by=["graph_id"], configuration=VECTORS)
    delta_delete(anywhere, delta_actions(anywhere, "add")[0], [0, 2, 5])
    found = read_input(anywhere)
    assert found.rows == [row for row in rows if row[1] not in (0, 2, 5, 7)]
    assert found.bad == [(7, "a b/%=é", "weight is null")]
    assert len(read_input(anywhere, table_version=0).rows) == 18


def test_a_deletion_vector_that_is_gone(folder, tmp_path):
    append(folder, configuration=VECTORS)
    delta_delete(folder, delta_actions(folder, "add")[0], [0])
    next((tmp_path / "t").glob("*.bin")).unlink()
    assert "deletion_vector_" in refusal(folder)


@pytest.mark.parametrize("mode", ["name", "id"])
def test_renamed_columns(mode, folder):
    data = table(names=("day", "dst", "src", "w"))
    data = data.set_column(3, "props", data.select(["w"]).to_struct_array())
    append(folder, data, partition_by=["day"], configuration={"delta.columnMapping.mode": mode})
    metadata = delta_actions(folder, "metaData")[0]
    schema = json.loads(metadata["schemaString"])
    for field, name in zip(schema["fields"], ["graph_id", "src", "dst"], strict=False):
        field["name"] = name
    schema["fields"][3]["type"]["fields"][0]["name"] = "cost"
    renamed = {"schemaString": json.dumps(schema), "partitionColumns": ["graph_id"]}
    delta_commit(folder, {"metaData": metadata | renamed})
    assert read_input(folder, weight_column="props.cost").rows == ordered(ROWS)
    DeltaTable(folder).create_checkpoint()
    assert read_input(folder, weight_column="props.cost").rows == ordered(ROWS)


def test_partition_values_keep_their_types_and_prune(folder, tmp_path):
    days, noon = [date(2030, 1, 9), date(2030, 1, 10), None], datetime(2030, 1, 1, 12, tzinfo=UTC)
    rows = [(day, noon, "01", 0, 1, i) for i, day in enumerate(days)]
    key = ["day", "at", "venue"]
    append(folder, table(rows, (*key, "src", "dst", "weight")), partition_by=key)
    found = read_input(folder, graph_columns=key, on_bad_row="drop-row")
    assert (found.rows, len(found.bad)) == (rows[:2], 1)
    next((tmp_path / "t" / "day=2030-01-09").rglob("*.parquet")).write_text("never opened")
    found = read_input(folder, graph_columns=key, where="day > 2030-01-09")
    assert (found.rows, found.plan.files_left_out) == (rows[1:2], 2)


def test_a_column_that_was_added_is_null_in_older_files(folder):
    append(folder, table(ROWS[:2]))
    append(folder, table(ROWS[2:4]).append_column("toll", [[1, 2]]), schema_mode="merge")
    assert read_input(folder, where="toll > 1").rows == ROWS[3:4]
    assert [bad[2] for bad in read_input(folder, weight_column="toll").bad] == [
        "weight is null"
    ] * 2


def test_timestamps_from_spark_and_from_others_agree(folder, tmp_path):
    noon = datetime(2030, 1, 1, 12, tzinfo=UTC)
    append(folder, table([(noon, 0, 1, 1)]))
    settings = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    file = write(tmp_path / "t" / "spark.parquet", table([(noon, 1, 2, 1)]), **settings)
    added = {"path": file.name, "size": file.stat().st_size, "stats": None}
    delta_commit(folder, {"add": delta_actions(folder, "add")[0] | added})
    assert read_input(folder).rows == [(noon, 0, 1, 1), (noon, 1, 2, 1)]


def test_a_lone_table_an_empty_one_and_a_table_of_sources(folder, tmp_path):
    for row in ROWS[:2]:
        append(folder, table([row]).drop_columns("graph_id"))
    append(str(tmp_path / "s ü"), pa.table({"source": [2]}))
    found = read_input(folder, sources=tmp_path / "s ü")
    assert (found.rows, found.queries) == ([(0, *row[1:]) for row in ROWS[:2]], [(0, 2)])
    DeltaTable(folder).delete()
    assert read_input(folder).rows == []


def test_refusals(folder, tmp_path, edges, monkeypatch):
    append(folder)
    assert "name the table's own folder" in refusal(f"{folder}/*.parquet")
    assert "name the table's own folder" in refusal(folder, format="parquet")
    assert "no table of --format delta" in refusal(edges, format="delta")
    assert "--table-version needs" in refusal(edges, table_version=0)
    next((tmp_path / "t").glob("*.parquet")).unlink()
    assert "damaged" not in refusal(folder)
    features = {"readerFeatures": ["newIdea"], "writerFeatures": ["newIdea"]}
    delta_commit(folder, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7} | features})
    assert "newIdea" in refusal(folder)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "pip install deltalake" in refusal(folder)


def test_a_store_that_fails_under_the_library(bucket, monkeypatch):
    """Our own listing works, and then each request of deltalake gets a 503."""
    from moto.s3.responses import S3Response

    folder = f"s3://{bucket.name}/t"
    append(folder)
    answer = S3Response.key_response

    def busy(self, request, *others):
        if "object_store" in request.headers.get("User-Agent", ""):
            return 503, {}, "Slow down"
        return answer(self, request, *others)

    monkeypatch.setattr(S3Response, "key_response", busy)
    monkeypatch.setattr(storage, "ATTEMPTS", 1)
    monkeypatch.setattr(storage.stores, "ATTEMPTS", 1)
    with pytest.raises(randbf.RunError, match="its store failed"):
        read_input(folder)


def test_a_table_and_its_shallow_clone_keep_their_own_deletes(folder, tmp_path):
    append(folder, table(ROWS[:4]), configuration=VECTORS)
    clone, (added,) = str(tmp_path / "clone"), delta_actions(folder, "add")
    DeltaTable.create(clone, table().schema, configuration=VECTORS)
    shared = added | {"path": f"file:{folder}/{added['path']}"}
    delta_commit(clone, {"add": shared})
    delta_delete(folder, added, [0, 1])
    delta_delete(clone, shared, [1, 2])
    expected = ordered([ROWS[0], ROWS[2], ROWS[3], ROWS[3]])
    assert read_input([folder, clone]).rows == read_input([clone, folder, clone]).rows == expected


@pytest.mark.parametrize("mode", ["None", "Name"])
def test_a_mapping_mode_in_capitals(mode, folder):
    append(folder, configuration={"delta.columnMapping.mode": mode.lower()})
    metadata = delta_actions(folder, "metaData")[0]
    metadata["configuration"]["delta.columnMapping.mode"] = mode
    delta_commit(folder, {"metaData": metadata})
    assert read_input(folder).rows == ordered(ROWS)


def test_a_timestamp_partition_with_no_zone_is_kept_as_written(folder):
    noon = datetime(2030, 1, 1, 12)
    rows = [(noon.replace(tzinfo=UTC), 0, 1, 1)]
    append(folder, table(rows), partition_by=["graph_id"])
    assert read_input(folder).rows == rows
    (added,) = delta_actions(folder, "add")
    delta_commit(folder, {"add": added | {"partitionValues": {"graph_id": str(noon)}}})
    assert read_input(folder).rows == [(noon, 0, 1, 1)]
    assert read_input(folder, where=f"graph_id = '{noon}'").rows == [(noon, 0, 1, 1)]
    append(folder, table(rows), partition_by=["graph_id"])
    assert "only some of its partitions name a time zone" in refusal(folder)
    assert read_input(folder, graph_column="weight", unweighted=True).rows == [(1, 0, 1, 1)] * 2


def test_binary_partitions_that_deltalake_wrote_are_not_misread(folder):
    append(folder, table([(b"ab", 0, 1, 1)]), partition_by=["graph_id"])
    assert "'graph_id' has the type binary, whose partitions" in refusal(folder)


def test_a_folder_whose_name_looks_like_an_escape(tmp_path):
    append(str(tmp_path / "a b"))
    (tmp_path / "a b").rename(tmp_path / "a%20b")
    append(str(tmp_path / "a b"), table(ROWS[:1]))
    assert read_input(tmp_path / "a%20b").rows == ordered(ROWS)
