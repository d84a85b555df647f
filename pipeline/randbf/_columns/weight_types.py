"""The kind of the weights under the option `weight_type`, which is for numbers held as text."""

from collections.abc import Iterable

import pyarrow as pa

from randbf._columns.casts import Column, plain
from randbf._columns.kinds import MOST_PLACES, is_text, kinds_of, plain_type
from randbf._columns.numerals import decimal_places
from randbf._options.errors import Flag, InputError


def named_weight_kind(weight_type: str, places: int) -> str:
    """The kind of numbers in text that are written with up to this many decimal places."""
    decimal = f"decimal(38,{min(places, MOST_PLACES)})"
    return {"integer": "int64", "decimal": decimal, "float": "float64"}[weight_type]


def column_weight_kind(
    weight_type: str, arrow: pa.DataType, values: Iterable[Column], location: str
) -> str | None:
    """The kind of a column of weights that has the type `arrow`.

    Its `values` are read only for decimals in text, whose places must be counted. A column of
    numbers is widened, from integer to decimal to float. Raises InputError if it cannot be.
    """
    arrow = plain_type(arrow)
    if is_text(arrow):
        counted = values if weight_type == "decimal" else ()
        places = max((decimal_places(plain(some)) for some in counted), default=0)
        return named_weight_kind(weight_type, places)
    own = kinds_of({"weight": arrow}, location)
    if own.weight is None or own.weight.startswith(weight_type[:3]):  # int64, decimal or float32
        return own.weight
    if own.unit or weight_type == "integer" or own.weight.startswith("float"):
        raise InputError(
            *(f"{location}: the weights have the type {arrow}, and ",),
            *(Flag("weight_type", weight_type), " is for numbers held as text; cast them"),
        )
    return named_weight_kind(weight_type, 0)
