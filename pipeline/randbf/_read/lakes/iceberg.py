"""Iceberg tables, through pyiceberg: by their folder, a metadata file, or a name in a catalog."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import Flag, InputError
from randbf._read.files import (
    FIELD_ID,
    HAS_DEFAULT,
    STORED_NAME,
    UNREADABLE_TYPE,
    FoundFile,
    Snapshot,
)
from randbf._read.lakes.iceberg_deletes import deleted_rows
from randbf._read.lakes.iceberg_metadata import (
    REPLACED_TYPE,
    current_metadata_file,
    is_metadata,
    parse_metadata,
)
from randbf._read.lakes.tables import location_of, one_spelling, unsupported, using_library
from randbf._storage import catalogs
from randbf._storage.stores import S3Access, use_s3_access

# pyiceberg's names for the fields of S3Access.
_S3_KEYS = ("endpoint", "region", "access-key-id", "secret-access-key", "session-token")


def list_files(
    table: str, version: int | None, schema_id: int | None = None
) -> tuple[Snapshot, list[FoundFile]]:
    """Return the snapshot with the id `version`, or else the current one, and its data files.

    Renaming a column makes no new snapshot, so `schema_id` fixes the names that a past job saw.
    Raises InputError if the table has a feature that would make its rows come out wrong.
    """
    with using_library(table, "iceberg"):
        metadata_file = _find_metadata(table, is_pinned=(version, schema_id) != (None, None))
        metadata = parse_metadata(metadata_file)
        chosen = metadata.current_snapshot()
        if version is not None:
            chosen = _snapshot_by_id(metadata, version, table)
            schema_id = chosen.schema_id if schema_id is None else schema_id
        schema = metadata.schema() if schema_id is None else metadata.schema_by_id(schema_id)
        snapshot = Snapshot(
            table,
            "iceberg",
            chosen and chosen.snapshot_id,
            pa.schema(_fields(schema.fields, metadata.name_mapping())),
            identity=str(metadata.table_uuid),
            schema_id=schema.schema_id,
        )
        if chosen is None:
            return snapshot, []

        store = _Store(metadata.location, metadata_file, chosen.manifest_list)
        data, deletes = _manifest_entries(chosen, store)
        deleted = deleted_rows(data, deletes, store.locate, table)
        partitions, files = _partition_columns(metadata, schema), []
        for file in (entry.data_file for entry in data):
            if file.file_format.name != "PARQUET":
                raise unsupported(table, f"data files in {file.file_format.name}")
            location = store.locate(file.file_path)
            files.append(
                FoundFile(
                    storage.Entry(location, False, file.file_size_in_bytes, 0),
                    location.rpartition("/data/")[2],
                    {name: file.partition[place] for place, name in partitions[file.spec_id]},
                    snapshot,
                    deleted.get(file.file_path, b""),
                )
            )
    return snapshot, files


def _find_metadata(table: str, is_pinned: bool) -> str:
    if table.startswith(catalogs.SCHEME):
        return _ask_catalog(table)
    return table if is_metadata(table) else current_metadata_file(table, is_pinned)


def _ask_catalog(url: str) -> str:
    from pyiceberg.exceptions import NoSuchNamespaceError, NoSuchTableError

    catalog_name, name = catalogs.split_catalog_url(url)
    with catalogs.open_catalog(catalog_name, url) as catalog:
        try:
            table = catalog.load_table(name)
        except (NoSuchNamespaceError, NoSuchTableError):
            raise InputError(f"{url}: the catalog has no table {'.'.join(name)}") from None
        except Exception as error:
            if re.search(r"(?i)(type|recognized): '?variant", str(error)):
                raise InputError(
                    f"{url}: pyiceberg cannot load a table that has a variant column; name the "
                    "table's folder or metadata file instead"
                ) from None
            raise
        metadata_file = location_of(table.metadata_location)
        if metadata_file.startswith("s3://"):
            # The user's settings for the catalog, with any keys that the catalog has handed out.
            given = table.io.properties
            access = S3Access(*(given.get(f"s3.{k}") or given.get(f"client.{k}") for k in _S3_KEYS))
            data = table.properties.get("write.data.path", table.location())
            for folder in (table.location(), data, metadata_file.rpartition("/")[0]):
                use_s3_access(one_spelling(folder), access)
        return metadata_file


def _snapshot_by_id(metadata: Any, version: int, table: str) -> Any:
    if (snapshot := metadata.snapshot_by_id(version)) is None:
        recent = ", ".join(str(one.snapshot_id) for one in metadata.snapshots[-5:])
        raise InputError(
            f"{table}: has no snapshot {version} for ",
            Flag("table_version"),
            f"; its latest are {recent or 'none'}",
        )
    return snapshot


class _Store:
    """Gives pyiceberg its files through our own stores, in place of its `FileIO`.

    Iceberg's metadata holds absolute paths. If a table was moved or copied, those below its old
    folder are looked for below the folder that holds it now.
    """

    def __init__(self, home: str, metadata_file: str, manifest_list: str) -> None:
        self._old = one_spelling(home).rstrip("/") + "/"
        self._new = metadata_file.rsplit("/", 2)[0] + "/"
        is_inside = one_spelling(manifest_list).startswith(self._old)
        if not is_inside or not storage.look(self.locate(manifest_list)):
            self._new = self._old  # Only the metadata lies elsewhere.

    def locate(self, uri: str) -> str:
        location = one_spelling(uri)
        if location.startswith(self._old):
            location = self._new + location.removeprefix(self._old)
        return storage.absolute(location)

    def new_input(self, uri: str) -> Any:
        from pyiceberg.io.pyarrow import PyArrowFile

        system, path = storage.resolve(self.locate(uri))
        return PyArrowFile(uri, path, system)


def _manifest_entries(snapshot: Any, store: _Store) -> tuple[list[Any], list[Any]]:
    """Return the live entries of a snapshot: (those of data files, those of delete files)."""
    from pyiceberg.manifest import read_manifest_list

    manifests = read_manifest_list(store.new_input(snapshot.manifest_list))
    data: list[Any] = []
    deletes: list[Any] = []
    with ThreadPoolExecutor(16) as pool:
        for entries in pool.map(lambda manifest: manifest.fetch_manifest_entry(store), manifests):
            for entry in entries:
                (data if entry.data_file.content.name == "DATA" else deletes).append(entry)
    return data, deletes


def _fields(fields: Any, mapping: Any) -> list[pa.Field]:
    """Iceberg's fields as Arrow's, each marked with how to find it in a data file.

    `mapping` is the table's name mapping, for files that were written with no field ids.
    """
    from pyiceberg.io.pyarrow import schema_to_pyarrow

    mapped: dict[int, list[Any]] = {}
    for one in mapping or ():
        mapped.setdefault(one.field_id, []).append(one)
    converted = []
    for field in fields:
        marks, inner_mapping = {FIELD_ID: str(field.field_id)}, None
        if mapping is not None:
            own = mapped.get(field.field_id, [])
            marks[STORED_NAME] = "\0".join(name for one in own for name in one.names)
            inner_mapping = [inner for one in own for inner in one.fields]
        if field.initial_default is not None:
            marks[HAS_DEFAULT] = ""
        if (field.doc or "").startswith(REPLACED_TYPE):
            marks[UNREADABLE_TYPE] = field.doc.removeprefix(REPLACED_TYPE)
        if field.field_type.is_struct:
            arrow = pa.struct(_fields(field.field_type.fields, inner_mapping))
        else:
            arrow = schema_to_pyarrow(field.field_type)
        converted.append(pa.field(field.name, arrow, metadata=marks))
    return converted


def _partition_columns(metadata: Any, schema: Any) -> dict[int, list[tuple[int, str]]]:
    """For each partition spec, (place in the partition, name) of the columns that it holds as is.

    A column that was promoted from date to timestamp is left to be read from the files, because
    a manifest's bare number does not say whether it counts days or microseconds.
    """
    dates = {f.field_id for old in metadata.schemas for f in old.fields if _is_date(f)}
    names = {f.field_id: f.name for f in schema.fields if _is_date(f) or f.field_id not in dates}
    return {
        spec_id: [
            (place, names[field.source_id])
            for place, field in enumerate(spec.fields)
            if str(field.transform) == "identity" and field.source_id in names
        ]
        for spec_id, spec in metadata.specs().items()
    }


def _is_date(field: Any) -> bool:
    return str(field.field_type) == "date"
