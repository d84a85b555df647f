"""The `rejected_rows` table: each bad row of the input, and what is wrong with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from randbf._options.schemas import COUNT, TEXT, FieldTypes, optional, required
from randbf._solve.analyses.base import Analysis, Chunk
from randbf._solve.faults import SORTED_ROWS

_TEXTS = pa.dictionary(pa.int32(), TEXT)


class RejectedRows(Analysis):
    table = "rejected_rows"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [*optional(file=TEXT, row=COUNT, graph_id=types.graph), *required(reason=TEXT)]

    def tables(self, chunk: Chunk) -> Iterable[pa.Table]:
        rejected = self.graphs.bucket.rejected
        if not (chunk.opens_bucket and rejected):
            return []
        pieces = _Pieces(rejected, self.schema)
        return pieces if len(rejected) > SORTED_ROWS else list(pieces)


@dataclass(frozen=True)
class _Pieces:
    """The table in pieces, each of which is unpacked only when it is about to be written."""

    rejected: Iterable[pa.Table]
    schema: pa.Schema

    def __iter__(self) -> Iterator[pa.Table]:
        for rows in self.rejected:
            # The texts stay dictionaries, which are quicker to write, if they come as such.
            schema = pa.schema(
                field.with_type(_TEXTS) if pa.types.is_dictionary(column.type) else field
                for field, column in zip(self.schema, rows.columns, strict=True)
            )
            yield rows.cast(schema)
