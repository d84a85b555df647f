"""Delimited text. A segment is a stretch of bytes that holds whole rows."""

import re
from collections.abc import Iterator

import pyarrow as pa

from randbf._edges.columns import Selection
from randbf._sources.files import (
    FileDescription,
    FileLayout,
    FoundFile,
    ReadRequest,
    RowBatch,
    Split,
)
from randbf._sources.text import fields
from randbf._sources.text.census import ID_KINDS, Census, Columns, naming, pieces_of, take_census
from randbf._sources.text.coding import (
    LEGACY,
    Coding,
    TextError,
    blocks,
    coding_of,
    compression_of,
    head,
    is_binary,
)
from randbf._sources.text.numbers import EITHER, MARKS, is_number
from randbf._sources.text.pieces import LONGEST_ROW
from randbf._sources.text.rows import Settings, read_rows
from randbf._sources.text.sniff import DELIMITERS, Line, Record, Shape, first_lines, sniff
from randbf._spec.errors import InputError, counted
from randbf._spec.schemas import Kinds
from randbf._values.kinds import kind_for, with_kind

EXTENSION = re.compile(r"(?i)(\.(csv|tsv|psv|txt|gr|edges))?(\.(gz|bz2|zst|zstd))?$")
ROW_NOUN, IS_ONE_GRAPH = "line", False

_SHOWN = 40  # letters of a line that a note quotes


def recognise(file: pa.NativeFile) -> bool:
    try:
        return not is_binary(head(file, coding_of(file), 1024))
    except TextError:
        return True
    except OSError:
        if compression_of(file):  # It is cut short or damaged, and reading it will say so.
            return True
        raise


def is_complete(file: pa.NativeFile) -> bool | None:
    """Only a compressed file can tell that it is not. It may yet grow by another member."""
    if compression := compression_of(file):
        try:
            for _ in blocks(file, Coding(compression, None), 1 << 20):
                pass
        except OSError as error:
            if "Truncated" not in str(error):
                raise
            return False
    return None


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    with naming(found.entry.location):
        coding = _coding(file, request)
        if is_binary(head(file, coding, 1024)):
            raise TextError("this is not text; leave out --format, or name its --encoding")
        lines = first_lines(file, coding)
        shape = sniff(_below_banner(lines, request), coding, found, request)
        if shape is None:
            if len(head(file, coding, LONGEST_ROW + 1)) > LONGEST_ROW:
                raise TextError(f"its first {LONGEST_ROW:,} bytes hold no row")
            error = InputError(f"{found.entry.location}: has no header and no rows")
            return FileDescription(FileLayout("csv", needs_format_2=True), (), error=error)
        selection = _selection(shape, request)
        places = {n: shape.names.index(n) for n in selection.names if n in shape.names}
        columns = _columns(selection, places)
        pieces = pieces_of(file, shape.dialect, shape.start, shape.line)
        census = take_census(pieces, shape.dialect, columns)
        _check(census, shape)
        mark = request.options.decimal_mark or _decimal_mark(census, shape.dialect.delimiter)
    layout = text_layout("csv", selection, shape.dialect, places, census, mark)
    notes = (_form(shape, selection, census, mark), *_skipped(shape, census))
    warnings = tuple(_doubts(shape, selection, places, census))
    return FileDescription(layout, tuple(census.segments), notes=notes, warnings=warnings)


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    return read_rows(file, split, kinds)


def text_layout(
    format: str,
    selection: Selection,
    dialect: fields.Dialect,
    places: dict[str, int],
    census: Census,
    mark: str,
) -> FileLayout:
    written, numbers = Kinds(), {n: None for n, at in places.items() if at in census.plain}
    for role, name in selection.roles:
        if role == "weight" and name in places:
            kind = "float64" if mark in census.fractional.get(places[name], ()) else "int64"
            plain = census.plain.get(places[name], set())
            is_plain = None not in plain and (mark == "." or plain == {pa.int64()})
            numbers[name] = pa.type_for_alias(kind) if is_plain else None
            written = with_kind(written, role, kind)
        elif name in places:
            both = kind_for(written, role), census.kinds.get(places[name])
            written = with_kind(written, role, max(both, key=ID_KINDS.index))
    # Text has no types, so a condition on a number compares numbers.
    conditions = tuple(one._replace(is_untyped=True) for one in selection.conditions)
    return FileLayout(
        format,
        selection._replace(conditions=conditions),
        constants=tuple(name for name in selection.names if name not in places),
        inferred_kinds=written,
        settings=Settings(dialect, tuple(places.items()), tuple(numbers.items()), mark),
        needs_format_2=True,
    )


