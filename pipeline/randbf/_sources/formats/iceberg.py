"""Iceberg tables, through pyiceberg. With no catalog, a table is its folder or a metadata file."""

import gzip
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._sources.files import (
    FIELD_ID,
    HAS_DEFAULT,
    STORED_NAME,
    FoundFile,
    Snapshot,
    pack_mask,
)
from randbf._sources.footers import open_parquet
from randbf._sources.formats.tables import listing, location_of, unsupported
from randbf._sources.opening import opened
from randbf._spec.errors import InputError

Positions = NDArray[np.int64]


def is_metadata(location: str) -> bool:
    return location.endswith((".metadata.json", ".metadata.json.gz"))


def list_files(
    entry: storage.Entry, version: int | None, schema_id: int | None = None
) -> tuple[Snapshot, list[FoundFile]]:
    """A column is renamed with no new snapshot, so only `schema_id` fixes the names."""
    table = entry.location
    with listing(table, "iceberg", "pyiceberg"):
        from pyiceberg.table import DataScan

        newest = _newest(table) if entry.is_folder else table
        metadata = _metadata(newest)
        snapshot = metadata.current_snapshot()
        if version is not None:
            if (snapshot := metadata.snapshot_by_id(version)) is None:
                recent = ", ".join(str(one.snapshot_id) for one in metadata.snapshots[-5:])
                raise InputError(
                    f"{table}: has no snapshot {version} for --table-version; "
                    f"its latest are {recent or 'none'}"
                )
            schema_id = snapshot.schema_id if schema_id is None else schema_id
        schema = metadata.schema() if schema_id is None else metadata.schema_by_id(schema_id)
        arrow = pa.schema(_fields(schema.fields, metadata.name_mapping()))
        own = Snapshot(table, "iceberg", snapshot and snapshot.snapshot_id, arrow, schema.schema_id)
        if snapshot is None:
            return own, []
        store = _Store(metadata.location, newest, snapshot.manifest_list)
        try:
            tasks = list(DataScan(metadata, store, snapshot_id=snapshot.snapshot_id).plan_files())
        except ValueError as error:
            if "equality deletes" in str(error):
                raise unsupported(table, "equality deletes") from None
            raise
        deleted = _deleted_rows(tasks, store, table)
        specs, files = metadata.specs(), []
        for file in (task.file for task in tasks):
            if file.file_format.name != "PARQUET":
                raise unsupported(table, f"data files in {file.file_format.name}")
            location = store.location(file.file_path)
            files.append(
                FoundFile(
                    storage.Entry(location, False, file.file_size_in_bytes, 0),
                    location.rpartition("/data/")[2],
                    _partition(file, specs[file.spec_id], schema),
                    own,
                    deleted.get(file.file_path, b""),
                )
            )
    return own, files


def _newest(folder: str) -> str:
    """Only a catalog knows which file was committed last, so any doubt is a refusal."""
    found = {
        one.location.rpartition("/")[2]: one.location
        for one in storage.listing(f"{folder}/metadata")
    }
    if hint := found.get("version-hint.text"):
        name = storage.read_bytes(hint).decode().strip().removesuffix(".metadata.json")
        if f"{name}.metadata.json" in found:
            return found[f"{name}.metadata.json"]
    numbered = sorted(
        (int(number[1]) if (number := re.match(r"v?(\d+)[-.]", name)) else -1, location)
        for name, location in found.items()
        if is_metadata(name)
    )
    *older, newest = ([one for _, one in own] for _, own in groupby(numbered, lambda one: one[0]))
    # A table that was dropped and made again leaves its files, perhaps with higher numbers.
    for rivals in (newest, *(own for own in older if len(own) > 1)):
        if len(rivals) > 1 and (
            rivals is newest or len({_metadata(one).table_uuid for one in rivals}) > 1
        ):
            raise InputError(
                f"{folder}: {rivals[0]} and {rivals[1]} have the same number; name the metadata "
                "file that the table's catalog gives"
            )
    return newest[0]


