"""Lanes and masks as Numba types, and their operators. Kernels import `lanes` instead."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from moead_ad.compiled.arrays import FOUR_BLOCKS, LANES
from moead_ad.compiled.internals import cgutils

I32, I64 = ir.IntType(32), ir.IntType(64)
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
INTEGERS = ir.VectorType(I64, LANES)
BITS = ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):
    llvm = DOUBLES


class _MaskType(types.Type):
    llvm = BITS


class _FourType(types.Type):
    llvm = ir.VectorType(ir.DoubleType(), FOUR_BLOCKS)


class _FourMasksType(types.Type):
    llvm = ir.VectorType(ir.IntType(1), FOUR_BLOCKS)


lanes_type, mask_type = _LanesType("Lanes"), _MaskType("Mask")
four_type, _four_masks = _FourType("FourBlocks"), _FourMasksType("FourMasks")


def wider(*kinds: Any) -> Any:
    """The type of the lanes that come from operands of these types."""
    return four_type if four_type in kinds or _four_masks in kinds else lanes_type


@register_model(_LanesType)
@register_model(_MaskType)
@register_model(_FourType)
@register_model(_FourMasksType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


def shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(I32, len(order))(order))


def broadcast(context: Any, builder: Any, value: Any, kind: Any, count: int = LANES) -> Any:
    if not isinstance(kind, types.Number):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    return shuffle(builder, builder.insert_element(DOUBLES(None), scalar, I32(0)), [0] * count)


def lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, *vectors)` as Numba wants it, with scalar arguments spread to all lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        count = wider(*signature.args).llvm.count
        return emit(builder, *(broadcast(context, builder, v, kind, count) for v, kind in pairs))

    return lower


def _operator(symbols: list[Any], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(context: Any) -> Any:
        def resolve(a: Any, b: Any = None) -> Any:
            fits = all(x in (operand, None) or isinstance(x, types.Number) for x in (a, b))
            return result if fits and operand in (a, b) else None

        return resolve

    own, number = type(operand), types.Number
    for symbol in symbols:
        type_callable(symbol)(typer)
        for kinds in ((own,), (own, own), (own, number), (number, own)):
            lower_builtin(symbol, *kinds)(lowering(emit))


def call_llvm(builder: Any, name: str, vector: Any) -> Any:
    kind, name = ir.FunctionType(vector.type, [vector.type]), f"llvm.{name}.v{vector.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _bitwise(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        words = combine(builder, builder.bitcast(a, INTEGERS), builder.bitcast(b, INTEGERS))
        return builder.bitcast(words, DOUBLES)

    return emit


_operator([operator.and_, operator.iand], lanes_type, lanes_type, _bitwise(ir.IRBuilder.and_))
_operator([operator.or_, operator.ior], lanes_type, lanes_type, _bitwise(ir.IRBuilder.or_))
for _values, _truths in ((lanes_type, mask_type), (four_type, _four_masks)):
    _operator([operator.add, operator.iadd], _values, _values, ir.IRBuilder.fadd)
    _operator([operator.sub, operator.isub], _values, _values, ir.IRBuilder.fsub)
    _operator([operator.mul, operator.imul], _values, _values, ir.IRBuilder.fmul)
    _operator([operator.truediv], _values, _values, ir.IRBuilder.fdiv)
    _operator([operator.neg], _values, _values, ir.IRBuilder.fneg)
    _operator([abs], _values, _values, lambda builder, a: call_llvm(builder, "fabs", a))
    _operator([operator.lt], _values, _truths, _comparison("<"))
    _operator([operator.le], _values, _truths, _comparison("<="))
    _operator([operator.eq], _values, _truths, _comparison("=="))
    _operator([operator.ge], _values, _truths, _comparison(">="))
    _operator([operator.gt], _values, _truths, _comparison(">"))
_operator([operator.and_, operator.iand], mask_type, mask_type, ir.IRBuilder.and_)
_operator([operator.or_, operator.ior], mask_type, mask_type, ir.IRBuilder.or_)
_operator([operator.invert], mask_type, mask_type, lambda builder, a: builder.xor(a, BITS(1)))


def block_pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    """The address of a `vector` in an array. The array and the index are the first arguments."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    kinds, values = [index_kind], [args[1]]
    if kind.ndim == 2:
        kinds, values = list(index_kind), cgutils.unpack_tuple(builder, args[1])
    index = [context.cast(builder, v, k, types.intp) for v, k in zip(values, kinds, strict=True)]
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], I64(vector.count - 1))]
        cgutils.get_item_pointer(context, builder, kind, array, last, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, vector.as_pointer())
