"""Conditions, as `where` gives them: which rows meet one, and which ranges of values can."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_FLOOR, Decimal, localcontext
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from randbf._columns.casts import plain
from randbf._columns.dates import (
    check_has_one_meaning,
    compare_dates,
    count_in_unit,
    moment_of,
    usable_bounds,
)
from randbf._columns.ids import parse_ids, stored_ids
from randbf._columns.kinds import UNITS, is_text, kinds_of, plain_type
from randbf._columns.numerals import NUMBER, only, parse_doubles
from randbf._options.errors import Flag, InputError, Message

_FORM = re.compile(r"""\s*("[^"]+"|[^<>=!]+?)\s*(<=|>=|!=|<>|==|=|<|>)\s*([^<>=\s].*?)\s*""", re.S)
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_SECOND_CONDITION = re.compile(r"(?i)\s(and|or|&&?|\|\|?)\s.*[<>=]")
# Whoever compares with one of these means to leave the empty cells out.
_WORDS_FOR_NULL = ("", "null", "\\n", "nan")
_FUNCTIONS = {
    "=": "equal",
    "==": "equal",
    "!=": "not_equal",
    "<>": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}


class Condition(NamedTuple):
    """One comparison of a column with a value, such as `toll > 5`."""

    column: str
    function: str  # Arrow's name for the comparison
    value: str
    is_number: bool  # The value is typed as a number: not in quotes, and with no leading zero.
    is_untyped: bool = False  # The column is text that may stand for numbers.
    holds_for_null: bool = False  # An empty cell is not "no", so it meets `access != no`.
    option: str = "where"  # the option that gave it

    def holds(self, column: pa.Array | pa.ChunkedArray) -> pa.Array:
        """Whether each row meets the condition.

        Raises InputError if the column cannot be compared with the value.
        """
        if is_text(plain_type(column.type)):
            encoded = plain(column).cast(pa.large_string()).dictionary_encode()
            distinct = self._holds_for_text(encoded.dictionary).fill_null(False)
            return distinct.take(encoded.indices).fill_null(self.holds_for_null)
        values = plain(column)
        if types.is_null(values.type):
            return pa.repeat(self.holds_for_null, len(values))
        if (self.function, self.value) == ("not_equal", ""):  # In any type, this asks for no null.
            return values.is_valid()
        if types.is_temporal(values.type):
            check_has_one_meaning(self.value)
        try:
            compared, function, value = self._comparable(values)
        except (ValueError, ArithmeticError, pa.ArrowException):
            raise InputError(
                Flag(self.option),
                f" cannot compare the column {self.column!r}, of the type {values.type}, "
                f"with {self.value!r}",
            ) from None
        return pc.call_function(function, [compared, value]).fill_null(self.holds_for_null)

    def may_hold(self, lows: pa.Array, highs: pa.Array) -> pa.Array:
        """For each pair of bounds, whether a value between them could meet the condition."""
        if is_text(lows.type) and moment_of(self.value):
            is_usable = usable_bounds(*(one.cast(pa.large_string()) for one in (lows, highs)))
            lows, highs = (only(is_usable, one.cast(pa.large_string())) for one in (lows, highs))
        if self.function != "equal":
            may = pc.or_(self.holds(lows), self.holds(highs))
        elif is_text(lows.type) and not moment_of(self.value):  # Equal text is equal as text.
            lows, highs = lows.cast(pa.large_string()), highs.cast(pa.large_string())
            may = pc.and_(pc.less_equal(lows, self.value), pc.greater_equal(highs, self.value))
        else:
            is_above_low = self._replace(function="less_equal").holds(lows)
            may = pc.and_(is_above_low, self._replace(function="greater_equal").holds(highs))
        return pc.or_kleene(may, pc.or_(lows.is_null(), highs.is_null()))

    def can_use_bounds(self, arrow: pa.DataType) -> bool:
        """Whether the least and the greatest value of such a column can rule the condition out."""
        arrow = plain_type(arrow)
        if getattr(arrow, "unit", None) == "ns" or isinstance(arrow, pa.BaseExtensionType):
            return False  # Python cannot hold their bounds.
        if types.is_floating(arrow):  # Bounds leave NaN out.
            return self.function != "not_equal" and not types.is_float16(arrow)
        # The bounds of text do not bound the numbers that the text stands for.
        is_numeric = self.is_number and (self.is_untyped or moment_of(self.value) is not None)
        return not (is_text(arrow) and is_numeric)

    def _holds_for_text(self, text: pa.Array) -> pa.Array:
        if self.is_untyped and self.is_number:
            as_values = self._holds_as_numbers(text)
        else:
            as_values = pc.call_function(self.function, [text, pa.scalar(self.value, text.type)])
        return pc.coalesce(compare_dates(text, self.column, self.function, self.value), as_values)

    def _holds_as_numbers(self, text: pa.Array) -> pa.Array:
        numbers = parse_doubles(text)
        found = pc.call_function(self.function, [numbers, pa.scalar(float(self.value))])
        # Where doubles tie, the digits decide.
        tied = text.filter(pc.equal(numbers, float(self.value)))
        signs = [int(Decimal(one).compare(Decimal(self.value))) for one in tied.to_pylist()]
        exact = pc.call_function(self.function, [pa.array(signs, pa.int64()), pa.scalar(0)])
        others = pa.repeat(self.function == "not_equal", len(text))
        return pc.coalesce(exact.take(pc.index_in(text, tied)), found, others)

    def _comparable(self, values: pa.Array) -> tuple[pa.Array, str, pa.Scalar]:
        """The column, the comparison and the value, in one type and with nothing rounded."""
        kind = values.type
        if types.is_floating(kind):
            value = pa.scalar(float(self.value), kind).cast(pa.float64())
            return values.cast(pa.float64()), self.function, value
        if types.is_integer(kind) or types.is_decimal(kind):
            return values, *_on_grid(self.function, Decimal(self.value), kind)
        # Times are compared as counts of their own unit, since a cast to another could overflow.
        if types.is_temporal(kind) and (count := self._count(kind)) is not None:
            counts = pa.int64() if kind.bit_width == 64 else pa.int32()
            return values.view(counts), *_on_grid(self.function, count, counts)
        name = "bool" if types.is_boolean(kind) else kinds_of({"src": kind}, "").vertex
        value = stored_ids(parse_ids([self.value], name, Flag(self.option)))
        if not types.is_temporal(kind):
            values = stored_ids(values).cast(value.type)
        return values, self.function, value[0]

    def _count(self, kind: pa.DataType) -> Decimal | None:
        """The value in the unit of a temporal type."""
        if not types.is_duration(kind):
            return count_in_unit(self.value, kind)
        number, unit = re.findall(r"^(.*?) *([mun]?s|)$", self.value)[0]
        return Decimal(number).scaleb(3 * (UNITS.index(kind.unit) - UNITS.index(unit or kind.unit)))


