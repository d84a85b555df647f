"""The compiled tokenizer of delimited text.

Arrow's CSV reader wants the same number of fields in every row and nothing else between the rows,
and it does not give line numbers. This one makes a single pass that also takes comments, empty
rows, padding and short or long rows, so that an untidy file costs no more than a clean one.

Quotes mean what they do to Python's `csv` module. A quote opens a field only at the field's start,
so 5" is plain text, and within a quoted field two quotes stand for one.
"""

from typing import Any, NamedTuple

from randbf._read.text.cells import EMPTY, ESCAPED, QUOTED, TEXT, Bytes, Cells
from randbf._read.text.scanning import (
    CR,
    LF,
    QUOTE,
    SPACE,
    TAB,
    byte,
    end_of_line,
    next_line,
    note,
    scan_number,
    skip_bom,
    store_cell,
)
from randbf_core._internal import inline, kernel, step

# The classes of a byte, as bits. Where blanks are the delimiter, they are also padding.
LINE_END, DELIMITER, PADDING, COMMENT_MARK, RULER, STARTS_NUMBER = (1 << bit for bit in range(6))
BORDER = LINE_END | DELIMITER

# The rows of the tally, in the order of `dialect.ODDITIES`. The first two are a row's faults.
TOO_FEW, TOO_MANY, EMPTY_ROW, COMMENT, HEADER, RULED_LINE = range(6)
COMMENT_LIKE_ROW, MARKED_ROW, FOLDED_ROW, PADDED, STRAY_QUOTE, TORN_QUOTE = range(6, 12)
_IS_ROW = -1

_COLON, _DASH, _EQUALS, _LETTER_T, _LETTER_N, _LETTER_R = b":-=tnr"


class Rules(NamedTuple):
    """A dialect, as numbers."""

    classes: Bytes  # of each byte value
    header: Bytes  # the header's line, without padding and with a line end
    delimiter: int  # or -1 if a row of nothing but numbers might be something else
    least: int
    width: int
    number_place: int  # the place of a field that is a number in every row, or -1
    is_comment_certain: bool  # A comment mark at the start of a line needs no further sign.
    quoted_escape: int  # the byte that escapes within quotes, or -1
    bare_escape: int  # the same outside quotes


@kernel
def split_rows(data: Bytes, rules: Rules, columns: Any, cells: Cells, tally: Any) -> Any:
    """Fill `cells` with the rows of `data`, and count its oddities in `tally`.

    `columns` gives the column of `cells` for each place in a row, or -1. Returns the number of
    rows, and the offset and the line at which it stopped: the end, unless a quote is still open.
    """
    classes = rules.classes
    at = line = row = 0
    while at < len(data):
        if classes[byte(data, at)] & STARTS_NUMBER and rules.delimiter >= 0:
            at, count = _rows_of_numbers(data, at, rules.delimiter, columns, cells, row, line)
            row, line = row + count, line + count
            if at == len(data):
                break
        row_start = skip_bom(data, at)
        first = _skip_padding(data, classes, row_start)
        if classes[byte(data, first)] & LINE_END:
            note(tally, EMPTY_ROW, line)
            at, line = next_line(data, first), line + 1
            continue
        may_be_other = classes[byte(data, first)] & (COMMENT_MARK | RULER)
        if may_be_other or byte(data, first) == rules.header[0]:
            other = _other_line(data, rules, first, line, tally)
            if other != _IS_ROW:
                note(tally, other, line)
                at, line = next_line(data, end_of_line(data, first)), line + 1
                continue
        end, fields, filled, folds = _split_row(
            data, rules, row_start, columns, cells, row, line, tally
        )
        if end == len(data):
            break
        if filled == 0:
            note(tally, EMPTY_ROW, line)
        else:
            for place in range(fields, rules.width):
                if columns[place] >= 0:
                    store_cell(cells, columns[place], row, 0, 0, EMPTY, 0, 0)
            cells.lines[row], cells.faults[row] = line, 0
            if fields < rules.least or filled > rules.width:
                fault = TOO_FEW if fields < rules.least else TOO_MANY
                cells.faults[row] = 1 + fault
                note(tally, fault, line)
            if folds:
                note(tally, FOLDED_ROW, line)
            row += 1
        at, line = next_line(data, end), line + 1 + folds
    return row, at, line