def _coding(file: pa.NativeFile, request: ReadRequest) -> Coding:
    coding = coding_of(file, request.options.encoding)
    if request.is_query and coding != (own := coding_of(file)):
        # The flag is about the edges. It holds here too, unless this is plainly UTF-8.
        start = head(file, own, 1 << 16)
        is_wide = str(coding.encoding).startswith("utf")
        if is_wide or (not start.isascii() and "\ufffd" not in start.decode(errors="replace")[:-1]):
            return own
    return coding


def _below_banner(lines: Iterator[Line], request: ReadRequest) -> Iterator[Line]:
    """The size of a Matrix Market file looks like an edge, so it is made a comment."""
    has_size = False
    for line in lines:
        if line.number == 1 and (words := line.text.lower().split())[:1] == ["%%matrixmarket"]:
            has_size = True
            if "coordinate" not in words or words[-1] not in ("general", "symmetric"):
                raise TextError("of Matrix Market, only general and symmetric coordinates are read")
            if words[-1] == "symmetric" and not request.options.undirected:
                raise TextError("this symmetric matrix lists each edge once; pass --undirected")
        elif has_size and line.text.strip()[:1] not in ("%", ""):
            has_size, line = False, line._replace(text="%\n")
        yield line


def _selection(shape: Shape, request: ReadRequest) -> Selection:
    is_guess = request.options.header is None and not request.is_query
    if isinstance(shape.selection, InputError):
        parted = DELIMITERS.get(shape.dialect.delimiter, repr(shape.dialect.delimiter))
        how = f"It was read as text, with {parted} between fields (see --delimiter) and "
        if shape.dialect.least == 1 and not request.is_query:
            how = "This is not Parquet, and as text it shows no --delimiter. It was read with "
        how += f"a header on line {shape.header.first.number}" if shape.header else "no header"
        how += f" (see --{'no-' * bool(shape.header)}header)" * is_guess
        raise InputError(shape.selection, f". {how}")
    if not shape.fits:
        raise TextError(
            "it has no header, and no number where the weights should be; name them with "
            "--weight-column, or pass --unweighted or --header"
        )
    return shape.selection


def _columns(selection: Selection, places: dict[str, int]) -> Columns:
    roles = {role: places[name] for role, name in selection.roles if name in places}
    ids = tuple(place for role, place in roles.items() if role != "weight")
    compared = [places.get(one.column) for one in selection.conditions if one.is_number]
    numbers = [p for p in {roles.get("weight"), *compared} if p is not None and p not in ids]
    return Columns(ids, tuple(sorted(numbers)), roles.get("graph_id"))


def _check(census: Census, shape: Shape) -> None:
    if LEGACY in census.seen and "utf-8" in census.seen:
        good, bad = census.seen["utf-8"][1], census.seen[LEGACY][1]
        cause = f"line {good} is UTF-8, but line {bad} is not"
        cause = cause if good != bad else f"line {bad} is only partly UTF-8"
        raise TextError(f"{cause}; mend it, or name the file's --encoding")
    for fault in (fields.TOO_FEW, fields.TOO_MANY):
        if census.seen.get(fault, (0,))[0] == census.rows > 1:
            raise TextError(
                f"it has {counted(shape.dialect.least, 'column')}, but in every row "
                f"{fault.replace('the row has', 'there are')}; see --delimiter and --header"
            )


def _decimal_mark(census: Census, delimiter: str) -> str:
    def shown(mark: str) -> str:
        return "line {} has {!r}".format(*census.proofs[mark])

    proven = [mark for mark in MARKS if mark in census.proofs]
    if len(proven) > 1:
        raise TextError(f"{shown('.')}, but {shown(',')}; say which is the --decimal-mark")
    # Commas between fields go with decimal points.
    unsure = [EITHER + mark for mark in MARKS[delimiter == "," :] if EITHER + mark in census.proofs]
    if unsure and not proven:
        raise TextError(
            f"{shown(unsure[0])}, in which the mark may part thousands or decimals; "
            "say which with --decimal-mark . or --decimal-mark ,"
        )
    return proven[0] if proven else "."


