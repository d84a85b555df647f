"""Signed integers of any fixed width, for compiled code. They hold sums of weights exactly.

A wide integer supports `+`, `-` and `<`, and also `<<` and `*` by an ordinary integer that is not
negative. An array of wide integers has the dtype `wide_type(bits)`, and is read and written with
`load` and `store`. A kernel is compiled once for each width.

The type is defined through `numba.extending`, and maps to LLVM's integer of the same width.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Wide = Any


def wide_type(bits: int) -> np.dtype[Any]:
    """Return the dtype of an array of wide integers. `bits` is a multiple of 64."""
    return np.dtype([("limbs", np.uint64, (bits // 64,))])


class _Wide(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"wide{bits}")


@register_model(_Wide)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Wide) -> None:
        super().__init__(manager, kind, ir.IntType(kind.bits))


def _define(symbol: Any, right: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Define the operator `symbol` between a wide integer and a value of the type `right`."""

    @type_callable(symbol)
    def typing(context: Any) -> Any:
        return lambda a, b: (result or a) if isinstance(a, _Wide) and isinstance(b, right) else None

    @lower_builtin(symbol, _Wide, right)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0], builder.zext(values[1], values[0].type))


_define(operator.add, _Wide, ir.IRBuilder.add)
_define(operator.sub, _Wide, ir.IRBuilder.sub)
_define(operator.lt, _Wide, lambda builder, a, b: builder.icmp_signed("<", a, b), types.boolean)
_define(operator.mul, types.Integer, ir.IRBuilder.mul)
_define(operator.lshift, types.Integer, ir.IRBuilder.shl)


def _kind(array: Any) -> _Wide:
    return _Wide(8 * array.dtype.size)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    pointer = ir.IntType(_kind(signature.args[0]).bits).as_pointer()
    return builder.bitcast(builder.gep(data, [values[1]]), pointer)


@intrinsic
def widen(typing: Any, array: Any, value: Any) -> Any:
    """widen(array, value) converts an int64 to the width of the array's entries."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sext(values[1], ir.IntType(signature.return_type.bits))

    return _kind(array)(array, types.int64), emit


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """load(array, i) is array[i]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _kind(array)(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, i, value) sets array[i]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _kind(array)), emit
