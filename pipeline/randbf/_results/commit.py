"""Publish a run's staged parts as the result. A commit is safe to repeat, to delay and to kill.

When a result is replaced, _SUCCESS is deleted before any table changes, and written again once all
parts are in place and synced to disk.

Each attempt at a commit has a folder of its own in the staging area. An attempt adds a file to the
output by moving it out of the staging area, and removes an old file by moving it into the attempt's
folder. Before it changes anything, it deletes the other runs' staged files and the other attempts'
folders. From then on every move of an earlier attempt fails, however late it comes.

In an object store, old files are deleted instead of moved, and a late delete must not hit a newer
run's file. So a part's name there includes its run id. _SUCCESS holds a text that no other attempt
writes, and is deleted on the condition that it has not been replaced.

A *receipt* is a small staged file which says that a part has been written whole. A *fence* is a
receipt for no part, which names a run. An attempt stops if any of its receipts is gone, so deleting
a run's fence stops that run's commit.
"""

import hashlib
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import SHARED_FOLDER, RunError
from randbf._results.claim import check_output, previous_result
from randbf._results.manifest import (
    FOLDERS,
    MANIFEST,
    SUCCESS,
    Job,
    Manifest,
    TableFile,
    is_finished,
    listed_paths,
    manifest_text,
    part_name,
)
from randbf._results.parquet import read_columns, write_file
from randbf._results.staging import (
    ATTEMPT,
    FENCE,
    RECEIPT,
    SCRATCH,
    Receipt,
    Stage,
    finished,
    part_index,
    parts_among,
)
from randbf._results.tally import accounts_for_input, common_kinds, make_manifest, sum_counts
from randbf._solve.highlights import merge_highlights
from randbf._solve.layout import ResultLayout
from randbf._solve.look_alikes import look_alike_graphs
from randbf._solve.warnings import BUCKET_WARNINGS


class Publication(NamedTuple):
    """A result that is ready to be moved into place."""

    manifest: Manifest
    # Where each new file waits, by its path in the result. Any other file that the manifest lists
    # stays from the result that this one updates.
    staged: dict[str, str]


def run_of(receipts: Sequence[Receipt]) -> str:
    """Return the id of the run that these receipts came from: by its fence, or by its parts."""
    names = sorted({receipt["name"] for receipt in receipts})
    fences = [name for name in names if name.endswith(FENCE)]
    return hashlib.sha256(" ".join(fences or names).encode()).hexdigest()[:32]


def is_published(output: str, run: str) -> bool:
    return previous_result(output, overwrite=True)[0] == run and is_finished(output)


def commit(
    stage: Stage, job: Job, receipts: Sequence[Receipt], overwrite: bool, output: str | None = None
) -> None:
    """Publish the parts that `receipts` name as a whole new result.

    The result goes to `output`, or else to the stage's own folder. Raises RunError if parts are
    missing, or if another run has taken the folder over; the folder is then left alone.
    """
    output = output or stage.output
    publish(stage, receipts, partial(_prepare, stage, job, receipts, output), overwrite, output)


def publish(
    stage: Stage,
    receipts: Sequence[Receipt],
    prepare: Callable[[str], Publication],
    overwrite: bool,
    output: str,
) -> None:
    """Publish what `prepare` returns. `prepare` gets a folder in which it may stage more files."""
    run = run_of(receipts)
    attempt = _Attempt(stage, receipts, output)
    try:
        if not is_published(output, run):
            storage.make_folder(attempt.folder)
            attempt.publish(prepare(attempt.folder), overwrite)
    except FileNotFoundError as error:
        if not is_published(output, run):
            raise RunError(f"{output}: lost its staged parts ({error}). {SHARED_FOLDER}") from None
    finally:
        storage.remove(attempt.folder)
        for folder in (stage.folder, stage.root):
            storage.remove_if_empty(folder)
    discard(stage, receipts)


