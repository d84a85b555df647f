"""The steps of an incremental run, in order."""

import json
import math
import uuid
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf import _storage as storage
from randbf._columns.ids import storage_type
from randbf._incremental.changes import (
    Changes,
    all_changed,
    changes_among,
    changes_table,
    check_graph_columns,
)
from randbf._incremental.compare import Difference, compare
from randbf._incremental.digests import Fingerprints, is_among, shared_sources
from randbf._incremental.events import Moment, Statuses, find_events, save_events
from randbf._incremental.files import NewFiles, read_file
from randbf._incremental.index import ENTRIES, IndexTable
from randbf._incremental.log_update import (
    LatestFile,
    compare_logs,
    has_lost_queries,
    rows_accounted,
    rows_gained,
)
from randbf._incremental.parts import Rewriter
from randbf._incremental.previous import DESCRIPTIONS, Previous
from randbf._incremental.reading import Digester, DigestingSorter, SelectingSorter, only_files
from randbf._incremental.revision import Revision
from randbf._options import Options
from randbf._options.errors import RunError
from randbf._options.schemas import Kinds
from randbf._read.plan import Plan
from randbf._read.remembered import Remembered
from randbf._read.tasks import read_tasks
from randbf._results import gate
from randbf._results.claim import check_output
from randbf._results.commit import Publication, is_published, rows_lost
from randbf._results.manifest import CHANGES, INDEX, ORIGIN, FileRecord, Job, Manifest, Update
from randbf._results.pending import finish_pending, publish_recoverably
from randbf._results.placement import graph_ids
from randbf._results.staging import Stage
from randbf._results.tally import accounts_for_input, counts_of, types_record
from randbf._run.run import FullRun
from randbf._run.session import JobDesign, Session, Show, code_digest, layout_of
from randbf._run.stages import RoutedTask, Routing
from randbf._run.workers import Runner, ThreadRunner, Workers
from randbf._shuffle.buckets import Division, Rounds
from randbf._solve.look_alikes import Hashes
from randbf._storage.spill import pack

# On the local runner, a step with up to this many rows runs in threads, without a pipeline.
SMALL_STEP = 1 << 22
# Small parts are merged up to the size of a fresh run's buckets, and at least up to this size.
MERGED_SIZE = 1 << 18


class Updater(FullRun):
    """Brings one output folder up to date, any number of times.

    The caller must have locked the folder with `claim.held`. For each update: call `prepare`, make
    a plan with what it returns, and pass the plan to `publish`.
    """

    def __init__(
        self, output: str, options: Options, runner: Runner, show: Show | None = None
    ) -> None:
        super().__init__(output, options, runner, show)
        self._previous = Previous(output, None, False)
        self._remembered: Remembered | None = None
        self._fingerprints, self._has_recovered = Fingerprints(), False
        self._graph_hashes: Hashes = {}

    def prepare(self) -> Remembered:
        """Look at the folder, and return what it remembers of the input files.

        A commit that was killed halfway is finished first. Raises InputError if the folder holds
        files that randbf did not write.
        """
        self._has_recovered |= finish_pending(self._output)
        check_output(self._output, overwrite=True)
        self._previous = Previous.at(self._output)
        if self._remembered is None:
            context = json.dumps([code_digest(), self._options.record()])
            stored = None if self._options.run.overwrite else self._previous.descriptions()
            self._remembered = Remembered(context, stored)
        self._remembered.start_plan()
        return self._remembered

    @property
    def previous_manifest(self) -> Manifest | None:
        """The manifest that `prepare` found."""
        return self._previous.manifest

    @property
    def has_usable_index(self) -> bool:
        """Whether the previous result is whole, and this release made it with these options."""
        manifest = self._previous.manifest
        if manifest is None or "update" not in manifest:
            return False
        return not self._previous.obstacle(
            self._options, Kinds.of(**manifest["update"]["input_types"])
        )

    def standing(self, plan: Plan) -> Manifest | None:
        """The previous result, if it is of exactly this input, and was not just recovered."""
        is_current = not self._has_recovered and self._has_same_input(plan)
        return self._previous.manifest if is_current else None

    def publish(self, plan: Plan, repeats: Collection[str] | None = None) -> tuple[Manifest, int]:
        """Publish the plan's result. Return its manifest, and the number of reused buckets.

        For a topic, `repeats` are the files whose rows the previous result has had already. Any
        file of edges that is gone has then been merged into those.

        Raises InputError if the job cannot be done as asked, and RunError if it fails. The result
        that stood before then still stands, unless the commit itself failed.
        """
        previous, options = self._previous, self._options
        has_recovered, self._has_recovered = self._has_recovered, False
        if has_recovered and previous.manifest and self._has_same_input(plan):
            # The recovered result already has the changes that the caller is waiting for.
            return previous.manifest, 0
        gate.check_input(self._output, plan.empty_files, options.run.force)
        obstacle, shared = previous.obstacle(options, plan.kinds), shared_sources(plan)
        obstacle = obstacle or previous.other_sources(shared)
        design = JobDesign(plan, options, self._output) if obstacle else None
        stage = design.stage if design else Stage(self._output, uuid.uuid4().hex, True)
        with Session.begin(stage, self._runner, options.run.scratch_dir, self._show) as session:
            assert self._remembered is not None
            inputs, hashes = self._fingerprints.of(plan), self._graph_hashes
            run = _Run(session, plan, options, previous, self._remembered, inputs, hashes)
            publication = (
                run.solve_all(design, str(obstacle)) if design else run.solve_changes(repeats)
            )
            publication.manifest["update"]["shared_sources"] = shared
            session.end_work()
            gate.check_commit(
                self._output, counts_of(publication.manifest), options.run.force, options.record()
            )
            publish_recoverably(stage, session.receipts, publication)
        return publication.manifest, len(session.skipped)

    def _has_same_input(self, plan: Plan) -> bool:
        manifest = self._previous.manifest
        if manifest is None or "update" not in manifest:
            return False
        is_same = manifest["update"]["inputs"] == sorted(self._fingerprints.of(plan).values())
        is_same &= manifest.get("snapshots", []) == plan.snapshots
        return is_same and not self._previous.obstacle(self._options, plan.kinds)


