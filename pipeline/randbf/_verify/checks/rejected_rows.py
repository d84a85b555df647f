"""Check `rejected_rows`: it lists exactly the bad rows that reading the input again finds."""

import pyarrow as pa

from randbf._edges.normalise import BAD_EDGE, BAD_SOURCE
from randbf._values.ids import stored_ids
from randbf._verify.check import BucketCase, Check
from randbf._verify.faults import Fault


def check_rejected_rows(case: BucketCase) -> None:
    bucket = case.graphs.bucket
    if _sorted_columns(case.read("rejected_rows")) != _sorted_columns(bucket.rejected):
        raise Fault(f"{case.stored.output}/rejected_rows: does not list the input's bad rows")
    bad_sources = bucket.rejected_count(BAD_SOURCE)
    case.findings.count(
        {
            "rows.rejected": bucket.rejected_count(BAD_EDGE),
            "rows.left_out": bucket.left_out,
            "source_rows.read": bucket.source_rows + bad_sources,
            "source_rows.rejected": bad_sources,
        }
    )


def _sorted_columns(table: pa.Table | None) -> list[pa.Array]:
    if not table:
        return []
    table = table.sort_by([("file", "ascending"), ("row", "ascending"), ("reason", "ascending")])
    return [stored_ids(table[name]) for name in ("file", "row", "graph_id", "reason")]


CHECK = Check(tables=("rejected_rows",), of_bucket=check_rejected_rows)
