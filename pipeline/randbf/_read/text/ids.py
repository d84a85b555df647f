"""What the ids in a column of text are: integers, null markers, or plain text."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import cast_ids, flags
from randbf._columns.ids import parse_ids
from randbf._columns.kinds import INTEGERS
from randbf._columns.numerals import EXACT_DOUBLES, PLAIN_INTEGER, only
from randbf._options.errors import Flag, InputError, Message
from randbf._options.schemas import WIDE_INTEGER
from randbf._read.parts import Findings
from randbf._read.text.numbers import MARKS, parse_integers
from randbf._read.text.pieces import Cells, Ints, Mask, as_type, offsets_of, quote

ID_KINDS = (None, "int64", WIDE_INTEGER, "string")  # each holds those before it

# What programs write in place of a missing value.
DUMP_NULL = "\\N"  # PostgreSQL and MySQL
DOUBTFUL_NULL = "NA"  # R, but also Namibia and North America.
USUAL_NULLS = (
    *(DUMP_NULL, DOUBTFUL_NULL, "NULL", "null", "Null", "(null)", "<null>", "[NULL]", "None"),
    *("NaN", "nan", "NAN", "NaT", "<NA>", "N/A", "n/a", "#N/A", "#NULL!", "#REF!", "#VALUE!"),
    *("undefined",),
)

# Findings: (KIND, column, kind), (MARKER, column, text, whether in quotes), (WHOLE_FLOAT, column).
KIND, MARKER, WHOLE_FLOAT = "kind of ids", "null marker", "integer that went through a float"
ROUNDED, ESCAPED, WRAPPED = "rounded id", "id with an escape", "id in marks that are no quotes"
THOUSANDS = "id such as 1.000"  # with the mark
_AMONG_QUOTED = "NA without quotes, where other ids have them"  # with the column

# An integer that went through a float: 2.0 from pandas, 1e+05 from R, 1.000e+00 from NumPy.
_FLOAT = r"^-?((0|[1-9]\d*)[.,]0+|\d([.,]\d+)?[eE]\+\d{1,3}|\d[.,]\d+[eE]\d{1,3})$"
# R shortens a round number, but unlike a spreadsheet it loses no digit.
_ROUND_IN_R = re.compile(r"-?[1-9](\.\d{1,4})?e\+(0[5-9]|1[0-4])")
_WRAPPED = re.compile("'.*'|=\".*\"|\u201c.*\u201d")


def with_nulls(
    cells: Cells, name: str, markers: tuple[str, ...], findings: Findings, keeps: str = ""
) -> tuple[pa.Array, Mask | None]:
    """Return a column in which the markers that have no quotes are null, and where any marker is.

    The marker `keeps` is noted, but stays.
    """
    text = cells.columns[name]
    if not markers or not _has_length_of(text, markers):
        return text, None
    is_marker = flags(pc.is_in(text, pa.array(markers)))
    if not is_marker.any():
        return text, None
    is_bare = is_marker & cells.bare(name, list(markers)) if cells.bare else is_marker
    for is_quoted, rows in ((False, is_bare), (True, is_marker & ~is_bare)):
        found = text.filter(rows)
        for marker in pc.unique(found):
            line = cells.lines[rows][pc.index(found, marker).as_py()]
            findings.note((MARKER, name, marker.as_py(), is_quoted), line)
    if cells.bare and (MARKER, name, keeps, False) in findings:
        is_word = flags(pc.utf8_is_alpha(text)) & ~is_marker
        row = int(is_word.argmax())
        if is_word[row] and not cells.bare(name, [text[row].as_py()])[row]:
            findings.note((_AMONG_QUOTED, name), cells.lines[row])
    return only(~is_bare | flags(pc.equal(text, keeps)), text), is_marker


def typed_ids(
    text: pa.Array, lines: Ints, name: str, is_marker: Mask | None, findings: Findings
) -> pa.Array:
    """Return ids as integers if that loses nothing of their spelling, and else as a dictionary.

    Notes their kinds, to which the markers among them do not count.
    """
    if (integers := parse_integers(text, as_printed=True)) is not None:
        if count := len(text) - text.null_count:
            findings.note((KIND, name, "int64"), lines[0], times=count)
        return integers
    ids = text.dictionary_encode()
    distinct, codes = ids.dictionary, ids.indices
    codes = codes if is_marker is None else only(~is_marker, codes)
    lines, codes = lines[flags(codes.is_valid())] if codes.null_count else lines, codes.drop_null()
    codes = codes.to_numpy()

    def note(what: Any, among: Mask) -> None:
        if among.any() and (rows := among.take(codes)).any():
            first = rows.argmax()
            findings.note(what, lines[first], distinct[int(codes[first])].as_py(), rows.sum())

    letters, offsets = bytes(distinct.buffers()[2] or b" "), offsets_of(distinct)
    first, last = (
        np.frombuffer(letters, np.uint8).take(at, mode="clip")
        for at in (offsets[:-1], offsets[1:] - 1)
    )
    is_text = np.ones(len(distinct), bool)
    # Names seldom start and end with a digit, so most need no pattern at all.
    may_be_number = (first >= ord("-")) & (np.maximum(first, last) <= ord("9"))
    if may_be_number.any():
        may_be_number[may_be_number] = flags(
            pc.match_substring_regex(distinct.filter(may_be_number), r"^-?\d[\d.,eE+]*$")
        )
    if may_be_number.any():
        plain, is_rounded = _plain_integers(only(may_be_number, distinct))
        is_text, fits = flags(plain.is_null()), _fits_int64(plain)
        note((KIND, name, "int64"), fits)
        note((KIND, name, WIDE_INTEGER), ~is_text & ~fits)
        note((WHOLE_FLOAT, name), flags(pc.not_equal(plain, distinct)))
        note(ROUNDED, is_rounded)
        for mark in MARKS:
            pattern = rf"^-?[1-9]\d{{0,2}}[{mark}]000$"
            note((THOUSANDS, mark), flags(pc.match_substring_regex(distinct, pattern)))
    note((KIND, name, "string"), is_text)
    if b"\\" in letters:
        note(ESCAPED, flags(pc.match_substring_regex(distinct, r'\\[\\"]')))
    if len(distinct) and _WRAPPED.fullmatch(distinct[0].as_py()):  # A writer wraps all, or none.
        note(WRAPPED, np.arange(len(distinct)) == 0)
    return ids


def ids_in_kind(ids: pa.Array, kind: str | None, is_faulty: bool) -> pa.Array:
    """Return a part's ids as int64 if that is the kind of all ids, and otherwise as text."""
    if pa.types.is_integer(ids.type):
        return as_type(ids, pa.int64()) if kind in (None, "int64") else cast_ids(ids, "string")
    if kind == "string":
        return ids
    distinct = _plain_integers(ids.dictionary)[0] if kind in INTEGERS else ids.dictionary
    if is_faulty:  # Its fields may be in the wrong columns, so they had no say in the kind.
        distinct = _fitting(distinct, kind)
    elif kind in INTEGERS and kind != "int64":  # Another input has settled the kind.
        distinct = pc.coalesce(distinct, ids.dictionary)
    if kind == "int64" and (
        is_faulty or not distinct.take(ids.indices).null_count > ids.null_count
    ):
        return only(_fits_int64(distinct), distinct).cast(pa.int64()).take(ids.indices)
    return (distinct if is_faulty else pc.coalesce(distinct, ids.dictionary)).take(ids.indices)


