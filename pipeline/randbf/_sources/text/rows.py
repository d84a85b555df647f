"""Read a split of a text file, as its census says it should be read."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from randbf._sources.files import RowBatch, Split
from randbf._sources.text.census import naming, pieces_of
from randbf._sources.text.fields import Dialect, parse
from randbf._sources.text.numbers import standard
from randbf._spec.errors import InputError
from randbf._spec.schemas import Kinds
from randbf._values.ids import parse_ids
from randbf._values.kinds import INTEGERS, kind_for
from randbf._values.numerals import only, written_kind


class Settings(NamedTuple):
    dialect: Dialect
    places: tuple[tuple[str, int], ...]  # of the selected columns, by name
    # The columns of numbers, each with the type that it can simply be cast to, if there is one.
    numbers: tuple[tuple[str, pa.DataType | None], ...]
    mark: str


def read_rows(file: pa.NativeFile, split: Split, kinds: Kinds) -> Iterator[RowBatch]:
    settings, selection = split.layout.settings, split.layout.selection
    places, numbers = dict(settings.places), dict(settings.numbers)
    ids = {name: kind_for(kinds, role) for role, name in selection.roles if role != "weight"}
    found = pieces_of(file, settings.dialect, split.start, split.first_row, split.stop)
    with naming(split.location):
        for piece in found:
            for texts, lines, fault in parse(piece, settings.dialect, list(places.values())).parts:
                columns, length = dict(zip(places, texts, strict=True)), len(texts[0])
                for name, text in columns.items():
                    if fault:
                        is_graph = name in selection.graph_columns
                        text = (
                            _fitting(text, ids[name]) if is_graph else pa.nulls(length, text.type)
                        )
                    if name in numbers:
                        kind = numbers[name]
                        text = text.cast(kind) if kind else standard(text, settings.mark)
                    columns[name] = text.cast(pa.int64()) if ids.get(name) == "int64" else text
                yield RowBatch(columns, length, lines, fault)


def _fitting(text: pa.Array, kind: str | None) -> pa.Array:
    """The graph ids of rows with too few or too many fields. Null for what cannot be one."""
    if kind in (None, "string"):
        return text if kind else pa.nulls(len(text), text.type)
    fitting = [one for one in pc.unique(text).drop_null().to_pylist() if _is_id(one, kind)]
    return only(pc.is_in(text, pa.array(fitting, text.type)), text)


def _is_id(text: str, kind: str | None) -> bool:
    try:
        parse_ids([text], kind, "")
    except InputError:
        return False
    return kind not in INTEGERS or written_kind(text) != "string"