class _Run:
    """One update, up to the point where all its files are staged."""

    def __init__(
        self,
        session: Session,
        plan: Plan,
        options: Options,
        previous: Previous,
        remembered: Remembered,
        inputs: dict[str, int],
        graph_hashes: Hashes,
    ) -> None:
        self._session, self._plan, self._options = session, plan, options
        self._previous, self._remembered = previous, remembered
        self._files = NewFiles(session.stage, session.receipts[0])
        self._inputs = inputs  # the fingerprints, by location
        self._graph_hashes = graph_hashes
        self._layout, self._graph_type = layout_of(plan, options), storage_type(plan.kinds.graph)
        check_graph_columns(self._layout)

    def solve_all(self, design: JobDesign, reason: str) -> Publication:
        """Solve every graph, as without --incremental, and digest the rows as they are read."""
        session, job, digester = self._session, design.job, self._digester()
        if self._previous.is_there:
            notes = [*self._plan.notes, f"Every graph was solved, because {reason}."]
            job = replace(job, read=job.read | {"notes": notes})
        workers = self._workers(self._plan.rows)
        plain = design.sorter(workers.runner, workers.scratch, session.skipped)
        sorter = DigestingSorter(**vars(plain), digester=digester)
        session.solve(workers, design.routing, sorter, self._plan.rows)
        entries, revision = IndexTable(ENTRIES, self._files, ()), Revision(job, self._files, None)
        entries.add([digester.location(one.number) for one in design.routing.tasks])
        revision.add_solved(session.receipts, renumbers=False)

        new, old = self._graphs_in(revision.solved), self._previous.graphs(self._layout)
        changes = all_changed(new[:0] if old is None else old, new)
        before = partial(self._previous.statuses, self._layout)
        return self._publication(revision, entries, changes, before, follows=old is not None)

    def solve_changes(self, repeats: Collection[str] | None) -> Publication:
        """Find the stale graphs, take them out of the previous result, and solve them again."""
        base, output = self._previous.manifest, self._previous.output
        if base is None or not is_published(output, base["run"]):
            raise RunError(f"{output}: another run has replaced the result that was to be updated")
        ranges = tuple((above, below) for above, below in base.get("ranges", ()))
        division = Division(base["buckets"], ranges)
        job = Job.of(self._options, self._layout, division, self._plan.record())
        revision = Revision(job, self._files, base)
        entries = self._digest_changed_files(base["update"])
        is_log, counts = bool(self._options.read.latest_by), revision.counts
        latest_files: list[LatestFile] = []
        if is_log:
            logged = counts["good"] + counts["rejected"] + counts["replaced"] + rows_gained(entries)
            new_inputs = self._with_new_rows(base["update"], entries, repeats)
            difference, latest_files = compare_logs(
                entries, revision.latest, self._graph_type, new_inputs
            )
        else:
            difference = compare(entries, self._graph_type)
        if len(difference.stale):
            self._drop(revision, difference)
        if difference.new_counts.total():
            self._solve(revision, difference, latest_files)
        changes = difference.changes
        if is_log:  # Only now is it known which graphs have an edge left.
            counts["replaced"] = logged - counts["good"] - counts["rejected"]
            old, new = map(self._graphs_in, (revision.dropped_from, revision.solved))
            changes = changes_among(pa.concat_arrays(list(changes.values())), old, new)
        if self._options.read.where:  # The entries do not count the rows that a filter leaves out.
            rows = sum(file.rows for file in self._plan.edges)
            counts["left_out"] = max(
                rows - counts["good"] - counts["rejected"] - counts["replaced"], 0
            )
        before = partial(self._statuses, revision.dropped_from, difference.replaced)
        return self._publication(revision, entries, changes, before, follows=True)

    def _with_new_rows(
        self, before: Update, entries: IndexTable, repeats: Collection[str] | None
    ) -> set[int] | None:
        """Return the files that hold a log's new rows, or None if its history must be read too."""
        known = set(before["inputs"])
        has_lost_rows = not known.issubset(self._inputs.values())
        if has_lost_rows and (repeats is None or has_lost_queries(entries)):
            return None
        if any(file.unused_keys for file in self._plan.edges):  # Only the files say which is whose.
            return None
        return {
            number for name, number in self._inputs.items() if name not in (repeats or ())
        } - known

    def _digest_changed_files(self, before: Update) -> IndexTable:
        known = set(before["inputs"])
        entries = IndexTable(ENTRIES, self._files, before["files"])
        entries.remove("input", pa.array(known.difference(self._inputs.values()), pa.int64()))
        changed = {location for location, number in self._inputs.items() if number not in known}
        plan, digester = only_files(self._plan, changed), self._digester()
        tasks = list(enumerate(read_tasks(plan.edges + plan.sources, plan)))
        self._workers(plan.rows).map("DigestFiles", digester.digest, tasks)
        entries.add([digester.location(number) for number, _ in tasks])
        return entries

    def _drop(self, revision: Revision, difference: Difference) -> None:
        limit = max(self._plan.task_rows, MERGED_SIZE)
        rewrites = revision.drop(difference, self._options.method().algorithm is None, limit)
        workers = self._workers(sum(rewrite.size for rewrite in rewrites))
        rewriter = Rewriter(self._layout, pack([difference.replaced], workers.scratch)[0])
        for rewrite, part in zip(
            rewrites, workers.map("RewriteParts", rewriter, rewrites), strict=True
        ):
            revision.add_rewritten(rewrite, part)

    def _solve(
        self, revision: Revision, difference: Difference, latest_files: list[LatestFile]
    ) -> None:
        holders = {name for name, number in self._inputs.items() if number in difference.inputs}
        if self._plan.has_shared_sources:
            holders |= {file.location for file in self._plan.sources}
        plan, rows = (
            only_files(self._plan, holders, difference.stale),
            difference.new_counts.total(),
        )
        # Few graphs get few buckets, however many rows must be read to find them.
        division = Division(max(1, math.ceil(rows / self._plan.task_rows)))
        is_most_of_input = rows > max(self._plan.rows // 2, SMALL_STEP)
        routing = Routing.of(plan, self._options, None if is_most_of_input else division)
        if latest_files:
            tasks: list[Any] = [*(one.task for one in routing.tasks), *latest_files]
            routed = list(map(RoutedTask, range(len(tasks)), tasks))
            routing = Routing(routed, division, Rounds(len(division), len(tasks)))
        rows_to_read = plan.rows + sum(one.rows for one in latest_files)
        workers = self._workers(rows_to_read)
        sorter = SelectingSorter(
            self._options,
            plan.kinds,
            routing.division,
            routing.rounds,
            workers.scratch if workers.runner.groups_in_memory else None,
            graphs=pack([difference.stale], workers.scratch)[0],
        )
        self._session.solve(workers, routing, sorter, rows_to_read)
        counts = revision.add_solved(self._session.receipts, renumbers=True)
        is_whole = all(counts[key] == number for key, number in difference.new_counts.items())
        if not (rows_accounted(counts) == rows if self._options.read.latest_by else is_whole):
            raise rows_lost(self._previous.output)

    def _publication(
        self,
        revision: Revision,
        entries: IndexTable,
        changes: Changes,
        statuses_before: Statuses,
        follows: bool,
    ) -> Publication:
        """Stage the changes, the events and the index, and return the result with its manifest.

        `follows` says whether the changes are relative to the previous result.
        """
        files, before = self._files, self._previous.manifest
        manifest = revision.manifest(self._graph_hashes)
        if not accounts_for_input(manifest):
            raise rows_lost(self._previous.output)
        own = [
            files.write(files.new_path(CHANGES, "part"), [changes_table(changes, self._layout)]),
            files.write(files.new_path(INDEX, DESCRIPTIONS), [self._remembered.table()]),
            *entries.save(),
            *(file for table in revision.index.values() for file in table.save()),
            *(self._origin(changes) if follows else ()),
        ]
        lineage, number = before["run"] if before else files.run, int(before is not None)
        if before and "update" in before:
            lineage, number = before["update"]["lineage"], before["update"]["number"] + 1
        moment = Moment.after(number, before and before.get("update"))
        own += self._events(revision, statuses_before, moment, follows)
        manifest["update"] = Update(
            lineage=lineage,
            number=number,
            time=moment.time.isoformat(timespec="microseconds"),
            previous_run=before["run"] if before and follows else None,
            changes={change: len(graphs) for change, graphs in changes.items()},
            input_types=types_record(self._plan.kinds),
            algorithm=self._options.search.algorithm,
            inputs=sorted(self._inputs.values()),
            parts=[revision.parts[name].record for name in sorted(revision.parts)],
            files=own,
        )
        return Publication(manifest, files.staged)

    def _origin(self, changes: Changes) -> list[FileRecord]:
        """If this result began as a run without --incremental, list the graphs of that run.

        A database that was loaded from that run, and then missed some updates, needs this list
        to find its rows of graphs that have since been removed.
        """
        before = self._previous.manifest
        if before and "update" in before:
            files = before["update"]["files"]
            origin = [one for one in files if one["path"].startswith(f"{INDEX}/{ORIGIN}-")]
            return [one for one in origin if storage.look(self._files.location(one["path"]))]
        old = changes_table({key: changes[key] for key in ("changed", "removed")}, self._layout)
        return [
            self._files.write(self._files.new_path(INDEX, ORIGIN), [old.drop_columns("change")])
        ]

    def _events(
        self, revision: Revision, before: Statuses, moment: Moment, follows: bool
    ) -> list[FileRecord]:
        after, layout = partial(self._statuses, revision.solved), self._layout
        cycles = [part["negative_cycles"] for part in revision.solved if "negative_cycles" in part]
        events, earlier = (
            find_events(before, after, cycles, layout, moment),
            self._previous.event_files(),
        )
        last = self._previous.manifest["options"] if self._previous.manifest else {}
        return save_events(
            events,
            earlier,
            layout,
            self._files,
            may_keep=follows,
            may_drop=self._options.run.overwrite,
            has_same_transform=last.get("weight_transform") == layout.transform,
        )

    def _statuses(
        self, parts: list[dict[str, str]], graphs: pa.Array | None = None
    ) -> Iterator[pa.Table]:
        """The queries of some parts, with their statuses: all, or those of some graphs."""
        for location in (part["graph_stats"] for part in parts if "graph_stats" in part):
            rows = read_file(location, [*self._layout.key_names, "source", "status"])
            yield (
                rows
                if graphs is None
                else rows.filter(is_among(graph_ids(rows, self._layout), graphs))
            )

    def _graphs_in(self, parts: list[dict[str, str]]) -> pa.Array:
        places = [part["graph_stats"] for part in parts if "graph_stats" in part]
        pieces = (read_file(place, self._layout.key_names) for place in places)
        ids = [pc.unique(graph_ids(piece, self._layout)) for piece in pieces]
        return pc.unique(pa.chunked_array(ids, self._graph_type))

    def _digester(self) -> Digester:
        inputs = pack([self._inputs], self._session.workers.scratch)[0]
        prefix = self._files.staging_location(ENTRIES)
        return Digester(self._options.read, self._plan.kinds, self._previous.output, prefix, inputs)

    def _workers(self, rows: int) -> Workers:
        workers = self._session.workers
        if workers.runner.is_local and rows <= SMALL_STEP:
            return replace(workers, runner=ThreadRunner(self._options.run.workers))
        return workers
