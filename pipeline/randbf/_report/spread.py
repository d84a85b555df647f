"""A histogram of one column, made in two passes that each hold one row group at a time."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._results.stored import Stored

_MOST_BARS = 12


def spread(
    stored: Stored, table: str, column: str, text: Callable[[Any], str]
) -> list[tuple[str, str, int]]:
    """Return, for each bar, the texts of its least and its greatest value, and its count."""

    def pieces() -> Iterator[NDArray[Any]]:
        for piece in stored.columns(table, column):
            if values := piece[column].drop_null():
                is_decimal = pa.types.is_decimal(values.type)
                yield (values.cast(pa.float64(), safe=False) if is_decimal else values).to_numpy()

    ends = [(values.min(), values.max()) for values in pieces()]
    if not ends:
        return []
    low, high = min(low for low, _ in ends), max(high for _, high in ends)
    width = float(high) / _MOST_BARS - float(low) / _MOST_BARS
    width = math.floor(width) + 1 if low.dtype.kind == "i" else width * (1 + 1e-9) or 1
    counts = np.zeros(_MOST_BARS, np.int64)
    least, greatest = np.full(_MOST_BARS, high), np.full(_MOST_BARS, low)
    for values in pieces():
        bar = ((values / 2 - low / 2) // (width / 2)).astype(np.int64).clip(0, _MOST_BARS - 1)
        counts += np.bincount(bar, minlength=_MOST_BARS)
        np.minimum.at(least, bar, values)
        np.maximum.at(greatest, bar, values)
    bars = zip(least.tolist(), greatest.tolist(), counts.tolist(), strict=True)
    return [(text(first), text(last), count) for first, last, count in bars if count]
