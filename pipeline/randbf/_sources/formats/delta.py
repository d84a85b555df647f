"""Delta tables, through deltalake."""

import os
import re
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa

from randbf import _storage as storage
from randbf._sources.files import FIELD_ID, STORED_NAME, FoundFile, Snapshot, pack_mask
from randbf._sources.formats.tables import listing, location_of, unsupported
from randbf._spec.errors import InputError

# Any other might change what a data file's rows mean.
_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint"),
    *("vacuumProtocolCheck", "variantType", "variantShredding"),
}


def list_files(
    entry: storage.Entry, version: int | None, schema_id: int | None = None
) -> tuple[Snapshot, list[FoundFile]]:
    folder = entry.location
    with listing(folder, "delta", "deltalake"):
        table = _open(folder, version)
        mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
        schema = pa.schema(
            _mapped(field, mapping) for field in pa.schema(table.schema().to_arrow())
        )
        snapshot = Snapshot(folder, "delta", table.version(), schema)
        added = pa.table(table.get_add_actions())
        wanted = ("path", "size_bytes", "modification_time", "partition", "deletion_vector")
        actions = added.select([name for name in wanted if name in added.column_names]).to_pylist()
        vectors = _deleted_rows(table, folder) if "deletionVectors" in _features(table) else {}
    files = []
    for action in actions:
        location = _location(action["path"], folder)
        count, deleted = vectors.pop(storage.real(location), (0, b"")) if vectors else (0, b"")
        if count != (action.get("deletion_vector") or {"cardinality": 0})["cardinality"]:
            raise InputError(f"{location}: its deletion vector does not agree with the table's log")
        file = storage.Entry(
            location, False, action["size_bytes"], action["modification_time"] * 10**6
        )
        name = location.removeprefix(f"{folder}/")
        files.append(FoundFile(file, name, action.get("partition") or {}, snapshot, deleted))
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
    table = DeltaTable(uri, storage_options=settings)
    if version is not None and version != table.version():
        if not 0 <= version < table.version():
            raise InputError(
                f"{folder}: has no --table-version {version}; its newest is {table.version()}"
            )
        table = DeltaTable(uri, version, settings)
    if unknown := sorted(_features(table) - _FEATURES):
        raise unsupported(folder, f"the feature {unknown[0]}")
    return table


def _features(table: Any) -> set[str]:
    return {name.removesuffix("-preview") for name in table.protocol().reader_features or ()}


def _mapped(field: pa.Field, mapping: str) -> pa.Field:
    """With the name or the number under which data files hold it."""
    noted, own = field.metadata or {}, {}
    if mapping != "none":
        own[STORED_NAME] = noted[b"delta.columnMapping.physicalName"]
    if mapping == "id":
        own[FIELD_ID] = noted[b"delta.columnMapping.id"]
    if pa.types.is_struct(field.type):
        field = field.with_type(pa.struct([_mapped(inner, mapping) for inner in field.type]))
    return field.with_metadata(own)


def _location(path: str, folder: str) -> str:
    is_absolute = re.match(r"/|(file|s3[an]?|gs):/|\w+://", path)
    return location_of(unquote(path)) if is_absolute else f"{folder}/{unquote(path)}"


def _deleted_rows(table: Any, folder: str) -> dict[str, tuple[int, bytes]]:
    """How many and which, by the real name of each data file that has some."""
    found = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for path, kept in zip(batch["filepath"], batch["selection_vector"], strict=True):
            deleted = ~kept.values.to_numpy(zero_copy_only=False)
            location = storage.real(_location(path.as_py(), folder))
            found[location] = int(deleted.sum()), pack_mask(deleted)
    return found
