"""Eight doubles at a time, as a value that kernels compute with.

Lanes take + - * / and abs, mix with scalars, and compare to masks, which take & | ~. Every
operation is IEEE arithmetic in each lane, so the processor's vector width changes no result.
Numba's own vectoriser handles only innermost loops; lanes let a kernel run its short loop over
the objectives inside the long one over the subproblems, with the sums in registers.
Where that short loop is all the work, `load_four` shares its overhead among four blocks.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from moead_ad.compiled.arrays import FOUR_BLOCKS, LANES
from moead_ad.compiled.internals import cgutils

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

BYTES = 8 * LANES

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(_I64, LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):
    llvm = _DOUBLES


class _MaskType(types.Type):
    llvm = _BITS


class _FourType(types.Type):
    llvm = ir.VectorType(ir.DoubleType(), FOUR_BLOCKS)


class _FourMasksType(types.Type):
    llvm = ir.VectorType(ir.IntType(1), FOUR_BLOCKS)


_lanes, _mask = _LanesType("Lanes"), _MaskType("Mask")
_four, _four_masks = _FourType("FourBlocks"), _FourMasksType("FourMasks")


def _wider(*kinds: Any) -> Any:
    """The type of the lanes that come from operands of these types."""
    return _four if _four in kinds or _four_masks in kinds else _lanes


@register_model(_LanesType)
@register_model(_MaskType)
@register_model(_FourType)
@register_model(_FourMasksType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(order))(order))


def _spread(context: Any, builder: Any, value: Any, kind: Any, count: int = LANES) -> Any:
    if not isinstance(kind, types.Number):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_DOUBLES(None), scalar, _I32(0)), [0] * count)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, *vectors)` as Numba wants it, with scalar arguments spread to all lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        count = _wider(*signature.args).llvm.count
        return emit(builder, *(_spread(context, builder, v, kind, count) for v, kind in pairs))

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
            lower_builtin(symbol, *kinds)(_lowering(emit))


def _llvm(builder: Any, name: str, vector: Any) -> Any:
    kind, name = ir.FunctionType(vector.type, [vector.type]), f"llvm.{name}.v{vector.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _bitwise(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        words = combine(builder, builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS))
        return builder.bitcast(words, _DOUBLES)

    return emit


_operator([operator.and_, operator.iand], _lanes, _lanes, _bitwise(ir.IRBuilder.and_))
_operator([operator.or_, operator.ior], _lanes, _lanes, _bitwise(ir.IRBuilder.or_))
for _values, _truths in ((_lanes, _mask), (_four, _four_masks)):
    _operator([operator.add, operator.iadd], _values, _values, ir.IRBuilder.fadd)
    _operator([operator.sub, operator.isub], _values, _values, ir.IRBuilder.fsub)
    _operator([operator.mul, operator.imul], _values, _values, ir.IRBuilder.fmul)
    _operator([operator.truediv], _values, _values, ir.IRBuilder.fdiv)
    _operator([operator.neg], _values, _values, ir.IRBuilder.fneg)
    _operator([abs], _values, _values, lambda builder, a: _llvm(builder, "fabs", a))
    _operator([operator.lt], _values, _truths, _comparison("<"))
    _operator([operator.le], _values, _truths, _comparison("<="))
    _operator([operator.eq], _values, _truths, _comparison("=="))
    _operator([operator.ge], _values, _truths, _comparison(">="))
    _operator([operator.gt], _values, _truths, _comparison(">"))
_operator([operator.and_, operator.iand], _mask, _mask, ir.IRBuilder.and_)
_operator([operator.or_, operator.ior], _mask, _mask, ir.IRBuilder.or_)
_operator([operator.invert], _mask, _mask, lambda builder, a: builder.xor(a, _BITS(1)))


def block_pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    """The address of a `vector` in an array. The array and the index are the first arguments."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    kinds, values = [index_kind], [args[1]]
    if kind.ndim == 2:
        kinds, values = list(index_kind), cgutils.unpack_tuple(builder, args[1])
    index = [context.cast(builder, v, k, types.intp) for v, k in zip(values, kinds, strict=True)]
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], _I64(vector.count - 1))]
        cgutils.get_item_pointer(context, builder, kind, array, last, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, vector.as_pointer())


