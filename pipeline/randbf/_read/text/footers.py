"""Tell the totals and footers of a report from the rows of an edge list.

`Grand Total: 2,,` has the form of a row that declares a vertex, and `(3 rows)` that of a short row.
Only a row count that is right is skipped without the user's word.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.selection import Selection
from randbf._options import ReadOptions
from randbf._options.errors import Flag, Message, counted
from randbf._read.parts import Converted, Findings
from randbf._read.text.pieces import Cells, Mask, Piece, holds, quote

# Findings. The first two are no edges, and are left out. The others stay, and have a place and the
# cell that gives rise to the doubt.
ROW_COUNT, TOTAL = "row count", "total"
_EDGE_LIKE_TOTAL, _VERTEX_LIKE_FOOTER = "edge like a total", "vertex like a footer"
_LAST_ROW = "last row"  # with the offset of its piece

_ROW_COUNT = (
    r"(?i)^\(?\d[\d,.]* (rows?|row\(s\)|records?|lines?|edges?)"
    r"( (affected|selected|returned|exported|in set)\b.*)?[.)]*$"
)
# "Total", "Total: 2", "Total edges", "Basel Total" and "Count: 2", but not "Total SA" or "Count".
_TOTAL = (
    r"(?i)^[*= -]*(grand[ -]?|sub[ -]?)?totals?($| ?[:(=*\d]| (?-i:[a-z]))|\stotal:?$"
    r"|^(sum|count|average|mean|rows|records) ?[:=]|^end of (file|data|report|list)|^\\\.$"
)
_TOTAL_AS_ID = r"^((Grand |Sub-?|.+ )?Total|Sub-?total|Grand total|(GRAND |SUB-?)?TOTAL)(:.*)?$"
_PROSE = re.compile(
    r"\S\s+\S+\s+\S|:(\s|$)|^[`*(<\[©]|^(Sum|SUM|Average|Count|Mean|END|EOF|Notes?)$"
)
_NUMBER = r"^[-+(]?[\d.,]+\)?$"


def without_footers(
    cells: Cells,
    ends: tuple[int, int],
    weight: int | None,
    has_totals: bool,
    piece: Piece,
    findings: Findings,
) -> Cells:
    """Leave out the totals and row counts, and note them and any row that may be a footer.

    The cells must include the file's first column, where the label of a total mostly stands.
    """
    src, dst, first = (cells.columns[place] for place in (*ends, 0))

    def note(what: object, row: int, times: int = 1) -> None:
        line = cells.lines[row]
        text = piece.rows()[int(np.searchsorted(piece.lines, line))].as_py()
        findings.note(what, line, text, times)

    is_skipped = np.zeros(len(src), bool)
    if cells.fault or src.null_count or dst.null_count:
        is_edge = flags(src.is_valid()) & flags(dst.is_valid())
        if cells.fault:  # With a name beside its label, as in `Total,Shell`, it is a broken edge.
            is_edge &= ~_matching(dst, _NUMBER)
        for what, pattern in ((ROW_COUNT, _ROW_COUNT), (TOTAL, _TOTAL))[: 1 + has_totals]:
            found = np.zeros(len(src), bool)
            found[~is_edge] = np.logical_or(
                *(_matching(one.filter(~is_edge), pattern) for one in (src, first))
            )
            if (found := found & ~is_skipped).any():
                note(what, int(found.argmax()), int(found.sum()))
                is_skipped |= found
        has_weight = weight is not None and cells.columns[weight][-1].is_valid
        if not (cells.fault or is_edge[-1] or is_skipped[-1] or has_weight) and _is_prose(
            src, dst, is_edge
        ):
            note((_VERTEX_LIKE_FOOTER, ends[0], src[-1].as_py()), len(src) - 1)
    if not cells.fault and (holds(piece.data, "otal") or holds(piece.data, "OTAL")):
        for place in {*ends, 0}:
            column = cells.columns[place]
            found = _matching(column, _TOTAL_AS_ID) & ~is_skipped
            for label in pc.unique(column.filter(found))[:9].to_pylist():
                note((_EDGE_LIKE_TOTAL, place, label), pc.index(column, label).as_py())
    if not cells.fault:
        findings.note((_LAST_ROW, piece.start), cells.lines[-1])
    return cells.where(~is_skipped) if is_skipped.any() else cells


def doubts_about_footers(
    converted: Converted, names: tuple[str, ...], selection: Selection, options: ReadOptions
) -> Iterator[Message]:
    """Say what must be settled. `names` are those of all the file's columns."""
    findings, as_rows = converted.findings, Flag("comment", "none")
    if (count := findings.get(ROW_COUNT)) and count.times == 1:
        promised = re.findall(r"\d+", re.sub(r"[,.]", "", count.text))
        if str(converted.rows) not in promised[:1]:
            yield Message(
                f"line {count.line} ({quote(count.text)}) is a count, but the file has "
                f"{counted(converted.rows, 'row')}; mend the file"
            )
    if (total := findings.get(TOTAL)) and options.on_bad_row != "drop-row":
        yield Message(
            f"line {total.line} ({quote(total.text)}) is no edge, and may be a total or a footer; "
            "to leave such lines out, pass ",
            *(Flag("on_bad_row", "drop-row"), ", and if it declares a vertex, ", as_rows),
        )
    excluded = {one.value for one in selection.conditions if one.function == "not_equal"}
    last_line = max((row.line for row in findings.about(_LAST_ROW).values()), default=0)
    footers = findings.about(_VERTEX_LIKE_FOOTER).items()
    doubtful = [*findings.about(_EDGE_LIKE_TOTAL).items()]
    for (place, label), row in doubtful + [one for one in footers if one[1].line == last_line]:
        if label not in excluded:
            yield Message(
                f"line {row.line} ({quote(row.text)}) may be a total or a footer; if it is, pass ",
                *(Flag("where", f"{names[place]} != {label}"), ", and if it is a row, ", as_rows),
            )


def _is_prose(src: pa.Array, dst: pa.Array, is_edge: Mask) -> bool:
    """Whether the vertex that the last row declares is unlike those of the edges, and in none."""
    last, names = src[-1].as_py(), pa.concat_arrays([src.filter(is_edge), dst.filter(is_edge)])
    if last is None or re.match(_NUMBER, last) or pc.index(names, last).as_py() >= 0:
        return False
    is_only_word = len(names) > 0 and _matching(names, _NUMBER).all()
    has_only_blank = len(names) > 0 and " " in last and not _matching(names, " ").any()
    return bool(is_only_word or has_only_blank or _PROSE.search(last[:200]))


def _matching(text: pa.Array, pattern: str) -> Mask:
    return flags(pc.match_substring_regex(text, pattern))
