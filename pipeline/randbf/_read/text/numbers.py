"""Numbers as people write them: with a decimal comma, thousands marks, or an accountant's minus."""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.numerals import EXACT_DOUBLES, INFINITY, decimal_places
from randbf._options.errors import Flag
from randbf._read.parts import Findings
from randbf._read.text.decoding import TextError
from randbf._read.text.pieces import Ints, letters_of, offsets_of

MARKS = (".", ",")
# Findings: (PROOF, mark) for a number in which that must be the decimal mark; (FRACTION, column,
# mark) if some of its numbers are no integers under that mark; (PLACES, mark, decimal places).
PROOF, FRACTION, PLACES = "proof of a decimal mark", "fraction", "decimal places"
_EITHER = "either"  # before a mark in a PROOF: it may be the decimal mark, or may part thousands
_LONGEST_NUMBER = 400
_DIGITS = b"0123456789"
_INTEGER = re.compile(r"-?\d+")
# A number whose point cannot part thousands.
_POINT = re.compile(r"-?(?:\d*\.(?:\d\d?|\d{4,})|(?:0|\d{4,})\.\d{3})(?:[eE][-+]?\d+)?")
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


@lru_cache(1 << 12)
def is_number(text: str) -> bool:
    if len(text) > _LONGEST_NUMBER:
        return False
    if text.endswith((")", "-", "\u2212", "\u2013")):
        text = re.sub(_ACCOUNTING, r"-\1\2", text)
    return _ANY.match(text) is not None


def parse_integers(text: pa.Array, as_printed: bool = False) -> pa.Array | None:
    """Return text as int64, or None unless all of it is integers.

    With `as_printed`, 007 and -0 are none. Arrow's cast is slow to fail, and takes 0x10 for 16, so
    the letters are looked at first.
    """
    if not _starts_as(text, _INTEGER):
        return None
    letters = letters_of(text).to_pybytes()
    signs = letters.translate(None, _DIGITS)
    if signs.strip(b"-") or (signs and as_printed and b"-0" in letters):
        return None
    if as_printed and b"0" in letters:
        offsets = offsets_of(text)
        first = np.frombuffer(text.buffers()[2], np.uint8).take(offsets[:-1], mode="clip")
        if ((first == ord("0")) & (offsets[1:] - offsets[:-1] > 1)).any():
            return None
    try:
        return text.cast(pa.int64())
    except pa.ArrowInvalid:
        return None


def typed_numbers(
    text: pa.Array, lines: Ints, name: str, mark: str | None, as_floats: bool, findings: Findings
) -> pa.Array | None:
    """Return numbers as int64, or with `as_floats` as float64, if that cannot misread one.

    `mark` is the decimal mark, if that is known.
    """
    if (integers := parse_integers(text)) is not None:
        return integers
    if not as_floats or mark == "," or not _starts_as(text, _ANY):
        return None
    others = letters_of(text).to_pybytes().translate(None, _DIGITS + b"+-")
    if others.translate(None, b".eE"):
        return None
    if mark is None:
        row = next(
            (at for at, one in enumerate(text[:8].to_pylist()) if _POINT.fullmatch(one or "")), -1
        )
        if row < 0:
            row = pc.index(pc.match_substring_regex(text, f"^(?:{_POINT.pattern})$"), True).as_py()
        if row < 0:
            return None
        findings.note((PROOF, "."), lines[row], text[row].as_py())
    try:
        floats = text.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    if pc.max(pc.abs(floats)).as_py() >= EXACT_DOUBLES:  # It may be an integer that was rounded.
        return None
    if others:
        findings.note((FRACTION, name, "."), lines[0])
    return floats


def note_spelling(
    text: pa.DictionaryArray, lines: Ints, name: str, counts_places: bool, findings: Findings
) -> None:
    """Note what a column says of the decimal mark, and under which marks it has fractions."""
    written = _with_leading_minus(pc.utf8_trim_whitespace(text.dictionary))
    point, comma = fits = [pc.match_substring_regex(written, _NUMBER[mark]) for mark in MARKS]
    proofs = {".": pc.and_not(point, comma), ",": pc.and_not(comma, point)}
    for mark in MARKS:
        proofs[_EITHER + mark] = pc.and_(pc.and_(point, comma), pc.match_substring(written, mark))
    for proof, found in proofs.items():
        if found.true_count:
            row = pc.index(found.take(text.indices), True).as_py()
            findings.note((PROOF, proof), lines[row], text[row].as_py())
    has_infinity = _has(written.filter(pc.invert(pc.or_(point, comma))), INFINITY)
    for mark, fit in zip(MARKS, fits, strict=True):
        if has_infinity or pc.match_substring_regex(written.filter(fit), _WHOLE[mark]).false_count:
            findings.note((FRACTION, name, mark), lines[0])
            if counts_places:
                findings.note((PLACES, mark, decimal_places(standard(text.dictionary, mark))), 0)


def marks_that_fit(text: pa.Array, marks: set[str]) -> set[str]:
    """Return those of the decimal marks under which all of the text is numbers."""
    finite = _with_leading_minus(text.filter(pc.invert(pc.match_substring_regex(text, INFINITY))))
    return {
        mark for mark in marks if not pc.match_substring_regex(finite, _NUMBER[mark]).false_count
    }


def decimal_mark(findings: Findings, goes_with_points: bool) -> str:
    """The file's decimal mark. Raises TextError if its numbers do not settle that.

    `goes_with_points` is for a file with commas between its fields, in which 1.234 is no integer.
    """
    proofs = {
        proof: f"line {line} has {text!r}"
        for (proof,), (_, line, text) in findings.about(PROOF).items()
    }
    proven = [mark for mark in MARKS if mark in proofs]
    if len(proven) > 1:
        raise TextError(
            f"{proofs['.']}, but {proofs[',']}; say which is the ", Flag("decimal_mark")
        )
    for mark in () if proven else MARKS[goes_with_points:]:
        if _EITHER + mark in proofs:
            raise TextError(
                f"{proofs[_EITHER + mark]}, in which the mark may part thousands or decimals; "
                "say which with ",
                *(Flag("decimal_mark", "."), " or ", Flag("decimal_mark", ",")),
            )
    return proven[0] if proven else "."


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


def _starts_as(text: pa.Array, pattern: re.Pattern[str]) -> bool:
    first = text[0].as_py()
    return first is None or len(first) > _LONGEST_NUMBER or pattern.fullmatch(first) is not None
