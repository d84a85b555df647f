"""A caller's own table or data frame as a block. Only the columns that are used are converted."""

import datetime
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.blocks import IS_MARKED, BlockMetadata, make_block
from randbf._columns.kinds import agree, has_wide_values, kinds_of, with_kind
from randbf._columns.roles import KEY, WEIGHT_ROLES
from randbf._columns.selection import (
    Names,
    Selection,
    conditions_of,
    edge_columns,
    matches,
    named_columns,
    paths,
)
from randbf._columns.unused import is_time_type, rule_for
from randbf._columns.versions import log_columns
from randbf._columns.weight_types import column_weight_kind
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import WIDE_INTEGER, Kinds
from randbf._read.frames.adapters import convert, polars_times
from randbf._read.parquet.footers import range_indexes


class Frame:
    """A table in memory, whose columns become Arrow arrays when they are first asked for.

    `data` is anything that `adapters.convert` takes, and `what` is "edges", "sources" or "pairs".
    Raises InputError if the data cannot be converted.
    """

    def __init__(self, data: Any, options: ReadOptions, what: str) -> None:
        self.what, self._options = f"the table of {what}", options
        self._loaded: dict[str, pa.ChunkedArray] = {}
        options.check_has_no_null_words()
        converted = convert(data, options, what)
        data, self.implied, self._vertex_rows, self.warnings = converted
        with self._converting("it"):
            if not isinstance(data, dict) and not _library(data):
                data = data if isinstance(data, pa.Table) else pa.table(data)
            loaders = list(_loaders(data))
        self._table = data if isinstance(data, pa.Table) else None
        self._loaders = dict(loaders)
        self._edge_ids = matches(list(self._loaders), [options.edge_id_column or ""])
        compared = (one.column for one in conditions_of(options))
        named = " ".join([*named_columns(options), *compared]).casefold()
        structs = [name for name in self._loaders if f"{name}.".casefold() in named]
        fields = [pa.field(name, self[name].type) for name in structs]
        found = list(paths([*fields, *(self._table.schema if self._table else ())]))
        self._fields = {".".join(path): path for path, _ in found}
        times = [".".join(path) for path, field in found if is_time_type(field.type)]
        self.names = Names(
            tuple(name for name, _ in loaders), tuple(self._fields), (), (*times, *_times(data))
        )

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        if name not in self._loaders:
            top, *inner = self._fields[name]
            return pc.struct_field(self[top], inner)
        if name not in self._loaded:
            with self._converting(f"its column {name!r}"):
                may_be_text = name in self._edge_ids or rule_for(name) is not None
                self._loaded[name] = _column(self._loaders[name](), may_be_text)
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
        if not selection.graph_columns and selection.key_part is None:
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
    # A block from ReadEdges keeps the optional roles that it was read with, and its versions.
    if logged := log_columns(list(frame.names.columns)):
        options = replace(options, latest_by=None, deleted=None, expire_after=None)
    selection = edge_columns(frame.names, options, frame.what)
    kinds = (frame.metadata or BlockMetadata()).kinds
    optional = [*WEIGHT_ROLES[1:], IS_MARKED] if kinds.weight else []
    optional += ["edge_id"] if kinds.edge else []
    optional += logged
    unused = set(frame.names.columns) - set(selection.used) - set(dict(selection.roles))
    kept = [role for role in optional if role in unused]
    roles = (*selection.roles, *zip(kept, kept, strict=True))
    checked = tuple(name for name in selection.checked if name not in kept)
    return frame.block(selection._replace(roles=roles, checked=checked))


def _library(data: Any) -> str | None:
    """Return "pandas" or "polars" for a frame of that library, or of a class that extends one."""
    frames = [kind for kind in type(data).__mro__ if kind.__name__ == "DataFrame"]
    found = {kind.__module__.partition(".")[0] for kind in frames} & {"pandas", "polars"}
    return found.pop() if found else None


def _loaders(data: Any) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yield (name, a function that returns the values) for each column and each named index."""
    if isinstance(data, pa.Table):
        yield from ((name, partial(data.column, i)) for i, name in enumerate(data.column_names))
        for name, span in range_indexes(data.schema, len(data)).items():
            yield name, partial(np.arange, span.start, span.stop, span.step)
    elif isinstance(data, dict):
        yield from ((str(name), partial(data.get, name)) for name in data)
    elif _library(data) == "polars":
        yield from ((name, partial(data.get_column, name)) for name in data.columns)
    else:
        # pandas takes longer to make each Series the more it has made, so make only those needed.
        for place, name in enumerate(data.columns):
            yield str(name), partial(data.iloc.__getitem__, (slice(None), place))
        for level, name in enumerate(data.index.names):
            if name is not None and name not in data.columns:
                yield str(name), partial(data.index.get_level_values, level)


def _times(data: Any) -> list[str]:
    """The columns of a dict or a data frame that hold dates or times. None is converted."""
    if isinstance(data, dict):
        return [str(name) for name, values in data.items() if _holds_times(values)]
    if _library(data) == "polars":
        return polars_times(data.schema)
    if _library(data) == "pandas":
        may_be = [at for at, kind in enumerate(data.dtypes) if kind.kind in "MO"]
        columns = {data.columns[at]: data.iloc[:, at] for at in may_be}
        return _times(columns | {name: data.index for name in data.index.names[:1] if name})
    return []


def _holds_times(values: Any) -> bool:
    if type(values).__module__.startswith("polars"):
        return bool(polars_times({"": values.dtype}))
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return is_time_type(values.type)
    first = (
        next((one for one in values if one is not None), None)
        if hasattr(values, "__len__")
        else None
    )
    return isinstance(first, datetime.date | datetime.time | np.datetime64)


def _column(values: Any, may_be_text: bool) -> pa.ChunkedArray:
    """With `may_be_text`, lists and values of mixed types become text, as OSMnx's osmid must."""
    if type(values).__module__.startswith("polars"):
        return pa.chunked_array(values)
    try:
        array = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        if not may_be_text:
            raise
        array = None
    if array is None or (may_be_text and pa.types.is_list(array.type)):
        each = values if array is None else array.to_pylist()
        array = pa.array([None if one is None or one != one else str(one) for one in each])
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
