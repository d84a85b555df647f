"""The tables under _index/, which record for an update each graph's digests and warnings."""

from collections.abc import Iterable, Iterator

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

    def __init__(self, name: str, files: NewFiles, previous: Iterable[FileRecord]) -> None:
        self._name, self._files = name, files
        self._old = [one for one in previous if one["path"].startswith(f"{INDEX}/{name}-")]
        self._new: list[FileRecord] = []
        self._column, self._values = "", pa.nulls(0)
        self._outdated: list[str] = []  # the old files that lose rows

    def remove(self, column: str, values: pa.Array) -> None:
        """Remove the old rows that have one of these values in this column. Call this only once."""
        self._column, self._values = column, values
        for path in (one["path"] for one in self._old) if len(values) else ():
            found = read_file(self._files.location(path), [column])[column]
            if is_among(pc.unique(found), values).any():
                self._outdated.append(path)

    def add(self, locations: list[str]) -> None:
        """Add files that workers have staged to the table. A file with no rows is skipped."""

        def size(location: str) -> tuple[int, int]:
            with open_parquet(location) as file:
                entry = storage.look(location)
                return file.metadata.num_rows, entry.size if entry else 0

        for location, (rows, length) in zip(locations, in_threads(size, locations), strict=True):
            if rows:
                path = self._files.new_path(INDEX, self._name)
                self._files.staged[path] = location
                self._new.append(FileRecord(path=path, rows=rows, bytes=length))

    def added(self) -> Iterator[pa.Table]:
        return (self._read(one["path"]) for one in self._new)

    def removed(self) -> Iterator[pa.Table]:
        for rows in map(self._read, self._outdated):
            yield rows.filter(is_among(rows[self._column], self._values))

    def kept(self) -> Iterator[pa.Table]:
        return (self._read_kept(one["path"]) for one in self._old)

    def save(self) -> list[FileRecord]:
        """Stage the files that lose rows, merge small files, and return all the table's files."""
        records = {one["path"]: one for one in self._old + self._new}
        for path in self._outdated:
            del records[path]
            if rows := self._read_kept(path):
                record = self._write(rows)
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
        return self._files.write(self._files.new_path(INDEX, self._name), [rows])
