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
from typing import Any

from randbf import _storage as storage
from randbf._results.manifest import STAGING
from randbf._results.parquet import write_file
from randbf._solve.results import Results

# The "name" of its own file. That of a part also has the Part's fields, and its "files".
Receipt = dict[str, Any]

RECEIPT, TICKET, ATTEMPT, SCRATCH = ".json", ".ticket", "commit-", "scratch-"


@dataclass(frozen=True)
class Stage:
    """Where one job's parts wait. A run can take over the parts of another with the same `key`."""

    output: str
    key: str = "parts"

    @property
    def root(self) -> str:
        return f"{self.output}/{STAGING}"

    @property
    def folder(self) -> str:
        return f"{self.root}/{self.key}"

    def write(self, results: Results) -> Receipt:
        name, part, layout = uuid.uuid4().hex, results._part, results._layout
        storage.make_folder(self.folder)
        files = {}
        for table in layout.tables:
            pieces = results._public_pieces(table)
            if first := next(pieces, None):
                # No `*.parquet` glob matches these.
                location = self.staged(name, table)
                files[table] = write_file(location, chain([first], pieces), layout.key_names)
        receipt = {**vars(part), "name": name + RECEIPT, "kinds": layout.kinds, "files": files}
        storage.write_bytes(f"{self.folder}/{receipt['name']}", json.dumps(receipt).encode())
        return receipt

    def staged(self, receipt_name: str, table: str) -> str:
        return f"{self.folder}/{receipt_name.removesuffix(RECEIPT)}.{table}.staged"

    def ticket(self) -> Receipt:
        """A receipt for no part, which names a run. Taking it away stops that run's commit."""
        name = uuid.uuid4().hex + TICKET
        storage.make_folder(self.folder)
        storage.write_bytes(f"{self.folder}/{name}", b"")
        return {"name": name}

    def take_over(self) -> list[Receipt]:
        """Stop earlier runs, and clear away all but their finished buckets, which it returns."""
        for entry in storage.listing(self.root, recursive=True):
            if entry.location.endswith(TICKET):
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
                if all(
                    sizes.get(self.staged(receipt["name"], table)) == file["bytes"]
                    for table, file in receipt["files"].items()
                ):
                    whole.append(receipt)
        return finished(whole)


def finished(receipts: Iterable[Receipt]) -> list[Receipt]:
    """One receipt for each part of each bucket that has all its parts, in order."""
    buckets: dict[int, dict[tuple[int, int], Receipt]] = defaultdict(dict)
    for receipt in sorted(receipts, key=lambda receipt: receipt["name"]):
        buckets[receipt["bucket"]][receipt["share"], receipt["turn"]] = receipt
    found = []
    for _, parts in sorted(buckets.items()):
        lasts = [receipt for receipt in parts.values() if receipt["is_last"]]
        has_all_shares = lasts and len(lasts) == lasts[0]["shares"]
        if has_all_shares and sum(receipt["turn"] + 1 for receipt in lasts) == len(parts):
            found += [parts[place] for place in sorted(parts)]
    return found
