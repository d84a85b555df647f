"""Numbers as people write them: with a decimal comma, thousands marks or a typeset minus."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._values.numerals import EXACT_DOUBLES, INFINITY

MARKS = (".", ",")
EITHER = "either"

_MINUS = "[\u2212\u2013]"
_GAPS = " '\u2019\u00a0\u202f\u2009"  # These part thousands, whatever the decimal mark.


def _pattern(mark: str, fraction: bool) -> str:
    point, other = re.escape(mark), re.escape(MARKS[mark == "."])
    whole = rf"(\d+|[1-9]\d{{0,2}}(({other}\d{{3}})+|([{_GAPS}]\d{{3}})+))"
    number = rf"({whole}({point}\d*)?|{point}\d+)([eE]([+-]|{_MINUS})?\d+)?" if fraction else whole
    return rf"^([+-]|{_MINUS})?{number}$"


_NUMBER = {mark: _pattern(mark, fraction=True) for mark in MARKS}
_WHOLE = {mark: _pattern(mark, fraction=False) for mark in MARKS}
_ANY = re.compile("|".join([*_NUMBER.values(), INFINITY.removeprefix("(?i)")]), re.IGNORECASE)


class Forms(NamedTuple):
    """How the numbers of a column are written."""

    plain: pa.DataType | None  # the type that Arrow can cast them to as they stand, if any
    fractional: set[str]  # the decimal marks under which some are no integers
    # For each mark, the first row in which it must be the decimal mark; after EITHER, may be.
    proofs: dict[str, int]


def is_number(text: str) -> bool:
    return _ANY.match(text) is not None


def plain_integers(text: pa.Array) -> pa.Array | None:
    """As int64, if each is written as it would be printed."""
    numbers = _cast(text, pa.int64())
    if numbers is None or text.null_count == len(text):
        return numbers
    _, offsets, data = (text := text.drop_null()).buffers()
    ends = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
    letters = np.frombuffer(data, np.uint8)
    first = letters.take(ends[:-1])
    if ((first == ord("0")) & (np.diff(ends) > 1)).any():
        return None
    return None if (letters[ends[:-1][first == ord("-")] + 1] == ord("0")).any() else numbers


def forms_of(text: pa.Array) -> Forms:
    if plain_integers(text) is not None:
        return Forms(pa.int64(), set(), {})
    doubles = _cast(text, pa.float64())
    if doubles is not None and (np.abs(doubles.drop_null().to_numpy()) < EXACT_DOUBLES).all():
        start = _any_forms(text[:64])
        forms = start if "." in start.proofs else _any_forms(text)
        return forms._replace(plain=pa.float64() if "." in forms.fractional else None)
    return _any_forms(text)


def _any_forms(text: pa.Array) -> Forms:
    text = pc.utf8_trim_whitespace(text)
    point, comma = fits = [pc.match_substring_regex(text, _NUMBER[mark]) for mark in MARKS]
    proofs = {".": pc.and_not(point, comma), ",": pc.and_not(comma, point)}
    for mark in MARKS:
        proofs[EITHER + mark] = pc.and_(pc.and_(point, comma), pc.match_substring(text, mark))
    has_infinity = _has(text.filter(pc.invert(pc.or_(point, comma))), INFINITY)
    fractional = {
        mark
        for mark, fit in zip(MARKS, fits, strict=True)
        if has_infinity or pc.match_substring_regex(text.filter(fit), _WHOLE[mark]).false_count
    }
    rows = {what: pc.index(rows, True).as_py() for what, rows in proofs.items() if rows.true_count}
    return Forms(None, fractional, rows)


def _has(text: pa.Array, pattern: str) -> bool:
    return pc.match_substring_regex(_with_minus(text), pattern).true_count > 0


def standard(text: pa.Array, mark: str) -> pa.Array:
    """Numbers in the form that programs write. What is none under this mark stays none."""
    text = pc.utf8_trim_whitespace(text)
    numbers = pc.replace_substring(text, MARKS[mark == "."], "")
    if not _is_ascii(text) or _has(text, "[ ']"):
        numbers = pc.replace_substring_regex(numbers, f"[{_GAPS}]", "")
    fits = pc.match_substring_regex(text, _NUMBER[mark])
    if mark == ",":
        numbers, text = (
            pc.replace_substring(numbers, ",", "."),
            pc.replace_substring(text, ".", ","),
        )
    return _with_minus(pc.if_else(fits, numbers, text))


def _with_minus(text: pa.Array) -> pa.Array:
    return text if _is_ascii(text) else pc.replace_substring_regex(text, _MINUS, "-")


def _is_ascii(text: pa.Array) -> bool:
    return pc.string_is_ascii(text).false_count == 0


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        text[:16].cast(kind)  # Arrow words an error for each value that fails, which is slow.
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None
