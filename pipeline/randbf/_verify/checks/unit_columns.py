"""Check the columns in the user's units against the weights that they were made from."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._results.placement import with_graph_id
from randbf._verify.check import BucketCase, Check
from randbf._verify.faults import refuse_rows

_LAST_DIGIT = 2e-11  # Another machine may round an exponential the other way.


def check_units(case: BucketCase) -> None:
    layout = case.stored.layout
    for table in layout.tables:
        names = list(layout.unit_columns(layout.schema(table).names))
        for part in case.parts if names else ():
            for piece in case.stored.public_row_groups(table, part):
                due = layout.with_unit_columns(piece.drop_columns(names))
                for name in names:
                    refuse_rows(
                        _differs(piece[name], due[name]),
                        with_graph_id(piece, layout),
                        f"has a wrong {name} in {table}",
                    )


def _differs(found: pa.ChunkedArray, due: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_floating(due.type):
        return ~np.isclose(found.to_numpy(), due.to_numpy(), _LAST_DIGIT, 0, equal_nan=True)
    either_null = pc.not_equal(found.is_null(), due.is_null())
    return pc.coalesce(pc.not_equal(found, due), either_null).to_numpy()


CHECK = Check(tables=("graph_stats",), of_bucket=check_units)