def _metadata(location: str) -> Any:
    from pyiceberg.table.metadata import TableMetadataUtil

    data = storage.read_bytes(location)
    return TableMetadataUtil.parse_raw(
        (gzip.decompress(data) if data[:1] == b"\x1f" else data).decode()
    )


class _Store:
    """pyiceberg's way to files, through our own stores. A copied table reads its own files."""

    def __init__(self, home: str, metadata_file: str, manifest_list: str) -> None:
        self._home, self._here = f"{home.rstrip('/')}/", metadata_file.rsplit("/", 2)[0] + "/"
        if not storage.look(self.location(manifest_list)):
            self._here = self._home

    def location(self, uri: str) -> str:
        is_within = uri.startswith(self._home)
        return location_of(self._here + uri.removeprefix(self._home) if is_within else uri)

    def new_input(self, uri: str) -> Any:
        from pyiceberg.io.pyarrow import PyArrowFile

        system, path = storage.resolve(self.location(uri))
        return PyArrowFile(uri, path, system)


def _fields(fields: Any, mapping: Any) -> list[pa.Field]:
    """`mapping` has the names in files that were written with no field ids."""
    from pyiceberg.io.pyarrow import schema_to_pyarrow

    found = []
    for field in fields:
        own, inner = {FIELD_ID: str(field.field_id)}, None
        if mapping is not None:
            mapped = [one for one in mapping if one.field_id == field.field_id]
            own[STORED_NAME] = "\0".join(name for one in mapped for name in one.names)
            inner = [below for one in mapped for below in one.fields]
        if field.initial_default is not None:
            own[HAS_DEFAULT] = ""
        if field.field_type.is_struct:
            kind = pa.struct(_fields(field.field_type.fields, inner))
        else:
            kind = schema_to_pyarrow(field.field_type)
        found.append(pa.field(field.name, kind, metadata=own))
    return found


def _partition(file: Any, spec: Any, schema: Any) -> dict[str, Any]:
    """The columns that have one value in all of a file, which need not hold them."""
    names = {field.field_id: field.name for field in schema.fields}
    return {
        names[field.source_id]: file.partition[place]
        for place, field in enumerate(spec.fields)
        if str(field.transform) == "identity" and field.source_id in names
    }


def _deleted_rows(tasks: list[Any], store: _Store, table: str) -> dict[str, bytes]:
    """By data file. A delete file counts only for those that the snapshot applies it to."""
    targets: dict[Any, set[str]] = {}
    for task in tasks:
        for deletes in task.delete_files:
            targets.setdefault(deletes, set()).add(task.file.file_path)
    positions: dict[str, list[Positions]] = {}
    for deletes, paths in targets.items():
        for path, rows in _positions(deletes, store, table):
            if path in paths:
                positions.setdefault(path, []).append(rows)
    found = {}
    for file in (task.file for task in tasks if task.file.file_path in positions):
        mask = np.zeros(file.record_count, bool)
        mask[np.concatenate(positions.pop(file.file_path))] = True
        found[file.file_path] = pack_mask(mask)
    return found


def _positions(deletes: Any, store: _Store, table: str) -> Iterator[tuple[str, Positions]]:
    location, format = store.location(deletes.file_path), deletes.file_format.name
    if format == "PUFFIN":
        from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
        from pyiceberg.table.puffin import PuffinFile

        for one in deletion_vectors_from_puffin_file(PuffinFile(storage.read_bytes(location))):
            yield one.referenced_data_file, one.to_vector().to_numpy().astype(np.int64)
    elif format == "PARQUET":
        with opened(location) as (file, _):
            rows = open_parquet(file, location)[0].read_all()
        paths = pc.run_end_encode(rows["file_path"].cast(pa.large_string()).combine_chunks())
        each = np.split(rows["pos"].to_numpy(), paths.run_ends.to_numpy()[:-1])
        yield from zip(paths.values.to_pylist(), each, strict=False)
    else:
        raise unsupported(table, f"delete files in {format}")
