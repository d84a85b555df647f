"""What the ids in a column of text are: integers, whole floats, null markers, or plain text."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.numerals import PLAIN_INTEGER, only
from randbf._options.schemas import WIDE_INTEGER
from randbf._read.text.cells import EMPTY, INTEGER, QUOTED, TEXT, Column, Mask
from randbf._read.text.numbers import is_number

ID_KINDS = (None, "int64", WIDE_INTEGER, "string")  # each holds those before it

# What programs write in place of a missing value.
DUMP_NULL = "\\N"  # PostgreSQL and MySQL, in their dumps with tabs between the fields
DOUBTFUL_NULL = "NA"  # R, but also Namibia and North America.
USUAL_NULLS = (
    *(DUMP_NULL, DOUBTFUL_NULL, "NULL", "null", "Null", "(null)", "<null>", "[NULL]", "None"),
    *("NaN", "nan", "NAN", "NaT", "<NA>", "N/A", "n/a", "#N/A", "#NULL!", "#REF!", "#VALUE!"),
    *("undefined",),
)

# An integer that went through a float: pandas writes 2.0 once a column has a null, and R writes
# 100000 as 1e+05. With more than 15 digits, the float may have lost the last of them.
_WHOLE_FLOAT = r"^((0|-?[1-9]\d{0,14})[.,]0+|-?[1-9](\.\d{1,4})?e\+(0[5-9]|1[0-4]))$"

Example = tuple[int, str]  # a line, and a value on it


class Marker(NamedTuple):
    """A text that may stand for null."""

    text: str
    is_quoted: bool


@dataclass
class IdCensus:
    """What a column of ids holds. Markers are kept apart: only the whole file tells their sense."""

    kind: str | None = None  # of the ids that are no markers
    markers: dict[Marker, int] = field(default_factory=dict)  # each with its first line
    integers: int = 0
    texts: int = 0
    first_text: Example | None = None
    first_whole_float: Example | None = None

    def shifted(self, lines: int) -> "IdCensus":
        text, whole = self.first_text, self.first_whole_float
        return replace(
            self,
            markers={marker: line + lines for marker, line in self.markers.items()},
            first_text=text and (text[0] + lines, text[1]),
            first_whole_float=whole and (whole[0] + lines, whole[1]),
        )

    def add(self, later: "IdCensus") -> None:
        self.kind = max(self.kind, later.kind, key=ID_KINDS.index)
        self.markers = later.markers | self.markers
        self.integers += later.integers
        self.texts += later.texts
        self.first_text = self.first_text or later.first_text
        self.first_whole_float = self.first_whole_float or later.first_whole_float


def survey_ids(
    column: Column, lines: Any, markers: tuple[str, ...], are_quotes_types: bool
) -> tuple[IdCensus, pa.Array | None]:
    """The census of some ids, and the ids in their own kind unless a marker is among them."""
    present = len(column) - (int(column.has(EMPTY).sum()) if column.all_forms & EMPTY else 0)
    integers = column.integers()
    if integers is not None and not has_number(markers):
        return IdCensus("int64" if present else None, integers=present), integers

    census, text = IdCensus(), column.text
    is_marker = flags(pc.is_in(text, pa.array(markers, pa.string())))
    if is_marker.any():
        census.markers = _markers_in(column, is_marker, lines)
        text, present = only(~is_marker, text), present - int(is_marker.sum())
    if not present:
        return census, None

    if are_quotes_types and (column.has(QUOTED) & ~is_marker).any():
        census.kind, census.texts = "string", present
        return census, None if census.markers else text

    # Names seldom start with a digit, so most columns of text need no pattern at all.
    is_other = ~(column.has(INTEGER | EMPTY) | is_marker)
    first = column.data[column.starts]
    may_be_number = is_other & (((first >= ord("0")) & (first <= ord("9"))) | (first == ord("-")))
    is_text, is_float = is_other & ~may_be_number, np.zeros(len(column), bool)
    if may_be_number.any():
        candidates = text.filter(may_be_number)
        is_float[may_be_number] = flags(pc.match_substring_regex(candidates, _WHOLE_FLOAT))
        is_text[may_be_number] = ~flags(pc.match_substring_regex(candidates, PLAIN_INTEGER))
        is_text &= ~is_float
    census.texts = int(is_text.sum())
    census.integers = present - census.texts
    census.first_text = _first(is_text, text, lines)
    census.first_whole_float = _first(is_float, text, lines)
    if census.texts:
        census.kind = "string"
    else:
        try:
            text = as_integers(text, bool(is_float.any())).cast(pa.int64())
            census.kind = "int64"
        except pa.ArrowInvalid:
            census.kind = WIDE_INTEGER
    return census, None if census.markers else text


def as_integers(text: pa.Array, has_floats: bool) -> pa.Array:
    """Rewrite any whole floats among some ids as integers, still in text."""
    if not has_floats:
        return text
    encoded = text.dictionary_encode()
    distinct = encoded.dictionary
    floats = only(pc.match_substring_regex(distinct, _WHOLE_FLOAT), distinct)
    integers = pc.replace_substring(floats, ",", ".").cast(pa.float64()).cast(pa.int64())
    return pc.coalesce(integers.cast(pa.string()), distinct).take(encoded.indices)


def with_nulls(column: Column, nulls: tuple[Marker, ...]) -> Column:
    """The column with an empty cell in place of each of these markers."""
    if not nulls or not (column.all_forms & TEXT or any(is_number(one.text) for one in nulls)):
        return column
    is_null = np.zeros(len(column), bool)
    for is_quoted in (False, True):
        if texts := [marker.text for marker in nulls if marker.is_quoted == is_quoted]:
            is_marker = flags(pc.is_in(column.text, pa.array(texts)))
            is_null |= is_marker & (column.has(QUOTED) == is_quoted)
    return column.emptied(is_null) if is_null.any() else column


@cache
def has_number(markers: tuple[str, ...]) -> bool:
    """Whether a marker is a number, such as -999, which a column of integers might hold."""
    return any(map(is_number, markers))


def _markers_in(column: Column, is_marker: Mask, lines: Any) -> dict[Marker, int]:
    found = {}
    for is_quoted in (False, True):
        rows = np.flatnonzero(is_marker & (column.has(QUOTED) == is_quoted))
        texts = column.text.take(rows)
        for text in pc.unique(texts):
            found[Marker(text.as_py(), is_quoted)] = int(lines[rows[pc.index(texts, text).as_py()]])
    return found


def _first(rows: Mask, text: pa.Array, lines: Any) -> Example | None:
    row = int(rows.argmax())
    return (int(lines[row]), text[row].as_py()) if rows[row] else None