def discard(stage: Stage, receipts: Sequence[Receipt]) -> None:
    """Remove the staged files that these receipts name, and nothing of any other run."""
    ours = _stems(receipts)
    for entry in storage.listing(stage.folder):
        if _stem(entry.location) in ours:
            storage.remove(entry.location)
    for folder in (stage.folder, stage.root):
        storage.remove_if_empty(folder)


def _prepare(
    stage: Stage, job: Job, receipts: Sequence[Receipt], output: str, folder: str
) -> Publication:
    """Name the parts, make the manifest, and write an empty file for each table with no rows."""
    run, listed = run_of(receipts), parts_among(receipts)
    parts = finished(listed)
    job = replace(job, layout=job.layout._replace(kinds=common_kinds(job.layout.kinds, parts)))
    # In an object store a part's name includes the run id, so that a late delete by an earlier
    # run cannot hit this run's file.
    suffix = None if storage.is_local(output) else run
    files: list[TableFile] = []
    staged = {}
    for part in parts:
        for table, size in part["files"].items():
            path = f"{table}/{part_name(part['bucket'], part_index(part), suffix)}"
            files.append({"path": path, "bucket": part["bucket"], **size})
            staged[path] = stage.staged(part["name"], table)
    for table in job.layout.tables:
        if not any(table in part["files"] for part in parts):
            path = f"{table}/{part_name(0, 0, suffix)}"
            staged[path] = f"{folder}/{table}.staged"
            empty = job.layout.public_schema(table).empty_table()
            files.append({"path": path, "bucket": 0, **write_file(staged[path], [empty], [])})

    stats = {
        path: partial(_read_keys, location, f"{output}/{path}", job.layout)
        for path, location in staged.items()
        if path.startswith("graph_stats/")
    }
    look_alikes = look_alike_graphs(stats, job.layout)
    each = [*(part["highlights"] for part in parts), {BUCKET_WARNINGS: look_alikes}]
    highlights = merge_highlights(each)
    manifest = make_manifest(job, run, sum_counts(parts), highlights, files)
    has_all_buckets = {one["bucket"] for one in listed} == {one["bucket"] for one in parts}
    if not (has_all_buckets and accounts_for_input(manifest)):
        raise rows_lost(output)
    return Publication(manifest, staged)


def _read_keys(staged: str, published: str, layout: ResultLayout) -> pa.Table:
    try:
        return read_columns(staged, layout.key_names)
    except FileNotFoundError:  # An earlier attempt has moved the file.
        return read_columns(published, layout.key_names)


def rows_lost(output: str) -> RunError:
    return RunError(
        f"{output}: the staged parts do not account for all input rows, so nothing was published"
    )