def doubts_about_ids(
    findings: Findings, text_columns: set[str], is_null_named: bool, sure_mark: str | None
) -> Iterator[Message]:
    """Say what must be settled.

    `text_columns` are those whose ids are not all integers, and `sure_mark` is the file's decimal
    mark, unless that is only assumed.
    """
    has_floats = any(name not in text_columns for (name,) in findings.about(WHOLE_FLOAT))
    for (mark,), (_, line, text) in findings.about(THOUSANDS).items():
        if has_floats and mark != sure_mark:
            yield Message(
                f"line {line} has the id {quote(text)}, in which the mark may part thousands; "
                "export the ids without it, or if it parts decimals, pass ",
                Flag("decimal_mark", mark),
            )
    if rounded := findings.get(ROUNDED):
        yield Message(
            f"line {rounded.line} has the id {quote(rounded.text)}, which has lost digits on its "
            "way through a float or a spreadsheet, so that different ids may have become one; "
            "export the ids again, as text"
        )
    markers = {} if is_null_named else findings.about(MARKER)
    for (name, text, is_quoted), (_, line, _) in sorted(
        markers.items(), key=lambda one: one[1].line
    ):
        is_doubtful = name in text_columns
        if text == DOUBTFUL_NULL:
            is_doubtful = _is_mostly_integers(findings, name) or (_AMONG_QUOTED, name) in findings
        if is_doubtful and not is_quoted and text != DUMP_NULL:
            yield Message(
                f"line {line} has {text!r} as an id; if it stands for a missing value, pass ",
                *(Flag("null", text), ", and otherwise ", Flag("null", "none")),
            )


