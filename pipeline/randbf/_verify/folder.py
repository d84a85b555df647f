"""Check a whole output folder, bucket by bucket. Each core holds one bucket at a time."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from randbf._columns.keys import graph_texts
from randbf._options import usable_cores
from randbf._options.errors import Flag, InputError, Message, counted
from randbf._read.parts import Conversions
from randbf._read.plan import Plan, reopen_plan
from randbf._results.stored import Stored
from randbf._run.stages import Routing, Stages
from randbf._run.workers import ThreadRunner, in_batches
from randbf._shuffle.elements import Blocks, Key, Solved
from randbf._shuffle.sorter import Sorter
from randbf._solve.assemble import assemble, search_method
from randbf._storage import Entry
from randbf._storage.scratch import scratch_folder
from randbf._verify import latest_rows, manifest, updates
from randbf._verify.check import BucketCase, Check, Findings, PartCase
from randbf._verify.checks import CHECKS
from randbf._verify.faults import Fault
from randbf._verify.graphs import InputGraphs
from randbf._verify.unlimited import Unlimited


@dataclass(frozen=True)
class Verdict:
    """What remains to be said of a result in which no fault was found."""

    unproven: list[Message]  # claims that the result makes, and that could not be proven
    unchecked_columns: list[str]  # as "table.column"
    unchecked_in_manifest: list[str]
    changed_inputs: list[str]  # files that have changed since the run, yet give the same result


def verify(stored: Stored, scratch_dir: str | None) -> Verdict:
    """Check a result against the inputs that its manifest names.

    Raises Fault for the first fault, and InputError if the inputs cannot be read again.
    """
    if stored.manifest["inputs"] is None:
        raise InputError(
            f"{stored.output}: its edges came from a pipeline's own transforms or from a window, "
            "so there are no input files to check it against"
        )
    files = manifest.check_listing(stored)
    with scratch_folder(scratch_dir) as scratch:
        return _verify(stored, files, scratch)


def _verify(stored: Stored, files: dict[str, Entry], scratch: str) -> Verdict:
    conversions = Conversions(folder=lambda: scratch)
    plan = reopen_plan(
        dict(stored.manifest), stored.options, stored.kinds, stored.output, conversions
    )
    findings = Findings()
    changed = manifest.changed_inputs(stored, plan)
    try:
        _check_buckets(stored, plan, scratch, findings)
        # These come last, because a fault in a bucket can name its graph.
        manifest.check_sizes(stored, files)
        manifest.check_counts(stored, plan, findings.counts)
        manifest.check_singled_out(stored)
        updates.check_update(stored)
    except Fault as fault:
        place = ""
        if fault.graph is not None:
            source = f", source {fault.source}" if fault.source else ""
            place = f"graph {graph_texts(fault.graph, stored.kinds)[0]}{source}: "
        hint = f"; {changed[0]} has changed since the run" if changed else ""
        raise Fault(place, fault, hint) from None

    unproven = [
        Message(f"{claim} ({counted(graphs, 'graph')})")
        for claim, graphs in sorted(findings.unproven.items())
    ]
    return Verdict(
        unproven=[*_without_a_check(stored), *_without_a_table(stored), *unproven],
        unchecked_columns=[column for check in _checks(stored) for column in check.unchecked],
        unchecked_in_manifest=manifest.unchecked(stored) + updates.unchecked(stored),
        changed_inputs=changed,
    )


def _checks(stored: Stored) -> list[Check]:
    return [check for check in CHECKS if set(check.tables) & set(stored.layout.tables)]


def _check_buckets(stored: Stored, plan: Plan, scratch: str, findings: Findings) -> None:
    routing = Routing.of(plan, stored.options, stored.division)
    check = partial(_check_bucket, stored, findings=findings)

    def check_bucket(key: Key, pieces: Iterable[bytes]) -> list[Solved]:
        check(key.bucket, Blocks(pieces))
        return [Solved(key.bucket)]

    checked: set[int] = set()
    sorter = Sorter(stored.options, plan.kinds, routing.division, routing.rounds, scratch)
    tasks = in_batches(routing.tasks, len(routing.tasks))
    ThreadRunner().solve(Stages(sorter, check_bucket), tasks, checked.update)
    for number in range(len(stored.division)):
        if number not in checked and stored.parts(number):  # The input has no rows for it.
            check(number, [])


# Sums are allowed to overflow, because each check that adds looks for the overflow itself.
@np.errstate(over="ignore", invalid="ignore")
def _check_bucket(
    stored: Stored, number: int, blocks: Iterable[pa.RecordBatch], findings: Findings
) -> None:
    options, checks = stored.options, _checks(stored)
    method = search_method(options, stored.kinds)
    as_read, deleted_graphs = blocks, None
    if options.read.latest_by:
        blocks, deleted_graphs = latest_rows.settle(blocks, options.read, stored.kinds)
    bucket = assemble(blocks, options, stored.kinds, deleted_graphs)
    graphs = InputGraphs(bucket, options.read.undirected, method)
    case = BucketCase(stored, stored.parts(number) or [""], graphs, method, findings)
    for check in checks:
        if check.of_bucket:
            check.of_bucket(case)

    unlimited = Unlimited(case, as_read) if options.query.has_limits else None
    del as_read

    @np.errstate(over="ignore", invalid="ignore")
    def check_part(name: str) -> None:
        for part in unlimited.parts(name) if unlimited else [PartCase(case, name)]:
            for check in checks:
                if check.of_part:
                    check.of_part(part)

    # Where there are fewer buckets than cores, the spare cores share the parts.
    pool = ThreadPoolExecutor(usable_cores() if len(stored.division) < usable_cores() else 1)
    try:
        list(pool.map(check_part, case.parts))
    finally:
        pool.shutdown(cancel_futures=True)


def _without_a_check(stored: Stored) -> list[Message]:
    """Name each table and each query option of the result that no check knows."""
    tables = {table for check in CHECKS for table in check.tables}
    options = {option for check in CHECKS for option in check.options}
    unknown: list[str | Flag] = [table for table in stored.layout.tables if table not in tables]
    unknown += [Flag(one.name) for one in stored.options.query.given() if one.name not in options]
    return [Message("what depends on ", name, ", for which there is no check") for name in unknown]


def _without_a_table(stored: Stored) -> list[Message]:
    """Name each claim whose proof needs a table that the job did not write."""
    tables, query = stored.layout.tables, stored.options.query
    needs_tree = query.max_hops is None and not query.has_limits
    needs = {
        "distances": "that paths are shortest, that no negative cycle was missed, "
        "or the counts of reached and unbounded vertices"
    }
    if "distances" in tables and "float" in str(stored.kinds.weight) and needs_tree:
        needs["predecessors"] = "that distances are shortest to the full tolerance"
    if stored.manifest["statuses"]["negative_cycle"]:
        needs["negative_cycles"] = "that there are negative cycles, or how many"
    leaver = "a comparison" if stored.layout.is_comparison else Flag("tables")
    return [
        Message(f"{claim}, as ", leaver, f" left out {table}")
        for table, claim in needs.items()
        if table not in tables
    ]
