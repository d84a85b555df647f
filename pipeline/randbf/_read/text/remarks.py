"""The notes that say how a text file was read, and the doubts about that.

A note is for what the content makes clear. An `Ambiguity` stops the job: it quotes the line, and
names the option that settles the matter. A warning is for an odd line that was taken as it stands.
"""

import re
from collections.abc import Iterator

from randbf._options import ReadOptions
from randbf._options.errors import Flag, Message, counted
from randbf._read.files import Ambiguity
from randbf._read.text import dialect as odd
from randbf._read.text.census import ESCAPED_ID, WRAPPED_ID, Census, Sighting
from randbf._read.text.coding import LEGACY, Coding
from randbf._read.text.errors import quote
from randbf._read.text.footers import FOOTER, PROSE_AS_VERTEX, ROW_COUNT, TOTAL_AS_EDGE
from randbf._read.text.ids import DOUBTFUL_NULL, IdCensus
from randbf._read.text.layout import Settings, TextColumns
from randbf._read.text.numbers import is_number
from randbf._read.text.sample import Record, records
from randbf._read.text.sniff import Reading


def stored_as(coding: Coding, census: Census, noun: str) -> str:
    """Describe a file's compression and encoding, such as "gzip text in UTF-8"."""
    encoding = coding.encoding or (LEGACY if LEGACY in census.oddities else "utf-8")
    return f"{coding.compression or ''} {noun} in {encoding.upper()}".lstrip()


def dialect_notes(
    reading: Reading, columns: TextColumns, census: Census, mark: str
) -> Iterator[str]:
    """How delimited text was read, and what was skipped."""
    dialect, roles = reading.dialect, columns.selection.roles
    order = ", ".join(f"{role.removeprefix('key.')} = {name}" for role, name in roles)
    found = [
        f"{dialect.delimiter_name} between fields",
        "a header" if reading.header else f"no header ({order})",
        *[f"a decimal {'comma' if mark == ',' else 'point'}"] * bool(census.proofs),
        *[f"{dialect.escape} as an escape"] * bool(dialect.escape),
    ]
    yield f"read as {stored_as(dialect.coding, census, 'text')}, with {', '.join(found)}"
    if skipped := list(_skipped(reading, census)):
        yield f"skipped {'; '.join(skipped)}"
    if folded := census.oddities.get(odd.FOLDED_ROW):
        rows = counted(folded.times, "row")
        yield f"a quoted field holds a line end in {rows}, first on line {folded.line}"


def _skipped(reading: Reading, census: Census) -> Iterator[str]:
    dialect = reading.dialect
    if above := (reading.header.first.number if reading.header else reading.line) - 1:
        example = f", such as {reading.titles[-1].first}" if reading.titles else ""
        yield f"{counted(above, 'line')} above the data{example}"
    for oddity in (odd.COMMENT, odd.EMPTY_ROW, odd.HEADER, odd.RULED_LINE, ROW_COUNT):
        if oddity in census.oddities:
            yield counted(census.times(oddity), oddity)
    if reading.has_row_names:
        yield "the name at the start of each row"
    if unnamed := reading.names.count("") - reading.has_row_names + dialect.width - dialect.least:
        yield counted(unnamed, "unnamed column")
    if any(row.width > dialect.width >= len(row.cells) for row in reading.rows):
        yield "empty fields at the ends of rows"
    if odd.PADDED in census.oddities and dialect.delimiter != odd.BLANKS:
        yield "blanks round fields"


def id_notes(columns: TextColumns, census: Census, settings: Settings) -> Iterator[str]:
    """The ids that were not read as they are written."""
    nulls = dict(settings.nulls)
    markers = {
        marker.text
        for at, ids in census.ids.items()
        for marker in ids.markers
        if marker in nulls[at]
    }
    if markers:
        yield f"read {' and '.join(sorted(markers))} as null"
    for name, ids in _id_columns(columns, census):
        if ids.first_whole_float and ids.kind != "string":
            example = ids.first_whole_float[1]
            yield f"the ids in {name!r} are whole numbers, though some are written as {example}"


