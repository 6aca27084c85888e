"""Sixty-four 32-bit numbers at a time, for estimates that decide what to compute exactly.

Singles, which are floats, take + - *. Integers take -. Both mix with scalars. A register holds
twice as many of them as of doubles, and a value spans several registers, whose arithmetic overlaps.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, register_model, type_callable
from numpy.typing import NDArray

from moead_ad.compiled.cache import inlined
from moead_ad.compiled.lane_types import VectorModel, block_pointer

Singles: TypeAlias = Any
SingleVector = Annotated[NDArray[np.float32], types.float32[::1]]
IntegerMatrix = Annotated[NDArray[np.int32], types.int32[:, ::1]]

WIDTH = 64
ROUNDING = 2.0**-24  # the relative error of one operation
EXP2_ERROR = 3.2e-6  # and of `rough_exp2`

_I32 = ir.IntType(32)
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_I32, WIDTH)


class _SinglesType(types.Type):
    llvm, item = _FLOATS, types.float32


class _IntegersType(types.Type):
    llvm, item = _INTEGERS, types.int32


_singles, _integers = _SinglesType("Singles"), _IntegersType("Integers")
register_model(_SinglesType)(VectorModel)
register_model(_IntegersType)(VectorModel)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, *vectors)` as Numba wants it, with scalars spread to the result's type."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result, vectors = signature.return_type, []
        for value, kind in zip(args, signature.args, strict=True):
            if isinstance(kind, types.Number):
                scalar = context.cast(builder, value, kind, result.item)
                one = builder.insert_element(result.llvm(None), scalar, _I32(0))
                vectors.append(builder.shuffle_vector(one, one, _INTEGERS(None)))
            else:
                vectors.append(value)
        return emit(builder, *vectors)

    return lower


def _arithmetic(symbols: list[Any], operand: Any, emit: Callable[..., Any]) -> None:
    own, number = type(operand), types.Number
    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: operand if operand in (a, b) else None)
        for kinds in ((own, own), (own, number), (number, own)):
            lower_builtin(symbol, *kinds)(_lowering(emit))


_FUSED = ["contract"]  # where the processor can: it only narrows an estimate's error
_arithmetic([operator.add, operator.iadd], _singles, partial(ir.IRBuilder.fadd, flags=_FUSED))
_arithmetic([operator.sub], _singles, partial(ir.IRBuilder.fsub, flags=_FUSED))
_arithmetic([operator.mul], _singles, partial(ir.IRBuilder.fmul, flags=_FUSED))
_arithmetic([operator.sub], _integers, ir.IRBuilder.sub)


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    """The singles or integers of a padded array from `index`: an int, or (row, column)."""
    kind: Any = {types.float32: _singles, types.int32: _integers}[array.dtype]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(block_pointer(context, builder, signature, args, kind.llvm), align=4)

    return kind(array, index), lower


@intrinsic
def add_to(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Add singles to as many doubles of a vector, from `index`."""
    doubles = ir.VectorType(ir.DoubleType(), WIDTH)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = block_pointer(context, builder, signature, args, doubles)
        sums = builder.fadd(builder.load(pointer, align=8), builder.fpext(args[2], doubles))
        builder.store(sums, pointer, align=8)

    return (types.void(array, index, value), lower) if array.dtype is types.float64 else None


@intrinsic
def singles(_: Any, value: Any) -> Any:
    """Integers rounded to singles, or a scalar in every place."""
    return _singles(value), _lowering(
        lambda b, a: b.sitofp(a, _FLOATS) if value is _integers else a
    )


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """In each place. `a` is singles or integers, and `b` the same or a scalar."""
    compare = ir.IRBuilder.icmp_signed if a is _integers else ir.IRBuilder.fcmp_ordered
    return a(a, b), _lowering(
        lambda builder, a, b: builder.select(compare(builder, ">", a, b), a, b)
    )


@intrinsic
def _raise_exponent(_: Any, x: Any, by: Any) -> Any:
    """Add the integer in the low bits of `by` to the binary exponent of x."""

    def emit(builder: Any, x: Any, by: Any) -> Any:
        shifted = builder.shl(builder.bitcast(by, _INTEGERS), _INTEGERS(23))
        return builder.bitcast(builder.add(builder.bitcast(x, _INTEGERS), shifted), _FLOATS)

    return _singles(x, by), _lowering(emit)


_SHIFTER = 1.5 * 2.0**23  # adding it leaves the nearest integer in the low bits


@inlined
def rough_exp2(x: Singles) -> Singles:
    """2^x for |x| <= 125."""
    shifted = x + _SHIFTER
    r = x - (shifted - _SHIFTER)
    # The quartic through (0, 1) with the least relative error on [-1/2, 1/2].
    quartic = 1.0 + r * (0.69312419 + r * (0.24024099 + r * (0.05590642 + r * 0.00958285)))
    return _raise_exponent(quartic, shifted)
