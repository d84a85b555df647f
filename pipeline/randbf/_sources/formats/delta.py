"""Delta tables, through deltalake."""

import os
import re
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa

from randbf import _storage as storage
from randbf._sources.files import FIELD_ID, STORED_NAME, FoundFile, Snapshot, pack_mask
from randbf._sources.formats.tables import location_of, unsupported, using_library
from randbf._spec.errors import Flag, InputError

# The reader features that we know. Any other might change what a data file's rows mean.
_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint"),
    *("vacuumProtocolCheck", "variantType", "variantShredding"),
}
_HAS_ZONE = re.compile(r":\d\d(\.\d*)? ?(Z|[+-]\d\d(:?\d\d)?)$")


def list_files(
    table: str, version: int | None, schema_id: int | None = None
) -> tuple[Snapshot, list[FoundFile]]:
    """Return this version of the table in the folder `table`, or else the newest, and its files.

    `schema_id` is for Iceberg: a Delta version has just one schema.
    Raises InputError if the table has a feature that would make its rows come out wrong.
    """
    with using_library(table, "delta"):
        log = _open(table, version)
        mapping = log.metadata().configuration.get("delta.columnMapping.mode", "none").lower()
        schema = pa.schema(_marked(field, mapping) for field in pa.schema(log.schema().to_arrow()))
        remarks = _zoneless_partitions(log, schema)
        snapshot = Snapshot(
            table, "delta", log.version(), schema, identity=storage.real(table), remarks=remarks
        )
        added = pa.table(log.get_add_actions())
        wanted = ("path", "size_bytes", "modification_time", "partition", "deletion_vector")
        actions = added.select([name for name in wanted if name in added.column_names]).to_pylist()
        vectors = _deleted_rows(log, table) if "deletionVectors" in _features(log) else {}
    files = []
    for action in actions:
        location = _location(action["path"], table)
        count, deleted = vectors.pop(storage.real(location), (0, b"")) if vectors else (0, b"")
        if count != (action.get("deletion_vector") or {"cardinality": 0})["cardinality"]:
            raise InputError(f"{location}: its deletion vector does not agree with the table's log")
        modified = action["modification_time"] * 10**6
        entry = storage.Entry(location, False, action["size_bytes"], modified)
        name = location.removeprefix(f"{table}/")
        files.append(FoundFile(entry, name, action.get("partition") or {}, snapshot, deleted))
    return snapshot, files


def _open(folder: str, version: int | None) -> Any:
    from deltalake import DeltaTable

    settings = {"max_retries": str(storage.ATTEMPTS - 1)}
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if folder.startswith("s3://"):
        settings["AWS_REGION"] = storage.resolve(folder)[0].region
        if endpoint:
            settings |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true"}
    uri = quote(f"file://{folder}" if storage.is_local(folder) else folder, safe="/:=")
    log = DeltaTable(uri, storage_options=settings)
    if version is not None and version != log.version():
        if not 0 <= version < log.version():
            raise InputError(
                f"{folder}: has no ",
                Flag("table_version", version),
                f"; its newest is {log.version()}",
            )
        log = DeltaTable(uri, version, settings)
    if unknown := sorted(_features(log) - _FEATURES):
        raise unsupported(folder, f"the feature {unknown[0]}")
    return log


def _features(log: Any) -> set[str]:
    return {name.removesuffix("-preview") for name in log.protocol().reader_features or ()}


def _marked(field: pa.Field, mapping: str) -> pa.Field:
    """Mark a field with the name or the id under which data files hold it."""
    noted, marks = field.metadata or {}, {}
    if mapping != "none":
        marks[STORED_NAME] = noted[b"delta.columnMapping.physicalName"]
    if mapping == "id":
        marks[FIELD_ID] = noted[b"delta.columnMapping.id"]
    if pa.types.is_struct(field.type):
        field = field.with_type(pa.struct([_marked(inner, mapping) for inner in field.type]))
    return field.with_metadata(marks)


def _zoneless_partitions(log: Any, schema: pa.Schema) -> tuple[str, ...]:
    """A remark for each timestamp partition that older writers stored in their own local time."""
    names = [
        n for n in log.metadata().partition_columns if getattr(schema.field(n).type, "tz", None)
    ]
    partitions = log.partitions() if names else []
    return tuple(
        f"the partition column {name!r} has timestamps with no time zone, which were read as UTC; "
        "they are shifted if their writer was in another zone"
        for name in names
        if any(one.get(name) and not _HAS_ZONE.search(one[name]) for one in partitions)
    )


def _location(path: str, folder: str) -> str:
    """The log holds a percent-encoded URI, or such a path below the table's folder."""
    is_absolute = re.match(r"(?i)/|file:/|\w+://", path)
    return location_of(unquote(path)) if is_absolute else f"{folder}/{unquote(path)}"


def _deleted_rows(log: Any, folder: str) -> dict[str, tuple[int, bytes]]:
    """Return (count, packed mask) of the deleted rows, by the real name of each data file."""
    found = {}
    for batch in pa.RecordBatchReader.from_stream(log.deletion_vectors()):
        for path, kept in zip(batch["filepath"], batch["selection_vector"], strict=True):
            deleted = ~kept.values.to_numpy(zero_copy_only=False)
            location = storage.real(_location(path.as_py(), folder))
            found[location] = int(deleted.sum()), pack_mask(deleted)
    return found
