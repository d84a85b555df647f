"""The rows of a result in the user's units, as they were before any --weight-transform.

A column whose values are converted also gets another name, so that no reader can take a longest
length or a product of rates for the stored distance.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._solve.layout import ResultLayout

# Headings that the terminal's table spells as words.
SPELLED = {"earliest_start": "earliest start", "latest_start": "latest start"}

# For each transform, the columns to convert, and what each is then called.
_CONVERTED = {
    "none": {},
    "negate": {
        "weight": "weight",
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
_WEIGHT_COLUMNS = _CONVERTED["neg-log"].keys()
_RATE_DIGITS = 12  # The logarithm has cost the others.
_LARGEST_EXACT_POWER = 22  # of ten, in a float


def in_user_units(rows: pa.Table, table: str, layout: ResultLayout) -> pa.Table:
    """Convert and rename the columns that hold weights. Durations get a column with their unit."""
    transform, unit = layout.transform, layout.kinds.unit
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    names = _CONVERTED[transform]
    convert = _rates if transform == "neg-log" else _negated
    shown = [
        (names[name], convert(values)) if name in names else (name, values)
        for name, values in columns.items()
    ]
    if table == "slack" and transform == "negate" and not layout.is_reverse:
        earliest = _negated(columns["from_source"])
        starts = {
            "length_from_source": ("earliest_start", earliest),
            "length_to_target": ("latest_start", _sum(earliest, columns["slack"])),
        }
        shown = [starts.get(name, (name, values)) for name, values in shown]
    if unit and transform != "neg-log" and columns.keys() & _WEIGHT_COLUMNS:
        shown.append(("unit", pa.repeat(unit, len(rows))))
    # A column of --graph-columns may already have one of the new names.
    headings = [name for name, _ in shown]
    for key in layout.key_names:
        if headings.count(key) > 1 and key in rows.column_names:
            headings[rows.column_names.index(key)] = f"graph_{key}"
    return pa.table([values for _, values in shown], headings)


def _negated(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(values.type):
        return pc.subtract(0.0, values)  # Negating 0.0 would give -0.0.
    return pc.negate_checked(values)


def _sum(first: pa.ChunkedArray, second: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_decimal(first.type):
        return pc.add_checked(first, second)
    wide = pa.decimal256(38, first.type.scale)  # Arrow wants room for one more digit.
    return pc.add(first.cast(wide), second.cast(wide)).cast(first.type)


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
