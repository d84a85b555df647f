"""Read the first few answers of a finished result, without reading the rest of their tables."""

from collections.abc import Callable, Iterator
from decimal import localcontext
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import id_texts, stored_ids
from randbf._columns.keys import graph_texts
from randbf._columns.units import Units
from randbf._results.stored import Stored


class Answer(NamedTuple):
    """The rows of one path, one cycle, or the slack between one source and one target."""

    graph: str
    rows: pa.Table

    def text(self, column: str) -> str:
        """Return the id in a column of the first row, or "" for null."""
        return id_texts(self.rows[column][:1])[0]


def units_of(stored: Stored) -> Units:
    return Units(stored.options.read.weight_transform, stored.kinds.unit)


def exact_sum(weights: pa.ChunkedArray) -> Any:
    with localcontext(prec=60):  # The default of 28 digits would round a decimal(38).
        return sum(weights.to_pylist())


def first_paths(stored: Stored, most: int) -> list[Answer]:
    return list(islice(_answers(stored, "paths", _at_position_0), most))


def first_negative_cycles(stored: Stored, most: int) -> list[Answer]:
    return list(islice(_answers(stored, "negative_cycles", _at_position_0), most))


def first_slacks(stored: Stored, most: int) -> list[Answer]:
    """Each answer's rows gain `so_far`, the weight up to their vertex, and are sorted by it."""
    query = stored.options.query
    # Under `nearest` a graph has one query, and `source` differs from row to row.
    pair = ["graph_id", "target"] if query.nearest else ["graph_id", "source", "target"]
    found = []
    for graph, rows in islice(_answers(stored, "slack", lambda rows: _changes(rows, pair)), most):
        so_far = rows["to_target" if query.reverse else "from_source"]
        # A length grows as its negated weight falls.
        order = "descending" if stored.options.read.weight_transform == "negate" else "ascending"
        rows = rows.append_column("so_far", so_far).sort_by(
            [("so_far", order), ("slack", "ascending")]
        )
        found.append(Answer(graph, rows))
    return found


def ends_of(answer: Answer, stored: Stored) -> tuple[str, str]:
    """Name where a path or a slack starts and ends, in the direction of travel."""
    query = stored.options.query
    source = answer.text("source")
    if query.virtual_source:
        source = "anywhere"
    elif query.nearest and "position" not in answer.rows.column_names:
        source = "the nearest source"
    elif query.nearest and answer.rows["source"].null_count:
        source = "any source"
    return (answer.text("target"), source) if query.reverse else (source, answer.text("target"))


def _answers(
    stored: Stored, table: str, is_first: Callable[[pa.Table], NDArray[np.bool_]]
) -> Iterator[Answer]:
    """Cut a table into answers at the rows that `is_first` marks, reading only on demand."""

    def answer(rows: pa.Table) -> Answer:
        return Answer(graph_texts(rows["graph_id"][:1], stored.kinds)[0], rows)

    for path, file in stored.files.items():
        name, _, part = path.partition("/")
        held = None
        for rows in stored.row_groups(table, part) if name == table and file["rows"] else ():
            held = rows if held is None else pa.concat_tables([held, rows])
            starts = np.flatnonzero(is_first(held))
            for start, end in pairwise(starts):
                yield answer(held.slice(start, end - start))
            held = held.slice(starts[-1:].sum())  # The last answer may go on in the next row group.
        if held:
            yield answer(held)


def _at_position_0(rows: pa.Table) -> NDArray[np.bool_]:
    return rows["position"].fill_null(0).to_numpy() == 0


def _changes(rows: pa.Table, columns: list[str]) -> NDArray[np.bool_]:
    """Mark the first row, and each row that differs from the one before in one of the columns."""
    is_new = np.arange(len(rows)) == 0
    for ids in (stored_ids(rows[name]) for name in columns):
        is_new[1:] |= np.asarray(pc.not_equal(ids[1:], ids[:-1]).fill_null(False), bool)
    return is_new
