"""Read the columns of a result's tables as NumPy arrays."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._verify.lookup import Ints, Mask


def codes(column: pa.ChunkedArray, names: tuple[str, ...]) -> Ints:
    """Return the index of each text among `names`, or -1."""
    return pc.index_in(column, pa.array(names)).fill_null(-1).to_numpy()


def counts(table: pa.Table, name: str) -> Ints:
    """Return a column of counts, with -1 for null."""
    return table[name].fill_null(-1).to_numpy()


def has_value(table: pa.Table, name: str) -> Mask:
    """Return which cells of a column are not null."""
    return np.asarray(table[name].is_valid(), bool)