def parse_condition(text: str, option: str = "where", nulls: Sequence[str] = ()) -> Condition:
    """Parse `COLUMN OP VALUE`, in which `nulls` are further words for an empty cell.

    Raises InputError if the text has another form.
    """
    found = _FORM.fullmatch(text)
    if not found:
        raise InputError(
            Flag(option),
            f" {text!r} is not of the form 'COLUMN OP VALUE', with one of = != < <= > >=",
        )
    column, sign, value = found.groups()
    is_number = bool(re.match(NUMBER, value) and not re.match(r"[+-]?0\d", value))
    if quoted := _QUOTED.fullmatch(value):
        value = quoted[1] or quoted[2] or ""
    elif _SECOND_CONDITION.search(value):
        repeat = Message("; repeat ", Flag(option), " for each") if option == "where" else ""
        raise InputError(Flag(option), f" {text!r} holds several conditions", repeat)
    function, means_null = _FUNCTIONS[sign], value.casefold() in _WORDS_FOR_NULL or value in nulls
    holds_for_null = function == "not_equal" and not means_null
    return Condition(column.strip('"'), function, value, is_number, False, holds_for_null, option)


def _on_grid(function: str, number: Decimal, kind: pa.DataType) -> tuple[str, pa.Scalar]:
    """The same comparison, with a value that an integer or decimal type holds.

    For integers, `x < 2.5` becomes `x <= 2`, and `x = 2.5` becomes a comparison that never holds.
    """
    low: Any
    with localcontext(prec=100):
        step = Decimal(1).scaleb(-getattr(kind, "scale", 0))
        if types.is_decimal(kind):
            high = (10**kind.precision - 1) * step
            low = -high
        else:
            low = -(2 ** (kind.bit_width - 1)) if types.is_signed_integer(kind) else 0
            high = low + 2**kind.bit_width - 1
        near = Decimal(min(max(number, low), high)).quantize(step, ROUND_FLOOR)
    if near != number:
        never, always = ("less", low), ("greater_equal", low)
        below, above = (
            (("less_equal", near), ("greater", near)) if near < number else (never, always)
        )
        outcomes = {"equal": never, "not_equal": always, "less": below, "less_equal": below}
        function, near = outcomes.get(function, above)
    return function, pa.scalar(near if types.is_decimal(kind) else math.floor(near), kind)
