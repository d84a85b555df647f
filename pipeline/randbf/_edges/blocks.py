"""Blocks: Arrow tables whose columns are named for their roles, with a note on their origin."""

import json
from collections.abc import Mapping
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

_NOTE, _PRESENT = b"randbf", b"randbf.present"


class Note(NamedTuple):
    """What a block says of itself, in its schema's metadata."""

    kinds: Kinds = Kinds()  # of the whole input
    # Its rows come from these runs in turn: a file, the first row's number there, and a length.
    origins: Any = ()
    present: NDArray[np.bool_] | None = None  # which rows of those runs it holds, if not all
    left_out: int = 0
    fault: str | None = None  # what is wrong with every one of its rows
    counts: str = "row"  # or "line"

    @classmethod
    def of(cls, block: pa.Table) -> "Note":
        metadata = block.schema.metadata or {}
        if _NOTE not in metadata:
            return cls(origins=[(None, 0, len(block))])
        values = json.loads(metadata[_NOTE])
        note = cls(**values | {"kinds": Kinds.of(values["kinds"])})
        rows = sum(length for _, _, length in note.origins)
        if _PRESENT in metadata:
            present = np.unpackbits(np.frombuffer(metadata[_PRESENT], np.uint8), count=rows)
            note, rows = note._replace(present=present.view(bool)), int(present.sum())
        # A user's own transform may have added or removed rows.
        return note if rows == len(block) else cls(note.kinds)

    def on(self, table: pa.Table) -> pa.Table:
        metadata = {_NOTE: json.dumps(self._replace(present=None)._asdict()).encode()}
        if self.present is not None:
            metadata[_PRESENT] = np.packbits(self.present).tobytes()
        return table.replace_schema_metadata(metadata)

    def keeping(self, keep: NDArray[np.bool_]) -> "Note":
        """The note for the rows that a filter keeps."""
        present = keep
        if self.present is not None:
            present = self.present.copy()
            present[self.present] = keep
        left_out = self.left_out + len(keep) - int(np.count_nonzero(keep))
        return self._replace(present=present if self.origins else None, left_out=left_out)

    def places(self, rows: NDArray[Any]) -> tuple[pa.Array, pa.Array]:
        """The file of each of these rows, and its number there, as far as is known."""
        if not self.origins:
            return pa.nulls(len(rows), pa.string()), pa.nulls(len(rows), pa.int64())
        if self.present is not None:
            rows = np.flatnonzero(self.present)[rows]
        files, firsts, lengths = zip(*self.origins, strict=True)
        ends = np.cumsum(lengths)
        run = np.searchsorted(ends, rows, side="right")
        shift = np.array(firsts) - (ends - lengths)
        return pa.array(files, pa.string()).take(run), pa.array(rows + shift[run])


def make_block(columns: Mapping[str | None, Any], selection: Selection, note: Note) -> pa.Table:
    """The selected rows of some columns, by role. The column None holds graph ids from paths."""
    named = {role: columns[name] for role, name in selection.roles}
    if key := [named.pop(role) for role, _ in selection.roles if role.startswith(KEY)]:
        graph = packed_ids(key, note.kinds)
        if note.kinds.graph not in ("string", "binary"):
            graph = plain(graph).cast(arrow_type(note.kinds.graph))
        named = {"graph_id": graph, **named}
    elif "graph_id" not in named:
        named = {"graph_id": columns[None], **named}
    if "src" in named and "weight" not in named:  # A row with no dst still declares a vertex.
        named["weight"] = pc.if_else(named["dst"].is_valid(), 1, None)
        named |= {"edge_id": named.pop("edge_id")} if "edge_id" in named else {}
    table = pa.table(named)
    if selection.conditions and not note.fault:
        each = [flags(one.holds(columns[one.column])) for one in selection.conditions]
        keep = np.logical_and.reduce(each)
        table, note = _filterable(table).filter(keep), note.keeping(keep)
    return note.on(table)


def _filterable(table: pa.Table) -> pa.Table:
    """Arrow cannot filter views."""
    others = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return pa.table(
        [c.cast(others[c.type]) if c.type in list(others) else c for c in table.columns],
        table.column_names,
    )