def id_warnings(columns: TextColumns, census: Census, settings: Settings) -> Iterator[Message]:
    """The doubts about ids and encodings, which all formats of text share."""
    if LEGACY in census.oddities:
        yield Ambiguity(
            f"line {census.oddities[LEGACY].line} is not UTF-8; name the file's encoding, which "
            "for a file from Windows is most often ",
            Flag("encoding", LEGACY),
        )
    nulls, all_ids = dict(settings.nulls), list(census.ids.values())
    is_numbered = sum(ids.integers for ids in all_ids) > sum(ids.texts for ids in all_ids)
    kept = {
        marker.text: line
        for place, ids in census.ids.items()
        for marker, line in ids.markers.items()
        if marker not in nulls[place] and not marker.is_quoted
        if marker.text != DOUBTFUL_NULL or (is_numbered and ids.integers > ids.texts)
    }
    for text in sorted(kept, key=kept.__getitem__)[:1]:
        yield Ambiguity(
            f"line {kept[text]} has {text!r} as an id; if it stands for a ",
            *("missing value, pass ", Flag("null", text), ", and otherwise ", Flag("null", "none")),
        )
    # One stray id makes all ids text, and 1.0 is then not 1.
    for name, ids in _id_columns(columns, census):
        is_mostly_numbered = ids.integers > ids.texts or (is_numbered and ids.integers == ids.texts)
        stray = ids.first_text if is_mostly_numbered else None
        if stray and not stray[1].isdigit():
            yield Message(
                f"the ids in {name!r} are text, not integers, as line {stray[0]} has "
                f"{quote(stray[1])}; ids are equal only if they are written alike"
            )
            return


def _id_columns(columns: TextColumns, census: Census) -> Iterator[tuple[str, IdCensus]]:
    return ((name, census.ids[at]) for name, at in columns.places.items() if at in census.ids)


def line_warnings(reading: Reading, census: Census, options: ReadOptions) -> Iterator[Message]:
    """The lines of delimited text that may have been skipped wrongly, or kept wrongly."""
    seen = census.oddities
    if marked := seen.get(odd.MARKED_ROW):
        yield Ambiguity(
            f"a # or % at the start of {counted(marked.times, 'row')}, first on line {marked.line},"
            " may be part of a field; if these are comments, pass ",
            *(Flag("comment", marked.text.lstrip("\ufeff \t")[0]), ", and otherwise "),
            Flag("comment", "none"),
        )
    if comment := _comment_like_row(reading, census):
        yield Ambiguity(
            f"{_lines(comment)} starts as a comment, but has the fields of a row; if it is "
            "one, pass ",
            *(Flag("comment", "none"), ", and otherwise "),
            Flag("comment", comment.text.lstrip("\ufeff \t")[0]),
        )
    if footer := seen.get(FOOTER):
        yield Message(f"{_lines(footer)} is no edge, and was skipped as a total or a footer")
    if (count := seen.get(ROW_COUNT)) and count.times == 1:
        promised = re.findall(r"\d+", re.sub(r"[,.]", "", count.text))
        if str(census.rows) not in promised[:1]:
            rows = counted(census.rows, "row")
            yield Ambiguity(f"{_lines(count)} is a count, but the file has {rows}; mend the file")
    for oddity, what in ((TOTAL_AS_EDGE, "a row"), (PROSE_AS_VERTEX, "a vertex")):
        if oddity in seen:
            yield Message(
                f"{_lines(seen[oddity])} was read as {what}; if it is a total or a footer, remove "
                "it, or leave it out with ",
                Flag("where"),
            )
    if options.escape is None and not reading.dialect.escape and ESCAPED_ID in seen:
        yield Ambiguity(
            f"the backslashes in {_lines(seen[ESCAPED_ID])} may be part of an id; if they "
            "are escapes, pass ",
            *(Flag("escape", "\\"), ", and otherwise ", Flag("escape", "none")),
        )
    elif stray := seen.get(odd.STRAY_QUOTE):
        yield Message(
            f"{_lines(stray)} has text after a closing quote, and the quotes were dropped; double "
            "a quote within quotes, or name the file's ",
            Flag("escape"),
        )
    if WRAPPED_ID in seen:
        line = _lines(seen[WRAPPED_ID]._replace(times=1))
        yield Message(f'the marks round an id in {line} are part of the id; only " is a quote')
    if options.skip_rows is None:
        yield from _title_warnings(reading, census)
    if reading.has_row_names and not _are_row_names_sure(reading):
        yield Ambiguity(
            f"each row, such as {reading.rows[0].first}, has one field more than the header; give "
            "every column a name, also one that holds the names of the rows"
        )


