"""Delta tables, through deltalake; or through `delta_log` where that library cannot open one."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import InputError
from randbf._read.files import (
    FIELD_ID,
    STORED_NAME,
    UNREADABLE_TYPE,
    FoundFile,
    Snapshot,
    pack_mask,
)
from randbf._read.lakes import delta_log
from randbf._read.lakes.tables import unsupported, using_library
from randbf._storage.delta import is_misread, table_address

# The reader features that we know. Any other might change what a data file's rows mean.
_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint"),
    *("vacuumProtocolCheck", "variantType", "variantShredding"),
}
# How deltalake words its failure on the tables that `delta_log` is for.
_PARTITION_FAULT = re.compile(r"Failed to parse value|Partition column \S+ not found")
_HAS_ZONE = re.compile(r":\d\d(\.\d*)? ?(Z|[+-]\d\d(:?\d\d)?)$")
_ESCAPED_BYTES = re.compile(r"(\\u00[0-9A-F]{2})+")


class _DataFile(NamedTuple):
    location: str
    size: int
    milliseconds: int  # when it was written
    partition: dict[str, Any]
    deleted: bytes  # a packed mask


class _Listing(NamedTuple):
    """One version of a table."""

    version: int
    schema: pa.Schema
    files: list[_DataFile]
    written_partitions: list[dict[str, str | None]]  # as the log spells their values


def list_files(
    table: str, version: int | None, schema_id: int | None = None
) -> tuple[Snapshot, list[FoundFile]]:
    """Return this version of the table in the folder `table`, or else the newest, and its files.

    `schema_id` is for Iceberg: a Delta version has just one schema.
    Raises InputError if the table has a feature that would make its rows come out wrong.
    """
    with using_library(table, "delta"):
        from deltalake.exceptions import DeltaError

        try:
            listing = (_list_by_replay if is_misread(table) else _list_with_library)(table, version)
        except DeltaError as error:
            if not _PARTITION_FAULT.search(str(error)):
                raise
            listing = _list_by_replay(table, version)
    listing = _as_written(listing)
    snapshot = Snapshot(table, "delta", listing.version, listing.schema, storage.real(table))
    return snapshot, [
        FoundFile(
            storage.Entry(file.location, False, file.size, file.milliseconds * 10**6),
            file.location.removeprefix(f"{table}/"),
            file.partition,
            snapshot,
            file.deleted,
        )
        for file in listing.files
    ]


def _list_with_library(folder: str, version: int | None) -> _Listing:
    from deltalake import DeltaTable

    uri, settings = table_address(folder)
    table = DeltaTable(uri, storage_options=settings)
    if version is not None and version != table.version():
        if not 0 <= version < table.version():
            raise delta_log.no_such_version(folder, version, table.version())
        table = DeltaTable(uri, version, settings)
    features = _checked_features(table.protocol().reader_features, folder)
    schema = _schema(table.schema(), table.metadata().configuration)
    vectors = _deleted_rows(table, folder) if "deletionVectors" in features else {}

    added = pa.table(table.get_add_actions())
    wanted = ("path", "size_bytes", "modification_time", "partition", "deletion_vector")
    files = []
    for action in added.select([name for name in wanted if name in added.column_names]).to_pylist():
        location = delta_log.locate(action["path"], folder)
        count, deleted = vectors.pop(storage.real(location), (0, b"")) if vectors else (0, b"")
        _check_count(count, action.get("deletion_vector"), location)
        size, written = action["size_bytes"], action["modification_time"]
        files.append(_DataFile(location, size, written, action.get("partition") or {}, deleted))
    keys = map(schema.field, table.metadata().partition_columns)
    is_doubtful = any(_has_zone(key) or key.type == pa.binary() for key in keys)
    return _Listing(table.version(), schema, files, table.partitions() if is_doubtful else [])


def _deleted_rows(table: Any, folder: str) -> dict[str, tuple[int, bytes]]:
    """Return (count, packed mask) of the deleted rows, by the real name of each data file."""
    found = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for path, kept in zip(batch["filepath"], batch["selection_vector"], strict=True):
            deleted = ~kept.values.to_numpy(zero_copy_only=False)
            location = storage.real(delta_log.locate(path.as_py(), folder))
            found[location] = int(deleted.sum()), pack_mask(deleted)
    return found


def _list_by_replay(folder: str, version: int | None) -> _Listing:
    from deltalake import Schema

    version, protocol, metadata, added = delta_log.replay(folder, version)
    _checked_features(protocol.get("readerFeatures"), folder)
    schema = _schema(
        Schema.from_json(metadata["schemaString"]), metadata.get("configuration") or {}
    )
    fields = [schema.field(name) for name in metadata["partitionColumns"]]
    keys = {f.name: (f.metadata or {}).get(STORED_NAME, f.name.encode()).decode() for f in fields}
    files, written = [], []
    for action in added:
        location, mask = delta_log.locate(action["path"], folder), np.zeros(0, bool)
        if vector := action.get("deletionVector"):
            positions = delta_log.deleted_positions(vector, folder)
            _check_count(len(positions), vector, location)
            mask = np.zeros(positions.max(initial=0) + 1, bool)
            mask[positions] = True
        texts = {name: action["partitionValues"].get(key) for name, key in keys.items()}
        values = {field.name: _partition_value(texts[field.name], field) for field in fields}
        size, modified = action["size"], action["modificationTime"]
        files.append(_DataFile(location, size, modified, values, pack_mask(mask)))
        written.append(texts)
    return _Listing(version, schema, files, written)


def _partition_value(text: str | None, field: pa.Field) -> Any:
    """Parse a partition value as its column's present type, as Spark does."""
    if not text:
        return None
    if _has_zone(field):
        moment = datetime.fromisoformat(text)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return pa.scalar(text).cast(field.type).as_py()


