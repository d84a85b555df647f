"""Numbers as people write them: with a decimal comma, thousands marks, or an accountant's minus."""

import re
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.numerals import INFINITY
from randbf._read.text.cells import DECIMAL, LONG_DECIMAL, MAYBE_GROUPED, TEXT, Column

MARKS = (".", ",")
EITHER = "either"

_MINUS = "[\u2212\u2013]"
# The characters that can separate thousands, whatever the decimal mark is.
_GAPS = " '\u2019\u00a0\u202f\u2009"
# Accounting exports write -3.25 as (3.25) or as 3.25-.
_ACCOUNTING = rf"^\( *([\d.,][^()]*?) *\)$|^([\d.,].*?) ?(?:-|{_MINUS})$"


def _pattern(mark: str, fraction: bool) -> str:
    point, other = re.escape(mark), re.escape(MARKS[mark == "."])
    whole = rf"(\d+|[1-9]\d{{0,2}}(({other}\d{{3}})+|([{_GAPS}]\d{{3}})+))"
    number = rf"({whole}({point}\d*)?|{point}\d+)([eE]([+-]|{_MINUS})?\d+)?" if fraction else whole
    return rf"^([+-]|{_MINUS})?{number}$"


_NUMBER = {mark: _pattern(mark, fraction=True) for mark in MARKS}
_WHOLE = {mark: _pattern(mark, fraction=False) for mark in MARKS}
_ANY = re.compile("|".join([*_NUMBER.values(), INFINITY.removeprefix("(?i)")]), re.IGNORECASE)


class Spelling(NamedTuple):
    """How the numbers of a column are written."""

    fractional: set[str]  # the decimal marks under which some of them are no integers
    # For each mark, the first row in which it must be the decimal mark. Under EITHER + mark, the
    # first row in which it may be the decimal mark or may part thousands.
    proofs: dict[str, int]


def is_number(text: str) -> bool:
    if text.endswith((")", "-", "\u2212", "\u2013")):
        text = re.sub(_ACCOUNTING, r"-\1\2", text)
    return _ANY.match(text) is not None


def spelling_of(column: Column) -> Spelling:
    """The tokenizer has read the simple numbers, so only the other cells need patterns."""
    spelling = Spelling(set(), {})
    for what, forms in ((".", DECIMAL | LONG_DECIMAL), (EITHER + ".", MAYBE_GROUPED)):
        if column.all_forms & forms:
            spelling.proofs[what] = int(column.has(forms).argmax())
            spelling.fractional.add(".")
    if column.all_forms & TEXT:
        rows = column.has(TEXT).nonzero()[0]
        cells = column[rows].text
        distinct = pc.unique(cells)  # in the order in which they first occur
        other = _spelling_of_text(distinct)
        spelling.fractional.update(other.fractional)
        for what, at in other.proofs.items():
            row = int(rows[pc.index(cells, distinct[at]).as_py()])
            spelling.proofs[what] = min(row, spelling.proofs.get(what, row))
    return spelling


def _spelling_of_text(text: pa.Array) -> Spelling:
    text = _with_leading_minus(pc.utf8_trim_whitespace(text))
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
    return Spelling(fractional, rows)


def standard(text: pa.Array, mark: str) -> pa.Array:
    """Rewrite numbers as programs write them. What is no number under this mark stays none."""
    encoded = text.dictionary_encode()
    text = _with_leading_minus(pc.utf8_trim_whitespace(encoded.dictionary))
    numbers = pc.replace_substring(text, MARKS[mark == "."], "")
    if not _is_ascii(text) or _has(text, "[ ']"):
        numbers = pc.replace_substring_regex(numbers, f"[{_GAPS}]", "")
    fits = pc.match_substring_regex(text, _NUMBER[mark])
    if mark == ",":
        numbers = pc.replace_substring(numbers, ",", ".")
        text = pc.replace_substring(text, ".", ",")
    return _with_ascii_minus(pc.if_else(fits, numbers, text)).take(encoded.indices)


def _with_leading_minus(text: pa.Array) -> pa.Array:
    is_negative = pc.or_(pc.ends_with(text, ")"), pc.ends_with(_with_ascii_minus(text), "-"))
    if not is_negative.true_count:
        return text
    return pc.replace_substring_regex(text, _ACCOUNTING, r"-\1\2")


def _with_ascii_minus(text: pa.Array) -> pa.Array:
    return text if _is_ascii(text) else pc.replace_substring_regex(text, _MINUS, "-")


def _has(text: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(_with_ascii_minus(text), pattern).true_count)


def _is_ascii(text: pa.Array) -> bool:
    return bool(pc.string_is_ascii(text).false_count == 0)
