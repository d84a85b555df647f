"""Summarise the rows that an input file holds of each graph.

An *entry* is a file, a graph, a row class, a number of rows and a digest. The *row class* says
whether the rows are good edges, good sources, or rows with one particular fault.

The digest is the sum of the rows' hashes, modulo 2^64. A sum does not depend on the order of the
rows or on how they are spread over files, and unlike an exclusive or, it counts a row that occurs
twice. So a graph's digest is the sum of its entries' digests, and one file's can be subtracted.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.blocks import BlockMetadata
from randbf._columns.casts import plain
from randbf._columns.ids import decimal_words, factorize_integers, id_hashes, storage_type
from randbf._columns.normalise import HUGE_WEIGHT, LEFT_OUT, UNLISTED_VERTICES, Clean
from randbf._columns.texts import as_text
from randbf._options.schemas import Kinds
from randbf._read.plan import Plan
from randbf._read.tasks import read_blocks, read_tasks

# The row classes of good rows. The class of a row with a fault is its fault code from `normalise`.
EDGE, SOURCE = -1, -2

Hashes = NDArray[np.uint64]

# Rows are hashed this many at a time, so that the intermediate values stay in the CPU's cache.
_CHUNK = 1 << 16
_MULTIPLIER, _NULL = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def entry_schema(kinds: Kinds) -> pa.Schema:
    return pa.schema(
        {
            "input": pa.int64(),  # the file's fingerprint
            "graph_id": storage_type(kinds.graph),  # null for bad rows that name no graph
            "kind": pa.int8(),  # the row class; stored indexes have this column name
            "rows": pa.int64(),
            "digest": pa.int64(),
        }
    )


class Fingerprints:
    """Gives each input location a number, which changes whenever the rows read from it might.

    The number covers how the file is read as well, since a lake table can delete rows of a file,
    or rename its columns, without writing to it.
    """

    def __init__(self) -> None:
        # The state and the fingerprint of each location in the previous plan. They are kept because
        # under `watch` the next plan has mostly the same files.
        self._last: dict[str, tuple[list[Any], int]] = {}

    def of(self, plan: Plan) -> dict[str, int]:
        states, layouts = defaultdict(list), dict[int, str]()
        for role, files in (("edges", plan.edges), ("sources", plan.sources)):
            for file in files:
                if id(file.layout) not in layouts:
                    layouts[id(file.layout)] = hashlib.sha256(
                        repr(file.layout).encode()
                    ).hexdigest()
                version = file.size, file.modified, file.version
                reading = layouts[id(file.layout)], file.constants, file.details, file.origin
                states[file.location].append((role, version, reading))
        last, self._last = self._last, {}
        for location, state in states.items():
            known, number = last.get(location, (None, 0))
            if state != known:
                digest = hashlib.sha256(ascii((location, state)).encode()).digest()
                number = int.from_bytes(digest[:8], signed=True)
            self._last[location] = state, number
        return {location: number for location, (_, number) in self._last.items()}


def entries_of(block: pa.Table, clean: Clean, inputs: Mapping[str, int]) -> list[pa.Table]:
    """Return the entries of one block. `inputs` holds the fingerprints of the block's files."""
    schema, tables = entry_schema(clean.kinds), list[pa.Table]()
    if not len(block):
        return tables
    files, starts = _file_runs(BlockMetadata.of(block), inputs)

    def add(row_class: int, graph: Any, values: list[Any], own_starts: NDArray[np.int64]) -> None:
        has_rows = np.diff(own_starts, append=len(graph)) > 0
        hashes = row_hashes(list(map(_whole, values)), row_class)
        tables.append(
            _summed(_whole(graph), files[has_rows], own_starts[has_rows], row_class, hashes, schema)
        )

    good_starts = starts
    if clean.faults and clean.faulty is not None:
        faults = clean.faults.slice(0, len(clean.faulty))
        fault_codes = faults["fault"].to_numpy()
        good_starts = starts - np.searchsorted(clean.faulty[fault_codes != HUGE_WEIGHT], starts)
        for fault_code in np.unique(fault_codes).tolist():
            own = faults.select(["graph_id", "reason"]).filter(fault_codes == fault_code)
            own_starts = np.searchsorted(clean.faulty[fault_codes == fault_code], starts)
            if fault_code == UNLISTED_VERTICES:
                # One such fault stands for all the vertices that a file declares, and its `row`
                # column holds their count instead of a row number. The vertices count as good rows.
                # There are no rows to hash, so the count is both the entry's `rows` and its digest.
                counts = faults["row"].filter(fault_codes == fault_code)
                has_rows = np.diff(own_starts, append=len(own)) > 0
                own_files = np.repeat(
                    files[has_rows], np.diff(own_starts[has_rows], append=len(own))
                )
                entries = [own_files, own["graph_id"], np.full(len(own), EDGE), counts, counts]
                tables.append(pa.table(entries, schema.names).cast(schema))
                continue
            add(fault_code, own["graph_id"], [_encoded(_whole(own["reason"]))], own_starts)
    if (rows := clean.rows) and "graph_id" in rows.column_names:  # Else see `shared_sources`.
        values = [rows[name] for name in sorted(rows.column_names) if name != "graph_id"]
        add(
            SOURCE if "source" in rows.column_names else EDGE, rows["graph_id"], values, good_starts
        )
    return tables