def _holds(array: Any, *items: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in items and array.layout == "C"


def _load_block(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = signature.return_type.llvm
    return builder.load(block_pointer(context, builder, signature, args, vector), align=8)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes of a padded array from `index`: an int, or (row, column)."""
    return (_lanes(array, index), _load_block) if _holds(array, types.float64) else None


@intrinsic
def load_four(_: Any, array: Any, index: Any) -> Any:
    """Four blocks as one value, for arithmetic, comparisons, `where`, `bits` and the extremes."""
    return (_four(array, index), _load_block) if _holds(array, types.float64) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _spread(context, builder, args[2], value)
        pointer = block_pointer(context, builder, signature, args, vector.type)
        builder.store(vector, pointer, align=8)

    return (
        (types.void(array, index, value), lower)
        if _holds(array, types.float64, types.uint64)
        else None
    )


@intrinsic
def load_bits(_: Any, array: Any, index: Any) -> Any:
    """512 bits of a padded array of words. They take & and |, and `store` writes them back."""
    return (_lanes(array, index), _load_block) if _holds(array, types.uint64) else None


@intrinsic
def nonzero_words(_: Any, words: Any) -> Any:
    """A bit for each of the eight words from `load_bits`."""

    def emit(builder: Any, words: Any) -> Any:
        mask = builder.icmp_unsigned("!=", builder.bitcast(words, _INTEGERS), _INTEGERS(None))
        return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _I64)

    return types.int64(words), _lowering(emit)


@intrinsic
def compare_bytes(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Bits for 64 bytes of a padded array: which are at most `value`, and which at least."""
    vector = ir.VectorType(ir.IntType(8), BYTES)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.load(block_pointer(context, builder, signature, args, vector), align=1)
        byte = context.cast(builder, args[2], value, types.uint8)
        one = builder.insert_element(vector(None), byte, _I32(0))
        every = builder.shuffle_vector(one, one, ir.VectorType(_I32, BYTES)(None))
        words = [
            builder.bitcast(builder.icmp_unsigned(s, block, every), _I64) for s in ("<=", ">=")
        ]
        return context.make_tuple(builder, signature.return_type, words)

    pair = types.UniTuple(types.int64, 2)
    return (pair(array, index, value), lower) if _holds(array, types.uint8) else None


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """`scalar` in every lane."""
    return _lanes(scalar), _lowering(lambda builder, a: a)


@intrinsic
def spread_four(_: Any, scalar: Any) -> Any:
    """`scalar` in every lane of four blocks."""
    return _four(scalar), lambda c, b, s, args: _spread(c, b, args[0], scalar, FOUR_BLOCKS)


@intrinsic
def positions(_: Any, start: Any) -> Any:
    """start, start + 1, ..., start + 7."""
    steps = _DOUBLES([float(lane) for lane in range(LANES)])
    return _lanes(start), _lowering(lambda builder, a: builder.fadd(a, steps))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _wider(mask)(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The lesser in each lane; `b` where either is NaN."""
    return _wider(a, b)(a, b), _lowering(_lesser)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The greater in each lane; `b` where either is NaN."""
    return _wider(a, b)(a, b), _lowering(_greater)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _wider(a)(a), _lowering(lambda builder, a: _llvm(builder, "sqrt", a))


@intrinsic
def floor(_: Any, a: Any) -> Any:
    return _lanes(a), _lowering(lambda builder, a: _llvm(builder, "floor", a))


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            low, high = (_shuffle(builder, vector, [*range(k, k + half)]) for k in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _I32(0))

    return _lowering(emit)


@intrinsic
def least(_: Any, a: Any) -> Any:
    return types.float64(a), _reduction(_lesser)


@intrinsic
def greatest(_: Any, a: Any) -> Any:
    return types.float64(a), _reduction(_greater)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, always in the same order."""
    return types.float64(a), _reduction(ir.IRBuilder.fadd)


@intrinsic
def first(_: Any, a: Any) -> Any:
    return types.float64(a), _lowering(lambda builder, a: builder.extract_element(a, _I32(0)))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an int, with lane 0 as its lowest bit."""
    word = ir.IntType(mask.llvm.count)
    return types.int64(mask), _lowering(lambda b, mask: b.zext(b.bitcast(mask, word), _I64))


@intrinsic
def mask_of(_: Any, word: Any) -> Any:
    """The inverse of `bits`: a mask from an integer's lowest eight bits."""
    byte = ir.IntType(LANES)
    return _mask(word), lambda c, b, s, args: b.bitcast(b.trunc(args[0], byte), _BITS)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of an integer's lowest set bit."""
    return types.int64(word), lambda c, builder, s, args: builder.cttz(args[0], cgutils.false_bit)


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(word), lambda c, builder, s, args: builder.ctpop(args[0])


@intrinsic
def unpredictable(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise` for scalars, never compiled to a branch."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return chosen(condition, chosen, chosen), lower


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[k] x^k for a tuple of coefficients, by Estrin's scheme, which is shallow."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, scalars = args[0], cgutils.unpack_tuple(builder, args[1])
        terms = [_spread(context, builder, scalar, types.float64) for scalar in scalars]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [builder.fadd(a, builder.fmul(b, power)) for a, b in pairs] + odd_one
            power = builder.fmul(power, power)
        return terms[0]

    return _lanes(x, coefficients), lower


# Adding 2^52 puts a small whole number into the low bits of a double, and subtracting takes it out.
_SHIFTER, _SHIFTER_BITS, _BIAS = 2.0**52, 0x433 << 52, 1023


@intrinsic
def binary_exponent(_: Any, x: Any) -> Any:
    """floor(log2(x)) for positive normal x."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS(52))
        shifted = builder.bitcast(builder.or_(biased, _INTEGERS(_SHIFTER_BITS)), _DOUBLES)
        return builder.fsub(shifted, _DOUBLES(_SHIFTER + _BIAS))

    return _lanes(x), _lowering(emit)


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^exponent for whole exponents from -1022 to 1023; 0 for -1023."""

    def emit(builder: Any, exponent: Any) -> Any:
        biased = builder.bitcast(builder.fadd(exponent, _DOUBLES(_SHIFTER + _BIAS)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS(52)), _DOUBLES)

    return _lanes(exponent), _lowering(emit)
