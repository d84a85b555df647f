"""Check `rejected_rows`: it lists exactly the bad rows that reading the input again finds.

There may be too many to hold, so the two lists are compared by their number of rows and by the sum
of the rows' 64-bit hashes, which does not depend on their order.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from randbf._columns.ids import id_hashes, stored_ids
from randbf._columns.normalise import BAD_EDGE, BAD_SOURCE, LEFT_OUT
from randbf._verify.check import BucketCase, Check
from randbf._verify.faults import Fault
from randbf_core._internal import combine


def check_rejected_rows(case: BucketCase) -> None:
    bucket = case.graphs.bucket
    listed = (rows for part in case.parts for rows in case.stored.row_groups("rejected_rows", part))
    if _digest(listed) != _digest(bucket.rejected):
        raise Fault(f"{case.stored.output}/rejected_rows: does not list the input's bad rows")
    counts = bucket.fault_counts
    case.findings.count(
        {
            "rows.rejected": counts[BAD_EDGE],
            "rows.left_out": counts[LEFT_OUT],
            "source_rows.read": bucket.source_rows + counts[BAD_SOURCE],
            "source_rows.rejected": counts[BAD_SOURCE],
        }
    )


def _digest(tables: Iterable[pa.Table]) -> tuple[int, int]:
    rows = total = 0
    for table in filter(None, tables):
        columns = (stored_ids(table[name]) for name in ("file", "row", "graph_id", "reason"))
        rows, total = rows + len(table), total + int(combine(*map(_hashes, columns)).sum())
    return rows, total % 2**64


def _hashes(values: pa.Array) -> np.ndarray:
    """A null has the hash 1."""
    hashes, present = np.ones(len(values), np.uint64), values.drop_null()
    if len(present):
        is_plain = pa.types.is_primitive(values.type)
        hashes[np.asarray(values.is_valid())] = id_hashes(
            present if is_plain else present.dictionary_encode()
        )
    return hashes


CHECK = Check(tables=("rejected_rows",), of_bucket=check_rejected_rows)
