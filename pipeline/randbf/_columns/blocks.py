"""Blocks: Arrow tables of edges or queries whose columns are named for their roles.

Whatever a source calls its columns, a block calls them graph_id, src, dst and weight. Its schema's
metadata says where its rows came from, so that a bad row can be reported by file and number.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.casts import cast_ids, cast_weights, flags, plain
from randbf._columns.ids import parse_ids
from randbf._columns.keys import key_part, key_part_column, packed_ids
from randbf._columns.kinds import INTEGERS, is_text, kind_for, plain_type
from randbf._columns.numerals import only
from randbf._columns.roles import KEY, WEIGHT_ROLES
from randbf._columns.selection import Selection
from randbf._columns.unused import Doubt, Edges, doubts_about, numbers_in
from randbf._columns.versions import DECLARES, DELETES, GOES_BOTH_WAYS, MARKS, written_column
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import Kinds, arrow_type

_METADATA, _PRESENT, _PLACES = b"randbf", b"randbf.present", b"randbf.places"
# A block has this column if a marker of the option `null` can stand for "no edge this way".
IS_MARKED = "is_marked_null"
_PGROUTING = re.compile(r"(?i)\s*reverse_?cost")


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
    may_stop: bool = True  # as in `Plan`
    is_from_stream: bool = False  # No row of a stream can be mended, so a stray one stops nothing.
    # What the columns that no option uses could mean; see unused.py.
    doubts: Any = ()  # a list of `Doubt`
    time_column: str | None = None
    partitions: Any = None  # for each file, the values of the keys that differ between files

    @classmethod
    def of(cls, block: pa.Table) -> "BlockMetadata":
        """Read a block's metadata. A plain table counts as one run of rows with no file."""
        stored = block.schema.metadata or {}
        if _METADATA not in stored:
            return cls(origins=[(None, 0, len(block))])
        values = json.loads(stored[_METADATA])
        doubts = list(map(Doubt._make, values["doubts"]))
        metadata = cls(**values | {"kinds": Kinds.of(values["kinds"]), "doubts": doubts})
        rows = sum(length for _, _, length in metadata.origins)
        if _PRESENT in stored:
            present = np.unpackbits(np.frombuffer(stored[_PRESENT], np.uint8), count=rows)
            metadata, rows = metadata._replace(present=present.view(bool)), int(present.sum())
        if _PLACES in stored:
            metadata = metadata._replace(places=pa.ipc.open_stream(stored[_PLACES]).read_all())
        # A user's own transform may have added or removed rows.
        if rows != len(block):
            return cls(metadata.kinds, doubts=doubts, time_column=metadata.time_column)
        return metadata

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

    def first_rows(self) -> NDArray[np.int64]:
        """For each of `origins`, the number of the block's rows that come before it."""
        lengths = np.array([origin[2] for origin in self.origins], np.int64)
        starts = np.cumsum(lengths) - lengths
        if self.present is not None:
            starts = np.searchsorted(np.flatnonzero(self.present), starts)
        return starts

    def place_of(self, row: int) -> str:
        """How a message about one row starts."""
        file, number = (column[0].as_py() for column in self.locate(np.array([row])))
        place = "in a row" if number is None else f"in {self.row_noun} {number}"
        return f"{file or 'the table'}: {place}"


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


def in_kinds(
    columns: dict[Any, Any], selection: Selection, kinds: Kinds, location: str
) -> dict[Any, Any]:
    """Return a file's columns, with its ids in the kinds that all files have agreed on."""
    return columns | {
        name: _in_kind(columns[name], kind_for(kinds, role), location)
        for role, name in (*selection.roles, ("graph_id", None))
        if role not in WEIGHT_ROLES and name in columns
    }


def _in_kind(ids: Any, kind: str | None, location: str) -> Any:
    """Convert ids whose own type would suggest another kind, such as text that stands for dates."""
    arrow = plain_type(ids.type)
    if pa.types.is_timestamp(arrow) and kind and arrow != arrow_type(kind):
        return plain(cast_ids(ids, kind))
    if not is_text(arrow) or kind in (None, "string"):
        return ids
    text = cast_ids(ids, "string")
    if kind in INTEGERS[-2:]:
        return text.dictionary.cast(arrow_type(kind)).take(text.indices)
    return parse_ids(text.dictionary.to_pylist(), kind, f"{location}: the value").take(text.indices)