def warnings_about_ids(findings: Findings) -> Iterator[Message]:
    """One stray id makes all ids text, and 1.0 is then not 1."""
    for (name, kind), (_, line, text) in findings.about(KIND).items():
        if kind == "string" and not text.isdigit() and _is_mostly_integers(findings, name):
            yield Message(
                f"the ids in {name!r} are text, not integers, as line {line} has {quote(text)}; "
                "ids are equal only if they are written alike"
            )
            break
    if wrapped := findings.get(WRAPPED):
        yield Message(
            f"the marks round the id {quote(wrapped.text)} in line {wrapped.line} are part of the "
            'id; only " is a quote'
        )


def _is_mostly_integers(findings: Findings, name: str) -> bool:
    """If a column has as many integers as texts, the file's other ids decide."""
    leads: dict[str, int] = {}
    for (column, kind), (times, _, _) in findings.about(KIND).items():
        leads[column] = leads.get(column, 0) + (-times if kind == "string" else times)
    return (leads.get(name) or sum(leads.values())) > 0


def _has_length_of(text: pa.Array, markers: tuple[str, ...]) -> bool:
    """Whether some text is short enough to be a marker, which spares long ids their hashing."""
    lengths = np.diff(offsets_of(text))
    return bool(((lengths > 0) & (lengths <= max(len(one.encode()) for one in markers))).any())


def _plain_integers(text: pa.Array) -> tuple[pa.Array, Mask]:
    """Return (each id as a plain integer or else null, whether a float may have rounded it)."""
    plain = only(pc.match_substring_regex(text, PLAIN_INTEGER), text)
    is_rounded = np.zeros(len(text), bool)
    if plain.null_count == text.null_count:
        return plain, is_rounded
    is_float = flags(pc.match_substring_regex(text, _FLOAT))
    floats = pc.replace_substring(text.filter(is_float), ",", ".")
    values = floats.cast(pa.float64()).to_numpy()
    is_whole, has_all_digits = np.floor(values) == values, np.abs(values) < EXACT_DOUBLES
    mantissa, exponent = pc.extract_regex(
        floats, r"\d\.?(?P<m>\d*)(?:[eE]\+?(?P<e>\d+))?$"
    ).flatten()
    zeros = pc.utf8_lpad(exponent, 1, "0").cast(pa.int64()).to_numpy()
    is_short = zeros > pc.binary_length(mantissa).to_numpy()
    has_all_digits &= ~is_short | flags(
        pc.match_substring_regex(floats, f"^{_ROUND_IN_R.pattern}$")
    )
    is_rounded[is_float] = is_whole & ~has_all_digits
    integers = pa.array(np.where(has_all_digits, values, 0).astype(np.int64)).cast(pa.string())
    return pc.replace_with_mask(
        plain, is_float, only(is_whole & has_all_digits, integers)
    ), is_rounded


def _fits_int64(integers: pa.Array) -> Mask:
    return flags(cast_ids(integers.cast(pa.decimal128(38, 0)), "int64").is_valid())


def _fitting(text: pa.Array, kind: str | None) -> pa.Array:
    """Null for what cannot be an id of this kind."""
    if kind in INTEGERS[-2:]:
        return text

    def is_id(one: str | None) -> bool:
        try:
            return bool(kind and parse_ids([one], kind, ""))
        except InputError:
            return False

    return only(pa.array(map(is_id, text.to_pylist()), pa.bool_()), text)
