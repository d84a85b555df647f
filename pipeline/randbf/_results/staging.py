"""Write parts where readers do not look, each with a receipt that says it is whole.

Every file here has a name that is never used again. So a step that Beam repeats, however late,
changes nothing that another step has written.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any, NotRequired, TypedDict, cast

from randbf import _storage as storage
from randbf._results.manifest import STAGING, FileSize
from randbf._results.parquet import write_file
from randbf._solve.results import Results
from randbf._solve.threads import in_threads

# The suffixes of receipts and fences, and the prefixes of commit attempts' and scratch folders.
RECEIPT, FENCE, ATTEMPT, SCRATCH = ".json", ".ticket", "commit-", "scratch-"  # as stored
# Only a huge graph gives a part this many rows. Its tables are written side by side.
_ROWS_FOR_THREADS = 1 << 22


class Receipt(TypedDict):
    """Names a small file in the staging area. A commit fails if that file is gone."""

    name: str


class PartReceipt(Receipt):
    """The receipt of a staged part. It repeats the fields of the solver's `Part`."""

    bucket: int
    shard: int
    shards: int
    chunk: int
    is_last: bool
    counts: dict[str, int]
    answered: list[tuple[int, int]]
    highlights: dict[str, Any]
    is_cut_short: bool
    kinds: list[Any]
    files: dict[str, FileSize]  # by table; a table with no rows has no file
    unsynced: NotRequired[dict[str, int]]  # the checksum of each file that may not be on disk yet


@dataclass(frozen=True)
class Stage:
    """Where one job's parts wait. A run can take over the parts of another with the same `key`."""

    output: str
    key: str = "parts"
    keeps_index: bool = False  # whether a part's `INDEX_TABLES` are staged, as an update needs them
    # If True, workers do not wait for the disk, and the launcher calls `sync`. Both must run on one
    # machine. Waiting for each file took a sixth of the time of a large job.
    syncs_later: bool = False

    @property
    def root(self) -> str:
        return f"{self.output}/{STAGING}"

    @property
    def folder(self) -> str:
        return f"{self.root}/{self.key}"

    def write(self, results: Results) -> PartReceipt:
        """Stage one part: a file for each table that has rows, and then the receipt."""
        name, part, layout = uuid.uuid4().hex, results._part, results._layout
        storage.make_folder(self.folder)

        def write_table(table: str) -> FileSize | None:
            pieces = results._public_pieces(table)
            if not (first := next(pieces, None)):
                return None
            location, rows = self.staged(name, table), chain([first], pieces)
            return write_file(location, rows, layout.key_names, syncs=not self.syncs_later)

        is_large = sum(results._size(table) or 0 for table in layout.tables) >= _ROWS_FOR_THREADS
        sizes = (in_threads if is_large else map)(write_table, layout.tables)
        files = {table: size for table, size in zip(layout.tables, sizes, strict=True) if size}
        for label, rows in results._index.items() if self.keeps_index else ():
            if rows:
                files[label] = write_file(self.staged(name, label), [rows], [], checksums=True)
        receipt = {**vars(part), "name": name + RECEIPT, "kinds": layout.kinds, "files": files}
        if self.syncs_later:
            receipt["unsynced"] = {one: storage.checksum(self.staged(name, one)) for one in files}
            for one in files:
                storage.start_sync(self.staged(name, one))
        storage.write_bytes(f"{self.folder}/{receipt['name']}", json.dumps(receipt).encode())
        return cast(PartReceipt, receipt)

    def sync(self, receipts: Iterable[Receipt]) -> None:
        """Wait until the parts that were staged under `syncs_later` are on disk."""
        for part in parts_among(receipts):
            for table in part.get("unsynced", ()):
                storage.sync(self.staged(part["name"], table))

    def _is_whole(self, receipt: PartReceipt, sizes: dict[str, int]) -> bool:
        """After a power failure, a file that was not synced may have its size but not its bytes."""
        checksums = receipt.get("unsynced", {})
        for table, file in receipt["files"].items():
            location = self.staged(receipt["name"], table)
            if sizes.get(location) != file["bytes"]:
                return False
            if table in checksums and storage.checksum(location) != checksums[table]:
                return False
        return True

    def staged(self, receipt_name: str, label: str) -> str:
        """Return the location of a file that belongs to a receipt. No *.parquet glob matches it."""
        return f"{self.folder}/{receipt_name.partition('.')[0]}.{label}.staged"

    def holds(self, receipts: Iterable[Receipt]) -> bool:
        """Whether all these receipts are still here. A commit removes them."""
        return all(storage.look(f"{self.folder}/{receipt['name']}") for receipt in receipts)

    def fence(self) -> Receipt:
        """Write a receipt for no part, which names a run. Deleting it stops that run's commit."""
        name = uuid.uuid4().hex + FENCE
        storage.make_folder(self.folder)
        storage.write_bytes(f"{self.folder}/{name}", b"")
        return {"name": name}

    def take_over(self) -> list[PartReceipt]:
        """Stop earlier runs and delete their files, but keep and return their finished buckets."""
        for entry in storage.listing(self.root, recursive=True):
            if entry.location.endswith(FENCE):
                storage.remove(entry.location)
        entries = storage.listing(self.root)
        # A commit that has begun may yet move its parts.
        is_begun = any(entry.location.startswith(f"{self.root}/{ATTEMPT}") for entry in entries)
        for entry in entries:
            if entry.location != self.folder or is_begun:
                storage.remove(entry.location)
        for entry in storage.listing(self.output):
            if storage.is_draft(entry.location):
                storage.remove(entry.location)

        sizes = {entry.location: entry.size for entry in storage.listing(self.folder)}
        whole = []
        for location in sizes:
            if location.endswith(RECEIPT):
                try:
                    receipt = json.loads(storage.read_bytes(location))
                except ValueError:  # Cut short by a power failure.
                    continue
                if self._is_whole(receipt, sizes):
                    whole.append(receipt)
        return finished(whole)