class _Attempt:
    def __init__(self, stage: Stage, receipts: Sequence[Receipt], output: str) -> None:
        self._stage, self._receipts, self._output = stage, receipts, output
        self.folder = f"{stage.root}/{ATTEMPT}{uuid.uuid4().hex}"

    def publish(self, publication: Publication, overwrite: bool) -> None:
        output, manifest = self._output, publication.manifest
        storage.write_bytes(f"{self.folder}/{MANIFEST}", manifest_text(manifest).encode())
        storage.sync(f"{self.folder}/{MANIFEST}")
        mark = b"" if storage.is_local(output) else uuid.uuid4().hex.encode()
        storage.write_bytes(f"{self.folder}/{SUCCESS}", mark)
        self._check_not_stopped()
        if previous_result(output, overwrite)[0] != manifest["run"]:
            check_output(output, overwrite)
        self._stop_others()
        self._replace_manifest(publication, overwrite)
        self._move_parts(publication)
        storage.move(f"{self.folder}/{SUCCESS}", f"{output}/{SUCCESS}")
        storage.sync(output)

    def _stop_others(self) -> None:
        # Receipts go first. Another attempt that still found its receipts has made its folder
        # already, so the second step finds that folder, and the third step finds its parts.
        self._remove_others(lambda path: path.endswith((RECEIPT, FENCE)) and ATTEMPT not in path)
        self._remove_others(lambda path: path.startswith(ATTEMPT) and "/" not in path)
        self._remove_others(lambda path: ATTEMPT not in path and "/" in path)

    def _replace_manifest(self, publication: Publication, overwrite: bool) -> None:
        """Remove the old result's files, and then move the new manifest in.

        The manifest thus lists every file in a table's folder at all times, and a later run knows
        that each of them is randbf's to delete.
        """
        output, manifest = self._output, publication.manifest
        old_run, old_paths = previous_result(output, overwrite)
        # If another run has stopped this attempt, the result just read may be that run's new one.
        self._check_not_stopped()
        if old_run == manifest["run"]:
            return
        if is_finished(output) and not overwrite:
            raise RunError(f"{output}: another run has just finished here")
        kept = set(listed_paths(manifest)).difference(publication.staged)
        if kept and old_run != manifest["update"]["previous_run"]:
            raise RunError(f"{output}: another run has replaced the result that was to be updated")
        if old_run is not None:
            self._retire_success()
            storage.sync(output)
            self._check_not_stopped()  # A later run may have seen _SUCCESS, and keep these parts.
            retired = [path for path in old_paths if path not in kept]
            for path in retired:
                self._retire(path)
            self._sync_folders(retired)
        storage.make_folder(output)
        storage.move(f"{self.folder}/{MANIFEST}", f"{output}/{MANIFEST}")
        storage.sync(output)

    def _move_parts(self, publication: Publication) -> None:
        output = self._output
        used = {path.partition("/")[0] for path in listed_paths(publication.manifest)}
        for name in FOLDERS:
            (storage.make_folder if name in used else storage.remove_if_empty)(f"{output}/{name}")
        for path, source in publication.staged.items():
            target = f"{output}/{path}"
            # Skip only if an earlier attempt moved it. If both are missing, let the move raise.
            if storage.look(source) or not storage.look(target):
                storage.move(source, target)
        self._sync_folders(list(publication.staged))
        storage.sync(output)

    def _sync_folders(self, paths: list[str]) -> None:
        for name in sorted({path.partition("/")[0] for path in paths}):
            if storage.is_local(self._output) and storage.look(f"{self._output}/{name}"):
                storage.sync(f"{self._output}/{name}")

    def _check_not_stopped(self) -> list[str]:
        """List the staging area. Raises FileNotFoundError if another run has stopped this one."""
        found = [entry.location for entry in storage.listing(self._stage.root, recursive=True)]
        needed = {f"{self._stage.folder}/{receipt['name']}" for receipt in self._receipts}
        for location in sorted({*needed, f"{self.folder}/{SUCCESS}"}.difference(found)):
            raise FileNotFoundError(f"{location} is gone")
        return found

    def _remove_others(self, is_meant: Callable[[str], bool]) -> None:
        ours = {*_stems(self._receipts), _stem(self.folder)}
        for location in self._check_not_stopped():
            path = location[len(self._stage.root) + 1 :]
            if is_meant(path) and _stem(path) not in ours and not path.startswith(SCRATCH):
                storage.remove(location)

    def _retire_success(self) -> None:
        location = f"{self._output}/{SUCCESS}"
        if storage.is_local(location):
            self._retire(SUCCESS)
        elif (version := storage.object_version(location)) is not None:
            self._check_not_stopped()  # So the version is not that of a later run.
            if not storage.remove_version(location, version):
                raise FileNotFoundError(f"{location} has been replaced")

    def _retire(self, path: str) -> None:
        """Take a file out of the result, by a move that fails once this attempt is stopped."""
        location = f"{self._output}/{path}"
        if not storage.is_local(location):
            # A part's name includes the run id, so this cannot delete another run's file.
            storage.remove(location)
        elif storage.look(location):
            storage.move(location, f"{self.folder}/retired")


def _stem(location: str) -> str:
    """A staged file's name up to the first dot, which it shares with its receipt."""
    return location.rpartition("/")[2].partition(".")[0]


def _stems(receipts: Sequence[Receipt]) -> set[str]:
    return {_stem(receipt["name"]) for receipt in receipts}
