"""A caller's own table or data frame as a block. Only the columns that are used are converted."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._edges.blocks import BlockMetadata, make_block
from randbf._edges.columns import Names, Selection, edge_columns, named_columns, paths
from randbf._edges.hints import check_labels, column_warnings, label_columns
from randbf._sources.adapters import convert
from randbf._sources.footers import range_indexes
from randbf._spec.errors import Flag, InputError, Message
from randbf._spec.options import ReadOptions
from randbf._spec.schemas import WIDE_INTEGER, Kinds
from randbf._values.casts import plain
from randbf._values.kinds import (
    KEY,
    WEIGHT_ROLES,
    agree,
    has_wide_values,
    is_text,
    kinds_of,
    plain_type,
    with_kind,
)
from randbf._values.weight_types import column_weight_kind


class Frame:
    """A table in memory, whose columns become Arrow arrays when they are first asked for.

    `data` is anything that `adapters.convert` takes, and `what` is "edges", "sources" or "pairs".
    Raises InputError if the data cannot be converted.
    """

    def __init__(self, data: Any, options: ReadOptions, what: str) -> None:
        self.what, self._options = f"the table of {what}", options
        self._loaded: dict[str, pa.ChunkedArray] = {}
        converted = convert(data, options, what)
        data, self.implied, self._vertex_rows, self._warnings = converted
        with self._converting("it"):
            if not isinstance(data, dict) and not _library(data):
                data = data if isinstance(data, pa.Table) else pa.table(data)
            loaders = list(_loaders(data))
        self._table = data if isinstance(data, pa.Table) else None
        self._loaders = dict(loaders)
        named = " ".join([*named_columns(options), *(options.where or ())]).casefold()
        structs = [name for name in self._loaders if f"{name}.".casefold() in named]
        self._fields = {
            ".".join(path): path
            for path, _ in paths(pa.field(name, self[name].type) for name in structs)
        }
        self.names = Names(tuple(name for name, _ in loaders), tuple(self._fields))

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        if name not in self._loaders:
            top, *inner = self._fields[name]
            return pc.struct_field(self[top], inner)
        if name not in self._loaded:
            with self._converting(f"its column {name!r}"):
                self._loaded[name] = self._loaders[name]()
        return self._loaded[name]

    @property
    def metadata(self) -> BlockMetadata | None:
        """The metadata of an Arrow table, which may be a block that was read before."""
        return None if self._table is None else BlockMetadata.of(self._table)

    def kinds(self, selection: Selection) -> Kinds:
        """The kinds of the selected columns. Raises InputError if a type does not suit its role."""
        kinds = kinds_of({role: self[name].type for role, name in selection.roles}, self.what)
        for role, name in selection.roles:
            if role not in WEIGHT_ROLES and has_wide_values(self[name]):
                kinds = with_kind(kinds, role, WIDE_INTEGER)
        return self._with_weight_type(kinds, selection)

    def warnings(self, selection: Selection) -> Iterator[Message]:
        """The warnings about columns that were not selected. Raises InputError for a sure one."""
        yield from self._warnings
        yield from column_warnings(selection.hints, self._options)
        for name in label_columns(selection.hints):
            labels = []
            with suppress(InputError):  # An unused column may hold anything.
                if is_text(plain_type(self[name].type)):
                    labels = pc.unique(plain(self[name]).cast(pa.large_string())).to_pylist()
            yield from check_labels(name, labels, self._options, self.what)

    def _with_weight_type(self, kinds: Kinds, selection: Selection) -> Kinds:
        weight_type = self._options.weight_type
        columns = [self[name] for role, name in selection.roles if role in WEIGHT_ROLES]
        if not weight_type or not columns:
            return kinds
        each = [column_weight_kind(weight_type, one.type, [one], self.what) for one in columns]
        return kinds._replace(weight=agree((Kinds(weight=one), self.what) for one in each).weight)

    def block(self, selection: Selection, kinds: Kinds | None = None) -> pa.Table:
        """The selected rows as a block. `kinds` are those of the whole input, if known."""
        columns: dict[str | None, Any] = {name: self[name] for name in selection.names}
        rows, *others = {len(column) for column in columns.values()}
        if others:
            raise InputError(f"{self.what}: its columns differ in length")
        metadata = self.metadata or BlockMetadata(origins=[(None, 0, rows)])
        if not selection.graph_columns:
            columns[None] = pa.array(np.zeros(rows, np.int64))
        if kinds is None:
            key = Selection(tuple(one for one in selection.roles if one[0].startswith(KEY)))
            own = self.kinds(key)
            kinds = metadata.kinds
            kinds = kinds._replace(graph=own.graph, key=own.key) if own.key else kinds
            kinds = self._with_weight_type(kinds, selection)
        return make_block(columns, selection, metadata._replace(kinds=kinds), self._vertex_rows)

    @contextmanager
    def _converting(self, part: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{self.what}: Arrow cannot hold {part}: {error}") from None


def as_block(data: Any, options: ReadOptions) -> pa.Table:
    """One of a pipeline's many tables of edges, as a block. Raises InputError if it is unusable."""
    frame = Frame(data, options, "edges")
    for switch in frame.implied:
        if not getattr(options, switch):
            raise InputError("a graph object in a pipeline needs ", Flag(switch, True))
    selection = edge_columns(frame.names, options, frame.what)
    # A block from ReadEdges keeps the optional roles that it was read with.
    kinds = (frame.metadata or BlockMetadata()).kinds
    optional = [*(WEIGHT_ROLES[1:] if kinds.weight else ()), *(["edge_id"] if kinds.edge else ())]
    unused = set(frame.names.columns) - set(selection.names) - set(dict(selection.roles))
    kept = [(role, role) for role in optional if role in unused]
    return frame.block(selection._replace(roles=(*selection.roles, *kept)))


def _library(data: Any) -> str | None:
    """Return "pandas" or "polars" for a frame of that library, or of a class that extends one."""
    frames = [kind for kind in type(data).__mro__ if kind.__name__ == "DataFrame"]
    found = {kind.__module__.partition(".")[0] for kind in frames} & {"pandas", "polars"}
    return found.pop() if found else None


def _loaders(data: Any) -> Iterator[tuple[str, Callable[[], pa.ChunkedArray]]]:
    """Yield (name, a function that returns the column) for each column and each named index."""
    if isinstance(data, pa.Table):
        yield from ((name, partial(data.column, i)) for i, name in enumerate(data.column_names))
        for name, span in range_indexes(data.schema, len(data)).items():
            yield name, partial(_column, np.arange(span.start, span.stop, span.step))
    elif isinstance(data, dict):
        yield from ((str(name), partial(_column, values)) for name, values in data.items())
    elif _library(data) == "polars":
        yield from ((series.name, partial(_column, series)) for series in data.get_columns())
    else:
        # pandas takes longer to make each Series the more it has made, so make only those needed.
        for place, name in enumerate(data.columns):
            yield str(name), partial(_pandas_column, data, place)
        for level, name in enumerate(data.index.names):
            if name is not None and name not in data.columns:
                yield str(name), partial(_column, data.index.get_level_values(level))


def _pandas_column(frame: Any, place: int) -> pa.ChunkedArray:
    return _column(frame.iloc[:, place])


def _column(values: Sequence[Any] | Any) -> pa.ChunkedArray:
    if type(values).__module__.startswith("polars"):
        return pa.chunked_array(values)
    array = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
