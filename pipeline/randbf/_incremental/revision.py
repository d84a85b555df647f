"""Put the next result together: the parts that stay, the parts that are new, and the manifest."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count

import pyarrow as pa
import pyarrow.compute as pc

from randbf._incremental.compare import Difference
from randbf._incremental.digests import is_among
from randbf._incremental.files import NewFiles, read_file
from randbf._incremental.index import IndexTable
from randbf._incremental.merging import groups_to_merge
from randbf._incremental.parts import (
    Dropped,
    Rewrite,
    StoredPart,
    describe_part,
    distinct_graphs,
    find_stale,
)
from randbf._incremental.reading import overlaps, sorted_ids
from randbf._results.commit import rows_lost
from randbf._results.manifest import FileSize, Job, Manifest, TableFile, part_name
from randbf._results.staging import PartReceipt, Receipt, finished, part_index, parts_among
from randbf._results.tally import counts_of, make_manifest, sum_counts
from randbf._solve.highlights import Highlights, merge_highlights
from randbf._solve.look_alikes import GRAPHS_LOOK_ALIKE, Hashes, look_alike_graphs
from randbf._solve.results import INDEX_TABLES, LATEST, WARNED
from randbf._solve.threads import in_threads
from randbf._solve.warnings import BUCKET_WARNINGS, WarningRecord


class Revision:
    """The tables of the next result. It starts as the result `base`, or else as an empty one."""

    def __init__(self, job: Job, files: NewFiles, base: Manifest | None) -> None:
        self._job, self._files = job, files
        self.parts = {part.record["name"]: part for part in _parts_of(base)} if base else {}
        self._names_before = set(self.parts)
        self.counts = counts_of(base) if base else Counter()
        own_files = base["update"]["files"] if base else ()
        self.index = {name: IndexTable(name, files, own_files) for name in INDEX_TABLES}
        self.warned, self.latest = self.index[WARNED], self.index[LATEST]
        # The files, by table, of the parts that have lost graphs, and of those that were solved.
        self.dropped_from: list[dict[str, str]] = []
        self.solved: list[dict[str, str]] = []
        self._warnings: list[WarningRecord] = list(base.get("bucket_warnings", [])) if base else []
        self._empty_files = [one for one in base["files"] if not one["rows"]] if base else []
        taken = {part.record["bucket"] for part in self.parts.values()}
        self._free_buckets = (number for number in count(len(job.division)) if number not in taken)

    def add_solved(self, receipts: Iterable[Receipt], renumbers: bool) -> Counter[str]:
        """Add the parts that the solver has staged, and return their counts.

        With `renumbers`, their buckets get numbers that the result does not use yet.
        """
        listed = parts_among(receipts)
        solved = finished(listed)
        numbers = {one["bucket"]: one["bucket"] for one in solved}
        if numbers.keys() != {one["bucket"] for one in listed}:
            raise rows_lost(self._files.stage.output)
        if renumbers:
            numbers = dict(zip(numbers, self._free_buckets, strict=False))
        for part in in_threads(lambda one: self._staged_part(one, numbers[one["bucket"]]), solved):
            if part:
                self.parts[part.record["name"]] = part
                self.solved.append(self.locations(part))
        stage, counts = self._files.stage, sum_counts(solved)
        for name, table in self.index.items():
            table.add([stage.staged(one["name"], name) for one in solved if name in one["files"]])
        self._warnings += [w for one in solved for w in one["highlights"].get(BUCKET_WARNINGS, ())]
        self.counts.update(counts)
        return counts

    def drop(self, difference: Difference, hands_over: bool, limit: int) -> list[Rewrite]:
        """Take the stale graphs out, and return the parts that must be written for that.

        Small parts are merged on the way, up to the size `limit`. Pass what the returned rewrites
        give to `add_rewritten`.
        """
        found = self._find(difference.replaced, hands_over)
        self.dropped_from = [self.locations(self.parts[name]) for name in found]
        self._subtract(difference, list(found.values()))
        for name in [name for name, dropped in found.items() if dropped.is_everything]:
            del self.parts[name], found[name]
        rewrites = [
            self._rewrite(names, next(self._free_buckets), 0)
            for names in groups_to_merge(self._mergeable(), limit)
        ]
        for name in filter(self.parts.__contains__, found):
            # The index follows the bucket in a part's name; see `part_name`.
            index = int(name.split("-")[2].partition(".")[0][:-15])
            rewrites.append(self._rewrite([name], self.parts[name].record["bucket"], index))
        return rewrites

    def add_rewritten(self, rewrite: Rewrite, part: StoredPart | None) -> None:
        if part:
            self.parts[rewrite.name] = part
            for table in part.files:
                self._files.staged[f"{table}/{rewrite.name}"] = rewrite.targets[table]

    def locations(self, part: StoredPart) -> dict[str, str]:
        """Return where a part's files are now, by table."""
        name = part.record["name"]
        return {table: self._files.location(f"{table}/{name}") for table in part.files}

    def manifest(self, graph_hashes: Hashes) -> Manifest:
        """Stage an empty file for each table with no rows, and return the manifest.

        `graph_hashes` is what `look_alike_graphs` keeps from one update to the next.
        """
        parts = [self.parts[name] for name in sorted(self.parts)]
        files = [
            TableFile(path=f"{table}/{part.record['name']}", bucket=part.record["bucket"], **size)
            for part in parts
            for table, size in part.files.items()
        ]
        for table in self._job.layout.tables:
            if not any(table in part.files for part in parts):
                files.append(self._empty_file(table))
        warnings = self._with_look_alikes(graph_hashes)
        each = [*(part.record["highlights"] for part in parts), {BUCKET_WARNINGS: warnings}]
        return make_manifest(self._job, self._files.run, self.counts, merge_highlights(each), files)

    def _with_look_alikes(self, graph_hashes: Hashes) -> list[WarningRecord]:
        """Return the warnings, with that of look-alike graphs made anew if any part has changed."""
        if self.parts.keys() == self._names_before:
            return self._warnings
        layout = self._job.layout
        stats = {
            name: partial(read_file, self.locations(part)["graph_stats"], layout.key_names)
            for name, part in self.parts.items()
            if "graph_stats" in part.files
        }
        others = [one for one in self._warnings if one["claim"] != GRAPHS_LOOK_ALIKE]
        return others + look_alike_graphs(stats, layout, graph_hashes)

    def _staged_part(self, receipt: PartReceipt, bucket: int) -> StoredPart | None:
        name, stage = part_name(bucket, part_index(receipt), self._files.run), self._files.stage
        sizes = {
            table: size for table, size in receipt["files"].items() if table not in INDEX_TABLES
        }
        if not sizes:
            return None
        staged = {table: stage.staged(receipt["name"], table) for table in sizes}
        self._files.staged.update({f"{table}/{name}": staged[table] for table in sizes})
        highlights: Highlights = dict(receipt["highlights"])
        highlights.pop(BUCKET_WARNINGS, None)
        return StoredPart(describe_part(name, bucket, staged, highlights, self._job.layout), sizes)

    def _find(self, graphs: pa.Array, hands_over: bool) -> dict[str, Dropped]:
        """Return what each part holds of these graphs, for the parts that hold any."""
        ids = sorted_ids(graphs)
        candidates = [
            part
            for part in (self.parts.values() if len(graphs) else ())
            if overlaps(part.record["graphs"], ids)
            or (graphs.null_count and part.record["has_graphless_rows"])
        ]
        found = in_threads(
            lambda part: find_stale(self.locations(part), graphs, self._job.layout, hands_over),
            candidates,
        )
        pairs = zip(candidates, found, strict=True)
        return {part.record["name"]: dropped for part, dropped in pairs if dropped}

    def _subtract(self, difference: Difference, found: list[Dropped]) -> None:
        """Take the stale graphs out of the counts and the warnings."""
        self.counts.subtract(difference.old_counts)
        if not found:
            return
        for dropped in found:
            self.counts.subtract(dropped.counts)
        graphs, rows = distinct_graphs(one.graphs for one in found), difference.old_edge_rows
        is_answered = is_among(rows["graph_id"], pa.concat_arrays([one.answered for one in found]))
        self.counts["graphs"] -= len(graphs)
        self.counts["edges"] -= int(graphs["edges"].to_numpy().sum())
        self.counts["used"] -= int(rows["rows"].to_numpy()[is_answered].sum())

        self.warned.remove("graph_id", difference.replaced)
        cases: Counter[str] = Counter()
        for removed in self.warned.removed():
            counted = pc.value_counts(removed["claim"]).to_pylist()
            cases.update({one["values"]: one["counts"] for one in counted})
        self._warnings = [_without_cases(one, cases[one["claim"]]) for one in self._warnings]

    def _mergeable(self) -> dict[str, int]:
        """Return the size of each part that is the whole of a bucket that an update has added."""
        parts_in = Counter(part.record["bucket"] for part in self.parts.values())
        return {
            name: part.size
            for name, part in self.parts.items()
            if (bucket := part.record["bucket"]) >= len(self._job.division)
            and parts_in[bucket] == 1
        }

    def _rewrite(self, names: list[str], bucket: int, index: int) -> Rewrite:
        name = part_name(bucket, index, self._files.run)
        sources = [self.parts.pop(one) for one in names]
        tables = [one for one in self._job.layout.tables if any(one in s.files for s in sources)]
        targets = {table: self._files.staging_location(f"{table}/{name}") for table in tables}
        size = sum(source.size for source in sources)
        return Rewrite(name, bucket, list(map(self.locations, sources)), targets, size)

    def _empty_file(self, table: str) -> TableFile:
        for file in self._empty_files:
            if file["path"].startswith(f"{table}/"):
                return file
        path = f"{table}/{part_name(0, 0, self._files.run)}"
        empty = self._job.layout.public_schema(table).empty_table()
        return TableFile(bucket=0, **self._files.write(path, [empty]))


def _parts_of(manifest: Manifest) -> Iterator[StoredPart]:
    files: dict[str, dict[str, FileSize]] = {}
    for file in manifest["files"]:
        table, _, name = file["path"].partition("/")
        if file["rows"]:
            files.setdefault(name, {})[table] = FileSize(rows=file["rows"], bytes=file["bytes"])
    return (StoredPart(record, files[record["name"]]) for record in manifest["update"]["parts"])


def _without_cases(warning: WarningRecord, cases: int) -> WarningRecord:
    """Subtract `cases` from a warning, and drop its example, which may be a removed case."""
    if not cases:
        return warning
    detail = warning["detail"].partition(", such as")[0]
    # With this rank, merging prefers any warning that still has an example.
    return warning | {"cases": warning["cases"] - cases, "detail": detail, "rank": 1e9}
