"""Blocks: Arrow tables of edges or queries whose columns are named for their roles.

Whatever a source calls its columns, a block calls them graph_id, src, dst and weight. Its schema's
metadata says where its rows came from, so that a bad row can be reported by file and number.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._edges.columns import Selection
from randbf._spec.schemas import Kinds, arrow_type
from randbf._values.casts import flags, plain
from randbf._values.keys import packed_ids
from randbf._values.kinds import KEY

_METADATA, _PRESENT, _PLACES = b"randbf", b"randbf.present", b"randbf.places"


class BlockMetadata(NamedTuple):
    """What a block carries besides its rows."""

    kinds: Kinds = Kinds()  # of the whole input
    # The runs of rows that the block was read from, in order: (file, first row's number, length).
    origins: Any = ()
    present: NDArray[np.bool_] | None = None  # which rows of `origins` remain; None if all do
    left_out: int = 0  # the number of rows that the filter removed
    fault: str | None = None  # if every row of the block is bad, the reason
    row_noun: str = "row"  # what messages call a row: "row" or "line"
    # For each file that spools a query or a stream: (the name to report, rows before the file).
    aliases: Any = None
    # The `file` and `row` to report for each row of the block, if `origins` cannot express them.
    # For example, the rows of a Kafka topic have a partition and an offset.
    places: pa.Table | None = None

    @classmethod
    def of(cls, block: pa.Table) -> "BlockMetadata":
        """Read a block's metadata. A plain table counts as one run of rows with no file."""
        stored = block.schema.metadata or {}
        if _METADATA not in stored:
            return cls(origins=[(None, 0, len(block))])
        values = json.loads(stored[_METADATA])
        metadata = cls(**values | {"kinds": Kinds.of(values["kinds"])})
        rows = sum(length for _, _, length in metadata.origins)
        if _PRESENT in stored:
            present = np.unpackbits(np.frombuffer(stored[_PRESENT], np.uint8), count=rows)
            metadata, rows = metadata._replace(present=present.view(bool)), int(present.sum())
        if _PLACES in stored:
            metadata = metadata._replace(places=pa.ipc.open_stream(stored[_PLACES]).read_all())
        # A user's own transform may have added or removed rows.
        return metadata if rows == len(block) else cls(metadata.kinds)

    def attach_to(self, table: pa.Table) -> pa.Table:
        plain_values = self._replace(present=None, places=None)._asdict()
        stored = {_METADATA: json.dumps(plain_values).encode()}
        if self.places is not None:
            stream = pa.BufferOutputStream()
            with pa.ipc.new_stream(stream, self.places.schema) as writer:
                writer.write_table(self.places)
            stored[_PLACES] = stream.getvalue().to_pybytes()
        if self.present is not None:
            stored[_PRESENT] = np.packbits(self.present).tobytes()
        return table.replace_schema_metadata(stored)

    def filtered(self, keep: NDArray[np.bool_]) -> "BlockMetadata":
        """The metadata for the rows that a filter keeps."""
        present = keep
        if self.present is not None:
            present = self.present.copy()
            present[self.present] = keep
        left_out = self.left_out + len(keep) - int(np.count_nonzero(keep))
        places = None if self.places is None else self.places.filter(keep)
        return self._replace(
            present=present if self.origins else None, left_out=left_out, places=places
        )

    def locate(self, rows: NDArray[Any]) -> tuple[pa.Array, pa.Array]:
        """Return (files, row numbers in those files) for these rows. Null where unknown."""
        if self.places is not None:
            files, numbers = self.places.take(rows).combine_chunks().columns
            return files.cast(pa.string()).combine_chunks(), numbers.combine_chunks()
        if not self.origins:
            return pa.nulls(len(rows), pa.string()), pa.nulls(len(rows), pa.int64())
        if self.present is not None:
            rows = np.flatnonzero(self.present)[rows]
        runs, aliases = [], self.aliases or {}
        for file, first, length in self.origins:
            name, earlier_rows = aliases.get(file, (file, 0))
            runs.append((name, first + earlier_rows, length))
        files, firsts, lengths = zip(*runs, strict=True)
        ends = np.cumsum(lengths)
        run = np.searchsorted(ends, rows, side="right")
        shift = np.array(firsts) - (ends - lengths)
        return pa.array(files, pa.string()).dictionary_encode().take(run), pa.array(
            rows + shift[run]
        )


def slice_block(block: pa.Table, rows: int) -> Iterator[pa.Table]:
    """Cut a block into blocks of up to this many rows, which still know where each row is from."""
    if len(block) <= rows:
        yield block
        return
    metadata = BlockMetadata.of(block)
    kept = None if metadata.present is None else np.flatnonzero(metadata.present)
    for start in range(0, len(block), rows):
        low, high, present = start, min(start + rows, len(block)), None
        if kept is not None and metadata.present is not None:
            low, high = int(kept[low]), int(kept[high - 1]) + 1
            present = metadata.present[low:high]
        origins, before = [], 0
        for file, first, length in metadata.origins:
            begin, end = max(low - before, 0), min(high - before, length)
            origins += [(file, first + begin, end - begin)] * (begin < end)
            before += length
        left_out = 0 if start else metadata.left_out
        places = None if metadata.places is None else metadata.places.slice(start, rows)
        own = metadata._replace(origins=origins, present=present, left_out=left_out, places=places)
        yield own.attach_to(block.slice(start, rows))


def make_block(
    columns: Mapping[str | None, Any],
    selection: Selection,
    metadata: BlockMetadata,
    exempt: int = 0,
) -> pa.Table:
    """Name the selected columns for their roles, and keep the rows that meet the conditions.

    `columns` holds arrays by their names in the source. If the selection has no graph column, the
    key None holds the graph ids. The last `exempt` rows are kept whatever the conditions say.
    """
    named = {role: columns[name] for role, name in selection.roles}
    if key := [named.pop(role) for role, _ in selection.roles if role.startswith(KEY)]:
        graph = packed_ids(key, metadata.kinds)
        if metadata.kinds.graph not in ("string", "binary"):
            graph = plain(graph).cast(arrow_type(metadata.kinds.graph))
        named = {"graph_id": graph, **named}
    elif "graph_id" not in named:
        named = {"graph_id": columns[None], **named}
    if "src" in named and "weight" not in named:  # A row with no dst still declares a vertex.
        named["weight"] = pc.if_else(named["dst"].is_valid(), 1, None)
        named |= {"edge_id": named.pop("edge_id")} if "edge_id" in named else {}
    table = pa.table(named)
    if selection.conditions and not metadata.fault:
        each = [flags(one.holds(columns[one.column])) for one in selection.conditions]
        keep = np.logical_and.reduce(each)
        keep[len(keep) - exempt :] = True
        table, metadata = _filterable(table).filter(keep), metadata.filtered(keep)
    return metadata.attach_to(table)


def _filterable(table: pa.Table) -> pa.Table:
    """Replace string and binary views, which Arrow cannot filter."""
    others = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return pa.table(
        [c.cast(others[c.type]) if c.type in list(others) else c for c in table.columns],
        table.column_names,
    )