def _form(shape: Shape, selection: Selection, census: Census, mark: str) -> str:
    dialect = shape.dialect
    encoding = dialect.coding.encoding or (LEGACY if LEGACY in census.seen else "utf-8")
    order = ", ".join(f"{role.removeprefix('key.')} = {name}" for role, name in selection.roles)
    found = [
        f"{DELIMITERS.get(dialect.delimiter, repr(dialect.delimiter))} between fields",
        "a header" if shape.header else f"no header ({order})",
        *[f"a decimal {'comma' if mark == ',' else 'point'}"] * bool(census.proofs),
    ]
    packed = f"{dialect.coding.compression} " if dialect.coding.compression else ""
    return f"read as {packed}text in {encoding.upper()}, with {', '.join(found)}"


def _quoted(record: Record) -> str:
    text = record.first.text.strip()
    return f"line {record.first.number} ({text[:_SHOWN] + '...' * (len(text) > _SHOWN)!r})"


def _skipped(shape: Shape, census: Census) -> Iterator[str]:
    above = (shape.header.first.number if shape.header else shape.line) - 1
    found = [f"{counted(above, 'line')} above the data"] if above else []
    if shape.titles:
        found[0] += f", such as {_quoted(shape.titles[-1])}"
    for what in (fields.COMMENT, fields.EMPTY, fields.HEADER):
        found += [counted(census.seen[what][0], what)] if what in census.seen else []
    unnamed = shape.names.count("") + shape.dialect.width - shape.dialect.least
    found += [counted(unnamed, "unnamed column")] if unnamed else []
    if any(row.width > shape.dialect.width >= len(row.cells) for row in shape.rows):
        found.append("empty fields at the ends of rows")
    found += ["blanks round fields"] if fields.PADDED in census.seen else []
    if found:
        yield f"skipped {'; '.join(found)}"
    if fields.FOLDED in census.seen:
        count, line = census.seen[fields.FOLDED]
        yield f"a quoted field holds a line end in {counted(count, 'row')}, first on line {line}"


def _doubts(
    shape: Shape, selection: Selection, places: dict[str, int], census: Census
) -> Iterator[str]:
    if LEGACY in census.seen:
        yield f"is not UTF-8, and was read as {LEGACY}; if it is another, name its --encoding"
    if fields.MARKED in census.seen:
        count, line = census.seen[fields.MARKED]
        yield (
            f"a # or % at the start of {counted(count, 'row')}, first on line {line}, was read as "
            "part of a field; in a comment, a space follows it"
        )
    rows = str(census.rows)
    for title in shape.titles:
        least = shape.dialect.least if shape.header else 2
        is_like_row = len(title.cells) >= least and is_number(title.cells[-1])
        if is_like_row and rows not in title.cells and title.cells[0][:1] not in ("#", "%"):
            yield f"{_quoted(title)} was skipped as a title or a count; if it is a row, mend it"
            break
    if not shape.header and _may_be_counts(shape.rows, census.rows - 1):
        yield f"{_quoted(shape.rows[0])} was read as a row; if it holds counts, put '# ' before it"
    # One stray id makes all ids text, and 1.0 is then not 1.
    for _, name in selection.roles:
        if (place := places.get(name)) in census.texts:
            line, text = census.texts[place]
            firsts = [cell for row in shape.rows for cell in row.cells[place : place + 1]]
            is_stray = 2 * sum(map(str.isdigit, firsts)) > len(firsts) and not text.isdigit()
            if is_stray or re.fullmatch(r"-?\d+[.,]0+", text):
                yield (
                    f"the ids in {name!r} are text, not integers, as line {line} has "
                    f"{text[:_SHOWN]!r}; ids are equal only if they are written alike"
                )
                return


def _may_be_counts(rows: list[Record], others: int) -> bool:
    """Whether the first row could say how many vertices and edges the others have."""
    ends = [cell for row in rows for cell in row.cells[:2]]
    if len(rows) < 3 or not all(cell.isdecimal() and len(cell) < 20 for cell in ends):
        return False
    return str(others) in rows[0].cells[1:] and int(ends[0]) >= max(map(int, ends[2:]))
