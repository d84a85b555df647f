"""The result that stands in the output folder, and whether an update can build on it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from randbf import _storage as storage
from randbf._columns.ids import storage_type
from randbf._incremental.files import read_file
from randbf._options import Options
from randbf._options.errors import Flag, UserError
from randbf._options.schemas import Kinds
from randbf._results.events import events_schema, last_statuses, own_columns
from randbf._results.manifest import (
    EVENTS,
    FORMAT_VERSION,
    INDEX,
    DamagedManifestError,
    FileRecord,
    Manifest,
    is_finished,
    listed_files,
    read_manifest,
)
from randbf._results.placement import graph_ids
from randbf._results.repeat import changed_options
from randbf._results.stored import Stored
from randbf._solve.layout import ResultLayout
from randbf._version import VERSION

# The file under _index/ that holds the descriptions of the input files.
DESCRIPTIONS = "inputs"


@dataclass(frozen=True)
class Previous:
    """What the output folder holds before an update starts, which may be no result at all."""

    output: str
    manifest: Manifest | None  # None if the manifest is missing or damaged
    is_finished: bool

    @classmethod
    def at(cls, output: str) -> "Previous":
        manifest = None
        with suppress(DamagedManifestError):
            manifest = read_manifest(output)
        return cls(output, manifest, is_finished(output))

    @property
    def is_there(self) -> bool:
        return self.manifest is not None or self.is_finished

    def obstacle(self, options: Options, kinds: Kinds) -> str | None:
        """Return why everything must be solved, or None if this result can be updated."""
        manifest = self.manifest
        if manifest is None:
            return "the stored manifest is damaged" if self.is_finished else "there is no result"
        if options.run.overwrite:
            return f"{Flag('overwrite').for_command()} was given"
        if not self.is_finished:
            return "the stored result is unfinished"
        if manifest["format_version"] < FORMAT_VERSION:
            return f"the stored result has the older format {manifest['format_version']}"
        if "update" not in manifest:
            return f"the stored result was made without {Flag('incremental').for_command()}"
        if manifest["randbf_version"] != VERSION:
            return f"randbf {manifest['randbf_version']} made the stored result"
        if changed := changed_options(manifest, options):
            return f"the stored result has another {' and '.join(map(Flag.for_command, changed))}"
        stored = Kinds.of(**manifest["update"]["input_types"])
        for slot, then, now in zip(Kinds._fields, stored, kinds, strict=True):
            if then != now:
                return f"the {slot} type has changed from {then} to {now}"
        for file in self._files():
            if not self._is_intact(file):
                return f"the stored file {file['path']} is missing or damaged"
        return None

    def other_sources(self, shared: str | None) -> str | None:
        """A further obstacle, by the digest of the sources that hold for every matching graph."""
        assert self.manifest is not None
        start = "the sources that hold for every matching graph"
        if self.manifest["update"].get("shared_sources") != shared:
            return f"{start} have changed"
        return (
            f"{start} have bad rows"
            if shared and self.manifest["source_rows"]["rejected"]
            else None
        )

    @property
    def is_whole(self) -> bool:
        return self.is_finished and all(map(self._is_intact, self._files()))

    def event_files(self) -> list[FileRecord]:
        """Return the files of the table of events, less any that are missing or damaged."""
        events = (one for one in self._files() if one["path"].startswith(f"{EVENTS}/"))
        return list(filter(self._is_intact, events))

    def statuses(self, layout: ResultLayout) -> Iterator[pa.Table]:
        """Yield the queries with their statuses, as far as the events have told of them."""
        names, files = [*layout.key_names, "source", "status"], self.event_files()
        if files and self.is_whole:
            stored = Stored(self.output, waits=False)
            if stored.layout.key_names == layout.key_names:
                yield from stored.columns("graph_stats", *names)
        elif files:
            events = pa.concat_tables(read_file(f"{self.output}/{one['path']}") for one in files)
            if own_columns(events.schema) == own_columns(events_schema(layout)):
                yield last_statuses(events).rename_columns(names)

    def _files(self) -> list[FileRecord]:
        return listed_files(self.manifest) if self.manifest and "update" in self.manifest else []

    def _is_intact(self, file: FileRecord) -> bool:
        return self._sizes.get(f"{self.output}/{file['path']}") == file["bytes"]

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return {one.location: one.size for one in storage.listing(self.output, recursive=True)}

    def descriptions(self) -> pa.Table | None:
        """Return the stored descriptions of the input files, if they can be read."""
        update = self.manifest and self.manifest.get("update")
        for file in update["files"] if update else ():
            if file["path"].startswith(f"{INDEX}/{DESCRIPTIONS}-"):
                with suppress(UserError):
                    return read_file(f"{self.output}/{file['path']}")
        return None

    def graphs(self, layout: ResultLayout) -> pa.Array | None:
        """Return the result's graph ids, or None if they cannot be compared with this layout's."""
        with suppress(UserError):
            stored = Stored(self.output, waits=False)
            if key_schema(stored.layout) == key_schema(layout):
                pieces = stored.columns("graph_stats", *layout.key_names)
                ids = [pc.unique(graph_ids(piece, layout)) for piece in pieces]
                return pc.unique(pa.chunked_array(ids, storage_type(layout.kinds.graph)))
        return None


def key_schema(layout: ResultLayout) -> pa.Schema:
    """Return the columns that name a graph."""
    stats = layout.public_schema("graph_stats")
    return pa.schema(map(stats.field, layout.key_names))