def shared_sources(plan: Plan) -> str | None:
    """Return a digest of the rows that hold for every matching graph, if the plan has such.

    They belong to no one graph, and so have no entries. If they change, every graph is solved.
    """
    if not plan.has_shared_sources:
        return None
    total = 0
    for block in (one for task in read_tasks(plan.sources, plan) for one in read_blocks(task)):
        columns = [plain(block[name]) for name in sorted(block.column_names)]
        columns = [as_text(one) if one.type != pa.binary() else one for one in columns]
        total += int(row_hashes(columns, SOURCE).sum()) + crc32(
            str(sorted(block.column_names)).encode()
        ) * len(block)
    return f"{total % 2**64:016x}"


def left_out_of(clean: Clean) -> int:
    """Return the number of a block's rows that the filter removed."""
    if not clean.faults:
        return 0
    counts = clean.faults["row"].filter(pc.equal(clean.faults["fault"], LEFT_OUT))
    return int(pc.sum(counts, min_count=0).as_py())


def is_among(graph: pa.Array | pa.ChunkedArray, wanted: pa.Array) -> NDArray[np.bool_]:
    """Return whether each graph id is one of `wanted`. A null matches a null."""
    graph = _whole(graph)
    if pa.types.is_dictionary(graph.type) and not graph.null_count:
        return is_among(graph.dictionary, wanted)[graph.indices.to_numpy()]
    if pa.types.is_integer(graph.type) and not graph.null_count and len(graph) > _CHUNK:
        ids = graph.to_numpy()
        starts = np.flatnonzero(np.concatenate([[True], ids[1:] != ids[:-1]]))
        if len(starts) < len(ids) // 8:  # Sorted rows have long runs: look each run up once.
            found = is_among(pa.array(ids[starts]), wanted)
            return np.repeat(found, np.diff(starts, append=len(ids)))
    return pc.is_in(graph.cast(wanted.type), wanted).to_numpy(zero_copy_only=False)


def _file_runs(
    metadata: BlockMetadata, inputs: Mapping[str, int]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the fingerprint and the first row of each run of a block's rows from one file."""
    files = np.array([inputs[origin[0]] for origin in metadata.origins])
    if (files == files[0]).all():
        return files[:1], np.zeros(1, np.int64)
    return files, metadata.first_rows()


def _summed(
    graph: pa.Array,
    files: NDArray[np.int64],
    file_starts: NDArray[np.int64],
    row_class: int,
    hashes: Hashes,
    schema: pa.Schema,
) -> pa.Table:
    """Add up the hashes by file and graph."""
    is_plain = pa.types.is_integer(graph.type) and not graph.null_count
    codes = (graph if is_plain else _encoded(graph).indices.fill_null(-1)).to_numpy()
    opens_run = np.ones(len(codes), bool)
    np.not_equal(codes[1:], codes[:-1], out=opens_run[1:])
    opens_run[file_starts] = True
    starts = np.flatnonzero(opens_run)
    run_file = np.searchsorted(file_starts, starts, "right") - 1
    group, distinct = factorize_integers(codes[starts].astype(np.int64))
    if len(files) > 1:
        group, distinct = factorize_integers(run_file * len(distinct) + group)

    digests, rows = np.zeros(len(distinct), np.uint64), np.zeros(len(distinct), np.int64)
    np.add.at(digests, group, np.add.reduceat(hashes, starts))
    np.add.at(rows, group, np.diff(starts, append=len(codes)))
    example = np.empty(len(distinct), np.int64)
    example[group] = np.arange(len(group))
    ids = graph.take(starts[example]).cast(schema.field("graph_id").type)
    classes = np.full(len(ids), row_class, np.int8)
    return pa.table([files[run_file[example]], ids, classes, rows, digests.view(np.int64)], schema)


def row_hashes(columns: list[pa.Array], row_class: int) -> Hashes:
    words = list(map(_words, columns))
    hashes = np.full(len(columns[0]), row_class).view(np.uint64)
    shifted = np.empty(_CHUNK, np.uint64)
    for start in range(0, len(hashes), _CHUNK):
        state = hashes[start : start + _CHUNK]
        # Each mixing round is invertible, so it adds no collisions. An extra round at the end
        # spreads the last column over all bits.
        for column in (*words, None):
            if column is not None:
                own = column[start : start + _CHUNK].astype(np.int64, copy=False)
                state += own.view(np.uint64)
            state *= _MULTIPLIER
            state ^= np.right_shift(state, 29, out=shifted[: len(state)])
    return hashes


def _words(values: pa.Array) -> NDArray[Any]:
    """Return an integer for each value, which is the same however the value is stored."""
    arrow_type = values.type
    if values.null_count:
        words = np.full(len(values), _NULL).view(np.int64)
        words[np.asarray(values.is_valid())] = _words(values.drop_null())
        return words
    if pa.types.is_dictionary(arrow_type):
        return _words(values.dictionary)[values.indices.to_numpy()]
    if pa.types.is_integer(arrow_type):
        return values.to_numpy()
    if pa.types.is_floating(arrow_type):
        return values.cast(pa.float64()).to_numpy().view(np.int64)
    if pa.types.is_decimal(arrow_type):
        low, high = decimal_words(values).T
        return low + high * _NULL.view(np.int64)
    return id_hashes(values).view(np.int64)


def _encoded(values: pa.Array) -> pa.DictionaryArray:
    return values if pa.types.is_dictionary(values.type) else values.dictionary_encode()


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
