"""The files under OUTPUT/_input/spool-kafka/ that hold a topic's rows, and its offsets.

Messages are spooled in numbered batches. Batch 7 is `edges-7-7.parquet`, whose footer holds the
offsets that come next, so the rows and the offsets appear together or not at all. Messages that
belong to no graph go to `strays-7-7.parquet`, which is written first, and counts only once the
edges are there. Keeping them apart spares an update from reading the edges beside old strays.

Small files are merged: `edges-1-16.parquet` replaces the files of batches 1 to 16. The replaced
files are deleted once no result lists them.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._options.errors import RunError
from randbf._read.kafka.columns import OFFSET, TIMESTAMP

FOLDER = "_input/spool-kafka"
STATE_KEY = b"randbf.kafka"
EDGES, STRAYS = "edges", "strays"
FILE_NAME = re.compile(rf".*/{FOLDER}/({EDGES}|{STRAYS})-(\d+)-(\d+)\.parquet", re.DOTALL)

ROW_GROUP_ROWS = 1 << 17
# This many neighbouring files become one. So each row is rewritten only a few times.
MERGED_FILES = 8
# A file with this many rows is left alone: merging holds the rows in memory, and makes the next
# update read them again.
_LARGE_ROWS = 1 << 18


class SpoolFile(NamedTuple):
    kind: str  # EDGES or STRAYS
    first: int  # the numbers of the batches that it covers
    last: int
    location: str
    rows: int
    schema: pa.Schema


class Spool:
    """Opening a spool finds the files that count, and removes those of a batch that was cut short.

    Attributes:
        batches: How many it has had.
        state: What was stored with the last batch, or None if there is none.
    """

    def __init__(self, output: str) -> None:
        self.folder = f"{output}/{FOLDER}"
        self._files: list[SpoolFile] = []
        self._replaced: list[str] = []
        self.state: dict[str, Any] | None = None
        self.compacted_rows = 0  # that this process's last compaction has left
        listed = []
        for entry in storage.listing(self.folder):
            if match := FILE_NAME.fullmatch(entry.location):
                listed.append((match[1], int(match[2]), int(match[3]), entry.location))
            elif storage.is_draft(entry.location):
                storage.remove(entry.location)
        self.batches = max((last for kind, _, last, _ in listed if kind == EDGES), default=0)
        reached = dict.fromkeys((EDGES, STRAYS), 0)
        for kind, first, last, location in sorted(listed, key=lambda one: (one[1], -one[2])):
            if last > self.batches:
                storage.remove(location)
            elif last <= reached[kind]:
                self._replaced.append(location)
            elif kind == EDGES and first != reached[kind] + 1:
                raise RunError(f"{self.folder}: batch {reached[kind] + 1} is gone; put it back")
            else:
                reached[kind] = last
                self._adopt(kind, first, last, location)

    @property
    def locations(self) -> set[str]:
        """The files that hold each message once."""
        return {file.location for file in self._files}

    @property
    def edge_locations(self) -> list[str]:
        return [file.location for file in self._up_to(EDGES, self.batches)]

    def locations_up_to(self, batch: int) -> set[str]:
        return {file.location for file in self._files if file.last <= batch}

    def rows_up_to(self, batch: int) -> int:
        return sum(file.rows for file in self._up_to(EDGES, batch))

    def append(self, edges: pa.Table, strays: pa.Table, state: Mapping[str, Any]) -> None:
        """Store one more batch."""
        number = self.batches + 1
        tables = {STRAYS: strays, EDGES: edges} if strays else {EDGES: edges}
        self._files += [self._write(kind, number, number, [tables[kind]], state) for kind in tables]
        self.batches, self.state = number, dict(state)

    def compact(self, batch: int, is_needed: Callable[[pa.Table], Any]) -> None:
        """Merge the edges up to this batch, as far as their columns allow, and drop some rows."""
        for _, alike in groupby(self._up_to(EDGES, batch), lambda file: file.schema):
            if len(files := list(alike)) > 1:  # One alone would have to be written over itself.
                self._merge(files, is_needed)
        self.compacted_rows = self.rows_up_to(batch)

    def merge(self, batch: int) -> None:
        """Up to this batch, merge small files that have the same columns and cover as many."""

        def likeness(file: SpoolFile) -> Any:
            tier = int(math.log(file.last - file.first + 1.5, MERGED_FILES))
            return file.rows < _LARGE_ROWS and (tier, file.schema)

        for kind in (EDGES, STRAYS):
            for is_small, alike in groupby(self._up_to(kind, batch), likeness):
                run = list(alike)
                for end in range(MERGED_FILES, len(run) + 1 if is_small else 0, MERGED_FILES):
                    self._merge(run[end - MERGED_FILES : end])

    def remove_replaced(self) -> None:
        """Call this when the result has been made from the present `locations`."""
        while self._replaced:
            storage.remove(self._replaced.pop())

    def _up_to(self, kind: str, batch: int) -> list[SpoolFile]:
        return sorted(file for file in self._files if file.kind == kind and file.last <= batch)

    def _merge(
        self, files: Sequence[SpoolFile], is_needed: Callable[[pa.Table], Any] | None = None
    ) -> None:
        with storage.open_file(files[-1].location) as stream:
            state = json.loads(pq.read_schema(stream).metadata[STATE_KEY])
        pieces = _in_row_groups(rows for file in files for rows in read_row_groups(file.location))
        if is_needed:
            pieces = _in_row_groups(rows.filter(is_needed(rows)) for rows in pieces)
        kind, first, last = files[0].kind, files[0].first, files[-1].last
        merged = self._write(
            kind, first, last, chain([files[0].schema.empty_table()], pieces), state
        )
        self._replaced += [file.location for file in files]
        self._files = [file for file in self._files if file not in files] + [merged]

    def _write(
        self, kind: str, first: int, last: int, pieces: Iterable[pa.Table], state: Mapping[str, Any]
    ) -> SpoolFile:
        location, rest, rows = (
            f"{self.folder}/{kind}-{first:010}-{last:010}.parquet",
            iter(pieces),
            0,
        )
        schema = (first_piece := next(rest)).schema.remove_metadata()
        rising = [name for name in (OFFSET, TIMESTAMP) if name in schema.names]
        storage.make_folder(self.folder)
        with (
            storage.create(location) as stream,
            pq.ParquetWriter(
                stream,
                schema.with_metadata({STATE_KEY: json.dumps(state)}),
                use_dictionary=[name for name in schema.names if name not in rising],
                column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
            ) as writer,
        ):
            for piece in filter(None, chain([first_piece], rest)):
                writer.write_table(piece, ROW_GROUP_ROWS)
                rows += len(piece)
        for written in (location, self.folder):  # The files that it replaces will be deleted.
            storage.sync(written)
        return SpoolFile(kind, first, last, location, rows, schema)

    def _adopt(self, kind: str, first: int, last: int, location: str) -> None:
        try:
            with storage.reaching(location), storage.open_file(location) as stream:
                file = pq.ParquetFile(stream)
                schema, rows = file.schema_arrow, file.metadata.num_rows
            if kind == EDGES and last == self.batches:
                self.state = json.loads(schema.metadata[STATE_KEY])
        except (pa.ArrowException, OSError, KeyError, TypeError) as error:
            raise RunError(f"{location}: is damaged ({error})") from None
        self._files.append(SpoolFile(kind, first, last, location, rows, schema.remove_metadata()))


def batches_in(locations: Iterable[str]) -> int:
    """The last batch that any of these files of a spool has."""
    return max((int(found[3]) for found in map(FILE_NAME.fullmatch, locations) if found), default=0)


def read_row_groups(
    location: str, numbers: Iterable[int] | None = None, columns: list[str] | None = None
) -> Iterator[pa.Table]:
    with storage.open_file(location) as stream:
        file = pq.ParquetFile(stream)
        for number in range(file.num_row_groups) if numbers is None else numbers:
            yield file.read_row_group(number, columns, use_threads=False).replace_schema_metadata()


def _in_row_groups(pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) >= ROW_GROUP_ROWS:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)