def _lines(sighting: Sighting) -> str:
    more = f", like {counted(sighting.times - 1, 'other line')}," if sighting.times > 1 else ""
    return f"line {sighting.line} ({quote(sighting.text)}){more}"


def _comment_like_row(reading: Reading, census: Census) -> Sighting | None:
    """A comment that could be a row. Where the first column holds integers, none could."""
    dialect, first = reading.dialect, census.ids.get(0)
    if dialect.comment is not None or (first and first.kind not in (None, "string")):
        return None
    for line in () if reading.header else reading.comments:
        for record in records([line], dialect):
            is_count = record.cells[-2:][0].endswith(":")
            if len(record.cells) == dialect.width and is_number(record.cells[-1]) and not is_count:
                return Sighting(1 + census.times(odd.COMMENT_LIKE_ROW), line.number, line.text)
    # In prose, two words are as common as any other number of them.
    is_prose = dialect.number_place < 0 and (dialect.delimiter == odd.BLANKS or dialect.least == 1)
    return None if is_prose else census.oddities.get(odd.COMMENT_LIKE_ROW)


def _title_warnings(reading: Reading, census: Census) -> Iterator[Message]:
    doubtful = [title for title in reading.titles if _is_like_row(title, reading, census)]
    if doubtful:
        yield Ambiguity(
            f"{doubtful[0].first} may be a title or a count; if it is a row, mend it, and "
            "otherwise pass ",
            Flag("skip_rows", reading.titles[-1].last.number),
        )
    if not reading.header and _may_be_counts(reading.rows, census.rows - 1):
        first = reading.rows[0].first
        yield Ambiguity(
            *(f"{first} may hold counts; if it does, pass ", Flag("skip_rows", first.number)),
            *(", and if it is a row, ", Flag("skip_rows", first.number - 1)),
        )


def _is_like_row(title: Record, reading: Reading, census: Census) -> bool:
    cells, dialect = title.cells, reading.dialect
    is_count = str(census.rows) in cells and (reading.header is None or len(cells) < dialect.least)
    if is_count or cells[0].startswith(tuple(odd.USUAL_COMMENT_MARKS)):
        return False
    at = dialect.number_place
    has_weight = at >= 0 and any(map(is_number, cells[at : at + 1]))
    if reading.header:
        return len(cells) >= dialect.least and (has_weight or is_number(cells[-1]))
    is_short_row = len(cells) == dialect.width - 1 and not any(" " in cell for cell in cells)
    return len(cells) >= 2 and (has_weight or is_number(cells[-1]) or is_short_row)


def _may_be_counts(rows: list[Record], others: int) -> bool:
    """Whether the first row could say how many vertices and edges the others have."""
    ends = [cell for row in rows for cell in row.cells[:2]]
    if len(rows) < 3 or not all(cell.isdecimal() and len(cell) < 20 for cell in ends):
        return False
    return str(others) in rows[0].cells[1:] and int(ends[0]) >= max(map(int, ends[2:]))


def _are_row_names_sure(reading: Reading) -> bool:
    """R quotes its row names, which are numbers unless the user gave others."""
    return all(re.match(r'\s*"\d+"', row.first.text) for row in reading.rows) and (
        reading.dialect.delimiter != "," or [r.cells[0] for r in reading.rows[:2]] == ["1", "2"]
    )