def make_block(
    columns: Mapping[str | None, Any],
    selection: Selection,
    metadata: BlockMetadata,
    exempt: int = 0,
) -> pa.Table:
    """Name the selected columns for their roles, and keep the rows that meet the conditions.

    `columns` holds arrays by their names in the source. If the selection has no graph column, the
    key None holds the graph ids. The last `exempt` rows are kept whatever the conditions say.
    Raises InputError for a weight that can mean two things.
    """
    named = {role: columns[name] for role, name in selection.roles}
    key = [named.pop(role) for role, _ in selection.roles if role.startswith(KEY)]
    if (places := selection.key_part) is not None:
        named[key_part_column(places)] = key_part(key, places, metadata.kinds, len(named["source"]))
    elif key:
        graph = packed_ids(key, metadata.kinds)
        if metadata.kinds.graph not in ("string", "binary"):
            graph = plain(graph).cast(arrow_type(metadata.kinds.graph))
        named = {"graph_id": graph, **named}
    elif "graph_id" not in named:
        named = {"graph_id": columns[None], **named}
    if "src" in named and "weight" not in named:  # A row with no dst still declares a vertex.
        named["weight"] = pc.if_else(named["dst"].is_valid(), 1, None)
        named |= {"edge_id": named.pop("edge_id")} if "edge_id" in named else {}
    table, keep = pa.table(named), None
    deletes = np.zeros(len(table), bool)
    if selection.is_deleted:
        deletes = flags(columns[selection.is_deleted].is_valid())
    if metadata.fault:
        is_log = bool(selection.latest_by)
        ways = selection._replace(both_ways=None)
        return metadata.attach_to(_as_log(table, columns, ways, deletes) if is_log else table)
    if selection.conditions:
        each = [flags(one.holds(columns[one.column])) for one in selection.conditions]
        keep = np.logical_and.reduce(each)
        keep[len(keep) - exempt :] = True
    if selection.deleted:
        deletes = deletes | flags(selection.deleted.holds(columns[selection.deleted.column]))
        deletes[len(deletes) - exempt :] = False
    if "src" in named and len(table):
        is_edge = keep if not deletes.any() else ~deletes if keep is None else keep & ~deletes
        table, metadata = _with_ways(table, columns, selection, metadata, is_edge)
    if selection.latest_by:
        table = _as_log(table, columns, selection, deletes)
    if keep is not None:
        table, metadata = _filterable(table).filter(keep), metadata.filtered(keep)
    return metadata.attach_to(table)


def _with_ways(
    table: pa.Table,
    columns: Mapping[str | None, Any],
    selection: Selection,
    metadata: BlockMetadata,
    keep: NDArray[np.bool_] | None,
) -> tuple[pa.Table, BlockMetadata]:
    """Settle which ways each row goes, and note what its unused columns could say against that."""
    roles, both_ways, doubts = dict(selection.roles), None, list(metadata.doubts)
    if selection.null_weights:
        table = _with_null_weights(table, selection.null_weights)
    is_pgrouting = _PGROUTING.match(roles.get("back_weight", ""))
    if is_pgrouting and selection.null_weights is None and metadata.may_stop:
        _refuse_negative_costs(table, roles, metadata, keep)
    if condition := selection.both_ways:
        both_ways = flags(condition.holds(columns[condition.column]))
        table = table.append_column("back_weight", _only_where(both_ways, table["weight"]))
    if selection.checked:
        is_edge = np.asarray(table["dst"].is_valid())
        weights = table["weight"] if "weight" in roles else None
        edges = Edges(
            is_edge if keep is None else is_edge & keep,
            weights,
            both_ways,
            selection.null_weights or (),
        )
        for name in selection.checked:
            comparison = condition.function if condition and condition.column == name else None
            found = doubts_about(name, columns[name], edges, comparison)
            doubts += [doubt._replace(place=metadata.place_of(doubt.row)) for doubt in found]
    time_column = selection.time_column or metadata.time_column
    return table, metadata._replace(doubts=doubts, time_column=time_column)


def _as_log(
    table: pa.Table,
    columns: Mapping[str | None, Any],
    selection: Selection,
    deletes: NDArray[np.bool_],
) -> pa.Table:
    """Add the columns of `latest_by`, and each row's marks. A deletion loses its weights."""
    marks = deletes * np.int8(DELETES)
    if table["dst"].null_count:
        marks |= (flags(table["dst"].is_null()) & ~deletes) * np.int8(DECLARES)
    if condition := selection.both_ways:
        marks |= flags(condition.holds(columns[condition.column])) * np.int8(GOES_BOTH_WAYS)
    for place, role in enumerate(table.column_names):
        if role in WEIGHT_ROLES[1:]:
            marks |= flags(table[role].is_valid()) * np.int8(GOES_BOTH_WAYS)
        if role in WEIGHT_ROLES and deletes.any():
            table = table.set_column(place, role, _only_where(~deletes, table[role]))
    for number, name in enumerate(selection.latest_by):
        table = table.append_column(written_column(number), columns[name])
    return table.append_column(MARKS, pa.array(marks))


def _with_null_weights(table: pa.Table, markers: tuple[float, ...]) -> pa.Table:
    """Make each marked weight null. Beside a weight for the way back, that is no fault."""
    roles = [role for role in WEIGHT_ROLES if role in table.column_names]
    for role in roles:
        is_marked = np.isin(cast_weights(table[role], "float64"), markers)
        table = table.set_column(
            table.column_names.index(role), role, _only_where(~is_marked, table[role])
        )
        if role == "weight" and len(roles) > 1:
            table = table.append_column(IS_MARKED, pa.array(is_marked))
    return table


def _refuse_negative_costs(
    table: pa.Table, roles: dict[str, str], metadata: BlockMetadata, keep: NDArray[np.bool_] | None
) -> None:
    for role in ("back_weight", "weight"):
        is_negative = (numbers_in(table[role]) < 0) & (True if keep is None else keep)
        if is_negative.any():
            row = int(is_negative.argmax())
            raise InputError(
                f"{metadata.place_of(row)}, the column {roles[role]!r} holds {table[role][row]}. "
                "In pgRouting's tables, a negative cost means that there is no edge that way. If "
                "-1 means that here, pass ",
                *(Flag("null", "-1"), "; if such costs are real, pass ", Flag("null", "none")),
            )


def _only_where(keep: NDArray[np.bool_], weights: pa.ChunkedArray) -> pa.Array:
    return only(keep, plain(_filterable(pa.table({"": weights}))[0]))


def _filterable(table: pa.Table) -> pa.Table:
    """Replace string and binary views, which Arrow cannot filter."""
    others = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return pa.table(
        [c.cast(others[c.type]) if c.type in list(others) else c for c in table.columns],
        table.column_names,
    )
