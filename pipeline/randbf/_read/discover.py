"""Turn the files, folders, globs and tables that a user names into a list of data files."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, NamedTuple
from urllib.parse import unquote

from randbf import _storage as storage
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError
from randbf._read import formats
from randbf._read.files import FoundFile, Snapshot
from randbf._read.lakes.iceberg_metadata import is_metadata
from randbf._storage import Entry, catalogs
from randbf._storage.databases import refuse_open_databases

_NAME_THE_TABLE = "whose data files include deleted rows; name the table's own folder"
_EXPORT = "export its current rows to plain Parquet first"
# A folder that holds one of these names is a table, and reading all its files would be wrong.
_TABLE_MARKERS = {
    "_delta_log": f"a Delta table, {_NAME_THE_TABLE}",
    "metadata": f"an Iceberg table, {_NAME_THE_TABLE}",
    ".hoodie": f"a Hudi table, whose data files include old versions of rows; {_EXPORT}",
    "_spark_metadata": "the output of a Spark stream, in which only _spark_metadata says what "
    f"files were committed; {_EXPORT}",
}
# Hadoop's checksums and folder markers, and what Athena writes beside a query's result.
_BESIDE_DATA = (".crc", "_$folder$", ".csv.metadata", ".txt.metadata")
_UNFINISHED = (
    *(".tmp", ".temp", ".part", ".partial", ".filepart", ".inprogress"),
    *(".crdownload", ".download", "._copying_"),
)
# Databricks writes a job's files in place, and names them in _committed_ID if the job succeeds.
_DATABRICKS_FILE = re.compile(r"part-.*-tid-(\d+)-")
_TABLE_BUCKET = (
    ". If this is an Iceberg table in a table bucket, which cannot be listed, name it as "
    "iceberg://CATALOG/NAMESPACE.TABLE, or name its metadata file"
)


class Discovery(NamedTuple):
    groups: list[list[FoundFile]]  # the files of each input, without those of an earlier input
    snapshots: list[Snapshot]
    places: list[str]  # the files and folders that were named or matched


def discover(inputs: Iterable[str], options: ReadOptions) -> Discovery:
    """Find each data file of these locations once. A name that exists is never read as a glob.

    Raises InputError if an input matches nothing, or is only part of a table.
    """
    discovery, seen = Discovery([], [], []), _SeenFiles()
    for location in inputs:
        if location.startswith(catalogs.SCHEME):
            found = _from_catalog(location, options, discovery)
        else:
            found = _from_storage(location, options, discovery)
        discovery.groups.append([file for file in found if seen.is_new(file)])
    tables = {snapshot.table for snapshot in discovery.snapshots}
    if options.table_version is not None and len(tables) != 1:
        raise InputError(
            Flag("table_version"), " needs an input that is one Delta or Iceberg table"
        )
    return discovery


def is_hidden(name: str) -> bool:
    """Whether a file or folder is a writer's own bookkeeping. `_key=value` is a Hive folder."""
    marked = name.startswith(".") or (name.startswith("_") and "=" not in name)
    return marked or name.endswith(_BESIDE_DATA) or is_unfinished(name)


def is_unfinished(name: str) -> bool:
    """Whether an uploader is going to rename this file or folder once it is whole."""
    return name.lower().endswith(_UNFINISHED)


def visible(top: Entry, entries: list[Entry]) -> list[Entry]:
    """The files among `entries` whose paths below the folder `top` have no hidden part."""
    below = len(top.location) + 1
    return [
        entry
        for entry in entries
        if not entry.is_folder and not any(map(is_hidden, entry.location[below:].split("/")))
    ]


def hive_keys(path: str) -> dict[str, str | None]:
    """The keys and values of the folders such as `day=2030-01-01` in a file's path."""
    if "=" not in path:
        return {}
    pairs = [folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder]
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


class _SeenFiles:
    """Tells whether a file was found before, under any name.

    Two tables may share a data file, as a Delta table and its shallow clone do. The file then
    counts once for each table, with that table's own deletes and schema.
    """

    def __init__(self) -> None:
        self._files: set[Any] = set()
        self._real_folders: dict[str, str] = {}  # Following links is slow.

    def is_new(self, file: FoundFile) -> bool:
        location, snapshot = file.entry.location, file.snapshot
        folder, _, name = location.rpartition("/")
        if folder not in self._real_folders:
            self._real_folders[folder] = storage.real(folder or "/").rstrip("/")
        is_link = storage.is_local(location) and os.path.islink(location)
        real = storage.real(location) if is_link else f"{self._real_folders[folder]}/{name}"
        key = (real, snapshot.identity, snapshot.version) if snapshot else real
        is_new = key not in self._files
        self._files.add(key)
        return is_new


def _from_catalog(url: str, options: ReadOptions, into: Discovery) -> list[FoundFile]:
    if options.format not in (None, "iceberg"):
        raise InputError(f"{url}: this is no table of ", Flag("format", options.format))
    snapshot, files = formats.TABLES["iceberg"](url, options.table_version)
    into.snapshots.append(snapshot)
    into.places.extend({storage.real(file.entry.location.rpartition("/")[0]) for file in files})
    return files


def _from_storage(location: str, options: ReadOptions, into: Discovery) -> list[FoundFile]:
    try:
        with storage.reaching(location, "cannot be listed"):
            return _find(location, options, into)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{location}: cannot be listed: {error}", _hint(location)) from None
    except InputError as error:
        if "cannot be listed" in str(error):
            raise InputError(error, _hint(location)) from None
        raise


