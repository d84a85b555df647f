"""Check what only an incremental result has: its changes, its events and its index."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._columns.texts import as_text
from randbf._results.events import events_schema, last_statuses
from randbf._results.manifest import CHANGES, EVENTS, INDEX, MANIFEST
from randbf._results.placement import graph_ids
from randbf._results.stored import Stored
from randbf._verify.faults import Fault


def unchecked(stored: Stored) -> list[str]:
    """Name what rests on an earlier input, which is gone, or serves only the next update."""
    claims = f"update (that {CHANGES} lists every change, and the digests under {INDEX})"
    return [claims] if "update" in stored.manifest else []


def check_update(stored: Stored) -> None:
    """Raise Fault if an incremental result's own files are damaged or contradict its tables."""
    update = stored.manifest.get("update")
    listed = {file["path"]: file for file in update["files"]} if update else {}
    found = {
        entry.location[len(stored.output) + 1 :]: entry
        for folder in (CHANGES, EVENTS, INDEX)
        for entry in storage.listing(f"{stored.output}/{folder}", recursive=True)
        if not entry.is_folder and not entry.location.rpartition("/")[2].startswith(".")
    }
    for path in sorted(found.keys() - listed.keys()):
        raise Fault(f"{stored.output}/{path}: is not in {MANIFEST}")
    for path, file in listed.items():
        if path not in found:
            raise Fault(f"{stored.output}/{path}: is in {MANIFEST}, but is missing")
        if (_intact_rows(found[path].location), found[path].size) != (file["rows"], file["bytes"]):
            raise Fault(f"{stored.output}/{path}: is damaged, or is not the file in {MANIFEST}")
    if update:
        _check_changes(stored, update["changes"])
    if stored.has_events:
        _check_events(stored)


def _intact_rows(location: str) -> int | None:
    """Return a file's number of rows, or None if it cannot be read or fails its checksums."""
    try:
        with storage.reaching(location), storage.open_file(location) as stream:
            return sum(
                map(len, pq.ParquetFile(stream, page_checksum_verification=True).iter_batches())
            )
    except (pa.ArrowException, OSError):
        return None


def _check_changes(stored: Stored, stated: dict[str, int]) -> None:
    where, changes, layout = f"{stored.output}/{CHANGES}", stored.changes, stored.layout
    if changes.column_names != [*layout.key_names, "change"]:
        raise Fault(f"{where}: does not have the columns of {CHANGES}")
    graphs, change = graph_ids(changes, layout), changes["change"]
    counts = Counter({one["values"]: one["counts"] for one in change.value_counts().to_pylist()})
    if counts != Counter(stated):
        raise Fault(f"{where}: does not have the counts that {MANIFEST} gives")
    if len(pc.unique(graphs)) < len(graphs):
        raise Fault(f"{where}: lists a graph twice")
    pieces = stored.columns("graph_stats", *layout.key_names)
    present = pa.chunked_array([pc.unique(graph_ids(one, layout)) for one in pieces], graphs.type)
    is_wrong = pc.equal(pc.is_in(graphs, present), pc.equal(change, "removed"))
    if (row := pc.index(is_wrong, True).as_py()) >= 0:
        fact = "still has it" if change[row].as_py() == "removed" else "does not have it"
        raise Fault(
            f"{CHANGES} lists it as {change[row]}, but graph_stats {fact}",
            graph=graphs[row : row + 1],
        )


def _check_events(stored: Stored) -> None:
    """The last event of each query must give its status. One that has none must be ok, or gone."""
    layout, events = stored.layout, stored.events
    if events.column_names != events_schema(layout).names:
        raise Fault(f"{stored.output}/{EVENTS}: does not have the columns of {EVENTS}")

    def not_ok(queries: pa.Table) -> dict[tuple[str, ...], str]:
        *names, statuses = queries.filter(pc.not_equal(queries.columns[-1], "ok")).columns
        texts = zip(*(as_text(one).to_pylist() for one in names), strict=True)
        return dict(zip(texts, statuses.to_pylist(), strict=True))

    stated = not_ok(last_statuses(events))
    pieces = stored.columns("graph_stats", *layout.key_names, "source", "status")
    actual = {query: status for piece in pieces for query, status in not_ok(piece).items()}
    for query, status in actual.items() | stated.items():
        if stated.get(query) != actual.get(query):
            raise Fault(
                f"{stored.output}/{EVENTS}: does not agree with graph_stats on whether the query "
                f"{', '.join(filter(None, query))} is {status}"
            )
