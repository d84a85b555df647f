"""Decimal weights as exact integers, which the solver can add.

Each graph counts in the coarsest unit that its weights allow. A graph with the weights 1.50 and
2.25 counts in hundredths, as 150 and 225, even if its column has 18 decimal places.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import decimal_words

_POWERS = 10 ** np.arange(19, dtype=np.int64)


def places_needed(values: pa.Array, graph: NDArray[Any], graphs: int) -> NDArray[np.int64]:
    """Return the number of decimal places that each graph's values use."""
    fraction, scale = _split(values)[1], values.type.scale
    places = np.zeros(graphs, np.int64)
    for place in range(1, scale + 1):
        finer = fraction % _POWERS[scale - place + 1] != 0
        fraction, graph = fraction[finer], graph[finer]
        places[graph] = place
    return places


def to_units(values: pa.Array, places: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return each value in units of 10^-places, and whether that is exact and fits in int64."""
    whole, fraction, fits = _split(values)
    fraction, rest = np.divmod(fraction, _POWERS[values.type.scale - places])
    room = (np.iinfo(np.int64).max - np.abs(fraction)) // _POWERS[places]
    fits &= (rest == 0) & (-room <= whole) & (whole <= room)
    return np.where(fits, whole * _POWERS[places] + fraction, 0), fits


def from_units(units: pa.Array, places: NDArray[Any], kind: pa.DataType) -> pa.Array:
    """Return decimals of the type `kind` for integers that each count in units of 10^-places."""
    factor = pa.array(_POWERS[kind.scale - places])
    with suppress(pa.ArrowInvalid):  # Few products need more than 64 bits.
        return pc.multiply_checked(units, factor).cast(pa.decimal128(38, 0)).view(kind)
    digits = pc.multiply(units.cast(pa.decimal256(19, 0)), factor.cast(pa.decimal256(19, 0)))
    return digits.cast(pa.decimal128(38, 0)).view(kind)


def _split(values: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Return (whole parts, fractions in units of the last place, whether the whole parts fit)."""
    low, high = decimal_words(values).T
    if (fits := (high == low >> 63) & (low != np.iinfo(np.int64).min)).all():
        whole = np.abs(low) // _POWERS[values.type.scale] * np.sign(low)
        return whole, low - whole * _POWERS[values.type.scale], fits
    low, high = decimal_words(values.cast(pa.decimal128(38, 0), safe=False)).T
    # Both terms may wrap, but the fraction is small, so their difference is right.
    fraction = decimal_words(values)[:, 0] - low * _POWERS[values.type.scale]
    return low, fraction, high == low >> 63
