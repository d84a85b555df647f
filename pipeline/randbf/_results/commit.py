"""Publish the parts that one run's receipts name. Safe to repeat, to delay and to kill.

Each attempt has a folder of its own. It changes the output only by moving files out of the staging
area or into that folder. Before it starts, it removes all that other attempts would move, and their
folders, so from then on their steps fail. _SUCCESS leaves first and comes back last.
"""

import hashlib
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from randbf import _storage as storage
from randbf._results.claim import check_output
from randbf._results.manifest import (
    MANIFEST,
    SUCCESS,
    Job,
    Manifest,
    is_finished,
    make_manifest,
    manifest_text,
    part_path,
    read_manifest,
)
from randbf._results.parquet import write_file
from randbf._results.staging import ATTEMPT, RECEIPT, SCRATCH, TICKET, Receipt, Stage, finished
from randbf._solve.highlights import merge_highlights
from randbf._spec.errors import SHARED_FOLDER, InputError, RunError
from randbf._spec.options import TABLES
from randbf._spec.schemas import Kinds
from randbf._values.kinds import agree


def run_of(receipts: Sequence[Receipt]) -> str:
    """The id of the run that these came from: by its ticket, or else by its parts."""
    names = sorted({receipt["name"] for receipt in receipts})
    tickets = [name for name in names if name.endswith(TICKET)]
    return hashlib.sha256(" ".join(tickets or names).encode()).hexdigest()[:32]


def is_published(output: str, run: str) -> bool:
    manifest = read_manifest(output)
    return manifest is not None and manifest["run"] == run and is_finished(output)


def commit(
    stage: Stage, job: Job, receipts: Sequence[Receipt], overwrite: bool, output: str | None = None
) -> None:
    """Raises RunError if another run has taken the folder over, and then leaves it alone."""
    output, run = output or stage.output, run_of(receipts)
    attempt = _Attempt(stage, receipts, output)
    try:
        if not is_published(output, run):
            attempt.publish(job, run, overwrite)
    except FileNotFoundError as error:
        if not is_published(output, run):
            raise RunError(f"{output}: lost its staged parts ({error}). {SHARED_FOLDER}") from None
    finally:
        storage.remove(attempt.folder)
        for folder in (stage.folder, stage.root):
            storage.remove_if_empty(folder)
    discard(stage, receipts)


def discard(stage: Stage, receipts: Sequence[Receipt]) -> None:
    """Remove what these receipts name, and nothing of any other run."""
    ours = _stems(receipts)
    for entry in storage.listing(stage.folder):
        if _stem(entry.location) in ours:
            storage.remove(entry.location)
    for folder in (stage.folder, stage.root):
        storage.remove_if_empty(folder)


