"""From the files, folders, globs and tables that a user names to a list of data files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple
from urllib.parse import unquote

from randbf import _storage as storage
from randbf._sources import formats
from randbf._sources.files import FoundFile, Snapshot
from randbf._spec.errors import InputError
from randbf._storage import Entry

_NAME_THE_TABLE = "whose data files include deleted rows; name the table's own folder"
_EXPORT = "export its current rows to plain Parquet first"
# What marks a folder whose files must not simply all be read.
_MARKS = {
    "_delta_log": f"a Delta table, {_NAME_THE_TABLE}",
    "metadata": f"an Iceberg table, {_NAME_THE_TABLE}",
    ".hoodie": f"a Hudi table, whose data files include old versions of rows; {_EXPORT}",
    "_spark_metadata": "the output of a Spark stream, in which only _spark_metadata says what "
    f"files were committed; {_EXPORT}",
}


class Discovery(NamedTuple):
    groups: list[list[FoundFile]]  # the files of each input, but for those of an earlier one
    snapshots: list[Snapshot]
    places: list[str]  # the files and folders that were named or matched


def discover(inputs: Iterable[str], format: str | None, version: int | None) -> Discovery:
    """Find each data file once. A name that exists is never read as a glob."""
    discovery, seen = Discovery([], [], []), _Seen()
    for location in inputs:
        try:
            with storage.reaching(location, "cannot be listed"):
                found = _find(location, format, version, discovery)
        except (OSError, UnicodeError) as error:
            raise InputError(f"{location}: cannot be listed: {error}") from None
        discovery.groups.append([file for file in found if seen.is_new(file.entry.location)])
    if version is not None and len({one.table for one in discovery.snapshots}) != 1:
        raise InputError("--table-version needs an input that is one Delta or Iceberg table")
    return discovery


def is_hidden(name: str) -> bool:
    """Whether a file or folder is a writer's own bookkeeping. `_key=value` is a Hive folder."""
    marked = name.startswith(".") or (name.startswith("_") and "=" not in name)
    return marked or name.endswith((".crc", "_$folder$"))


def visible(top: Entry, entries: list[Entry]) -> list[Entry]:
    """The files among `entries` that nothing hides on the way down from `top`."""
    below = len(top.location) + 1
    return [
        entry
        for entry in entries
        if not entry.is_folder and not any(map(is_hidden, entry.location[below:].split("/")))
    ]


def hive_keys(path: str) -> dict[str, str | None]:
    pairs = [folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder]
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


class _Seen:
    """Files by their real names. Following links is slow, so it is done once for each folder."""

    def __init__(self) -> None:
        self._files: set[str] = set()
        self._folders: dict[str, str] = {}

    def is_new(self, location: str) -> bool:
        folder, _, name = location.rpartition("/")
        if folder not in self._folders:
            self._folders[folder] = storage.real(folder or "/").rstrip("/")
        is_link = storage.is_local(location) and os.path.islink(location)
        real = storage.real(location) if is_link else f"{self._folders[folder]}/{name}"
        is_new = real not in self._files
        self._files.add(real)
        return is_new


def _find(
    location: str, format: str | None, version: int | None, into: Discovery
) -> list[FoundFile]:
    root, matches = _match(location)
    in_tables: list[FoundFile] = []
    entries: list[Entry] = []
    has_tables = False
    for match in matches:
        kind = formats.table_format(match)
        if format in formats.TABLES and not kind:
            raise InputError(f"{match.location}: this is no table of --format {format}")
        if kind and format in (None, *formats.TABLES):
            snapshot, files = formats.TABLES[format or kind](match, version)
            into.snapshots.append(snapshot)
            in_tables, has_tables = in_tables + files, True
        else:
            entries += _data_files(match)
    if entries and entries[0].location != location:  # A file named outright is meant.
        for folder in (root, *storage.parents(root)):
            _refuse_table_at(folder)
    for entry in entries or [Entry(location, False, 0, 0)]:
        if not entry.size and os.path.islink(entry.location) and not storage.look(entry.location):
            raise InputError(f"{entry.location}: is a link to a file that is missing")
    if not entries and not has_tables:
        raise InputError(f"{location}: no file matches; give a file, a folder or a glob")
    into.places.extend(storage.real(match.location) for match in matches)
    return in_tables + [
        FoundFile(entry, entry.location.removeprefix(root).lstrip("/"), hive_keys(entry.location))
        for entry in entries
    ]


def _match(location: str) -> tuple[str, list[Entry]]:
    """The deepest folder that the location names outright, and what it matches."""
    if entry := storage.look(location):
        return location if entry.is_folder else location.rpartition("/")[0], [entry]
    if any(mark in location for mark in "*?["):
        for root in storage.parents(location):
            if (entry := storage.look(root)) and entry.is_folder:
                return root, list(_glob(entry, location[len(root) + 1 :].split("/")))
    return location, []


def _glob(entry: Entry, parts: list[str]) -> Iterator[Entry]:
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


def _refuse_table_at(folder: str) -> None:
    entries: list[Entry] = []
    # It may be no folder, or not ours to read. But a store that fails must not hide a table.
    with suppress(OSError, InputError), storage.reaching(folder):
        for mark in filter(None, (storage.look(f"{folder}/{name}") for name in _MARKS)):
            is_iceberg = mark.location.endswith("/metadata")
            entries += storage.listing(mark.location) if is_iceberg and mark.is_folder else [mark]
    _refuse_tables(entries)


def _refuse_tables(entries: list[Entry]) -> None:
    for entry in entries:
        folder, _, name = entry.location.rpartition("/")
        if formats.iceberg.is_metadata(name):
            folder, _, name = folder.rpartition("/")
        elif name == "metadata":
            continue
        if name in _MARKS:
            raise InputError(f"{folder}: this is {_MARKS[name]}")
