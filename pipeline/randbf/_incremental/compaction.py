"""Under `latest_by`, drop from a topic's copy the rows that later ones have replaced.

The result's index lists the latest rows, so a row stays if its hash is that of one of those. If two
hashes are equal by chance, one row too many stays, which changes no answer.
"""

import numpy as np
import pyarrow as pa

from randbf._columns.blocks import BlockMetadata
from randbf._columns.normalise import HUGE_WEIGHT, Clean, normalise
from randbf._columns.versions import MARKS, version_columns
from randbf._incremental.digests import Hashes, row_hashes
from randbf._incremental.files import read_file
from randbf._options import ReadOptions
from randbf._options.schemas import Kinds
from randbf._read.kafka import reader
from randbf._read.kafka.columns import FAULT
from randbf._read.kafka.spool import Spool
from randbf._results.manifest import INDEX, Manifest
from randbf._solve.arrays import Mask
from randbf._solve.results import LATEST

# The copy may have this many rows more than twice those that must stay. Each row is therefore
# rewritten only a few times.
SPARE_ROWS = 1 << 12


def compact(
    spool: Spool, output: str, manifest: Manifest, options: ReadOptions, batches: int
) -> None:
    """Compact the first `batches`, if that is worth it. `manifest` is the result of just those."""
    prefix = f"{INDEX}/{LATEST}-"
    files = [one for one in manifest["update"]["files"] if one["path"].startswith(prefix)]
    needed = max(sum(one["rows"] for one in files), spool.compacted_rows)
    if spool.rows_up_to(batches) < 2 * needed + SPARE_ROWS:
        return
    kinds = Kinds.of(**manifest["update"]["input_types"])
    names = ["graph_id", "src", "dst", *["edge_id"] * bool(options.edge_id_column)]
    names += [*version_columns(len(options.latest_by or ())), MARKS]
    each = (_hashes(read_file(f"{output}/{one['path']}", names), names) for one in files)
    latest = np.sort(np.concatenate([np.zeros(1, np.uint64), *each]))

    def is_needed(rows: pa.Table) -> Mask:
        has_fault, stays = np.asarray(rows[FAULT].is_valid()), np.zeros(len(rows), bool)
        for own, fault in ((~has_fault, None), (has_fault, "the message is bad")):
            if own.any():
                block = reader.block_of(rows.filter(own), options, kinds, fault)
                present = BlockMetadata.of(block).present
                places = np.flatnonzero(own) if present is None else np.flatnonzero(own)[present]
                stays[places] = _stay(normalise(block, options, kinds), len(block), latest, names)
        return stays

    spool.compact(batches, is_needed)


def _stay(clean: Clean, rows: int, latest: Hashes, names: list[str]) -> Mask:
    """A row of a block stays if it is among the latest, or if no row can replace it."""

    def is_latest(some: pa.Table) -> Mask:
        own = _hashes(some, names)
        return latest.take(np.searchsorted(latest, own), mode="clip") == own

    stays, is_good = np.zeros(rows, bool), np.ones(rows, bool)
    if clean.faults and clean.faulty is not None:
        faults = clean.faults[: len(clean.faulty)]
        is_good[clean.faulty] = faults["fault"].to_numpy() == HUGE_WEIGHT
        stays[clean.faulty] = np.asarray(faults[MARKS].is_null()) | is_latest(faults)
    stays[is_good] = is_latest(clean.rows)
    return stays


def _hashes(rows: pa.Table, names: list[str]) -> Hashes:
    return row_hashes([rows[name].combine_chunks() for name in names], 0)
