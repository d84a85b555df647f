"""Tell the totals and footers of a report from the rows of an edge list.

`Grand Total: 2,,` has the form of a row that declares a vertex, and `(3 rows)` that of a short row.
A line that reads like a total is skipped only if it lacks one end of an edge: that field is empty,
or the row is malformed and has no name in that field. Any other doubtful line is kept.

Each case is recorded as an *oddity*: a label in `rows.oddities`, with a count and the first line.
remarks.py makes the warnings from them. A skipped total and a doubtful line that was kept give a
warning. A row count gives one only if it is the file's only one and disagrees with the rows read.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._read.text.cells import EMPTY, TEXT, Column, Mask, Rows

ROW_COUNT = "row count"  # as a database client prints it below a result
FOOTER = "total or footer"
TOTAL_AS_EDGE = "edge that reads like a total"
PROSE_AS_VERTEX = "vertex that reads like a footer"

_ROW_COUNT = (
    r"(?i)^\(?\d[\d,.]* (rows?|row\(s\)|records?|lines?|edges?|zeilen?|lignes?|filas?)"
    r"( (affected|selected|returned|exported|in set)\b.*)?[.)]*$"
)
_TOTAL = (
    r"(grand[ -]?|sub[ -]?|sous-)?totals?|totaal|totale|totalt|(gesamt|zwischen)?summe|gesamt"
    r"|insgesamt|summa|suma|razem|итого|всего|合计|总计|小计|合計|総計|小計|합계"
)
_TOTALLED = r"for|of|all|general|rows?|records?|edges?|lines?|count|costs?|weights?|amount|result"
# "Total", "Total: 2", "Total edges", "Basel Total" and "Count: 2", but not "Total SA" or "Count".
_FOOTER = (
    rf"(?i)^[*= -]*({_TOTAL})($| ?[:(=*\d]| ({_TOTALLED})\b)|\s({_TOTAL}):?$"
    r"|^(sum|count|average|mean|rows|records) ?[:=]"
    r"|^end of (file|data|report|list)|^\\\.$"
)
_TOTAL_ID = r"^((Grand |Sub-?|.+ )?Total|Sub-?total|Grand total|(GRAND |SUB-?)?TOTAL)(:.*)?$"
_PROSE = re.compile(
    r"\S\s+\S+\s+\S|:(\s|$)|^[`*(<\[©]|^(Sum|SUM|Average|Count|Mean|END|EOF|Notes?)$"
)


class EdgePlaces(NamedTuple):
    """Where in a row the ends of an edge are."""

    src: int
    dst: int


def without_footers(rows: Rows, ends: EdgePlaces) -> Rows:
    """Return `rows` without the totals, footers and row counts, and note those in `rows.oddities`.

    `rows.columns` must include the file's first column, where the label of a total mostly stands.
    """
    src, dst, first = rows.columns[ends.src], rows.columns[ends.dst], rows.columns[0]
    forms = src.all_forms | dst.all_forms | first.all_forms
    if not forms & TEXT or not (forms & EMPTY or rows.faults.any()):
        return rows
    # A malformed row with a name beside its label, such as `Total,Shell`, is more likely an edge.
    is_bare = (rows.faults > 0) & ~dst.has(TEXT)
    labels = [(src, is_bare | dst.has(EMPTY))]
    if ends.src != 0:  # The label of a total is mostly in the first column.
        labels.append((first, ~src.has(TEXT) & (is_bare | src.has(EMPTY))))
    is_skipped = np.zeros(len(rows), bool)
    for oddity, pattern in ((ROW_COUNT, _ROW_COUNT), (FOOTER, _FOOTER)):
        found = np.logical_or.reduce([_matches(*label, pattern) for label in labels]) & ~is_skipped
        _note(rows, oddity, found)
        is_skipped |= found
    return rows[~is_skipped] if is_skipped.any() else rows


def note_doubtful_rows(rows: Rows, ends: EdgePlaces, data: bytes) -> None:
    """Note in `rows.oddities` the well-formed rows that may yet be totals or a footer."""
    src, dst = rows.columns[ends.src], rows.columns[ends.dst]
    labels = [one for one in (src, dst, rows.columns[0]) if one.all_forms & TEXT]
    if labels and (b"otal" in data or b"OTAL" in data):
        everywhere = np.ones(len(rows), bool)
        found = np.logical_or.reduce([_matches(one, everywhere, _TOTAL_ID) for one in labels])
        _note(rows, TOTAL_AS_EDGE, found)
    if dst.forms[-1] & EMPTY and src.forms[-1] & TEXT and _is_prose(src, dst):
        rows.oddities[PROSE_AS_VERTEX] = 1, int(rows.lines[-1])


def _is_prose(src: Column, dst: Column) -> bool:
    """Whether the vertex that the last row declares reads like a remark, and is in no edge."""
    last, is_edge = src.text[-1].as_py(), ~dst.has(EMPTY)
    names = pa.concat_arrays([src.text.filter(is_edge), dst.text.filter(is_edge)])
    if pc.index(names, last).as_py() >= 0:
        return False
    has_odd_blank = " " in last and not pc.match_substring(names, " ").true_count
    return has_odd_blank or _PROSE.search(last) is not None


def _matches(column: Column, among: Mask, pattern: str) -> Mask:
    found = among & column.has(TEXT)
    if found.any():
        text = column[found].text.dictionary_encode()
        found[found] = flags(pc.match_substring_regex(text.dictionary, pattern).take(text.indices))
    return found


def _note(rows: Rows, oddity: str, found: Mask) -> None:
    if found.any():
        rows.oddities[oddity] = int(found.sum()), int(rows.lines[found.argmax()])
