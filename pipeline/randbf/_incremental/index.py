"""The tables that each update adds rows to, or takes rows from: those under _index/, and events."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from randbf import _storage as storage
from randbf._incremental.digests import is_among
from randbf._incremental.files import NewFiles, open_parquet, read_file
from randbf._incremental.merging import groups_to_merge
from randbf._results.manifest import INDEX, FileRecord
from randbf._solve.threads import in_threads

# The table of entries; see `digests`.
ENTRIES = "entries"
# Small files are merged up to this many rows, about 4 MB.
MERGED_ROWS = 1 << 18


class IndexTable:
    """One index table: the previous result's rows, minus removed rows, plus this run's rows."""

    def __init__(
        self,
        name: str,
        files: NewFiles,
        previous: Iterable[FileRecord],
        folder: str = INDEX,
        keys: Sequence[str] = (),
    ) -> None:
        """The files that this writes have statistics of the columns `keys`."""
        self._name, self._files, self._folder, self._keys = name, files, folder, keys
        self._old = [one for one in previous if one["path"].startswith(f"{folder}/{name}-")]
        self._new: list[FileRecord] = []
        self._column, self._values = "", pa.nulls(0)
        self._outdated: list[str] = []  # the old files that lose rows
        self._emptied: set[str] = set()  # and those that lose all

    def remove(self, column: str, values: pa.Array) -> None:
        """Remove the old rows that have one of these values in this column. Call this only once."""
        self._column, self._values = column, values
        for path in (one["path"] for one in self._old) if len(values) else ():
            found = read_file(self._files.location(path), [column])[column]
            if (is_removed := is_among(pc.unique(found), values)).any():
                self._outdated.append(path)
                self._emptied |= {path} if is_removed.all() else set()

    def add(self, locations: list[str]) -> None:
        """Add files that workers have staged to the table. A file with no rows is skipped."""

        def size(location: str) -> tuple[int, int]:
            with open_parquet(location) as file:
                entry = storage.look(location)
                return file.metadata.num_rows, entry.size if entry else 0

        for location, (rows, length) in zip(locations, in_threads(size, locations), strict=True):
            if rows:
                path = self._files.new_path(self._folder, self._name)
                self._files.staged[path] = location
                self._new.append(FileRecord(path=path, rows=rows, bytes=length))

    def append(self, rows: pa.Table) -> None:
        self._new.append(self._write(rows))

    def outdated(self) -> list[tuple[str, int]]:
        """Return the location of each old file that loses rows, and how many it has."""
        old = (one for one in self._old if one["path"] in self._outdated)
        return [(self._files.location(one["path"]), one["rows"]) for one in old]

    def added(self) -> Iterator[pa.Table]:
        return (self._read(one["path"]) for one in self._new)

    def removed(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        for path in self._outdated:
            rows = read_file(self._files.location(path), columns)
            is_whole = path in self._emptied
            yield rows if is_whole else rows.filter(is_among(rows[self._column], self._values))

    def kept(self) -> Iterator[pa.Table]:
        return (self._read_kept(one["path"]) for one in self._old)

    def save(self) -> list[FileRecord]:
        """Stage the files that lose rows, merge small files, and return all the table's files."""
        records = {one["path"]: one for one in self._old + self._new}
        for path in self._outdated:
            del records[path]
            if path not in self._emptied:
                record = self._write(self._read_kept(path))
                records[record["path"]] = record
        sizes = {path: record["rows"] for path, record in records.items()}
        for group in groups_to_merge(sizes, MERGED_ROWS):
            record = self._write(pa.concat_tables(in_threads(self._read, group)))
            records[record["path"]] = record
            for path in group:
                del records[path]
                self._files.staged.pop(path, None)
        return list(records.values())

    def _read(self, path: str) -> pa.Table:
        return read_file(self._files.location(path))

    def _read_kept(self, path: str) -> pa.Table:
        rows = self._read(path)
        if path not in self._outdated:
            return rows
        return rows.filter(~is_among(rows[self._column], self._values))

    def _write(self, rows: pa.Table) -> FileRecord:
        return self._files.write(self._files.new_path(self._folder, self._name), [rows], self._keys)