@step
def _rows_of_numbers(
    data: Bytes, at: int, delimiter: int, columns: Any, cells: Cells, row: int, line: int
) -> tuple[int, int]:
    """Store rows for as long as each field is a simple number. Returns the offset, and the count.

    Most large files have no other rows, and this loop is a third quicker than the general one.
    """
    count, last = 0, len(columns) - 1
    while at < len(data):
        start = stop = at
        for place in range(last + 1):
            stop, form, value, places = scan_number(data, start)
            if form == TEXT or (place < last and byte(data, stop) != delimiter):
                return at, count
            if columns[place] >= 0:
                store_cell(cells, columns[place], row + count, start, stop, form, value, places)
            start = stop + 1
        if byte(data, stop) != LF and byte(data, stop) != CR:
            break
        cells.lines[row + count], cells.faults[row + count] = line + count, 0
        at, count = next_line(data, stop), count + 1
    return at, count


@inline
def _split_row(
    data: Bytes, rules: Rules, at: int, columns: Any, cells: Cells, row: int, line: int, tally: Any
) -> tuple[int, int, int, int]:
    """Store the cells of one row.

    Returns the offset of its line end, or the length of `data` if it has none; its number of
    fields; that number without the empty fields at the end; and the line ends within its fields.
    """
    classes = rules.classes
    has_blanks = classes[SPACE] & DELIMITER
    fields = filled = folds = 0
    while True:
        start = at
        if classes[byte(data, at)] & PADDING:
            start = _skip_padding(data, classes, at)
            if not has_blanks:
                note(tally, PADDED, line)
            elif classes[byte(data, start)] & LINE_END:
                return start, fields, filled, folds
        at, form, value, places = scan_number(data, start)
        stop = at
        if not classes[byte(data, at)] & BORDER:
            if byte(data, start) == QUOTE:
                start, stop, at, form, ends = _quoted_field(data, rules, start, line + folds, tally)
            else:
                stop, at, form, ends = _bare_field(data, rules, at, form)
                if stop < at:
                    note(tally, PADDED, line)
            folds += ends
            if at == len(data):
                return at, fields, filled, folds
        if start == stop:
            form = EMPTY
        else:
            filled = fields + 1
        if fields < rules.width and columns[fields] >= 0:
            store_cell(cells, columns[fields], row, start, stop, form, value, places)
        fields += 1
        if classes[byte(data, at)] & LINE_END:
            return at, fields, filled, folds
        at += not has_blanks


@inline
def _skip_padding(data: Bytes, classes: Bytes, at: int) -> int:
    while classes[byte(data, at)] & PADDING:
        at += 1
    return at


@inline
def _bare_field(data: Bytes, rules: Rules, at: int, form: int) -> tuple[int, int, int, int]:
    """Go on from `at` to the border of a field that is not in quotes, and has this form so far.

    Returns where its content stops, its border, its form, and the escaped line ends within it.
    """
    stop, ends = at, 0
    while at < len(data) and not rules.classes[byte(data, at)] & BORDER:
        if byte(data, at) == rules.bare_escape:
            ends += rules.classes[byte(data, at + 1)] & LINE_END
            at = stop = next_line(data, at + 1)
            form = TEXT | ESCAPED
        else:
            at += 1
            if not rules.classes[byte(data, at - 1)] & PADDING:
                stop, form = at, TEXT | form & ESCAPED
    return stop, at, form, ends


@inline
def _quoted_field(
    data: Bytes, rules: Rules, start: int, line: int, tally: Any
) -> tuple[int, int, int, int, int]:
    """Returns where the field's content starts and stops, its border, its form, its line ends."""
    at, form, ends = start + 1, TEXT | QUOTED, 0
    while at < len(data):
        letter = byte(data, at)
        if letter == QUOTE:
            if byte(data, at + 1) != QUOTE:
                break
            at, form = at + 2, form | ESCAPED
        elif letter == rules.quoted_escape and not rules.classes[byte(data, at + 1)] & LINE_END:
            at, form = at + 2, form | ESCAPED
        elif rules.classes[letter] & LINE_END:
            at, ends = next_line(data, at), ends + 1
        else:
            at += 1
    if at == len(data):
        return start, at, at, form, ends
    stop, border, _, more_ends = _bare_field(data, rules, at + 1, TEXT)
    if stop > at + 1:
        # A quote that was never closed takes all lines up to the next quote into its field.
        note(tally, TORN_QUOTE if ends else STRAY_QUOTE, line)
        form |= ESCAPED
    if form & ESCAPED:
        return start, stop, border, form, ends + more_ends
    return start + 1, at, border, form, ends


