"""Give every column of some text files a type, for a query.

The columns that a job would take for ids are read as it reads them. Any other column holds numbers
if all its cells do, and if that cannot lose an id: 007 is text, and so is 1.10 beside 1.1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import cast_weights, plain
from randbf._columns.kinds import kind_for
from randbf._columns.numerals import PLAIN_INTEGER, only
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.weight_types import named_weight_kind
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, counted
from randbf._options.schemas import WIDE_INTEGER, arrow_type
from randbf._read import formats
from randbf._read.files import InputFile, RowBatch
from randbf._read.parts import Findings
from randbf._read.plan import Plan
from randbf._read.tasks import read_batches, read_tasks
from randbf._read.text import ids, numbers
from randbf._read.text.decoding import TextError

_PLAIN_NUMBER = r"^[+-]?(0|[1-9]\d*)([.,]\d+)?$"


@dataclass
class _Column:
    """What the cells of a column have shown so far."""

    is_empty: bool = True
    is_wide: bool = False  # It has an integer beyond 64 bits.
    marks: set[str] = field(
        default_factory=lambda: set(numbers.MARKS)
    )  # under which all are numbers
    findings: dict[str, Findings] = field(default_factory=dict)  # by file
    word: str | None = None  # the first cell that is no number, and its file
    twin: str | None = None  # a number that it also spells with one more zero


class TextColumns:
    """Making one reads all rows. It raises InputError for a broken row or an unclear number."""

    def __init__(self, plan: Plan, options: ReadOptions) -> None:
        self._plan, self._options = plan, options
        named = [one for one in options.null or () if one != "none"]
        self._markers = pa.array(ids.USUAL_NULLS if options.null is None else named, pa.string())
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._kinds: dict[str, str | None] = {}
        columns: dict[str, _Column] = {}
        for file in plan.edges:
            roles = {name: role for role, name in file.layout.selection.roles}
            for name in file.layout.selection.checked or roles:
                self._kinds[name] = kind_for(plan.kinds, roles[name]) if name in roles else None
            for batch in self._batches(file, warns=True):
                for name, cells in batch.columns.items():
                    if name not in roles:
                        self._look(columns.setdefault(name, _Column()), name, cells, batch, file)
        self._marks = {file.label: self._decimal_mark(file, columns) for file in plan.edges}
        self._kinds |= {name: self._kind(name, column) for name, column in columns.items()}
        types = {
            name: arrow_type(kind) if kind else pa.null() for name, kind in self._kinds.items()
        }
        self.schema = pa.schema(types)
        self.words = {name: column.word for name, column in columns.items() if column.word}
        if texts := [repr(name) for name, kind in self._kinds.items() if kind == "string"]:
            self.notes.append(f"The query got these columns as text: {', '.join(texts[:20])}.")

    def tables(self, file: InputFile) -> Iterator[pa.Table]:
        roles = {name: role for role, name in file.layout.selection.roles}
        for batch in self._batches(file):
            typed = {}
            for name, cells in batch.columns.items():
                if roles.get(name) in WEIGHT_ROLES:
                    cells = cast_weights(cells, self._kinds[name])
                elif name not in roles and self._kinds[name] != "string":
                    cells = self._numbers(cells, self._kinds[name], self._marks[file.label])
                typed[name] = plain(cells)
            yield pa.table(typed)

    def _batches(self, file: InputFile, warns: bool = False) -> Iterator[RowBatch]:
        dropped = 0
        for task in read_tasks([file], self._plan):
            for _, batch in read_batches(task):
                if not batch.fault:
                    yield batch
                elif self._options.on_bad_row == "drop-row":
                    dropped += batch.length
                else:  # Nothing says which graphs the query would have made of it.
                    noun = formats.FILES[file.layout.format].row_noun
                    raise InputError(
                        f"{file.label}: in {noun} {np.ravel(batch.numbers)[0]}, {batch.fault}; "
                        "mend it, or pass ",
                        Flag("on_bad_row", "drop-row"),
                    )
        if dropped and warns:
            self.warnings.append(
                f"{file.label}: dropped {counted(dropped, 'broken row')} before the query"
            )

    def _values(self, cells: pa.DictionaryArray) -> pa.Array:
        """The distinct cells. Among numbers, a word such as NULL is a missing value."""
        text = pc.utf8_trim_whitespace(cells.dictionary)
        return only(pc.invert(pc.or_(pc.is_in(text, self._markers), pc.equal(text, ""))), text)

    def _look(
        self,
        column: _Column,
        name: str,
        cells: pa.DictionaryArray,
        batch: RowBatch,
        file: InputFile,
    ) -> None:
        if not column.marks or not len(text := self._values(cells).drop_null()):
            return
        column.is_empty = False
        if numbers.parse_integers(text, as_printed=True) is not None:
            return
        if not pc.match_substring_regex(text, PLAIN_INTEGER).false_count:
            column.is_wide = True
            return
        has_leading_zero = pc.match_substring_regex(text, r"^[+-]?0\d").true_count
        column.marks = set() if has_leading_zero else numbers.marks_that_fit(text, column.marks)
        if not column.marks:
            words = text.filter(pc.invert(pc.match_substring_regex(text, _PLAIN_NUMBER)))
            column.word = f"{words[0].as_py()!r:.40} in {file.label}" if len(words) else None
        else:
            lines = batch.numbers + np.arange(batch.length) * isinstance(batch.numbers, int)
            own = column.findings.setdefault(file.label, Findings())
            numbers.note_spelling(cells, lines, name, self._options.weight_type == "decimal", own)
            fractions = text.filter(pc.match_substring_regex(text, r"^\d+\.\d*[1-9]$"))
            is_twin = pc.is_in(pc.binary_join_element_wise(fractions, "0", ""), text)
            column.twin = column.twin or next(iter(fractions.filter(is_twin).to_pylist()), None)

    def _decimal_mark(self, file: InputFile, columns: dict[str, _Column]) -> str:
        findings = Findings()
        for column in (one for one in columns.values() if one.marks and not one.twin):
            findings.add(column.findings.get(file.label, Findings()))
        syntax = getattr(file.layout.settings, "syntax", None)
        try:
            return self._options.decimal_mark or numbers.decimal_mark(
                findings, goes_with_points=getattr(syntax, "delimiter", ",") == ","
            )
        except TextError as error:
            raise InputError(f"{file.label}: ", error) from None

    def _kind(self, name: str, column: _Column) -> str | None:
        if column.is_empty:
            return None
        if not column.marks or not column.marks.issuperset(
            self._marks[one] for one in column.findings
        ):
            return "string"
        if column.twin:
            self.warnings.append(
                f"the column {name!r} has both {column.twin} and {column.twin}0, which may be "
                "different ids, so the query got it as text; cast it if it holds numbers"
            )
            return "string"
        each = [(self._marks[label], findings) for label, findings in column.findings.items()]
        if not any((numbers.FRACTION, name, mark) in findings for mark, findings in each):
            return WIDE_INTEGER if column.is_wide else "int64"
        places = (n for mark, one in each for own, n in one.about(numbers.PLACES) if own == mark)
        is_exact = self._options.weight_type == "decimal"
        return named_weight_kind("decimal" if is_exact else "float", max(places, default=0))

    def _numbers(self, cells: pa.DictionaryArray, kind: str | None, mark: str) -> pa.Array:
        if kind is None:
            return pa.nulls(len(cells))
        text = numbers.standard(self._values(cells), mark)
        values = text.cast(pa.float64()) if kind == "float64" else cast_weights(text, kind)
        return values.take(cells.indices)
