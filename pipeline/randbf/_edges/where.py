"""The conditions of --where: which rows meet one, and whether any row between two bounds can."""

import math
import re
from decimal import ROUND_FLOOR, Decimal, localcontext
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from randbf._spec.errors import InputError
from randbf._values.casts import plain
from randbf._values.ids import parse_ids, stored_ids
from randbf._values.kinds import UNITS, is_text, kinds_of, plain_type
from randbf._values.numerals import NUMBER, only, parse_doubles

_FORM = re.compile(r"""\s*("[^"]+"|[^<>=!]+?)\s*(<=|>=|!=|<>|==|=|<|>)\s*([^<>=\s].*?)\s*""", re.S)
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_SECOND_CONDITION = re.compile(r"(?i)\s(and|or|&&?|\|\|?)\s.*[<>=]")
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
    column: str
    function: str  # Arrow's name for the comparison
    value: str
    is_number: bool  # as typed: not in quotes, and with no leading zero
    is_untyped: bool = False  # The column is text that may stand for numbers.

    def holds(self, column: pa.Array | pa.ChunkedArray) -> pa.Array:
        """For each row. A null meets no condition."""
        values = plain(column)
        if types.is_null(values.type):
            return pa.repeat(False, len(values))
        if self.is_untyped and self.is_number and is_text(values.type):
            return self._holds_as_numbers(values.cast(pa.large_string())).fill_null(False)
        try:
            values, function, value = self._comparable(values)
        except (ValueError, ArithmeticError, pa.ArrowException):
            raise InputError(
                f"--where cannot compare the column {self.column!r}, of the type "
                f"{values.type}, with {self.value!r}"
            ) from None
        return pc.call_function(function, [values, value]).fill_null(False)

    def may_hold(self, lows: pa.Array, highs: pa.Array) -> pa.Array:
        """For each pair of bounds, whether a value between them could meet the condition."""

        def test(function: str, bounds: pa.Array) -> pa.Array:
            return self._replace(function=function).holds(bounds)

        if self.function == "equal":
            may = pc.and_(test("less_equal", lows), test("greater_equal", highs))
        else:
            may = pc.or_(self.holds(lows), self.holds(highs))
        return pc.or_(may, pc.or_(lows.is_null(), highs.is_null()))

    def can_use_bounds(self, arrow: pa.DataType) -> bool:
        """Bounds leave NaN out, and those of text do not bound the numbers that it stands for."""
        arrow = plain_type(arrow)
        if getattr(arrow, "unit", None) == "ns" or isinstance(arrow, pa.BaseExtensionType):
            return False  # Python cannot hold their bounds.
        if types.is_floating(arrow):
            return self.function != "not_equal" and not types.is_float16(arrow)
        return not (is_text(arrow) and self.is_untyped and self.is_number)

    def _comparable(self, values: pa.Array) -> tuple[pa.Array, str, pa.Scalar]:
        """The column, the comparison and the value, in one type and with nothing rounded."""
        kind = values.type
        if types.is_floating(kind):
            value = pa.scalar(float(self.value), kind).cast(pa.float64())
            return values.cast(pa.float64()), self.function, value
        if types.is_integer(kind) or types.is_decimal(kind):
            return values, *_on_grid(self.function, Decimal(self.value), kind)
        if types.is_duration(kind):
            number, unit = re.findall(r"^(.*?) *([mun]?s|)$", self.value)[0]
            count = Decimal(number).scaleb(
                3 * (UNITS.index(kind.unit) - UNITS.index(unit or kind.unit))
            )
            return values.view(pa.int64()), *_on_grid(self.function, count, pa.int64())
        name = "bool" if types.is_boolean(kind) else kinds_of({"src": kind}, "").vertex
        value = stored_ids(parse_ids([self.value], name, "--where"))
        if not types.is_temporal(kind):
            values = stored_ids(values).cast(value.type)
        return values, self.function, value[0]

    def _holds_as_numbers(self, text: pa.Array) -> pa.Array:
        numbers = parse_doubles(text)
        found = pc.call_function(self.function, [numbers, pa.scalar(float(self.value))])
        # Where doubles tie, the digits decide.
        tied = pc.unique(text.filter(pc.equal(numbers, float(self.value))))
        signs = [int(Decimal(one).compare(Decimal(self.value))) for one in tied.to_pylist()]
        exact = pc.call_function(self.function, [pa.array(signs, pa.int64()), pa.scalar(0)])
        others = only(text.is_valid(), pa.repeat(self.function == "not_equal", len(text)))
        return pc.coalesce(exact.take(pc.index_in(text, tied)), found, others)


def parse_condition(text: str) -> Condition:
    found = _FORM.fullmatch(text)
    if not found:
        raise InputError(
            f"--where {text!r} is not of the form 'COLUMN OP VALUE', with one of = != < <= > >="
        )
    column, sign, value = found.groups()
    if quoted := _QUOTED.fullmatch(value):
        return Condition(column.strip('"'), _FUNCTIONS[sign], quoted[1] or quoted[2] or "", False)
    if _SECOND_CONDITION.search(value):
        raise InputError(f"--where {text!r} holds several conditions; repeat --where for each")
    is_number = re.match(NUMBER, value) and not re.match(r"[+-]?0\d", value)
    return Condition(column.strip('"'), _FUNCTIONS[sign], value, bool(is_number))


def _on_grid(function: str, number: Decimal, kind: pa.DataType) -> tuple[str, pa.Scalar]:
    """The same comparison, with a value that an integer or decimal type holds."""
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
