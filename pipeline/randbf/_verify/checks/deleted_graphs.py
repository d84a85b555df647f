"""Check `deleted_graphs`, and the count of the rows that later ones have replaced."""

from randbf._columns.ids import stored_ids
from randbf._columns.normalise import REPLACED
from randbf._verify.check import BucketCase, Check
from randbf._verify.faults import Fault


def check_deleted_graphs(case: BucketCase) -> None:
    bucket, listed = case.graphs.bucket, stored_ids(case.read("deleted_graphs")["graph_id"])
    if not listed.sort().equals(bucket.deleted_graphs):
        raise Fault(f"{case.stored.output}/deleted_graphs: does not list the graphs with no edge")
    case.findings.count({"rows.replaced": bucket.fault_counts[REPLACED]})


CHECK = Check(tables=("deleted_graphs",), of_bucket=check_deleted_graphs)
