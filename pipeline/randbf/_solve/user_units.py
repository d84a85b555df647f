"""A result's weights in the user's units, as they were before any --weight-transform.

A converted column has a name of its own, so that no reader can take a longest length or a product
of rates for the distance that the solver found.
"""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# For each transform, the columns to convert, and what each is then called.
_CONVERTED = {
    "none": {},
    "negate": {
        "weight": "edge_length",
        "distance": "length",
        "cycle_weight": "cycle_length",
        "mean_weight": "mean_length",
        "from_source": "length_from_source",
        "to_target": "length_to_target",
    },
    "neg-log": {
        "weight": "rate",
        "distance": "product",
        "cycle_weight": "cycle_product",
        "mean_weight": "mean_rate",
        "from_source": "product_from_source",
        "to_target": "product_to_target",
        "slack": "share_of_best",
    },
}
_OF_A_PLAN = {"from_source": "earliest_start", "to_target": "latest_start"}
WEIGHT_COLUMNS = _CONVERTED["neg-log"].keys()
UNIT = "unit"  # the column that names the unit of durations
ALL_NAMES = {UNIT, *(name for one in (*_CONVERTED.values(), _OF_A_PLAN) for name in one.values())}
_RATE_DIGITS = 12  # The logarithm has cost the others.
_LARGEST_EXACT_POWER = 22  # of ten, in a float


def converted_names(columns: Collection[str], transform: str, is_reverse: bool) -> dict[str, str]:
    """Return those of a table's columns that a transform changes, each with its converted name."""
    names = _CONVERTED[transform] | (_OF_A_PLAN if transform == "negate" and not is_reverse else {})
    return {column: names[column] for column in columns if column in names}


def converted(rows: pa.Table, column: str, transform: str, is_reverse: bool) -> pa.Array:
    """Return a column in the user's units. A value that its type cannot hold is null."""
    if transform == "neg-log":
        return _rates(rows[column])
    if column == "to_target" and not is_reverse:
        return _difference(rows["slack"], rows["from_source"])
    return _difference(pa.scalar(0, rows[column].type), rows[column])


def _difference(first: pa.ChunkedArray | pa.Scalar, second: pa.ChunkedArray) -> pa.Array:
    if pa.types.is_decimal(second.type):
        wide = pa.decimal256(38, second.type.scale)  # Arrow wants room for one more digit.
        return pc.subtract(first.cast(wide), second.cast(wide)).cast(second.type)
    difference = pc.subtract(first, second)
    if pa.types.is_floating(second.type):
        return pc.if_else(pc.is_finite(difference), difference, None)
    try:
        return pc.subtract_checked(first, second)
    except pa.ArrowInvalid:
        has_wrapped = pc.not_equal(pc.less(difference, 0), pc.less(first, second))
        return pc.if_else(has_wrapped, None, difference)


def _rates(weights: pa.ChunkedArray) -> pa.Array:
    """exp(-weight), rounded. A product that no float can hold is null."""
    with np.errstate(all="ignore"):
        rates = np.exp(-weights.cast(pa.float64()).to_numpy())
        is_held = np.isfinite(rates) & (rates >= np.finfo(float).tiny)
        shift = _RATE_DIGITS - 1 - np.floor(np.log10(np.where(is_held, rates, 1)))
        is_ordinary = (shift >= 0) & (shift <= _LARGEST_EXACT_POWER)
        scale = 10.0 ** np.where(is_ordinary, shift, 0)
        rounded = np.round(rates * scale) / scale
    extreme = np.flatnonzero(is_held & ~is_ordinary)
    rounded[extreme] = [float(f"{rate:.{_RATE_DIGITS}g}") for rate in rates[extreme]]
    return pa.array(rounded, mask=~is_held)
