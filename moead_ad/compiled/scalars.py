"""Single instructions on one number that neither Python nor Numba offers."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from moead_ad.compiled.internals import cgutils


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
