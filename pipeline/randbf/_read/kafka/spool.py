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
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._options.errors import RunError
from randbf._read.kafka.decode import OFFSET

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

    def append(self, edges: pa.Table, strays: pa.Table, state: Mapping[str, Any]) -> None:
        """Store one more batch."""
        number = self.batches + 1
        tables = {STRAYS: strays, EDGES: edges} if strays else {EDGES: edges}
        self._files += [self._write(kind, number, number, tables[kind], state) for kind in tables]
        self.batches, self.state = number, dict(state)

    def merge(self) -> None:
        """Merge runs of small files that have the same columns and cover as many batches."""

        def likeness(file: SpoolFile) -> Any:
            tier = int(math.log(file.last - file.first + 1.5, MERGED_FILES))
            return file.rows < _LARGE_ROWS and (tier, file.schema)

        for kind in (EDGES, STRAYS):
            # The newest file stays apart, as its graphs are the likeliest to get more edges.
            files = sorted(file for file in self._files if file.kind == kind)[:-1]
            for is_small, alike in groupby(files, likeness):
                run = list(alike)
                for end in range(MERGED_FILES, len(run) + 1 if is_small else 0, MERGED_FILES):
                    self._merge(run[end - MERGED_FILES : end])

    def remove_replaced(self) -> None:
        """Call this when the result has been made from the present `locations`."""
        while self._replaced:
            storage.remove(self._replaced.pop())

    def _merge(self, files: Sequence[SpoolFile]) -> None:
        tables = []
        for file in files:
            with storage.open_file(file.location) as stream:
                tables.append(pq.ParquetFile(stream).read(use_threads=False))
        state = json.loads(tables[-1].schema.metadata[STATE_KEY])
        kind, first, last = files[0].kind, files[0].first, files[-1].last
        merged = self._write(kind, first, last, pa.concat_tables(tables), state)
        self._replaced += [file.location for file in files]
        self._files = [file for file in self._files if file not in files] + [merged]

    def _write(
        self, kind: str, first: int, last: int, rows: pa.Table, state: Mapping[str, Any]
    ) -> SpoolFile:
        location = f"{self.folder}/{kind}-{first:010}-{last:010}.parquet"
        storage.make_folder(self.folder)
        with storage.create(location) as stream:
            pq.write_table(
                rows.replace_schema_metadata({STATE_KEY: json.dumps(state)}),
                stream,
                ROW_GROUP_ROWS,
                use_dictionary=[name for name in rows.column_names if name != OFFSET],
                column_encoding={OFFSET: "DELTA_BINARY_PACKED"},
            )
        return SpoolFile(kind, first, last, location, len(rows), rows.schema.remove_metadata())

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