class _Attempt:
    def __init__(self, stage: Stage, receipts: Sequence[Receipt], output: str) -> None:
        self._stage, self._receipts, self._output = stage, receipts, output
        self.folder = f"{stage.root}/{ATTEMPT}{uuid.uuid4().hex}"

    def publish(self, job: Job, run: str, overwrite: bool) -> None:
        output = self._output
        storage.make_folder(self.folder)
        manifest, staged = self._prepare(job, run)
        storage.write_bytes(f"{self.folder}/{SUCCESS}", b"")
        self._check_claim()
        if (old := read_manifest(output)) is None or old["run"] != run:
            check_output(output, overwrite)
        # In this order, an attempt that finds its receipts is found here, and so are its parts.
        self._remove_others(lambda path: path.endswith((RECEIPT, TICKET)) and ATTEMPT not in path)
        self._remove_others(lambda path: path.startswith(ATTEMPT) and "/" not in path)
        self._remove_others(lambda path: ATTEMPT not in path and "/" in path)

        # Each file in a table's folder is in the manifest at all times, so it is known to be ours.
        old = read_manifest(output)
        self._check_claim()  # So that is not the manifest of a run that has stopped this one.
        if old is None or old["run"] != run:
            if is_finished(output) and not overwrite:
                raise RunError(f"{output}: another run has just finished here")
            self._retire([SUCCESS, *(file["path"] for file in old["files"])] if old else [])
            storage.make_folder(output)
            storage.move(f"{self.folder}/{MANIFEST}", f"{output}/{MANIFEST}")
        for table in TABLES:
            (storage.make_folder if table in job.layout.tables else storage.remove_if_empty)(
                f"{output}/{table}"
            )
        for file in manifest["files"]:
            source, target = staged[file["path"]], f"{output}/{file['path']}"
            if storage.look(source) or not storage.look(target):
                storage.move(source, target)
        storage.move(f"{self.folder}/{SUCCESS}", f"{output}/{SUCCESS}")

    def _prepare(self, job: Job, run: str) -> tuple[Manifest, dict[str, str]]:
        """Write the manifest, and the tables that have no rows. Says where each file waits."""
        listed = [receipt for receipt in self._receipts if "bucket" in receipt]
        parts = finished(listed)
        job = replace(job, layout=job.layout._replace(kinds=_common_kinds(job, parts)))
        files, staged = [], {}
        for part in parts:
            index = part["turn"] * part["shares"] + part["share"]
            for table, size in part["files"].items():
                path = part_path(self._output, table, part["bucket"], index, run)
                files.append({"path": path, "bucket": part["bucket"], **size})
                staged[path] = self._stage.staged(part["name"], table)
        for table in job.layout.tables:
            if not any(table in part["files"] for part in parts):
                path = part_path(self._output, table, 0, 0, run)
                staged[path] = f"{self.folder}/{table}.staged"
                empty = job.layout.public_schema(table).empty_table()
                files.append({"path": path, "bucket": 0, **write_file(staged[path], [empty], [])})

        highlights = merge_highlights(part["highlights"] for part in parts)
        manifest = make_manifest(job, run, _counts(parts), highlights, files)
        is_whole = {one["bucket"] for one in listed} == {one["bucket"] for one in parts} and all(
            manifest[key] is None or manifest[rows]["read"] == sum(f["rows"] for f in manifest[key])
            for key, rows in (("inputs", "rows"), ("sources", "source_rows"))
        )
        if not is_whole:
            raise RunError(
                f"{self._output}: the staged parts do not account for all input rows, "
                "so nothing was published"
            )
        storage.write_bytes(f"{self.folder}/{MANIFEST}", manifest_text(manifest).encode())
        return manifest, staged

    def _check_claim(self) -> list[str]:
        """All in the staging area. Raises FileNotFoundError if another attempt has stopped this."""
        found = [entry.location for entry in storage.listing(self._stage.root, recursive=True)]
        needed = {f"{self._stage.folder}/{receipt['name']}" for receipt in self._receipts}
        for location in sorted({*needed, f"{self.folder}/{SUCCESS}"}.difference(found)):
            raise FileNotFoundError(f"{location} is gone")
        return found

    def _remove_others(self, is_meant: Callable[[str], bool]) -> None:
        ours = {*_stems(self._receipts), _stem(self.folder)}
        for location in self._check_claim():
            path = location[len(self._stage.root) + 1 :]
            if is_meant(path) and _stem(path) not in ours and not path.startswith(SCRATCH):
                storage.remove(location)

    def _retire(self, paths: list[str]) -> None:
        for path in paths:
            location = f"{self._output}/{path}"
            if not storage.is_local(location) and path != SUCCESS:  # Its name is its run's alone.
                storage.remove(location)
            elif storage.look(location):
                storage.move(location, f"{self.folder}/retired")


def _stem(location: str) -> str:
    return location.rpartition("/")[2].partition(".")[0]


def _stems(receipts: Sequence[Receipt]) -> set[str]:
    return {_stem(receipt["name"]) for receipt in receipts}


def _counts(parts: Sequence[Receipt]) -> Counter[str]:
    counts: Counter[str] = Counter()
    # The rows of graphs whose queries may lie in several parts.
    answered: dict[tuple[int, int], int] = {}
    for part in parts:
        counts.update(part["counts"])
        answered |= {(part["bucket"], graph): rows for graph, rows in part["answered"]}
    counts["used"] += sum(answered.values())
    counts["unsolved"] = counts["good"] - counts["used"]
    return counts


def _common_kinds(job: Job, parts: Sequence[Receipt]) -> Kinds:
    each = {Kinds.of(part["kinds"]) for part in parts}
    kinds = agree((one, "a block") for one in (job.layout.kinds, *each))
    for slot, common in enumerate(kinds):
        if others := {one[slot] for one in each} - {common, None}:
            raise InputError(
                f"some blocks have {Kinds._fields[slot]} values of the type {common} and others "
                f"{others.pop()}; cast all blocks to one schema"
            )
    return kinds
