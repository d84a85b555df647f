"""The table `input` of a query on files: all their columns, read as a job would read them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from randbf._columns.numerals import written_kind
from randbf._options import ReadOptions
from randbf._options.errors import InputError, UserError
from randbf._options.schemas import arrow_type
from randbf._read.files import FoundFile, InputFile
from randbf._read.parquet import whole_rows
from randbf._read.plan import Plan
from randbf._read.text.all_columns import TextColumns


class InputTable:
    """Some planned files. DuckDB scans them as an Arrow stream, once for each mention of `input`.

    Making one raises InputError if the files' columns cannot be joined.
    """

    def __init__(self, plan: Plan, found: dict[str, FoundFile], options: ReadOptions) -> None:
        files = [file for file in plan.edges if file.segments] or plan.edges[:1]
        is_text = [file for file in files if file.layout.format != "parquet"]
        self._text = TextColumns(replace(plan, edges=is_text), options)
        self._files, self._found = files, found
        self.notes, self.warnings = self._text.notes, self._text.warnings
        self.words = self._text.words  # for each column of text, a cell that is no number
        self.failure: BaseException | None = None  # DuckDB would pass on only its text.
        schemas = [whole_rows.schema(found[one.location]) for one in files if one not in is_text]
        try:
            schema = pa.unify_schemas([*schemas, self._text.schema], promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise InputError(f"{files[0].label} and the other files differ: {error}") from None
        self.schema = pa.schema(
            [*schema, *(one for one in self._keys() if one.name not in schema.names)]
        )

    def _keys(self) -> Iterator[pa.Field]:
        """A partition key of Hive's folders holds integers if all its values are, or else text."""
        kinds: dict[str, set[str]] = {}
        for file in self._files:
            for name, text in self._found[file.location].partition.items():
                own = kinds.setdefault(name, set())
                own.update([written_kind(text)] if isinstance(text, str) else ())
        for name, own in kinds.items():
            yield pa.field(name, arrow_type("int64" if own == {"int64"} else "string"))

    def __arrow_c_schema__(self) -> Any:
        return self.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return pa.RecordBatchReader.from_batches(self.schema, self._batches()).__arrow_c_stream__()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        try:
            for file in self._files:
                yield from self._of_file(file)
        except (UserError, KeyboardInterrupt) as error:
            self.failure = error
            raise

    def _of_file(self, file: InputFile) -> Iterator[pa.RecordBatch]:
        found = self._found[file.location]
        read: Callable[[Any], Iterator[pa.Table]] = self._text.tables
        for rows in whole_rows.tables(found) if file.layout.format == "parquet" else read(file):
            columns = []
            for field in self.schema:
                value = found.partition.get(field.name)
                try:
                    if field.name in rows.column_names:
                        columns.append(rows[field.name].cast(field.type))
                    else:
                        columns.append(pa.repeat(pa.scalar(value).cast(field.type), len(rows)))
                except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                    raise InputError(
                        f"{file.label}: the column {field.name!r} does not fit the type "
                        f"{field.type} that other files have: {error}"
                    ) from None
            yield from pa.table(columns, self.schema).to_batches()