def parts_among(receipts: Iterable[Receipt]) -> list[PartReceipt]:
    """Return the receipts that are not fences."""
    return [cast(PartReceipt, receipt) for receipt in receipts if "bucket" in receipt]


def part_index(part: PartReceipt) -> int:
    """Return a number that no other part of the same bucket has."""
    return part["chunk"] * part["shards"] + part["shard"]


def finished(receipts: Iterable[Receipt]) -> list[PartReceipt]:
    """Return one receipt for each part of each bucket that has all its parts, in order."""
    buckets: dict[int, dict[tuple[int, int], PartReceipt]] = defaultdict(dict)
    for receipt in sorted(parts_among(receipts), key=lambda receipt: receipt["name"]):
        buckets[receipt["bucket"]][receipt["shard"], receipt["chunk"]] = receipt
    found = []
    for _, parts in sorted(buckets.items()):
        lasts = [receipt for receipt in parts.values() if receipt["is_last"]]
        has_all_shards = lasts and len(lasts) == lasts[0]["shards"]
        if has_all_shards and sum(receipt["chunk"] + 1 for receipt in lasts) == len(parts):
            found += [parts[place] for place in sorted(parts)]
    return found


def stage_part(stage: Stage, results: Results) -> bytes:
    """Write one part of the results to the staging area, and return its encoded receipt."""
    return encode_receipts([stage.write(results)])


def encode_receipts(receipts: Iterable[Receipt]) -> bytes:
    """Encode receipts as one value, which a worker can send to the commit."""
    return json.dumps(list(receipts)).encode()


def decode_receipts(values: Iterable[bytes]) -> list[Receipt]:
    """Return all the receipts in values that `encode_receipts` made."""
    return [receipt for value in values for receipt in json.loads(value)]