@step
def _other_line(data: Bytes, rules: Rules, first: int, line: int, tally: Any) -> int:
    """What the line that starts at `first` is: a comment, a header, a ruled line, or a row."""
    if _is_header(data, rules, first):
        return HEADER
    if not rules.classes[byte(data, first)] & COMMENT_MARK:
        return RULED_LINE if _is_ruler(data, rules.classes, first) else _IS_ROW
    if rules.is_comment_certain:
        return COMMENT
    after = first
    while rules.classes[byte(data, after)] & COMMENT_MARK:
        after += 1
    follower = rules.classes[byte(data, after)]
    fields, fits, has_number = _shape_of_line(data, rules, first)
    if follower & (PADDING | LINE_END):
        if fits and has_number:
            note(tally, COMMENT_LIKE_ROW, line)
        return COMMENT
    if not fits and (fields == 1 or after > first + 1 or byte(data, after) == TAB):
        return COMMENT
    note(tally, MARKED_ROW, line)
    return _IS_ROW


@inline
def _shape_of_line(data: Bytes, rules: Rules, at: int) -> tuple[int, bool, bool]:
    """A line's fields, whether they might be a row's, and whether a number is where a row has one.

    Quotes are not followed, since a comment need not close them.
    """
    classes = rules.classes
    fields = filled = 0
    has_quote, has_number = False, rules.number_place < 0
    while True:
        start = at = _skip_padding(data, classes, at)
        while not classes[byte(data, at)] & BORDER:
            has_quote |= byte(data, at) == QUOTE
            at += 1
        if fields == rules.number_place and classes[byte(data, start)] & STARTS_NUMBER:
            has_number = start < 2 or byte(data, start - 2) != _COLON  # as in "# Nodes: 4"
        fields += 1
        filled = fields if at > start else filled
        if classes[byte(data, _skip_padding(data, classes, at))] & LINE_END:
            fits = fields >= rules.least and (filled <= rules.width or has_quote)
            return fields, fits, has_number or has_quote
        at += 1


@inline
def _is_header(data: Bytes, rules: Rules, at: int) -> bool:
    for letter in rules.header:
        at = _skip_padding(data, rules.classes, at)
        if rules.classes[byte(data, at)] & LINE_END:
            return bool(letter == LF)
        if byte(data, at) != letter:
            return False
        at += 1
    return False


@inline
def _is_ruler(data: Bytes, classes: Bytes, at: int) -> bool:
    """Whether a line is drawn, like the `-----+-----` below the header in psql's output."""
    dashes = 0
    while classes[byte(data, at)] & (RULER | DELIMITER | PADDING):
        is_dash = byte(data, at) == _DASH or byte(data, at) == _EQUALS
        dashes = dashes + 1 if is_dash or dashes >= 3 else 0
        at += 1
    return dashes >= 3 and classes[byte(data, at)] & LINE_END != 0


@kernel
def unescape_cells(
    data: Bytes, rules: Rules, starts: Any, stops: Any, forms: Bytes, offsets: Any, letters: Bytes
) -> None:
    """Fill the `offsets` and the `letters` of an Arrow string array, without quotes and escapes."""
    size = offsets[0] = 0
    for row in range(len(starts)):
        at, stop, is_escaped = starts[row] + 0, stops[row], forms[row] & ESCAPED != 0
        in_quotes = is_escaped and forms[row] & QUOTED != 0
        at += in_quotes
        while at < stop:
            letter = byte(data, at) + 0
            at += 1
            if in_quotes and letter == QUOTE:
                if byte(data, at) != QUOTE:
                    in_quotes = False
                    continue
                at += 1
            elif is_escaped and letter == (rules.quoted_escape if in_quotes else rules.bare_escape):
                meaning = _escaped_letter(rules, byte(data, at))
                if meaning >= 0:
                    letter, at = meaning, at + 1
            letters[size] = letter
            size += 1
        offsets[row + 1] = size


@inline
def _escaped_letter(rules: Rules, letter: int) -> int:
    """What the escape character and this letter stand for, or -1 if they stand for themselves."""
    if letter == QUOTE or letter == rules.quoted_escape or rules.classes[letter] & BORDER:
        return letter + 0
    # Between tabs, PostgreSQL and MySQL write tabs and line ends as C does.
    if rules.bare_escape < 0 or not rules.classes[TAB] & DELIMITER:
        return -1
    if letter == _LETTER_T:
        return TAB
    if letter == _LETTER_N:
        return LF
    return CR if letter == _LETTER_R else -1
