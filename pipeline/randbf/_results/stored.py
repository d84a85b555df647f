"""Read a finished output folder."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property, partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._columns.ids import storage_type
from randbf._options import DELETED_GRAPHS, Options
from randbf._options.errors import Flag, InputError, ReplacedError, RunError
from randbf._options.schemas import Kinds
from randbf._results.events import TIME
from randbf._results.manifest import (
    CHANGES,
    EVENTS,
    INDEX,
    MANIFEST,
    ORIGIN,
    SUCCESS,
    Manifest,
    is_finished,
    read_manifest,
)
from randbf._results.pending import is_being_updated
from randbf._results.placement import Placement, graph_ids, with_graph_id
from randbf._shuffle.buckets import Division
from randbf._solve.layout import ResultLayout
from randbf._solve.path_lookup import Reader, rows_with
from randbf._solve.results import Part, Results

_POLL_SECONDS = 0.02


def open_results(folder: storage.Location) -> Results:
    """Open a finished output folder.

    Args:
        folder: The output of one run, on disk or in an object store.

    Returns:
        Its `Results`. Each table is read when it is first used, which raises RunError if a file is
        damaged, or if another run has replaced the result in the meantime. An incremental result
        also has the tables `changes` and `events`. If an update is being committed, this waits.

    Raises:
        InputError: The folder holds no finished result.
    """
    return Stored(folder)


class Stored(Results):
    """A result in a folder, which can be read a part at a time.

    A bucket has one or more parts. A part is the files of one name, one in the folder of each table
    that has rows for it.
    """

    def __init__(self, output: storage.Location, waits: bool = True) -> None:
        """Whoever holds the folder must pass `waits=False`, or would wait for its own commit."""
        self.output = storage.absolute(output)
        with storage.reaching(self.output):
            while (manifest := self._finished_manifest()) is None:
                if waits and is_being_updated(self.output):
                    time.sleep(_POLL_SECONDS)
                elif not is_finished(self.output) or read_manifest(self.output) is None:
                    raise self._unfinished()
        self.manifest = manifest
        try:
            self.options, self.kinds = (
                Options.of(**manifest["options"]),
                Kinds.of(**manifest["types"]),
            )
            self.layout = ResultLayout.of(self.kinds, self.options)._replace(
                has_unit_columns=manifest["format_version"] >= 5
            )
            self.layout.public_schema("graph_stats")
            ranges = tuple((above, below) for above, below in manifest.get("ranges", ()))
            self.division = self._with_later_buckets(Division(int(manifest["buckets"]), ranges))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{self.output}/{MANIFEST}: is damaged ({error!r})") from None
        self.files = {file["path"]: file for file in manifest["files"]}
        pieces = {table: _Each(self, table) for table in self.layout.tables}
        super().__init__(pieces, self.layout, Part())

    def _finished_manifest(self) -> Manifest | None:
        self._manifest_entry = storage.look(f"{self.output}/{MANIFEST}")
        manifest = read_manifest(self.output)
        return manifest if is_finished(self.output) and not self.is_replaced() else None

    def _unfinished(self) -> InputError:
        if read_manifest(self.output) is None:
            return InputError(f"{self.output}: holds no {MANIFEST}; name the output of one run")
        return InputError(f"{self.output}: holds no {SUCCESS}; run the job again to finish it")

    def _with_later_buckets(self, first: Division) -> Division:
        parts = self.manifest["update"]["parts"] if "update" in self.manifest else []
        if not (later := [part for part in parts if part["bucket"] >= len(first)]):
            return first
        return Placement(first.hashed, first.ranges, later_parts=later, read_ids=cache(self._ids))

    def _ids(self, part: str) -> pa.Array:
        """Return the ids of the graphs that have a query in a part, or are deleted there."""
        ids = [
            graph_ids(piece, self.layout)
            for table in ("graph_stats", DELETED_GRAPHS)
            for piece in self.public_row_groups(table, part, self.layout.key_names)
        ]
        return pc.unique(pa.chunked_array(ids, storage_type(self.kinds.graph)))

    def parts(self, bucket: int) -> list[str]:
        """Return the names of a bucket's parts."""
        return sorted(self._parts.get(bucket, ()))

    def read(self, table: str, part: str, graph: pa.Array | None = None) -> pa.Table:
        """Return a part's rows of one table, or only the rows of `graph`, an array of one id."""
        pieces = [
            piece if graph is None else rows_with(piece, "graph_id", graph)
            for piece in self.row_groups(table, part)
        ] or [self.layout.schema(table).empty_table()]
        return pa.concat_tables(pieces).combine_chunks()

    def each(self, table: str) -> Iterator[pa.Table]:
        """A whole table, one part at a time."""
        return (self.read(table, part) for part in self._parts_with(table))

    def columns(self, table: str, *names: str) -> Iterator[pa.Table]:
        """Some columns of a whole table, one row group at a time."""
        for part in self._parts_with(table):
            yield from self.public_row_groups(table, part, list(names))

    @cached_property
    def changes(self) -> pa.Table:
        """The graphs that the last update added, changed or removed.

        Raises InputError if the result is not incremental.
        """
        if (changes := self._own_table(f"{CHANGES}/")) is None:
            raise InputError(
                f"{self.output}: has no {CHANGES}; those need ", Flag("incremental", True)
            )
        return changes

    @property
    def has_events(self) -> bool:
        return bool(self._own_paths(f"{EVENTS}/"))

    @property
    def event_count(self) -> int:
        files = self.manifest["update"]["files"] if "update" in self.manifest else ()
        return sum(file["rows"] for file in files if file["path"].startswith(f"{EVENTS}/"))

    @cached_property
    def events(self) -> pa.Table:
        """A row for each time that an update has changed the status of a query, oldest first.

        Raises InputError if the result is not incremental, or was last updated before format 4.
        """
        if not self.has_events:
            raise InputError(
                f"{self.output}: has no {EVENTS}; those need ", Flag("incremental", True)
            )
        return self.events_after(None)

    def events_after(self, moment: datetime | None) -> pa.Table:
        """The events that came later than this. Earlier ones are mostly not even read."""
        pieces = []
        for path in self._own_paths(f"{EVENTS}/"):
            with self._opened(f"{self.output}/{path}") as parquet:
                groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
                at = parquet.schema_arrow.get_field_index(TIME)
                later = [
                    number
                    for number, group in enumerate(groups)
                    if not moment or group.column(at).statistics.max > moment
                ]
                pieces.append(parquet.read_row_groups(later, use_threads=False))
        events = pa.concat_tables(pieces)
        return (events.filter(pc.greater(events[TIME], moment)) if moment else events).sort_by(TIME)

    @cached_property
    def origin_graphs(self) -> pa.Table | None:
        """The graphs of the plain result that an incremental one began as, if it did."""
        return self._own_table(f"{INDEX}/{ORIGIN}-")

    def _own_table(self, prefix: str) -> pa.Table | None:
        pieces = []
        for path in self._own_paths(prefix):
            with self._opened(f"{self.output}/{path}") as parquet:
                pieces.append(parquet.read())
        return pa.concat_tables(pieces) if pieces else None

    def _own_paths(self, prefix: str) -> list[str]:
        files = self.manifest["update"]["files"] if "update" in self.manifest else ()
        return [file["path"] for file in files if file["path"].startswith(prefix)]

    def rows_of(self, table: str, keys: pa.Table) -> Iterator[pa.Table]:
        """A table's rows for some graphs, in pieces. `keys` has the columns that name a graph."""
        wanted = graph_ids(keys, self.layout)
        for bucket in sorted(set(self.division.bucket_of(wanted).tolist())):
            for part in self.parts(bucket):
                for piece in filter(None, self.public_row_groups(table, part)):
                    yield piece.filter(pc.is_in(graph_ids(piece, self.layout), wanted))

    def row_groups(self, table: str, part: str, all_trials: bool = False) -> Iterator[pa.Table]:
        """Yield a part's rows of one table, with graph_id in place of any graph columns.

        Of a comparison, that is one row for each query, unless `all_trials` is set.
        """
        search = self.options.search
        for piece in self.public_row_groups(table, part):
            if table == "graph_stats" and self.options.compare.algorithms and not all_trials:
                is_first = pc.equal(piece["algorithm"], search.algorithm)
                piece = piece.filter(pc.and_(is_first, pc.equal(piece["seed"], search.seed)))
            schema = self.layout.schema(table)
            yield with_graph_id(piece, self.layout).select(schema.names).cast(schema)

    def _readers(self, graph_id: pa.Array) -> list[Reader]:
        parts = self.parts(int(self.division.bucket_of(graph_id)[0]))
        return [partial(self.read, part=part, graph=graph_id) for part in parts]

    def _statuses(self) -> dict[str, int]:
        return self.manifest["statuses"]

    def _size(self, name: str) -> int:
        return sum(file["rows"] for path, file in self.files.items() if path.startswith(f"{name}/"))

    def _first_pieces(self, name: str) -> Iterator[pa.Table]:
        return self._public_pieces(name)

    def _public_pieces(self, name: str) -> Iterator[pa.Table]:
        for part in self._parts_with(name):
            yield from self.public_row_groups(name, part)

    @cached_property
    def _parts(self) -> dict[int, set[str]]:
        names = defaultdict(set)
        for path, file in self.files.items():
            names[file["bucket"]].add(path.partition("/")[2])
        return names

    def _parts_with(self, table: str) -> list[str]:
        return [path.partition("/")[2] for path in self.files if path.startswith(f"{table}/")]

    def public_row_groups(
        self, table: str, part: str, names: list[str] | None = None
    ) -> Iterator[pa.Table]:
        """Yield a part's rows of one table, as they are stored."""
        if f"{table}/{part}" not in self.files:
            return
        location, schema = f"{self.output}/{table}/{part}", self.layout.public_schema(table)
        with self._opened(location) as parquet:
            found = parquet.schema_arrow
            if (found.names, found.types) != (schema.names, schema.types):
                raise RunError(f"{location}: does not have the columns of {table}")
            for group in range(parquet.num_row_groups):
                rows = parquet.read_row_group(group, names, use_threads=False)
                yield rows if names else rows.cast(schema)

    @contextmanager
    def _opened(self, location: str) -> Iterator[pq.ParquetFile]:
        """Open one of the result's files. Any failure to read it becomes a RunError."""
        try:
            with storage.reaching(location), storage.open_file(location) as stream:
                if self.is_replaced():
                    raise self.replaced()
                yield pq.ParquetFile(stream, pre_buffer=not storage.is_local(location))
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            if self.is_replaced() or not is_finished(self.output):
                raise self.replaced() from None
            raise RunError(f"{location}: is missing or damaged: {error}") from None

    def replaced(self) -> ReplacedError:
        return ReplacedError(f"{self.output}: has been replaced since it was opened; open it again")

    def is_replaced(self) -> bool:
        return storage.look(f"{self.output}/{MANIFEST}") != self._manifest_entry


@dataclass(frozen=True)
class _Each:
    """A stored table's parts, read anew each time that they are iterated."""

    stored: Stored
    table: str

    def __iter__(self) -> Iterator[pa.Table]:
        return self.stored.each(self.table)