def _hint(location: str) -> str:
    return _TABLE_BUCKET if location.startswith("s3://") and not is_metadata(location) else ""


def _find(location: str, options: ReadOptions, into: Discovery) -> list[FoundFile]:
    root, matches = _match(location)
    in_tables: list[FoundFile] = []
    entries: list[Entry] = []
    has_tables, format = False, options.format
    for match in matches:
        found_format = formats.table_format(match)
        if format in formats.TABLES and not found_format:
            raise InputError(f"{match.location}: this is no table of ", Flag("format", format))
        if found_format and format in (None, *formats.TABLES):
            list_files = formats.TABLES[format or found_format]
            snapshot, files = list_files(match.location, options.table_version)
            into.snapshots.append(snapshot)
            in_tables += files
            has_tables = True
        else:
            entries += _data_files(match)
    if entries and entries[0].location != location:  # One file, named outright, is always read.
        for folder in (root, *storage.parents(root)):
            _refuse_table_at(folder)
        entries = _committed(entries)
    for entry in entries or [Entry(location, False, 0, 0)]:
        if not entry.size and os.path.islink(entry.location) and not storage.look(entry.location):
            raise InputError(f"{entry.location}: is a link to a file that is missing")
    if not entries and not has_tables:
        advice = "give a file, a folder or a glob" + _hint(location)
        raise InputError(f"{location}: no file matches; {advice}")
    refuse_open_databases(entry.location for entry in entries)
    into.places.extend(storage.real(match.location) for match in matches)
    return in_tables + [
        FoundFile(entry, entry.location.removeprefix(root).lstrip("/"), hive_keys(entry.location))
        for entry in entries
    ]


def _match(location: str) -> tuple[str, list[Entry]]:
    """Return (the deepest folder that the location names without a glob, what it matches)."""
    if entry := storage.look(location):
        return location if entry.is_folder else location.rpartition("/")[0], [entry]
    if any(wildcard in location for wildcard in "*?["):
        for root in storage.parents(location):
            if (entry := storage.look(root)) and entry.is_folder:
                return root, list(_glob(entry, location[len(root) + 1 :].split("/")))
    return location, []


def _glob(entry: Entry, parts: list[str]) -> Iterator[Entry]:
    """No library's glob will do: each folder on the way may be hidden, or be part of a table."""
    if not parts:
        yield entry
    elif entry.is_folder:
        part, rest = parts[0], parts[1:]
        if part == "**":
            yield from _glob(entry, rest)
        _refuse_table_at(entry.location)
        for child in storage.listing(entry.location):
            name = child.location.rpartition("/")[2]
            if part == "**":
                if child.is_folder and not is_hidden(name):
                    yield from _glob(child, parts)
            elif name == part or (fnmatchcase(name, part) and not is_hidden(name)):
                yield from _glob(child, rest)


def _data_files(match: Entry) -> list[Entry]:
    if not match.is_folder:
        return [match]
    entries = storage.listing(match.location, recursive=True)
    _refuse_tables(entries)
    return visible(match, entries)


def _committed(entries: list[Entry]) -> list[Entry]:
    """Leave out what a Databricks job wrote and did not commit, and what a later job replaced."""
    named = (entry.location.rpartition("/") for entry in entries)
    skipped = set()
    for folder in {folder for folder, _, name in named if _DATABRICKS_FILE.match(name)}:
        names = [entry.location.rpartition("/")[2] for entry in storage.listing(folder)]
        jobs = {name.rpartition("_")[2] for name in names if name.startswith("_started_")}
        added, removed = set[str](), set[str]()
        for name in filter(re.compile(r"_committed_\d+").fullmatch, names):
            try:
                commit = json.loads(storage.read_bytes(f"{folder}/{name}"))
                added, removed = added.union(commit["added"]), removed.union(commit["removed"])
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{folder}/{name}: does not say which files count") from None
            jobs.add(name.rpartition("_")[2])
        for name in names:
            job = _DATABRICKS_FILE.match(name)
            if name in removed or (job and job[1] in jobs and name not in added):
                skipped.add(f"{folder}/{name}")
    return [entry for entry in entries if entry.location not in skipped]


def _refuse_table_at(folder: str) -> None:
    entries: list[Entry] = []
    # The folder may not exist, or not be ours to read. But a store that fails raises StoreError,
    # which is not suppressed, so that a failure cannot hide a table.
    with suppress(OSError, InputError), storage.reaching(folder):
        for marker in filter(None, (storage.look(f"{folder}/{name}") for name in _TABLE_MARKERS)):
            may_be_iceberg = marker.location.endswith("/metadata") and marker.is_folder
            entries += storage.listing(marker.location) if may_be_iceberg else [marker]
    _refuse_tables(entries)


def _refuse_tables(entries: list[Entry]) -> None:
    """Raise InputError if one of these entries marks its folder as a table."""
    for entry in entries:
        folder, _, name = entry.location.rpartition("/")
        if is_metadata(name):
            folder, _, name = folder.rpartition("/")
        elif name == "metadata":  # Only a metadata file inside makes this Iceberg's folder.
            continue
        if name in _TABLE_MARKERS:
            raise InputError(f"{folder}: this is {_TABLE_MARKERS[name]}")
