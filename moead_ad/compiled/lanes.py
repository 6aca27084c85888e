"""Eight doubles at a time, as a value that kernels compute with.

Lanes take + - * / and abs, mix with scalars, and compare to masks, which take & | ~. Every
operation is IEEE arithmetic in each lane, so the processor's vector width changes no result.
Numba's own vectoriser handles only innermost loops; lanes let a kernel run its short loop over
the objectives inside the long one over the subproblems, with the sums in registers.
Where that short loop is all the work, `load_four` shares its overhead among four blocks.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from moead_ad.compiled.arrays import FOUR_BLOCKS, LANES
from moead_ad.compiled.internals import cgutils
from moead_ad.compiled.lane_types import (
    BITS,
    DOUBLES,
    I32,
    I64,
    INTEGERS,
    block_pointer,
    broadcast,
    call_llvm,
    four_type,
    lanes_type,
    lowering,
    mask_type,
    shuffle,
    wider,
)

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

BYTES = 8 * LANES


def _holds(array: Any, *items: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in items and array.layout == "C"


def _load_block(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = signature.return_type.llvm
    return builder.load(block_pointer(context, builder, signature, args, vector), align=8)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes of a padded array from `index`: an int, or (row, column)."""
    return (lanes_type(array, index), _load_block) if _holds(array, types.float64) else None


@intrinsic
def load_four(_: Any, array: Any, index: Any) -> Any:
    """Four blocks as one value, for arithmetic, comparisons, `where`, `bits` and the extremes."""
    return (four_type(array, index), _load_block) if _holds(array, types.float64) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = broadcast(context, builder, args[2], value)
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
    return (lanes_type(array, index), _load_block) if _holds(array, types.uint64) else None


@intrinsic
def nonzero_words(_: Any, words: Any) -> Any:
    """A bit for each of the eight words from `load_bits`."""

    def emit(builder: Any, words: Any) -> Any:
        mask = builder.icmp_unsigned("!=", builder.bitcast(words, INTEGERS), INTEGERS(None))
        return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), I64)

    return types.int64(words), lowering(emit)


@intrinsic
def compare_bytes(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Bits for 64 bytes of a padded array: which are at most `value`, and which at least."""
    vector = ir.VectorType(ir.IntType(8), BYTES)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.load(block_pointer(context, builder, signature, args, vector), align=1)
        byte = context.cast(builder, args[2], value, types.uint8)
        one = builder.insert_element(vector(None), byte, I32(0))
        every = builder.shuffle_vector(one, one, ir.VectorType(I32, BYTES)(None))
        words = [builder.bitcast(builder.icmp_unsigned(s, block, every), I64) for s in ("<=", ">=")]
        return context.make_tuple(builder, signature.return_type, words)

    pair = types.UniTuple(types.int64, 2)
    return (pair(array, index, value), lower) if _holds(array, types.uint8) else None


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """`scalar` in every lane."""
    return lanes_type(scalar), lowering(lambda builder, a: a)


@intrinsic
def spread_four(_: Any, scalar: Any) -> Any:
    """`scalar` in every lane of four blocks."""
    return four_type(scalar), lambda c, b, s, args: broadcast(c, b, args[0], scalar, FOUR_BLOCKS)


@intrinsic
def positions(_: Any, start: Any) -> Any:
    """start, start + 1, ..., start + 7."""
    steps = DOUBLES([float(lane) for lane in range(LANES)])
    return lanes_type(start), lowering(lambda builder, a: builder.fadd(a, steps))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return wider(mask)(mask, chosen, otherwise), lowering(ir.IRBuilder.select)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The lesser in each lane; `b` where either is NaN."""
    return wider(a, b)(a, b), lowering(_lesser)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The greater in each lane; `b` where either is NaN."""
    return wider(a, b)(a, b), lowering(_greater)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return wider(a)(a), lowering(lambda builder, a: call_llvm(builder, "sqrt", a))


@intrinsic
def floor(_: Any, a: Any) -> Any:
    return lanes_type(a), lowering(lambda builder, a: call_llvm(builder, "floor", a))


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            low, high = (shuffle(builder, vector, [*range(k, k + half)]) for k in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, I32(0))

    return lowering(emit)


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
    return types.float64(a), lowering(lambda builder, a: builder.extract_element(a, I32(0)))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an int, with lane 0 as its lowest bit."""
    word = ir.IntType(mask.llvm.count)
    return types.int64(mask), lowering(lambda b, mask: b.zext(b.bitcast(mask, word), I64))


@intrinsic
def mask_of(_: Any, word: Any) -> Any:
    """The inverse of `bits`: a mask from an integer's lowest eight bits."""
    byte = ir.IntType(LANES)
    return mask_type(word), lambda c, b, s, args: b.bitcast(b.trunc(args[0], byte), BITS)


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[k] x^k for a tuple of coefficients, by Estrin's scheme, which is shallow."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, scalars = args[0], cgutils.unpack_tuple(builder, args[1])
        terms = [broadcast(context, builder, scalar, types.float64) for scalar in scalars]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [builder.fadd(a, builder.fmul(b, power)) for a, b in pairs] + odd_one
            power = builder.fmul(power, power)
        return terms[0]

    return lanes_type(x, coefficients), lower


# Adding 2^52 puts a small whole number into the low bits of a double, and subtracting takes it out.
_SHIFTER, _SHIFTER_BITS, _BIAS = 2.0**52, 0x433 << 52, 1023


@intrinsic
def binary_exponent(_: Any, x: Any) -> Any:
    """floor(log2(x)) for positive normal x."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, INTEGERS), INTEGERS(52))
        shifted = builder.bitcast(builder.or_(biased, INTEGERS(_SHIFTER_BITS)), DOUBLES)
        return builder.fsub(shifted, DOUBLES(_SHIFTER + _BIAS))

    return lanes_type(x), lowering(emit)


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^exponent for whole exponents from -1022 to 1023; 0 for -1023."""

    def emit(builder: Any, exponent: Any) -> Any:
        biased = builder.bitcast(builder.fadd(exponent, DOUBLES(_SHIFTER + _BIAS)), INTEGERS)
        return builder.bitcast(builder.shl(biased, INTEGERS(52)), DOUBLES)

    return lanes_type(exponent), lowering(emit)
