"""Warn of ids that may be meant as one, but count as different vertices or graphs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import id_hashes, id_texts, stored_ids
from randbf._columns.keys import graph_texts, pack, unpack
from randbf._solve.arrays import Ints, run_starts
from randbf._solve.threads import in_threads
from randbf._solve.warnings import BucketWarning, WarningRecord

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs
    from randbf._solve.layout import ResultLayout

# Gives the columns that name the graph, in one piece of graph_stats.
KeyReader = Callable[[], pa.Table]
Hashes = dict[str, Ints]

GRAPHS_LOOK_ALIKE = "graph ids differ only in case or in how they are written in"

_UNSEEN = r"\x1b\[[\d;]*m|[\p{Cc}\p{Cf}]"  # a terminal's colours, control and format characters
_UNTIDY = rf"{_UNSEEN}|^ | $|  |^[-+]?0\d|^\+|[.,]0*$"


def look_alike_vertices(graphs: BucketGraphs) -> Iterator[BucketWarning]:
    """Warn of graphs with two vertices that may be meant as one, such as Basel and basel."""
    ids = graphs.bucket.vertex_ids
    if ids is None or ids.type != pa.string() or len(ids) < 2:
        return
    lower = pc.utf8_lower(tidy := _tidied(ids))
    if tidy.equals(ids) and (lower.equals(ids) or pc.utf8_upper(ids).equals(ids)):
        return
    folded = lower.dictionary_encode()
    if len(folded.dictionary) == len(ids):
        return
    codes, numbers = folded.indices.to_numpy(), graphs.searched.vertex_id
    index = np.flatnonzero((np.bincount(codes)[codes] > 1)[numbers])
    graph, code = graphs.graph_of(index), codes[numbers[index]]
    order = np.lexsort((code, graph))
    repeats = np.setdiff1d(np.arange(len(order)), run_starts(graph[order], code[order]))
    if len(repeats):
        pair = order[repeats[0] - 1 : repeats[0] + 1]
        one, other = id_texts(ids.take(np.sort(numbers[index[pair]])))
        detail = (
            f", such as {one!r} and {other!r} in graph {graphs.name(int(graph[pair[0]]))}; "
            "they count as different vertices"
        )
        cases = np.unique(graph[order[repeats]])
        claim = "vertex ids differ only in case or in how they are written in"
        yield BucketWarning("look-alike", claim, cases, "graph", detail)


def look_alike_graphs(
    pieces: Mapping[str, KeyReader], layout: ResultLayout, known: Hashes | None = None
) -> list[WarningRecord]:
    """Warn of graphs that may be meant as one, such as Monday and MONDAY.

    Such graphs are seldom in one bucket, so this looks at all pieces of a result's graph_stats, by
    their names. Only a hash of each graph is held, and a piece is read again only if two hashes are
    equal. `known` keeps the hashes for the next call, in which a name must mean the same piece.
    """
    schema, hashes = layout.public_schema("graph_stats"), {} if known is None else known
    if not pieces or all(schema.field(name).type != pa.string() for name in layout.key_names):
        return []

    def graphs_in(name: str) -> pa.Table:
        return _with_folded_ids(pieces[name](), layout)

    def hashes_in(name: str) -> Ints:
        return id_hashes(graphs_in(name)["folded"].combine_chunks())

    for name in hashes.keys() - pieces.keys():
        del hashes[name]
    new = [name for name in pieces if name not in hashes]
    hashes.update(zip(new, in_threads(hashes_in, new), strict=True))
    every = np.concatenate(list(hashes.values()))
    every.sort()
    if not len(repeated := every[1:][every[1:] == every[:-1]]):
        return []

    suspects = {
        name: repeated.take(repeated.searchsorted(own), mode="clip") == own
        for name, own in hashes.items()
    }
    found = [graphs_in(name).filter(mask) for name, mask in suspects.items() if mask.any()]
    return _warning_of(pa.concat_tables(found), layout) if found else []


def _with_folded_ids(keys: pa.Table, layout: ResultLayout) -> pa.Table:
    """Return each graph once: its `id`, and a `folded` id that it shares with its look-alikes."""
    kinds, columns = layout.kinds, [keys[name] for name in layout.key_names]
    ids = pc.unique(stored_ids(pack(columns, kinds)))
    folded = [
        pc.utf8_lower(_tidied(column)) if column.type == pa.string() else column
        for column in unpack(ids, kinds)
    ]
    return pa.table({"id": ids, "folded": stored_ids(pack(folded, kinds))})


def _warning_of(suspects: pa.Table, layout: ResultLayout) -> list[WarningRecord]:
    """The suspects may also be one graph in several pieces, or graphs that only share a hash."""
    distinct = suspects.group_by(["folded", "id"], use_threads=False).aggregate([])
    distinct = distinct.sort_by([("folded", "ascending"), ("id", "ascending")])
    folded = distinct["folded"]
    firsts = np.flatnonzero(pc.equal(folded[:-1], folded[1:]))
    if not len(firsts):
        return []
    one, other = graph_texts(distinct["id"][firsts[0] : firsts[0] + 2], layout.kinds)
    detail = f", such as {one!r} and {other!r}; they count as different graphs"
    cases = np.union1d(firsts, firsts + 1)
    return [BucketWarning("look-alike", GRAPHS_LOOK_ALIKE, cases, "graph", detail).record()]


def _tidied(ids: pa.Array) -> pa.Array:
    """Return ids in one Unicode form, without padding, unseen letters or a final full stop.

    Numbers such as 2.0 and 02 are written as 2.
    """
    if not pc.all(pc.string_is_ascii(ids)).as_py():
        ids = pc.utf8_normalize(ids, "NFKD")
    if pc.any(pc.match_substring_regex(ids, _UNTIDY)).as_py():
        ids = pc.replace_substring_regex(ids, r"\s+", " ")
        ids = pc.utf8_trim_whitespace(pc.replace_substring_regex(ids, _UNSEEN, ""))
        ids = pc.replace_substring_regex(ids, r"^(?:\+|(-))?0*(\d+)(?:[.,]0+)?$", r"\1\2")
        ids = pc.replace_substring_regex(ids, r"(\pL\pL)\.$", r"\1")
    return ids
