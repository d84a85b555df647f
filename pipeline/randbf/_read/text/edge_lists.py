"""What delimited text is expected to hold: a table of edges, or of sources or pairs.

The sniffer asks `EdgeList` which record is the header, and whether a reading gives the columns.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

from randbf._columns.selection import Names, Selection, loosely, named_columns, usual_names
from randbf._columns.unused import is_written_as_time
from randbf._options.errors import Flag, InputError, Message
from randbf._read.files import FoundFile, ReadRequest
from randbf._read.text.decoding import TextError
from randbf._read.text.delimited import BLANKS, USUAL_COMMENT_MARKS
from randbf._read.text.numbers import is_number
from randbf._read.text.sniff import Line, Reading, Record, records, uncommented

# Names for the two ends of an edge. They give no column a role, but confirm the usual order.
_START = re.compile(r"(?i)(from|src|source|start|orig|tail).*|[uiax]|.*(\D1|from|_[ua])|row")
_END = re.compile(r"(?i)(to|dst|dest|target|end|head).*|[vjby]|.*(\D2|to|_[vb])|col(umn)?")


@dataclass(frozen=True)
class EdgeList:
    found: FoundFile
    request: ReadRequest

    def header_among(self, candidates: list[Record]) -> Record | None:
        """The first record that names all wanted columns; or the very first, if it names two."""
        options = self.request.options
        names = [*usual_names(), *named_columns(options)]
        known = {loosely(name) for name in names if not is_number(name)}
        near = None
        for record in candidates:
            hits, first = sum(loosely(cell) in known for cell in record.cells), record.cells[0]
            unmarked = first.lstrip(USUAL_COMMENT_MARKS)
            if not hits or (unmarked != first and loosely(unmarked) in known):
                continue  # A marked record comes again, among the comments, without its mark.
            if self.request.takes_all:  # Any names would do, so two must be of the usual ones.
                if hits > 1 and not record.has_number:
                    return record
            elif isinstance(self._select(tuple(record.cells), has_header=True), Selection):
                if hits > 2 or not record.has_number or not options.unweighted:
                    return record
            elif hits > 1 and not record.has_number and record is candidates[0]:
                near = record
        return near

    def is_usable(self, reading: Reading) -> bool:
        selection = self._select(reading.names, bool(reading.header))
        return isinstance(selection, Selection) and _has_weights(reading, selection)

    def selection(self, reading: Reading) -> Selection:
        """The columns to read. Raises InputError or TextError, which says how the file was read."""
        cells = (one for row in reading.rows for one in zip(reading.names, row.cells, strict=False))
        times = tuple({name for name, cell in cells if is_written_as_time(cell)})
        selection = self._select(reading.names, bool(reading.header), times)
        if isinstance(selection, InputError):
            how = self._how_read(reading)
            if reading.header and len(set(filter(None, reading.names))) < sum(
                map(bool, reading.names)
            ):
                how = Message(
                    *(
                        how,
                        ". Where two columns have one name, pass ",
                        Flag("header", False),
                        " and ",
                    ),
                    *(
                        Flag("skip_rows", reading.line - 1),
                        ", and name the columns by number, from 1",
                    ),
                )
            raise InputError(selection, ". ", how)
        if not _has_weights(reading, selection):
            raise TextError(
                "it has no header, and no number where the weights should be; name them with ",
                *(Flag("weight_column"), ", or pass ", Flag("unweighted", True)),
                *(" or ", Flag("header", True)),
            )
        return selection

    def with_all_named(self, reading: Reading) -> Reading:
        """For a query: a column with no name of its own is named by its number, from 1."""
        names = reading.names
        if not reading.header and len(names) in (2, 3) and not named_columns(self.request.options):
            return reading._replace(names=("src", "dst", "weight")[: len(names)])
        is_own = [name and names.index(name) == at for at, name in enumerate(names)]
        return reading._replace(
            names=tuple(name if is_own[at] else str(at + 1) for at, name in enumerate(names))
        )

    def commented_header(self, reading: Reading) -> Line | None:
        """A comment that may name the columns of a file that is about to be read by position.

        Raises TextError if it plainly does, as the file would be refused without the comment mark.
        """
        options = self.request.options
        is_settled = options.header is False or options.comment or named_columns(options)
        if reading.header or self.request.is_query or is_settled:
            return None
        doubtful, dialect = None, reading.dialect
        for line in reading.comments:
            bare = uncommented(line, dialect)
            cells = next((record.cells for record in records([bare], dialect)), [])
            if len(cells) != dialect.width or any(map(is_number, cells)):
                doubtful = None if any(map(str.isalpha, bare.text)) else doubtful
                continue
            if _START.fullmatch(cells[0]) and _END.fullmatch(cells[1]):
                return None
            has_ends_last = _START.fullmatch(cells[-2]) and _END.fullmatch(cells[-1])
            is_reversed = _END.fullmatch(cells[0]) and _START.fullmatch(cells[1])
            is_prose = dialect.delimiter == BLANKS and "\t" not in bare.text
            is_prose |= ", " in bare.text and any(" " in cell for cell in cells)
            if has_ends_last or is_reversed or not is_prose:
                raise TextError(
                    f"{line} names the columns {', '.join(map(repr, cells))}; say which is which "
                    "with ",
                    *(Flag("src_column"), ", ", Flag("dst_column"), " and ", Flag("weight_column")),
                    *(", or pass ", Flag("header", False), " to read them as src, dst, weight"),
                )
            doubtful = line
        return doubtful

    def _how_read(self, reading: Reading) -> Message:
        how = Message(
            f"It was read as text, with {reading.dialect.delimiter_name} between fields (see ",
            *(Flag("delimiter"), ") and "),
        )
        if reading.dialect.least == 1 and not self.request.is_query:
            how = Message(
                "This is not Parquet, and as text it shows no ",
                *(Flag("delimiter"), ". It was read with "),
            )
        header = (
            f"a header on line {reading.header.first.number}" if reading.header else "no header"
        )
        if self.request.options.header is None and not self.request.is_query:
            return Message(how, header, " (see ", Flag("header", not reading.header), ")")
        return Message(how, header)

    def _select(
        self, names: tuple[str, ...], has_header: bool, times: tuple[str, ...] = ()
    ) -> Selection | InputError:
        request = self.request
        if not has_header and request.is_query:
            if selection := self._queries_by_position(names):
                return selection
        elif not has_header and len(names) in (2, 3) and not request.takes_all:
            request, names = self._edges_by_position(names)
        try:
            keys = tuple(self.found.partition)
            return request.select(Names(names, (), keys, times), self.found.entry.location)
        except InputError as error:
            return error

    def _queries_by_position(self, names: tuple[str, ...]) -> Selection | None:
        """With no header, the columns are the graph's key if there is room, and then the ends."""
        ends = ("source",) if self.request.query_table == "sources" else ("source", "target")
        graph = (self.request.options.graph_columns or ["graph_id"]) * (len(names) > len(ends))
        usual = (*graph, *ends)
        chosen = self._select(usual, has_header=True) if len(usual) == len(names) else None
        if not isinstance(chosen, Selection):
            return None
        actual = dict(zip(usual, names, strict=True))
        return chosen._replace(
            roles=tuple((role, actual.get(name, name)) for role, name in chosen.roles)
        )

    def _edges_by_position(self, names: tuple[str, ...]) -> tuple[ReadRequest, tuple[str, ...]]:
        """With no header, the columns are src, dst and weight, unless an option says otherwise."""
        options = self.request.options
        roles = ("src_column", "dst_column", "weight_column")[: 2 if options.unweighted else 3]
        by_position: dict[str, Any] = dict(zip(roles, names, strict=False))
        others = [options.graph_column, options.edge_id_column, *(options.graph_columns or ())]
        others += options.way_back.values()
        is_free = all(getattr(options, role) in (None, name) for role, name in by_position.items())
        if not is_free or set(others) & set(by_position.values()):
            return self.request, names
        is_third_spare = options.unweighted and "3" not in str(
            [others, options.where, options.undirected_where]
        )
        request = replace(self.request, options=replace(options, **by_position))
        return request, names[:2] if is_third_spare else names


def _has_weights(reading: Reading, selection: Selection) -> bool:
    """With no header, only a number shows that a column can be the weights."""
    weight = dict(selection.roles).get("weight")
    if reading.header or weight not in reading.names:
        return True
    at = reading.names.index(weight)
    return any(is_number(cell) for row in reading.rows for cell in row.cells[at : at + 1])
