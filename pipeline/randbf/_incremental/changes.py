"""The table `changes`: the graphs that an update added, changed or removed."""

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.keys import unpack
from randbf._incremental.digests import is_among
from randbf._incremental.previous import key_schema
from randbf._options.errors import Flag, InputError
from randbf._solve.layout import ResultLayout

# Graph ids, under the keys added, changed and removed.
Changes = dict[str, pa.Array]


def check_graph_columns(layout: ResultLayout) -> None:
    """Raise InputError if a graph column would clash with this table's own column."""
    if "change" in map(str.casefold, layout.key_names):
        raise InputError(
            Flag("incremental"), " writes a column called change; rename that graph column"
        )


def all_changed(old: pa.Array, new: pa.Array) -> Changes:
    """Return the changes of a run that solved everything, in which every graph may differ."""
    was_there = is_among(new, old)
    return {
        "added": new.filter(~was_there),
        "changed": new.filter(was_there),
        "removed": old.filter(~is_among(old, new)) if len(old) else old,
    }


def changes_among(graphs: pa.Array, old: pa.Array, new: pa.Array) -> Changes:
    """Return the changes of some graphs, given those that have queries before and after."""
    return all_changed(old.filter(is_among(old, graphs)), new.filter(is_among(new, graphs)))


def changes_table(changes: Changes, layout: ResultLayout) -> pa.Table:
    """Return a row for each graph, in the order of their ids."""
    graphs = pa.concat_arrays(list(changes.values()))
    which = pa.concat_arrays([pa.repeat(name, len(ids)) for name, ids in changes.items()])
    order = pc.sort_indices(graphs)
    columns = [*unpack(graphs.take(order), layout.kinds), which.take(order)]
    return pa.table(columns, key_schema(layout).append(pa.field("change", pa.string(), False)))