def _check_count(count: int, vector: dict[str, Any] | None, location: str) -> None:
    if count != (vector["cardinality"] if vector else 0):
        raise InputError(f"{location}: its deletion vector does not agree with the table's log")


def _checked_features(names: Iterable[str] | None, folder: str) -> set[str]:
    features = {name.removesuffix("-preview") for name in names or ()}
    if unknown := sorted(features - _FEATURES):
        raise unsupported(folder, f"the feature {unknown[0]}")
    return features


def _schema(schema: Any, configuration: dict[str, str]) -> pa.Schema:
    """deltalake's schema as Arrow's, with each field marked for finding it in a data file."""
    mapping = configuration.get("delta.columnMapping.mode", "none").lower()
    pairs = zip(pa.schema(schema.to_arrow()), schema.fields, strict=True)
    return pa.schema(_marked(field, declared.type, mapping) for field, declared in pairs)


def _marked(field: pa.Field, declared: Any, mapping: str) -> pa.Field:
    noted, marks = field.metadata or {}, {}
    if mapping != "none":
        marks[STORED_NAME] = noted[b"delta.columnMapping.physicalName"]
    if mapping == "id":
        marks[FIELD_ID] = noted[b"delta.columnMapping.id"]
    if declared.type == "variant":
        marks[UNREADABLE_TYPE] = b"variant"
        field = field.with_type(pa.binary())
    elif declared.type == "struct":
        pairs = zip(field.type, declared.fields, strict=True)
        inner = [_marked(arrow, own.type, mapping) for arrow, own in pairs]
        field = field.with_type(pa.struct(inner))
    return field.with_metadata(marks)


def _has_zone(field: pa.Field) -> bool:
    return bool(getattr(field.type, "tz", None))


def _as_written(listing: _Listing) -> _Listing:
    """Undo deltalake's guesses at partition values, whose spelling differs between writers.

    Older writers stored a timestamp in their own local time, and did not say which zone that was.
    A column whose values cannot be known is refused if the job uses it.
    """
    schema = listing.schema
    for place, field in enumerate(listing.schema):
        texts = [text for one in listing.written_partitions if (text := one.get(field.name))]
        zoned = {bool(_HAS_ZONE.search(text)) for text in texts if _has_zone(field)}
        if zoned == {False}:
            schema = schema.set(place, field.with_type(pa.timestamp(field.type.unit)))
            for file in listing.files:
                if moment := file.partition.get(field.name):
                    file.partition[field.name] = moment.astimezone(UTC).replace(tzinfo=None)
            continue
        if len(zoned) > 1:
            unreadable = "timestamp, and only some of its partitions name a time zone"
        elif field.type == pa.binary() and any(map(_ESCAPED_BYTES.fullmatch, texts)):
            unreadable = "binary, whose partitions deltalake does not spell as other writers do"
        else:
            continue
        marks = (field.metadata or {}) | {UNREADABLE_TYPE: unreadable}
        schema = schema.set(place, field.with_metadata(marks))
        for file in listing.files:
            file.partition.pop(field.name, None)
    return listing._replace(schema=schema)
